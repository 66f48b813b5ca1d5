"""From arrivals to a catalog. Nothing here knows SQL or files."""
