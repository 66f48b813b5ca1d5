"""The tuning constants of onsets, each with its reason. docs/events.md describes the method.

Times are for bands that reach 5 Hz or more. In a lower band they grow as the presets' durations do.
"""

# The onset function.
BAND_WEIGHT_POWER = 0.25
"""A band counts with this power of its width. A wider one scatters less, but a volcano's events may be narrow."""
FLOOR_QUANTILE = 0.3
"""The power before an instant never counts for less than this quantile of the epoch, so that a lull makes no onset."""
FULL_FLOOR_S, LEAST_FLOOR_QUANTILE = 600.0, 0.05
"""An event may fill most of a record that is shorter than the first, so the quantile falls with its length."""
CALM_S, OVER_CALM = 60.0, 8.0
"""Nor is the floor more than the second times the power in the calmest stretch of this length. So an event that
begins tremor, which then fills the epoch, is set against the calm before it."""
BRIEF_BAND_HZ, LEAST_BRIEF_HZ = (10.0, 400.0), 25.0
"""Brief onsets are sought in as much of this band as the samples hold, if they reach the second."""
LASTING_RISE = 3.0
"""An onset that rises by e to this, and stays up for minutes, is judged against the noise before and after that."""
HOLD_DROP, END_RATIO = 3.0, 1.5
"""An arrival holds until its power has fallen by the first ratio, and ends within the second of what came before."""

# Close microphones.
CLOSE_M, CLOSE_CORRELATION = 300.0, 0.1
"""Microphones are close within this distance. Without coordinates, if their noise swells and fades together so much."""
COHERENCE_WINDOW_S, COHERENCE_LEAD_S = 2.0, 0.4
"""The window in which their waveforms are compared, and how much of it comes before the onset."""
COHERENCE_SLIDES = 4000
"""So many sets of windows from different times give the background."""
