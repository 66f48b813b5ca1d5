"""Setting detection thresholds from a false-alarm rate or a percentile, and the noise models that this needs."""
