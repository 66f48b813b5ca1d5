"""The detection methods. Each has its settings, a detection statistic, and a decision on that statistic."""
