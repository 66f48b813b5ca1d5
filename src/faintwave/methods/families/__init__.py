"""Building event families from triggers or picks: clustering, aligning templates, and choosing subspaces."""
