"""Find weak events in continuous infrasound and seismic recordings."""
