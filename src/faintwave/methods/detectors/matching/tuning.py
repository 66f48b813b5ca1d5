"""The tuning constants of the default correlation and subspace detectors, each with its reason.

A peak's "surprise" is minus the natural logarithm of how often a day Gaussian noise would give it. docs/benchmarks.md
measures the benefit of each rule. Numba compiles some of these in, so clear `__pycache__` after a change.
"""

import math

# A ring-down matches its own event's template, and is not a new event.
CODA_LENGTHS = 10
"""A match can be the coda of one up to this many template lengths earlier. That bounds the context of a scan."""
NEAR_CODA_LENGTHS = 4
"""Within this many template lengths, a weaker match with no rise in power is a coda with no further test."""
CODA_HELD_SHARE = 0.7
"""Further on, the statistic must have stayed above this share of the peak, as it does while a resonance rings."""
NEW_EVENT_RISE = 1.5**0.5
"""The ratio of amplitudes across an onset that shows a new event: half as much power again."""

# A burst in the family's band fits its subspace in part, whatever its waveform.
USUAL_BAND_EXCESS = 1.25
"""A window of plain noise seldom has more than this times its usual power at the basis's frequencies."""
MOSTLY_EXPLAINED = 0.5
"""If a match leaves less than this share of the energy, the residual is mostly misfit and says nothing of noise."""

# Events must not count as noise when the distribution of its power is fitted.
LIKELY_EVENT = -math.log(100.0)
"""The surprise above which a lone family's peak is left out of that fit. Noise loses 100 windows a day that way."""
BUSY_SHARE = 0.03
"""If such peaks cover less than this share of an epoch beyond that, fitting again would change nothing."""

# Decoys answer to real events too, and those peaks must not raise the threshold.
CLEAR_PEAK = -math.log(24.0)
"""The surprise of one peak an hour. An epoch of noise has about one that high, so several are a sign of events."""
CERTAIN_PEAK = 10.0
"""The surprise of one peak in 60 years. A burst that matches so well cannot be told from an event."""
WINNING_MARGIN = 4.0
"""The surprise by which a family must beat a decoy to explain that decoy's peak. Gusts lift both about equally."""
CHANCE_WINS = 3
"""In an epoch of pure noise, a family beats all of its decoys up to about this many times."""
SWARM_EVENTS = 4
"""This many clear peaks within `SWARM_LENGTHS` are a swarm. Noise at one an hour practically never gives that."""
SWARM_LENGTHS = 24
"""The time in which a swarm's peaks must fall, in template lengths: from half a minute to a few minutes."""
DECOY_LIKENESS = 0.96
"""The most of the family's waveform that a decoy may capture. A close decoy meets the bursts that fool the family."""
SWARM_DECOY_LIKENESS = 0.8
"""The limit that replaces `DECOY_LIKENESS` in a swarm, where a close decoy would respond to every event."""

# Many families share a few calibrations.
FEWEST_GROUPS = 2
"""So many families each have decoys of their own. More are put into groups with like spectra."""
FAMILIES_A_GROUP = 20
"""A large bank has a group for each so many families, so its decoys add a fifth to its correlations."""
HANDICAP = 3.0
"""In gusts, the best peak of e times as many families has about so much more surprise."""
DOUBTFUL_MATCH = 30.0
"""A family with matches below this surprise may owe them to noise that suits it better than its group."""

# Making decoys.
DECOY_KNOTS = 9
"""The points across the spectrum that get a delay of their own. More would smear the family's envelope."""
DECOY_CANDIDATES = 12
"""The number of decoys that are made. Four that differ enough from the family are kept."""

# Choosing between a match and a trigger for one event.
GOOD_MATCH_SHARE = 0.4
"""A match that explains less than this share of the energy is poor: it may be a small part of some other event."""
SURE_MATCH_LOG_RATE = -9.0
"""A match is never poor if the natural logarithm of its false alarms a day is below this: one in twenty years."""
HUGE_TRIGGER_RISE = 60.0
"""A true member whose power rose by this ratio would match almost perfectly, so a poor match yields to the trigger."""
