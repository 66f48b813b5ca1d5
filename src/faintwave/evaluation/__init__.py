"""Simulated recordings with a known truth, and scoring against one."""
