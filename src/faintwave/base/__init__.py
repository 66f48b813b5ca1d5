"""What has no seismology in it: errors, limits, times, tables, signal processing and workers."""
