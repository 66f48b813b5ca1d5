"""Simulated catalogs of background activity, for the alarms: clustered events, a daily cycle and station outages."""

import numpy as np

from faintwave.base.times import DAY, SECOND, Span
from faintwave.events.alarms import tuning
from faintwave.events.alarms.history import EVENT, RunHistory
from faintwave.events.alarms.raising import Watchkeeper
from faintwave.events.alarms.rate import RateGauge
from faintwave.events.alarms.size import SizeGauge

START_NS, STATIONS = 19_000 * DAY, 6
LARGEST = 4.0  # Magnitudes run from 0 to this, with a b-value of 1.


def magnitudes(rng, count):
    return -np.log10(rng.uniform(10**-LARGEST, 1, count))


def clustered(rng, days, per_day, branching):
    """Times in seconds and magnitudes from the ETAS model. The share `branching` of all events are aftershocks."""
    times_s = rng.uniform(0, days * 86400, rng.poisson(days * per_day * (1 - branching)))
    generations, alpha = [(times_s, magnitudes(rng, len(times_s)))], 0.7
    mean = (1 - 10 ** ((alpha - 1) * LARGEST)) / (1 - alpha)
    while len(generations[-1][0]):
        times_s, sizes = generations[-1]
        parents_s = np.repeat(times_s, rng.poisson(branching * 10 ** (alpha * sizes) / mean))
        times_s = parents_s + 60 * (rng.uniform(size=len(parents_s)) ** (-1 / 0.2) - 1)  # Omori's law, with p = 1.2.
        times_s = times_s[times_s < days * 86400]
        generations.append((times_s, magnitudes(rng, len(times_s))))
    return tuple(map(np.concatenate, zip(*generations, strict=True)))


def background(seed, days=365, per_day=100, branching=0.5, swarms=()):
    """A history in which daytime noise hides half of the events, and each station is out for a tenth of the time.

    Each swarm is its start in seconds, its length in seconds and its rate an hour.
    """
    rng = np.random.default_rng(seed)
    times_s, sizes = clustered(rng, days, per_day / 0.7, branching)
    working = np.full(days * 1440, STATIONS)
    for start in rng.integers(0, len(working), STATIONS * days // 20):
        working[start : start + round(rng.exponential(2 * 1440))] -= 1
    for start in rng.integers(0, len(working), days // 30):  # The whole network is out.
        working[start : start + round(rng.exponential(360))] = 0
    working = np.where(working >= 2, working, 0)
    chances = (0.75 + 0.25 * np.cos(2 * np.pi * times_s / 86400)) * working[(times_s // 60).astype(int)] / STATIONS
    is_seen = rng.uniform(size=len(times_s)) < np.where(sizes > 1, chances > 0, chances)
    more_s = [start + rng.uniform(0, length, rng.poisson(rate * length / 3600)) for start, length, rate in swarms]
    more_s = np.concatenate([[], *more_s])
    more_s = more_s[working[(more_s // 60).astype(int)] > 0]
    times_s, sizes = np.append(times_s[is_seen], more_s), np.append(sizes[is_seen], magnitudes(rng, len(more_s)) / 2)
    return history_of(times_s, sizes, working)


def history_of(times_s, sizes, working):
    events, order = np.zeros(len(times_s), EVENT), np.argsort(times_s)
    for name in EVENT.names[1:]:
        events[name] = None if EVENT[name] == "O" else np.nan
    events["time_ns"] = START_NS + (np.asarray(times_s)[order] * SECOND).astype(np.int64)
    events["magnitude"], events["magnitude_type"], events["snr_db"] = np.asarray(sizes)[order], "ML", 10.0
    return RunHistory(Span(START_NS, START_NS + len(working) * 60 * SECOND), events, np.asarray(working, float))


def default_alarms(history, per_day=1 / 30):
    """The alarms for the rate and for sizes, each with its share of the false alarms."""
    gauges = RateGauge(history, per_day * tuning.RATE_SHARE), SizeGauge(history, per_day * tuning.SIZE_SHARE)
    return [alarm for gauge in gauges for alarm in Watchkeeper(gauge, {}).alarms(0, [])]
