"""Deciding which detections are events: by coincidence across stations, by coherence, or by a sensor's own noise."""
