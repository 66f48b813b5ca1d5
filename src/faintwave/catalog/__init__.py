"""Detections, their association, and the run's record."""
