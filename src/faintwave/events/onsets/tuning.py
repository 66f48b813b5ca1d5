"""The tuning constants of onsets, each with its reason. docs/events.md describes the method.

Times are for bands that reach 5 Hz or more. In a lower band they grow as the presets' durations do.
"""

# The onset function.
TICK_S = 0.1
"""Its step. First arrivals are timed to this, unless a detector times them better."""
SHARP_TICKS, EMERGENT_TICKS = (8, 20, 8), (50, 200, 40)
"""The window after an instant, that before it, and the reach within which a peak is the highest. The first suits a
P wave or an explosion, also in another's coda. The second suits a rockfall or a distant earthquake."""
BAND_WEIGHT_POWER = 0.25
"""A band counts with this power of its width. A wider one scatters less, but a volcano's events may be narrow."""
FLOOR_QUANTILE = 0.3
"""The power before an instant never counts for less than this quantile of the epoch, so that a lull makes no onset."""
SECONDS_AN_ONSET = 4.0, 30.0
"""One sharp and one emergent onset are kept for so many seconds of data. Weaker ones say next to nothing."""
HOLD_DROP, END_RATIO = 3.0, 1.5
"""An arrival holds until its power has fallen by the first ratio, and ends within the second of what came before."""

# Close microphones.
CLOSE_M, CLOSE_CORRELATION = 300.0, 0.1
"""Microphones are close within this distance. Without coordinates, if their noise swells and fades together so much."""
COHERENCE_WINDOW_S, COHERENCE_LEAD_S = 2.0, 0.4
"""The window in which their waveforms are compared, and how much of it comes before the onset."""
COHERENCE_SLIDES = 4000
"""So many sets of windows from different times give the background."""
