"""The tuning constants of the associator, each with its reason. docs/events.md describes the method.

Times are for bands that reach 5 Hz or more. In a lower band they grow as the presets' durations do.
"""

TICK_S = 0.1
"""The step in which time with data is counted, and in which the stations are slid."""

# Coincidence.
PRIOR_CHANCE = 0.3
"""An onset scores log(1 + this / p), where p is the chance of one so high in its window. Common ones add little."""
SHADOWING_SHARE = 0.2
"""A clear onset keeps noise from giving others, if it adds this share to the power in the window before them."""
SPREADS_S = {"seismic": (0.6, 1.2, 2.5), "infrasound": (0.6, 2.5, 10.0)}
"""Without coordinates, arrivals are sought within so much either side of one time."""
BRIEF_SPREAD_S, BRIEF_WIDTH_M = 0.5, 3000.0
"""Only a network so small, which an event crosses so quickly, can tell brief events from the P and S waves of one."""
SPEEDS_M_S = {"seismic": (3500.0, 7000.0), "infrasound": (320.0, 350.0)}
"""The range of mean speeds along a path. The S waves of a weak event fit the slow end."""
SURFACE_M_S, FASTER_EACH_M = 1500.0, 0.25
"""Short paths are shallow and slow. So the slow end is lower on a small network, and grows with its width."""
LINK_M = {"seismic": 100_000.0, "infrasound": 20_000.0}
"""Stations further than this from all of a network are not its neighbours."""
MOVEOUTS, LEARNED_MOVEOUTS = 64, 48
"""The most that one search tries. More made no difference on three real networks."""
SHARED_PEAKS_POWER = 0.7
"""So many moveouts count as this power of so many independent trials."""
RARE_SCALE_WEIGHT = 0.1
"""Slow swells, and brief events on a wide network, get so much of a share of the false alarms. Others find most."""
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

# Arrivals that need no slides.
SLOWEST_M_S = {"seismic": 1500.0, "infrasound": 300.0}
CROSSING_S = 2.0
"""One event's arrivals on two sensors lie within this, and what the slowest wave takes between them."""
FAMILY_SPREAD_S = {"seismic": 10.0, "infrasound": 30.0}
"""One family's matches on two sensors may lie so far apart, since each template begins where its sensor is loud."""
LEAST_TRANSIENTS_PER_DAY = 48.0
"""A sensor that has shown no clear transient of its own is taken to have one in half an hour."""
FEW_WITNESSES = 4
"""So few can spare none: every source must fit a moveout, and no event can afford a low rank."""
SHORT_RECORD_S = 600.0
"""In less, onsets may also confirm each other by their size, since there is little noise to rank them in."""
FAINT_TRIALS, COMMONEST_PER_DAY = 4.0, 2600.0
"""Faint onsets can make up one rate in many ways, so each counts as so many times as common as noise usually gives it.
One that then counts as more common than the second adds nothing to another."""

# What an event explains.
S_MINUS_P, MOST_LEAD_S = 0.75, 2.0
"""S follows P by this share of P's travel time, which to the first station is taken as the spread, up to the most."""
SLOWEST_P_M_S = 3500.0
"""Across a network."""
NEW_EVENT_RISE = 3.0
"""An onset that rises by e to this, and more than the event before it did, is a new event even among its waves."""
CODA_RISE, LONG_EVENT_S = 1.5, 30.0
"""In the coda of an event that lasts so long, an onset must rise by e to this to be new. In a shorter one, by less."""
CLEAR_SCORE, CLEAR_SHARE = 1.3, 0.4
"""An onset may set the first arrival if chance gives it once in ten, and it has this share of the event's rise."""

# The rate that was asked for is shared among the kinds of evidence at work in an epoch, by these weights.
SHARES = {"coincidence": 4.0, "coherence": 2.0, "family": 1.0, "own noise": 1.0}
