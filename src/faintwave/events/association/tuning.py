"""The tuning constants of the network stage, each with its reason. docs/events.md describes the method.

Times are for bands that reach 5 Hz or more. In a lower band they grow as the presets' durations do.
"""

# Shadows.
CLEAR_RISES, SHADOWING_SHARE = (1.0, 0.5), 0.2
"""Steady noise seldom gives a sharp, or an emergent, onset that rises by e to the first. Such an onset keeps noise from
giving others, if it adds the second share to the power in the window before them."""

# Coincidence.
PRIOR_CHANCE = 0.3
"""An onset scores log(1 + this / p), where p is the chance of one so high in its window. Common ones add little."""
SPREADS_S = {"seismic": (0.6, 1.2, 2.5), "infrasound": (0.6, 2.5, 10.0)}
"""Without coordinates, arrivals are sought within so much either side of one time."""
SPEEDS_M_S = {"seismic": (3500.0, 7000.0), "infrasound": (320.0, 350.0)}
"""The range of mean speeds along a path. The S waves of a weak event fit the slow end."""
LINK_M = {"seismic": 100_000.0, "infrasound": 20_000.0}
"""Stations further than this from all of a network are not its neighbours."""
MOVEOUTS, LEARNED_MOVEOUTS = 64, 48
"""The most that one search tries. More made no difference on three real networks."""
TIMING_ERROR_S, LEARNED_TOLERANCE_S = 0.3, 0.5
"""Added to the spacing of computed moveouts, and the whole tolerance of those that earlier events gave."""
LARGE_NETWORK, NEIGHBOURHOOD = 16, 8
"""With more stations than the first, groups of the second are searched too, since far stations only add noise."""
SLIDE_DAYS, MOST_SLIDES, FIRST_SLIDES = 1.5, 400, 4
"""An epoch is slid until it gives so many days. A few slides come first, and suffice if nothing comes near passing."""
NEAR_PASSING = 8.0
"""That is, within this factor of the rate asked."""
ANCHOR_RANK, TAIL_SLOPE = 30, 0.9
"""Rates are counted in the slides down to the peak of this rank, which is known to a fifth. Beyond it they fall as
the exact law of one moveout does, to this power: moveouts share fewer of their peaks the stronger those are."""
SWARM_EVENTS = 4
"""With so many events in an epoch, their moveouts are tried again, and the slides are made anew without them."""
LIKELY_FALSE_SHARE, LIKELY_ROUNDS, FEWEST_LIKELY = 0.03, 3, 3
"""In a swarm, coincidences of which chance explains so small a share are taken out of the noise, in so many rounds."""
SWARM_FALSE_SHARE, SWARM_CHANCE = 0.25, 1e-7
"""Or so large a share, if so many are this unlikely. Events of one size outrank each other, so none passes alone."""

# One event, one row.
S_MINUS_P, MOST_LEAD_S = 0.75, 2.0
"""S follows P by this share of P's travel time, which to the first station is taken as the spread, up to the most."""
NEW_EVENT_RISE = 3.0
"""An onset that rises by e to this, and more than the event before it did, is a new event even within that one."""
LONG_EVENT_S, SWELL_RISE = 30.0, 1.5
"""Within an event that lasts so long, an onset that rises by less than e to this is a swell, as a rockfall has many."""
CODA_RISE_SHARE, CODA_STRENGTH = 0.5, 12.0
"""In an event's coda, a coincidence with less than this share of its rise needs this strength, or a family."""
MINOR_SHARE = 1 / 3
"""A match in an event's coda, on no more than this share of its stations, is a later phase of that event."""
LEAST_APART_S = 2.0
"""Two events that begin closer than this are one."""
CLEAR_SCORE, CLEAR_SHARE = 1.3, 0.4
"""An onset may set the first arrival if chance gives it once in ten, and it has this share of the event's rise."""

# The rate that was asked for is shared among the kinds of evidence at work in an epoch, by these weights.
SHARES = {"coincidence": 4.0, "coherence": 2.0, "family": 1.0, "own noise": 1.0}
