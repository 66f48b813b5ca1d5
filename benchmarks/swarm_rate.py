"""The rows that should not be there, while earthquakes come at rates from one an hour to six a minute.

The whole of `detect` runs with coordinates and no settings but the rate. A row is false if it is not the first within
5 s of an earthquake, so one that is listed twice counts too. The real noise holds repeating events of its own on one
station. Their rows are no chance, and are left out.
"""

import logging
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import faintwave
from benchmarks.support.timing import print_table
from testbed.swarms import Swarm

RATES = {"1/day": 1, "4/hour": 96}
SEEDS_BY_STATIONS = {3: 8, 8: 4, 24: 2, 80: 1}
EVENTS_AN_HOUR = (1, 20, 60, 120, 360)


def counted(swarm):
    """For each rate: the earthquakes, those found, the false rows, and the false rows asked for."""
    logging.disable(logging.WARNING)
    stream, rows = swarm.record(), []
    for rate, per_day in RATES.items():
        table = faintwave.detect(stream, inventory=swarm.stations, false_alarms=rate, workers=1).to_pandas()
        found, is_other = swarm.counts(table)
        is_other &= ~(table.family.notna() & (table.stations == 1) & (swarm.noise == "real")).to_numpy()
        rows.append((len(swarm.origins_s), found, is_other.sum(), per_day * swarm.duration_s / 86400))
    return rows


def summary(name, counts):
    cells = [f"{found / count:.0%}, {false:.0f} of {asked:.1f}" for count, found, false, asked in np.sum(counts, 0)]
    return name, *cells


def main():
    swarms = [
        Swarm(stations, rate, noise, seed=seed + 100 * rate)
        for noise, (stations, seeds), rate in product(("white", "real"), SEEDS_BY_STATIONS.items(), EVENTS_AN_HOUR)
        for seed in range(seeds)
    ]
    with ProcessPoolExecutor() as pool:
        counts = dict(zip(swarms, pool.map(counted, swarms), strict=True))
    rows = []
    for field, label in (("noise", "{} noise"), ("station_count", "{} stations"), ("events_an_hour", "{} an hour")):
        for value in dict.fromkeys(getattr(swarm, field) for swarm in swarms):
            own = [each for swarm, each in counts.items() if getattr(swarm, field) == value]
            rows.append(summary(label.format(value), own))
    print_table(["Swarms", *(f"At {rate}: found, false of those asked" for rate in RATES)], rows)


if __name__ == "__main__":
    main()
