"""The run database `run.sqlite`, and its migrations."""
