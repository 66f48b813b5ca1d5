"""Station health by `detect` with no settings: faults put into `msh-swarm`, and the smallest event that is caught."""

import numpy as np
import pandas

import faintwave
from benchmarks.support.timing import print_table
from testbed.networks import DIKE, FOURNAISE, ST_HELENS, seconds
from testbed.tremor import START, broken_st_helens, unlike_bursts

STATIONS = "EDM", "HSR", "JUN", "SEP", "SHW", "SOS", "STD", "YEL"
FAULTS = {2.0: "clock", "times 10": "gain", "reversed": "polarity", "digitiser noise": "dead", "stopped": "no_data"}
ONE_O_CLOCK = pandas.Timestamp("2004-09-24T01:00Z")


def faults():
    """Five faults at once, moved round the stations so that each has each."""
    delays_s, others = {name: [] for name in FAULTS.values()}, 0
    for turn in range(len(STATIONS)):
        chosen = dict(zip(np.roll(STATIONS, turn).tolist(), FAULTS, strict=False))
        table = ST_HELENS.detect(broken_st_helens(chosen)).health()
        others += len(table)
        for station, fault in chosen.items():
            own = table[(table.channel == f"UW.{station}..EHZ") & (table.problem == FAULTS[fault])][:1]
            delays_s[FAULTS[fault]] += (own.time - ONE_O_CLOCK).dt.total_seconds().tolist()
            others -= len(own)
    rows = [
        (f"`{name}`", f"{len(own)} of {len(STATIONS)}", f"{max(map(abs, own)):.0f} s") for name, own in delays_s.items()
    ]
    print_table(("Problem", "Named", "Its start is off by at most"), rows)
    untouched = sum(len(each.detect().health()) for each in (ST_HELENS, FOURNAISE, DIKE))
    print(f"Other rows: {others}. Rows on the untouched `msh-swarm`, `fournaise-day` and `dike-swarm`: {untouched}.\n")


def limits():
    for count in (1, 3, 5):
        margins, are_found, rises = [], [], []
        for seed in range(3):
            network, onsets_s, log_sizes = unlike_bursts(count, seed)
            catalog = faintwave.detect(network.stream, inventory=network.inventory)
            table, limit = catalog.to_pandas(), catalog.detection_limit()
            apart_s = abs(seconds(table)[:, None] - START.timestamp - onsets_s)
            is_found = apart_s.min(axis=0) < 2
            magnitudes = log_sizes + np.nanmedian(
                (table.magnitude.to_numpy()[apart_s.argmin(axis=0)] - log_sizes)[is_found]
            )
            own = limit.magnitude.to_numpy()[seconds(limit).searchsorted(START.timestamp + onsets_s, "right") - 1]
            margins, are_found = np.append(margins, magnitudes - own), np.append(are_found, is_found)
            rises.append(limit.magnitude[5:].median() - limit.magnitude[:3].median())
        bins = ((-9, -0.3), (-0.3, 0), (0, 0.3), (0.3, 9))
        yield (
            count,
            f"{np.mean(rises):.2f}",
            *(f"{are_found[(margins > low) & (margins <= high)].mean():.0%}" for low, high in bins),
        )


if __name__ == "__main__":
    header = "Stations", "Rise of the limit", "Found far under it", "Within 0.3 under", "Within 0.3 over", "Far over"
    print_table(header, limits())
    faults()
