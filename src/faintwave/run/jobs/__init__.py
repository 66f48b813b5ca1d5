"""Running scans, chunk by chunk, into a run folder."""
