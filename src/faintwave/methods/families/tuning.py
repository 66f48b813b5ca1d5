"""The tuning constants for learning families, each with its reason."""

from faintwave.base.times import DAY

# Finding events to learn from.
FALSE_TRIGGERS_PER_DAY = 480.0
"""One costs little, since it joins no family. A looser trigger would time its onsets on noise."""
FALSE_MATCHES_PER_DAY = 0.1
"""For an epoch's own groups, which search it for the events that a trigger misses in a crowd."""
MOST_EPOCH_GROUPS, MOST_EPOCH_CUTOUTS = 3, 400
"""So many of its groups do, and so many of its events are kept."""

# Grouping them.
CHANCE_FAMILIES = 0.01
"""How many families unrelated triggers may be expected to form."""
CHANCE_PAIR = 0.05
"""A typical pair of members must be so alike that unrelated signals with their spectra reach it this seldom."""
POLARITY_TO_BE_BORN, POLARITY_TO_SEARCH = (0.35, 1e-5), (0.1, 0.01)
"""A group needs the first as its lead over the cutouts turned over, or its signs must have less chance than the second.
Clusters of real wind have leads under 0.3. Wind is tried again in every epoch, so the chance is small. A group that
only searches its own epoch needs less."""
LATER_WAVE_SHARE, FEWEST_LATER_WAVES = 0.6, 3
"""A group of which so many follow other events at one delay is their later wave. Another vent keeps no delay."""
SMALL_GROUP, FAINT_STRENGTH = 8, 3.0
"""A smaller group waits for more members if it lies in other events' waves, is something like a known family, or has
less than the second as its power over the noise's. Chance finds such groups among events that merge into tremor."""

# Aligning and cutting templates.
ALIGNMENT_PASSES = 3
"""The number of times that members are aligned with their stack. Shifts seldom change after the second."""
LEAST_ONSET_RISE, LEAST_ONSET_LIKENESS = 1.5, 0.25
"""The ratio of power across a family's onset, and the mean correlation just after it. On Mount St Helens, groups of
codas have ratios near 1, groups that start early correlate under 0.1, and families have over 2 and over 0.45."""
EARLIER_WAVE_RISE = 6.0
"""Before a rise in a stack, another by this ratio of power is the first wave."""
LEAST_STACK_RISE = 2.5
"""A stack whose power rises by less than this ratio at its onset may not have begun there."""
FAINTEST_ONSET = 1e-3
"""A stack has so little noise that any trace shows in it. Under this share of its peak power, none is an onset."""
ENERGY_LEFT, LEAST_SHARE_LEFT, MOST_SHARE_LEFT = 20.0, 0.003, 0.05
"""A template ends where a usual member has so much energy left, in units of the noise's power, within these shares of
its whole. What a loud event leaves would look like another, and for a weak one a longer window adds only noise."""
FEWEST_FREE_SAMPLES = 20
"""In a narrow band a template is long enough to hold so many independent samples. Noise fits a shorter one too well."""
CHANCE_SHARED = 0.5
"""By chance, the stacks of two halves of a group share up to this part of the variance of the whole group's mean."""

# Building a subspace.
SAME_WAVEFORM = 0.8
"""Two groups whose stacks correlate this well are one family, split by noise or by where they were triggered."""
OTHER_WAVEFORM, FEWEST_PARTED = 0.8, 3
"""A cluster is parted if its halves, of so many at least, would have stacks that correlate less than this."""
MOST_TEMPLATES = 200
"""The most templates in a family. More hardly change the singular vectors, and make the detector file larger."""
MOST_CHOSEN_DIMENSIONS = 12
"""The highest dimension that a rule chooses. Each costs a correlation in every scan. A user may ask for more."""

FOLDS = 5
"""The number of folds in the cross-validation that tells captured signal from captured noise."""
DESIGN_QUANTILES = 0.1, 0.2, 0.35, 0.5
"""The dimension is chosen for a member that the basis fits worse than all but the first share: such are missed
first. If that one would be missed however loud, the next share is taken."""
WORTH_A_DIMENSION = 0.02
"""More dimensions must add so much to the probability. Each costs time, and makes the family more like its decoys."""
DESIGN_PROBABILITY = 0.9
"""The dimension is chosen for the weakest events that can be detected with this probability."""

# Living families.
MOST_ORPHANS, LONGEST_ORPHAN_NS = 200, 30 * DAY
"""So many events with no family wait on each channel for their like, and at most for so long."""
NEAR_SHARE = 0.75
"""Orphans are clustered with a new one if they have this share of the similarity that a family needs."""
STACK_MEMORY = 6
"""A family's stack counts as so many events when new ones are added. So it follows a drift within a dozen."""
FEWEST_CLEARER = 30
"""Templates are made of an epoch's stronger members, but of at least so many."""
MOST_TURNS = 12
"""An epoch's events are given to the families in about so many turns at most."""
USUAL_SHARE = 0.85
"""A new member needs this share of the usual member's likeness. One with less is an orphan: its like may be another
vent's, and if they are not, they join as a group."""
IN_BETWEEN_SHARE = 0.35
"""Two families are one if so many of the smaller's members would do for the other too. A source whose waveform varies
widely is first seen as several, and two sources have nothing between them."""
GROWTH, ENOUGH_MEMBERS = 1.5, 100
"""Templates are made anew when the members have grown by this factor, until there are so many."""
DRIFTED, STILL_LIKE = 0.93, 0.75
"""They are also made anew when the stack correlates less than the first with what it was. Old members take part while
they have the second, as a share of the likeness that the latest have."""
GUST_SHARE, FEWEST_GUSTS = 0.5, 5
"""If so many events for each new member fit the stack upside down, and so many in all, those members were gusts too."""
CHANCE_WAKING = 1e-5
"""One event wakes a family only if an unrelated one would be so like it this seldom. Else it takes a group."""
MOST_SLEEPERS = 500
"""So many sleeping families are known on each channel, to bound an epoch's work. The longest silent are forgotten."""
FEWEST_JOINT_MEMBERS, MOST_JOINT_CHANNELS = 3, 12
"""A joint template has the clearest so many of the channels on which the family has so many members."""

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
