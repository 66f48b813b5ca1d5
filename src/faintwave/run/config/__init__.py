"""The settings, and reading and writing config files."""
