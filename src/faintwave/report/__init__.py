"""The HTML reports and their figures. A run's report is drawn from the run database alone."""
