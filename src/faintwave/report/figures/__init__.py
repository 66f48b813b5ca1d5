"""The report's Matplotlib figures, and the classes that reduce a run's results to what a figure can show."""
