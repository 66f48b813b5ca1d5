"""Arrays in, arrays out. A missing sample is NaN."""
