"""Swarms among simulated times, and in a run."""

import numpy as np
import pytest

import faintwave
from faintwave.events.episodes.swarms import calmest_per_day, find_swarms
from testbed import unrest


def swarms(days, total_days):
    days = np.sort(days)
    found = find_swarms(days, total_days, calmest_per_day(days, total_days))
    return [(days[first], days[last], lasts) for first, last, lasts in found]


@pytest.mark.parametrize("per_day", [1, 30, 1000])
def test_a_steady_rate_with_a_daily_cycle_is_no_swarm(per_day):
    rng = np.random.default_rng(per_day)
    days = rng.uniform(0, 365, 2 * 365 * per_day)
    assert not swarms(days[rng.random(len(days)) < 0.5 + 0.3 * np.sin(2 * np.pi * days)], 365)


def test_a_swarm_has_its_span_and_lasts_until_the_calm_is_sure():
    rng = np.random.default_rng(0)
    days = np.append(rng.uniform(0, 30, 600), rng.uniform(20, 20.1, 80))
    assert swarms(days, 30) == [(pytest.approx(20, abs=0.01), pytest.approx(20.1, abs=0.01), False)]
    assert [lasts for _, _, lasts in swarms(days[days < 20.08], 20.08)] == [True]


def test_a_run_lists_its_swarm(real_data):
    record = unrest.Record.quiet(3)
    onsets_s = record.add(unrest.repeats("redoubt"), record.every(40, 8000, 10800), 20)
    (row,) = faintwave.detect(record.trace).episodes().itertuples()
    assert (row.kind, row.events) == ("swarm", pytest.approx(len(onsets_s), rel=0.1))
    assert row.time.timestamp() - record.trace.stats.starttime.timestamp == pytest.approx(onsets_s[0], abs=120)
