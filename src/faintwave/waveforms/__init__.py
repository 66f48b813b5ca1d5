"""Recordings: reading them, joining them, and masking what is missing."""
