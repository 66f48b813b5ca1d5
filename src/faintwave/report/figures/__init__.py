"""The report's Matplotlib figures, and the reductions of a run that they draw."""
