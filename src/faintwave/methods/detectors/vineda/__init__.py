"""The Volcanic Infrasound Explosions Detector Algorithm: Bueno et al. (2019)."""
