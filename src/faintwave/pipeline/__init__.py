"""Settings, plans, and running them in chunks."""
