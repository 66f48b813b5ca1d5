"""Signal processing on plain NumPy arrays, in which a missing sample is NaN."""
