"""Timing and measuring an arrival while its samples are at hand."""
