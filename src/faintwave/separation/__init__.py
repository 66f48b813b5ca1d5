"""Convolutive ICA and the hourly frequency monitor, after Capuano et al."""
