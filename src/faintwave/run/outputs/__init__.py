"""The tables, exports and summaries that are made from a run database."""
