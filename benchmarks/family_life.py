"""A month in which a hundred families are born, a day at a time: each day's cost, the names, and the false rows."""

import os
import tempfile
from pathlib import Path

import numpy as np

import faintwave
from benchmarks.support.commands import Command
from benchmarks.support.timing import print_table
from testbed.lives import Lives

DAYS, FAMILIES, ACTIVE_H = 30, 100, 6


def main():
    spells = [(number, number * 24 * (DAYS - 1) / FAMILIES) for number in range(FAMILIES)] + [(0, 24 * (DAYS - 1) + 3)]
    lives, costs = Lives.of([(number, start_h, start_h + ACTIVE_H) for number, start_h in spells]), []
    with tempfile.TemporaryDirectory() as folder:
        data, run = Path(folder, "data"), Path(folder, "run")
        data.mkdir()
        for day in range(DAYS):
            lives.trace(24 * day, 24 * day + 24).write(data / f"{day:02}.mseed")
            before_s, command = sum(os.times()[2:4]), Command("detect", data, "-o", run, "--workers", 1)
            command.wait()
            size_mb = (run / "run.sqlite").stat().st_size / 1e6
            costs.append((sum(os.times()[2:4]) - before_s, max(command.memory_mb), size_mb))
        table = faintwave.Catalog.open(run).to_pandas()
    rows = [
        (f"{first + 1} to {first + 5}", f"{seconds:.1f} s", f"{memory_mb:.0f} MB", f"{costs[first + 4][2]:.0f} MB")
        for first in range(0, DAYS, 5)
        for seconds, memory_mb, _ in [np.median(costs[first : first + 5], axis=0)]
    ]
    print_table(["Days", "Processor time for a day", "Peak memory", "`run.sqlite`"], rows)
    sources = lives.sources_of(table)
    names = table[sources >= 0].groupby(sources[sources >= 0]).family
    figures = {
        "Events found": f"{(sources >= 0).sum()} of {len(lives.onsets_s)}",
        "Under their source's name": int(names.agg(lambda own: own.value_counts().max()).sum()),
        "Names": table.family.nunique(),
        "Names of the source that wakes": names.nunique()[0],
        "False rows": f"{(sources < 0).sum()} of {DAYS} asked",
    }
    print_table(figures, [figures.values()])


if __name__ == "__main__":
    main()
