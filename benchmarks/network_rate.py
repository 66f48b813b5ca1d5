"""False events counted against those asked for, on real networks whose stations have been slid apart.

The recordings themselves are slid, by amounts that the program does not know, and the whole of `detect` runs on each.
Rows of a family that one station really has are no chance, so they are counted apart.
"""

import logging
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import faintwave
from benchmarks.support.timing import print_table
from testbed.networks import FOURNAISE, ST_HELENS, slid
from testbed.noises import hours_of
from testbed.swarms import cut_noise

CASES = (
    ("`fournaise-day`", FOURNAISE, "1/day", 1, 30),
    ("`fournaise-day`", FOURNAISE, "1/hour", 24, 6),
    ("`msh-swarm`", ST_HELENS, "1/hour", 24, 8),
    ("`fournaise-day`, cut into short windows", None, "1/hour", 24, 2),
)


def false_events(network, rate, seed):
    """The events that only chance can have made, the rows with no family, and the days of data."""
    logging.disable(logging.WARNING)
    stream = slid(network.stream(), seed) if network else cut_noise(400, seed + 1)
    catalog = (network or faintwave).detect(stream, false_alarms=rate, workers=1)
    by_chance = sum(event.evidence != "family" for event in catalog._run.events())
    return by_chance, catalog.to_pandas().family.isna().sum(), hours_of(stream) / len({t.id for t in stream}) / 24


def rows():
    with ProcessPoolExecutor() as pool:
        for name, network, rate, per_day, count in CASES:
            found = np.array(list(pool.map(false_events, [network] * count, [rate] * count, range(count))))
            by_chance, asked = found[:, 0].sum(), per_day * found[:, 2].sum()
            yield (
                name,
                rate,
                count,
                f"{asked:.0f}",
                f"{by_chance:.0f}",
                f"{by_chance / asked:.2f}",
                f"{found[:, 1].max():.0f}",
            )


if __name__ == "__main__":
    print_table(["Network", "Rate", "Slides", "Asked", "False", "Ratio", "Most with no family in one slide"], rows())
