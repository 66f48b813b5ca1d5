"""Non-strict hypothesis testing against the empirical distribution of the noise."""
