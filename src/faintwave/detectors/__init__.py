"""One module a method: its settings, its statistic, its decision."""
