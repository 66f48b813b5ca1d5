"""Plan the work, run it in chunks, and commit the results."""
