"""The tuning constants of tremor and swarms, each with its reason. docs/monitoring.md describes the methods.

Lengths in frames are of 20 s each.
"""

SHORTEST_FRAMES = 3
"""Tremor lasts a minute at least."""
PAUSE_S = 150.0
"""Tremor that stops for no longer than this is one episode."""

# Coherence between stations.
BANDS_HZ = range(1, 10)
"""The low corners of the bands, 1 Hz wide, in which stations are compared. Below them the ocean is coherent."""
SURE = 5.7
"""In standard deviations. Slid stations reach this on no more than a few days a year."""
USUAL_APART, USUAL_CLOSE = 0.012, 0.3
"""The squared coherence that surf and industry give, which stands in until a group has a quiet past of its own.

The first is for seismic stations, as on Piton de la Fournaise. The second is for arrays and microphones, as on three.
"""
OVER_USUAL, POWER_OVER_USUAL_DB = 2.0, 3.0
"""Tremor has more than this factor of the usual squared coherence, and so much more coherent power than usual."""
LEAST_USUAL_COHERENCE = 0.03
"""A period cannot measure less."""
CLEAR_FRAME_SCORE, SWITCH_COST = 4.0, 7.0
"""A frame's score counts as if tremor gave at most the first. A start or an end costs the second, as a logarithm."""
CONTINUOUS_SHARE = 0.55
"""In tremor the median frame has at least this share of the mean coherence. Among hidden events it has less."""
SLOWEST_M_S = {"seismic": 1500.0, "infrasound": 300.0}
APART_M = {"seismic": (400.0, 30_000.0), "infrasound": (0.0, 3000.0)}
"""Stations that are closer share their noise, and at those further apart one wave falls into different frames."""
UNKNOWN_LAG_S = 5
"""The longest delay that is sought between stations with no coordinates."""

# The level at one sensor.
RAISED_DB, LASTING_DB, LOUD_DB = 5.0, 8.0, 14.0
"""Over the usual floor. Tremor begins and ends at the first. It holds the second for 5 minutes, or the third for 1."""
LASTING_FRAMES = 15
OVER_NOISY_HOURS_DB = 4.0
"""It also stands so far over the floor of the sensor's noisier hours."""
PEAKED_DB = 4.0
"""It raises some octave from 0.5 to 8 Hz by so much more than the one below, as wind and a gain do not.

It has more power there than above, as traffic has not.
"""
ALONE_DB = 18.0
"""What only one station of a network feels must be so loud."""
CODA_FALL_DB, CODA_CORRELATION = 6.0, -0.88
"""A level that falls from its peak by so much, and as steadily as this, is an event's coda."""

# Spectral lines.
FUNDAMENTALS_HZ = 0.5, 4.5
LINE_DB, COMB_DB = 7.0, 16.0
"""A line stands so far over its flanks. A comb's lines, summed and over the root of their count, so far."""
CLEAR_SHARE = 0.6
"""Harmonics begin and end where their comb has this share of its usual strength."""
STEP_SHARE = 0.12
"""A fundamental changes by no more than this from one frame to the next."""
LINED_FRAMES, WANDER = 6, 0.015
"""Lines alone are tremor if they last so long, and their fundamental varies by this share. A machine's does not."""
HARMONIC_S, UNLINED_S = 120.0, 300.0
"""Tremor is listed anew where it turns harmonic for the first, or loses its lines for the second."""
GLIDE, GLIDE_CORRELATION = 0.15, 0.9
"""Tremor glides if its frequency changes by this share, and in so steady an order."""

# Events that merge, and swarms.
BUSY_EVENTS, TRAIN_FRAMES = 3, 5
"""A train of events has so many in a frame, on average over so many frames."""
MERGED_EVENTS = 7
"""With so many in a frame they are under 3 s apart, and have merged."""
SWARM_FACTOR, SWARM_EVIDENCE, SWARM_EVENTS = 8.0, 18.0, 10
"""A swarm is likelier at this multiple of the usual rate by e to the second, and has so many events at least."""
SWARM_OVER = 8.0
"""It is over when the usual rate has become likelier by e to this."""
USUAL_DAYS = 30.0
"""The usual rate is that of about so long. A swarm that lasts longer has become usual."""
