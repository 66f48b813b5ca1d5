"""Detections, and the run database that holds them."""
