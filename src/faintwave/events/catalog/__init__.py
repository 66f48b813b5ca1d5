"""Detections and the other results of scans, and joining detections into events. It knows no SQL."""
