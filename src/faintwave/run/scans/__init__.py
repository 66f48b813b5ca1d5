"""Scanning one epoch: samples go in, and detections and summaries come out."""
