"""From triggers or picks to clusters, aligned templates and subspaces."""
