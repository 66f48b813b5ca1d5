"""Source separation by convolutive independent component analysis (ICA), and an hourly frequency monitor.

The method follows Capuano et al.
"""
