"""The run database `run.sqlite`, its migrations, and the tables and exports made from it."""
