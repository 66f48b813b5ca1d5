"""The default form of the correlation and subspace detectors: adaptive, calibrated, and on any number of channels."""
