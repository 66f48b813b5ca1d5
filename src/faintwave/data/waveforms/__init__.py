"""Samples, channels and geometry: joining traces, masking bad data and resampling. It knows no file format."""
