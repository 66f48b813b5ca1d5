"""Where and how large: picks, travel times, origins and magnitudes."""
