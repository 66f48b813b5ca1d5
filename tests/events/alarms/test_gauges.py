"""The alarms' gauges, on simulated catalogs."""

import numpy as np
import pytest

from faintwave.events.alarms.raising import Watchkeeper
from faintwave.events.alarms.rules import AlarmRule, CountGauge
from testbed.backgrounds import START_NS, background, default_alarms, history_of

DAY_S = 86400


def seconds(time_ns):
    return (time_ns - START_NS) / 1e9


@pytest.mark.parametrize(("seed", "per_day", "branching"), [(10, 20, 0.6), (11, 300, 0.5)])
def test_a_year_of_clustered_events_gives_at_most_twice_the_false_alarms_asked(seed, per_day, branching):
    history = background(seed, per_day=per_day, branching=branching)
    monthly, weekly = (len(default_alarms(history, 1 / days)) for days in (30, 7))
    assert monthly <= 2 * 365 / 30
    assert monthly < weekly <= 2 * 365 / 7


def test_a_swarm_raises_one_alarm_which_ends_after_it():
    history = background(0, days=12, branching=0, swarms=[(10.5 * DAY_S, 7200, 120)])
    (alarm,) = [each for each in default_alarms(history) if each.kind == "rate"]
    start, raised, end = (seconds(ns) - 10.5 * DAY_S for ns in (alarm.time_ns, alarm.raised_ns, alarm.end_ns))
    assert (abs(start) < 180, raised < 600, 7200 < end < 7200 + 2 * 3600) == (True, True, True)
    assert "The usual is 4" in alarm.message


def test_stations_that_come_back_raise_no_alarm():
    rng, working = np.random.default_rng(0), np.repeat([2, 8], [9 * 1440, 1440])
    times_s = np.append(rng.uniform(0, 9 * DAY_S, 9 * 200), rng.uniform(9 * DAY_S, 10 * DAY_S, 800))
    assert not default_alarms(history_of(times_s, np.zeros(len(times_s)), working))
    assert default_alarms(history_of(times_s, np.zeros(len(times_s)), np.full(len(working), 2)))


def test_an_event_far_larger_than_usual():
    rng = np.random.default_rng(1)
    times_s, sizes = np.arange(0, 20 * DAY_S, 1800), rng.uniform(0, 1, 960)
    sizes[900] = 3.2
    (alarm,) = default_alarms(history_of(times_s, sizes, np.ones(20 * 1440)))
    assert (alarm.kind, seconds(alarm.time_ns), "ML 3.2" in alarm.message) == ("size", times_s[900], True)


@pytest.mark.parametrize(
    ("rule", "raised_min"),
    [
        ({"events": 3, "minutes": 10}, [103]),
        ({"events": 5, "minutes": 10}, []),
        ({"magnitude": 2}, [104]),
        ({"events": 2, "class": "lp"}, [102]),
        ({"events": 2, "lat": 46, "lon": 7, "radius_km": 5}, [103]),
        ({"azimuth_deg": [350, 10]}, [102]),
        ({"azimuth_deg": [10, 350]}, [101]),
        ({"pressure_pa": 5}, [103]),
    ],
)
def test_an_observatorys_own_rules(rule, raised_min):
    history = history_of(60 * np.array([100.5, 101.5, 102.5, 103.5]), [0, 1, 1, 2], np.ones(600))
    columns = {"class": ["LP", "LP", "VT", None], "lat": [46, 46.1, 46.01, np.nan], "lon": 7}
    columns |= {"back_azimuth_deg": [180, 355, 5, 20], "amplitude": [1, 90, 6, 1], "unit": ["Pa", "counts", "Pa", "Pa"]}
    for name, values in columns.items():
        history.events[name] = values
    alarms = Watchkeeper(CountGauge(history, AlarmRule(name="Ours", **rule)), {}).alarms(0, [])
    assert [seconds(each.raised_ns) / 60 for each in alarms] == raised_min
    assert all(each.subject == "Ours" and each.end_ns for each in alarms)
