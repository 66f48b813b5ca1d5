"""From a false-alarm rate or a percentile to a threshold."""
