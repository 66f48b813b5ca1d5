"""The loop from recordings to a catalog, and what it stores."""
