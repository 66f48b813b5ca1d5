"""Choosing the scans for the settings and the channels. No other package knows what `auto` means."""
