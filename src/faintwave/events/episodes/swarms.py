"""Swarms: runs of events that come far faster than is usual for the run.

Page's cumulative sum weighs each interval between events for a raised rate against the usual one. The usual rate is
that of the month before, without its swarms. Time is counted only where there are data.
"""

import math
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import kernel
from faintwave.events.episodes import tuning

_FIRST_DAYS, _FIRST_PARTS = 7.0, 6
_FIRST_EVENTS = 3.0  # The first rate weighs as much as so many events.


class Swarm(NamedTuple):
    """The numbers of a swarm's first and last event, and whether it may still be going on."""

    first: int
    last: int
    lasts: bool


def calmest_per_day(days: FloatArray, total_days: float) -> float:
    """The rate in the calmest part of a run's first week, for events that come after so many days of data."""
    edges = np.linspace(0, min(total_days, _FIRST_DAYS), _FIRST_PARTS + 1)
    return float((np.diff(days.searchsorted(edges)).min() + 1) / edges[1])


def find_swarms(days: FloatArray, total_days: float, first_per_day: float) -> list[Swarm]:
    """The swarms among events that come after so many days of data, in a run that has `total_days` of them.

    `first_per_day` is the usual rate until the run has a past.
    """
    found = []
    for first, last, usual_per_day in _raised_runs(days, first_per_day).tolist():
        own = days[int(first) : int(last) + 1]
        start, stop, per_day = _likeliest_part(own, usual_per_day)
        if stop - start >= tuning.SWARM_EVENTS:
            # It is over when what has followed is much likelier at the usual rate than at its own.
            after = (len(days) - first - stop) * math.log(per_day / usual_per_day)
            after -= (per_day - usual_per_day) * (total_days - own[stop - 1])
            found.append(Swarm(int(first) + start, int(first) + stop - 1, after > -tuning.SWARM_OVER))
    return [swarm._replace(lasts=swarm.lasts and swarm is found[-1]) for swarm in found]


def _likeliest_part(days: FloatArray, usual_per_day: float) -> tuple[int, int, float]:
    """The start, stop and rate of the part of a raised run that is likeliest at the run's own rate.

    That leaves out the stray events before and after a dense swarm.
    """
    per_day = max(tuning.SWARM_FACTOR * usual_per_day, (len(days) - 1) / max(days[-1] - days[0], 1e-6))
    sums = np.arange(len(days)) * math.log(per_day / usual_per_day) - (per_day - usual_per_day) * days
    last = int((sums - np.minimum.accumulate(sums)).argmax())
    first = int(sums[: last + 1].argmin())
    # A swarm that builds up or dies down slowly keeps those parts, if they are a swarm by themselves.
    first, last = (
        first * (first < tuning.SWARM_EVENTS),
        last if len(days) - last <= tuning.SWARM_EVENTS else len(days) - 1,
    )
    return first, last + 1, per_day


@kernel
def _raised_runs(days: FloatArray, first_per_day: float) -> FloatArray:
    """A row for each run of events that is sure to be raised: its first and last event, and the usual rate."""
    found, count = np.empty((len(days) // tuning.SWARM_EVENTS + 1, 3)), 0
    events, exposure, counted_to = _FIRST_EVENTS, _FIRST_EVENTS / first_per_day, 0.0
    first = 0
    while first < len(days):
        usual = events / (exposure + min(days[first] - counted_to, exposure))
        total = highest = 0.0
        last = first
        for event in range(first + 1, len(days)):
            total -= (tuning.SWARM_FACTOR - 1) * usual * (days[event] - days[event - 1])
            total += math.log(tuning.SWARM_FACTOR)
            if total <= max(0.0, highest - tuning.SWARM_OVER) or days[event] - days[first] > tuning.USUAL_DAYS:
                break
            if total > highest:
                highest, last = total, event
        is_swarm = highest >= tuning.SWARM_EVIDENCE and last - first >= tuning.SWARM_EVENTS - 1
        if is_swarm:
            found[count, 0], found[count, 1], found[count, 2] = first, last, usual
            count += 1
        is_usual = not is_swarm or days[last] - days[first] > 0.9 * tuning.USUAL_DAYS
        elapsed = days[last if is_usual else first] - counted_to
        kept = math.exp(-elapsed / tuning.USUAL_DAYS)
        events, exposure = kept * events + (last - first + 1 if is_usual else 1), kept * exposure + elapsed
        counted_to, first = days[last], last + 1
    return found[:count]
