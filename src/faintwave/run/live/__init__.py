"""Scanning a stream as it comes, and announcing its events."""
