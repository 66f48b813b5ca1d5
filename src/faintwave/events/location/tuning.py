"""The tuning constants of locating, each with its reason. docs/location.md describes the method."""

SEISMIC, INFRASOUND = "seismic", "infrasound"

# Which readings may be an event's arrivals.
MOST_STATIONS = 24
"""Further stations than these nearest add little but the errors of the model."""
REACH_KM = {SEISMIC: 150.0, INFRASOUND: 25.0}
"""From the first station. Beyond this a flat Earth, or a straight path through the air, no longer holds."""
SLOWEST_KM_S = {SEISMIC: 2.0, INFRASOUND: 0.3}
"""No arrival is sought that would cross the network more slowly."""
LONGEST_S_MINUS_P_S = 12.0
"""At the first station, which is that of an earthquake 100 km away."""
SAME_ARRIVAL_S = 0.3
"""Readings of one channel that lie so close are two measurements of one arrival."""
GOOD_CORRELATION = 0.7
"""From this on, a time from a family's stack is preferred to the event's own pick, as all members share it."""
COARSE_UNCERTAINTY_S = 0.2
"""That of a pick which only the detection or the associator has timed."""
SEEN_ON = {"vertical": (0.7, 0.2), "vertical beside horizontals": (0.7, 0.1), "horizontal": (0.2, 0.6)}
"""The chance that P, and S, gives a reading on such a channel."""
STRAY_READINGS_A_SECOND, RARER_EACH_DB = 0.25, 0.08
"""How often a coda gives a reading that is no first arrival, and how fast the logarithm of that falls with its rise."""
OWN_PICK_ODDS, OTHERS_PICK_ODDS = 3.0, 0.05
"""How much likelier a reading is to be an event's, if it is at a pick that confirmed that event, or another."""
OTHERS_S_ODDS, LOUDEST_S_DB = 0.3, 20.0
"""An S wave may have been confirmed as an event of its own. So that is likelier, unless it is this much louder."""
OWN_SHARE = 1 / 3
"""An origin must use the arrivals that confirmed the event at this share of their stations."""
ANCHORS = 4
"""The search takes each of so many of the event's clearest picks in turn as right, which fixes the origin time."""

BRIEF_TIME_SCALE = 0.25
"""For a brief event, the times above are so much shorter."""
WAVE_MISS_SHARE = 0.05
"""Beyond `SAME_ARRIVAL_S`, an event's wave may miss its expected time by this share of its travel time."""

# Sources far away.
AT_ONCE_S, FASTEST_KM_S = 0.025, 100.0
"""Onsets within the first of their middle are an electronic pulse, if a wave would have to outrun the second."""
PLANE_MISS_S, PLANE_MISS_SHARE, PLANE_SHARE = 0.15, 0.05, 0.8
"""A plane wave may miss by so much, and by a share of its crossing time, and must so fit this share of the stations."""
SHORTEST_REGIONAL_S, SLOWEST_REGIONAL_KM_S = 8.0, 2.8
"""A regional earthquake lasts at least so long, and even its S wave crosses a network so fast."""
SLOWEST_REGIONAL_P_KM_S = 5.0
"""A slower wave that no origin explains is more likely a shallow event whose picks are poor."""
LOCAL_KM = 20.0
"""Further than this from the stations, one kind of wave gives only a direction."""
REGIONAL_VP_OVER_VS, SAME_SIDE_DEG, LONGEST_REGIONAL_S_MINUS_P_S = (1.4, 2.5), 25.0, 90.0
"""A regional S wave is so many times slower than P, which may come through the mantle, and follows it within this."""

# The search and the errors.
SEEDS = 6
"""So many of the best cells of the coarse search are refined, and a third as many far from the network."""
RIVAL_SCORE = 1.5
"""Another reading of the phases that scores within this of the best, in nats, widens the error to hold its place."""
ACTIVE_RADII, ACTIVE_ODDS = 0.15, 300.0
"""Within this share of the network's radius from all of the run's clearest events, a source is so many times likelier.

That is about what it is if half of all sources lie there. It chooses among readings of the phases, and moves no source.
"""
TAIL_DEGREES = 4.0
"""Residuals follow Student's t with so many degrees of freedom."""
ABOVE_STATIONS_KM = 0.3
"""An earthquake may lie so far above the highest station, since the summit seldom has one."""
FARTHEST_RADII = 16.0
"""Sources are sought out to so many times the network's radius."""
CHECKED_PICKS = 2
"""With fewer picks than this beyond the unknowns, a wrong one cannot be told, and the event is flagged."""

# Fitting speeds, delays and sizes to the run's own events.
SAMPLE_EVENTS, FITTED_EVENTS, TRIAL_EVENTS = 200, 60, 14
"""Of the run's first well-recorded events, the clearest are fitted, and the very clearest try each starting speed."""
FAMILY_EVENTS = 32
"""A family's place and size come from its first so many members."""
FAMILY_MISFIT_S, CLEAR_PICK_DB = 0.5, 10.0
"""An arrival speaks against a member's taking its family's place if it misses by more than this, and is so clear."""
AGREEING_SHARE = 0.75
"""So many of a member's clear arrivals must fit its family's place, and so many members must lie near that place."""
LATE_S, LATE_SPREADS = 0.2, 3.5
"""A station is named as late or early if its delay passes this, and so many times the spread of the others'."""
LONGEST_DELAY_S = 5.0
"""A clock that is wrong by up to this is found. A station that is further off is just left out."""

# Arrays.
AZIMUTH_DEG = 3.5
"""The standard deviation of a distant back azimuth, which crosswinds bend by up to 5 degrees or so."""
NEAR_AZIMUTH_DEG, NEAR_KM = 2.0, 30.0
"""That of the direct wave, which is heard within about this distance."""
CELERITY_KM_S, NEAR_CELERITY_KM_S = 0.295, 0.34
"""The distance over the travel time: for waves that return from the stratosphere, and for the direct wave."""
COMMON_CELERITY_SHARE, OWN_CELERITY_SHARE = 0.06, 0.045
"""The standard deviations of the celerity: for all paths together, and for each path, since the wind differs."""
ONSET_S = 5.0
"""The standard deviation of an array's onset."""
FARTHEST_KM = 1000.0
"""Arrays are associated out to this distance from the source."""
FASTEST_SOUND_M_S = 700.0
"""An arrival that crosses an array faster came through the ground, or from overhead, and is not crossed."""
