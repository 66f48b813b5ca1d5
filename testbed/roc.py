"""How many known events a method finds at a given count of false alarms."""

from bisect import bisect_right

import numpy as np

import faintwave
from faintwave.evaluation.scoring import score
from faintwave.evaluation.simulation.scenarios import simulate

SECOND = 10**9


ONE_AND_TEN = {"method": "stalta", "band": (1, 3), "stalta": {"short_s": 1, "long_s": 10}}


def surest_first(data, **settings):
    loose = {} if settings.get("published") or "false_alarms" in settings else {"false_alarms": "1/minute"}
    table = faintwave.detect(data, **settings, **loose).to_pandas()
    return (
        table.sort_values(["false_alarms_per_day", "statistic"], ascending=[True, False]).time.astype("int64").tolist()
    )


def found_at(times_ns, truth_ns, false_counts, tolerance_ns=SECOND):
    """How many events are found by the time that each count of false alarms is reached."""

    def scored(count):
        return score(times_ns[:count], truth_ns, tolerance_ns)

    counts = range(len(times_ns) + 1)
    return [
        scored(bisect_right(counts, most, key=lambda c: scored(c).false_positives) - 1).true_positives
        for most in false_counts
    ]


def sensitivities(scenario, hours, per_hour, seed=2, **settings):
    simulation = simulate(scenario, seed, hours)
    (recording,), truth_ns = simulation.recordings, [round(event.onset_s * SECOND) for event in simulation.events]
    times_ns = surest_first(recording.samples, rate=recording.rate_hz, preset="infrasound", **settings)
    return np.array(found_at(times_ns, truth_ns, np.multiply(per_hour, hours))) / len(truth_ns)
