"""The tuning constants of the default correlation and subspace detectors, each with its reason.

A peak's "surprise" is minus the natural logarithm of how often a day Gaussian noise would give it.
Numba compiles some of these in, so clear `__pycache__` after a change.
"""

import math

# Match and subtract.
MOST_ROUNDS, ROUGH_ROUNDS = 12, 4
"""What is left is searched again at most so often, or for a first look at the noise. Each round finds at most one more
event in a template's length."""
SWEEPS = 2
"""Matches that overlap are each fitted again so many times in a round."""
NEAREST_SHARE = 0.5
"""Two matches cannot be told apart within this share of the preset's short window: about half a second."""
TRIAL_EVIDENCE = 2.0
"""A peak that fails only because much is left with the family's spectrum is subtracted on trial, since that may be
other events. Fits that overlap flatter each other, so in the end it needs so many times the evidence."""
LEAST_MISFIT = 0.05
"""An event is taken to leave at least this share of its power within its window, however well it seems to fit."""
TAIL_LENGTHS, SLOWEST_DECAY = 3, 0.7
"""Its tail is followed for so many template lengths. The power falls at least to this share in a quarter of one."""
RESIDUE_CHANCE, RESIDUE_MARGIN = 1e-6, 2.5
"""A second event needs more energy than the residue gives this seldom, or so many times all of the residue's."""
CLEAR_OF_RESIDUE = 150.0
"""Real misfits are not random, and reach so many times the energy that the residue gives a waveform on average. Up to
there a second event needs the evidence of one on trial, and beyond it less and less."""
CROWDED_SHARE = 0.1
"""Where matches cover this share of an epoch, the noise and the thresholds are found again from what they leave."""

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
RARE_PEAK, TURNED_SHARE = 0.0, 0.2
"""Steady noise gives a peak with this surprise once a day. If over such a share of those that are not certain are
upside down, many are gusts. A weak, ringing event slips by half a cycle one time in ten."""
WEAK_SLIPS = 2.0
"""Beyond that, a family's weak events slip so many times as often as its certain ones."""
CHANCE_UPRIGHT = 1e-3
"""A family with no certain events is active if gusts would have so many of those upright this seldom."""
CHANCE_WINS = 3
"""In an epoch of pure noise, a family beats all of its decoys up to about this many times."""
SWARM_EVENTS = 4
"""This many clear peaks within `SWARM_LENGTHS` are a swarm. Noise at one an hour practically never gives that."""
SWARM_LENGTHS = 24
"""The time in which a swarm's peaks must fall, in template lengths: from half a minute to a few minutes."""
CALM_POWER, CALM_SHARE = 2.0, 0.8
"""A peak is in calm noise if it leaves less than so many times the noise's power. Such get this share of the rate."""
WORTH_PARTING = 15.0
"""A quiet family does so only to gain so much surprise, as between other sources' earthquakes. In wind the calm itself
is gusty, and two fits scatter more than one."""
LEAST_PAUSES = 0.1
"""The pauses of a swarm count as at least this share of an epoch, so that one peak in them sets no threshold."""
DECOY_LIKENESS = 0.96
"""The most of the family's waveform that a decoy may capture. A close decoy meets the bursts that fool the family."""
SWARM_DECOY_LIKENESS = 0.8
"""The limit that replaces `DECOY_LIKENESS` in a swarm, where a close decoy would respond to every event."""

# Many families share a few calibrations.
FEWEST_GROUPS = 2
"""So many families each have decoys of their own. More are put into groups with like spectra."""
FAMILIES_A_GROUP = 20
"""A large bank has a group for each so many families, so its decoys add a fifth to its correlations."""
LARGE_BANK = 10
"""The upside-down peaks of so many families say as much of the noise as a group's decoys do."""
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
