"""Reading users' text tables, such as picks and coordinates, in the forms that editors and spreadsheets save."""
