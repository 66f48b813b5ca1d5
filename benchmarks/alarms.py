"""False alarms in simulated years of clustered background events, and the delay after a swarm begins.

The peer is the common rule of a fixed count in an hour: once as an observatory might set it in advance, and once with
the count that gives as few false alarms in that very year, which nobody could have known.
"""

import numpy as np

from benchmarks.support.timing import print_table
from faintwave.events.alarms import tuning
from faintwave.events.alarms.raising import Watchkeeper
from faintwave.events.alarms.rules import AlarmRule, CountGauge
from testbed.backgrounds import START_NS, background, default_alarms

SEEDS, ASKED = range(4), 365 / 30
SWARM_STARTS_S = 86400 * (40 + 20.3 * np.arange(16))
SWARM_S, FIXED_COUNT = 6 * 3600, 25


def fixed(history, count):
    return Watchkeeper(CountGauge(history, AlarmRule(name="fixed", events=count, minutes=60)), {}).alarms(0, [])


def matching_count(history):
    """The lowest count that, like all above it, raises no more alarms than the rate's share of those asked for."""
    count = 3000.0
    while count > 3 and len(fixed(history, round(count / 1.1))) <= ASKED * tuning.RATE_SHARE:
        count /= 1.1
    return round(count)


def delays_min(alarms):
    """For each swarm, the minutes until the first alarm that is raised within it."""
    raised_s = np.array([(alarm.raised_ns - START_NS) / 1e9 for alarm in alarms if alarm.kind == "rate"])
    after_s = raised_s - SWARM_STARTS_S[:, None]
    return np.where((after_s > 0) & (after_s < SWARM_S), after_s / 60, np.inf).min(axis=1, initial=np.inf)


def in_words(delays):
    delays = np.concatenate(delays)
    found = delays[np.isfinite(delays)]
    return f"{len(found) / len(delays):.0%}" + (f", {np.median(found):.0f} min" if len(found) else "")


def row(per_day, branching):
    calm = [background(seed, per_day=per_day, branching=branching) for seed in SEEDS]
    counts, false = list(map(matching_count, calm)), [len(default_alarms(each)) for each in calm]
    rate = max(30, 10 * per_day / 24)
    swarms = [(start_s, SWARM_S, rate) for start_s in SWARM_STARTS_S]
    restless = [background(seed, per_day=per_day, branching=branching, swarms=swarms) for seed in SEEDS]
    return (
        f"{per_day}, {branching:.0%}",
        f"{np.mean(false):.1f} ({max(false)})",
        f"{np.mean([len(fixed(each, FIXED_COUNT)) for each in calm]):.1f}",
        f"{rate:.0f}",
        in_words([delays_min(default_alarms(each)) for each in restless]),
        in_words([delays_min(fixed(each, FIXED_COUNT)) for each in restless]),
        in_words([delays_min(fixed(*pair)) for pair in zip(restless, counts, strict=True)]),
    )


def main():
    header = ["Events a day, and aftershocks", "False a year (most)", f"The same for {FIXED_COUNT} an hour"]
    header += ["Swarm's events an hour", "Swarms told, and delay", f"{FIXED_COUNT} an hour", "Count set afterwards"]
    print(f"{ASKED:.1f} false alarms a year are asked for.")
    print_table(
        header, [row(*each) for each in ((10, 0.3), (10, 0.7), (100, 0.3), (100, 0.7), (1000, 0.3), (1000, 0.7))]
    )


if __name__ == "__main__":
    main()
