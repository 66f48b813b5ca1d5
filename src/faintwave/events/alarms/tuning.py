"""The tuning constants of the alarms, each with its reason. docs/on-duty.md describes them. Lengths are in minutes."""

DAY = 1440
USUAL = 30 * DAY
"""What is usual is taken from so long before, without the time of earlier alarms."""
LEAST_PAST = 60
"""With fewer data than this nothing is usual yet."""
YOUNG = 2 * DAY
"""In a run that is younger the usual is renewed each hour, and later each day."""
WORSE = 3.0
"""An alarm is raised again when its level has grown by this factor."""

# The false alarms that are accepted are shared among the alarms that chance can give.
RATE_SHARE, RSAM_SHARE, SIZE_SHARE = 0.5, 0.25, 0.25

# Thresholds from the run's own daily peaks.
PEAK_DAYS, FEWEST_PEAKS, TOP_SHARE = 365, 7, 0.25
"""The peaks of the first so many days count, once there are the second. A tail is fitted to this share of them."""
SLOPE_DOUBT = 6
"""The slope that is assumed for the tail weighs as much as so many peaks."""

# The rate of events.
WINDOWS = 10, 30, 60, 180, 720
HOLDING_WINDOW = 2
"""A raised rate is over when it no longer shows in the window of this number, or in the one that raised the alarm."""
FEWEST_EVENTS, LEAST_FACTOR = 8, 3.0
"""A window needs so many events, and this multiple of the usual. In a busy run a tenth more is sure, but no news."""
POISSON_SURPRISE = 7.0
"""Events that come at random give this log likelihood ratio less than once a day, and e times less for each unit."""
HOLDING_EVENTS, HOLDING_FACTOR, HOLDING_SURPRISE = 4, 2.0, 2.5
CYCLE_DOUBT = 20.0
"""That the hours of the day are all alike weighs as much as so many events in each three hours."""
RATE_PAUSE = 30

# New families, large events and RSAM.
FAMILY_EVENTS, FAMILY_SURPRISE = 5, 7.0
"""A family is new once it has so many events, and their lack before is this surprising. With none before, that is when
the run had been quiet for three times as long as they took."""
FEWEST_SIZES, LEAST_MARGIN, YOUNG_MARGIN = 20, 0.5, 1.0
"""An event is far larger than usual if it tops so many earlier ones by a margin of magnitude, the last in the first
week."""
SIZE_PAUSE = 60
RSAM_WINDOW, RSAM_USUAL, RSAM_QUANTILE = 20, 7 * DAY, 0.9
"""The geometric mean over the first is set against this quantile of the same over the second."""
RSAM_FACTOR, LONE_RSAM_FACTOR = 2.0, 3.0
"""The least rise on half of a network, and on one or two sensors, whose daytime traffic no neighbour rules out."""
RSAM_HOLDING, RSAM_PAUSE = 1.4, 30

# Tremor and stations.
SHORTEST_TREMOR, TREMOR_PAUSE = 5, 15
"""Shorter tremor may be a rockfall or a coda."""
SHORTEST_FAULT, SHORTEST_OUTAGE, STATION_PAUSE = 10, 30, 15
"""The second is for missing data, noise and clipping, which mostly pass by themselves."""
