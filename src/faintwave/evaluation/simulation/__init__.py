"""Simulated recordings whose events are known."""
