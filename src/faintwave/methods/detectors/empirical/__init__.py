"""The empirical noise test: non-strict hypothesis testing against the measured distribution of the noise."""
