"""How large: magnitudes, pressures, frequency indices and the b-value."""
