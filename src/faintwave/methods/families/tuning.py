"""The tuning constants for learning families, each with its reason. docs/benchmarks.md measures their benefit."""

# Finding events to learn from.
FALSE_TRIGGERS = 40
"""The false triggers allowed in all the data that are searched. One costs little, since it joins no family."""
MOST_FALSE_TRIGGERS_PER_DAY = 480.0
"""The limit on their rate. In a short recording, a looser trigger than this would time its onsets on noise."""
FALSE_MATCHES = 0.01
"""The false matches allowed in the second pass, with the first families. One would blur a family's templates."""

# Grouping them.
CHANCE_FAMILIES = 0.01
"""How many families unrelated triggers may be expected to form."""
CHANCE_PAIR = 0.05
"""A typical pair of members must be so alike that unrelated signals with their spectra reach it this seldom."""
OPPOSITE_SHARE, OPPOSITE_SHARE_PER_LEAD = 0.15, 2.85
"""The most triggers, for each member, that may fit the stack upside down, and how that grows with the members' lead in
likeness (Fisher's z) over those. Clusters of real wind have a share over 0.45 and a lead under 0.1. A weak, ringing
family in wind has up to 0.35 with a lead of 0.12, and earthquakes next to none with leads of 0.2 to 1."""

# Aligning and cutting templates.
ALIGNMENT_PASSES = 3
"""The number of times that members are aligned with their stack. Shifts seldom change after the second."""
LEAST_ONSET_RISE, LEAST_ONSET_LIKENESS = 1.5, 0.25
"""The ratio of power across a family's onset, and the mean correlation just after it. On Mount St Helens, groups of
codas have ratios near 1, groups that start early correlate under 0.1, and families have over 2 and over 0.45."""
ENERGY_HELD = 0.95
"""The share of the members' common energy that a template holds. The rest of the coda would add mostly noise."""

# Building a subspace.
SAME_WAVEFORM = 0.8
"""Two groups whose stacks correlate this well are one family, split by noise or by where they were triggered."""
MOST_TEMPLATES = 200
"""The most templates in a family. More hardly change the singular vectors, and make the detector file larger."""
MOST_CHOSEN_DIMENSIONS = 12
"""The highest dimension that a rule chooses. Each costs a correlation in every scan. A user may ask for more."""

FOLDS = 5
"""The number of folds in the cross-validation that tells captured signal from captured noise."""
DESIGN_PROBABILITY = 0.9
"""The dimension is chosen for the weakest events that can be detected with this probability."""

# A family over several channels.
JOINT_PASSES = 4
"""The number of rounds in which windows and shifts are found in turn, since each depends on the other."""
LEAST_COHERENCE = 0.06
"""The share of a channel's window that its events must have in common, beyond what chance gives."""
LEAST_CHANNEL_SHARE = 0.03
"""The share of the best channel's common energy that a channel needs. With less it adds more noise than signal."""

MOST_JOINT_EVENTS = 60
"""The most events in a multichannel family. Each is read on every channel, so their number bounds the time."""
EARLIEST_WINDOW_S = 4.0
"""How long before the picked onset a channel's window may start: another station may be nearer."""
LATEST_WINDOW_S = 25.0
"""How long after the pick a window may start: about what sound takes across a volcano, or S across a local network."""

# One source on several channels.
LONGEST_DELAY_S, SAME_DELAY_S = 30.0, 0.4
"""The furthest apart that one event may be on two channels, and how much that may vary within a family."""
SHARED_EVENTS, CHANCE_LINK = 0.3, 0.01
"""Two families are one source if they share so much of the smaller, and unrelated ones would do so this seldom."""

# Periodic pulses.
PERIOD_ERROR_S, PERIODIC_SHARE, FEWEST_PERIODS = 0.06, 0.8, 3
"""So many of the intervals must be this exact. A clock is, and even a volcano's drumbeats are not."""


NOISE_STRIDE = 31
"""A new family is correlated with every so-many-th window of noise. That gives its effective dimension to about 1%."""
