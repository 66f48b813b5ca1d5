"""Scoring a catalog against a reference, comparing methods, and injecting events."""
