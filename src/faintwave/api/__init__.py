"""The public Python surface, which the package root re-exports."""
