"""A month of three stations with no settings, in one process and on a local Dask cluster.

What stays serial is the processor time of the command itself while the cluster works for it, report included.
"""

import filecmp
import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas
from distributed import LocalCluster

from benchmarks.support.archives import samples_of, write_day
from benchmarks.support.commands import Command
from benchmarks.support.timing import print_table

DAYS = 30
STATIONS = "id,east_m,north_m\nXX.S0,0,0\nXX.S1,3000,0\nXX.S2,0,4000\n"
DELAYS = 0, 40, 70  # In samples.


def write_network(folder, days):
    (folder / "stations.csv").write_text(STATIONS)
    for day in range(days):
        for number, delay in enumerate(DELAYS):
            write_day(folder / "sds", f"XX.S{number}.00.HHZ", day, np.roll(samples_of(day, number), delay))


def timed(folder, name, *options):
    """The seconds on the clock, and those of the processor in the command and its own children."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    data = folder / "sds", "--inventory", folder / "stations.csv"
    seconds = Command("detect", *data, *options, "-o", folder / name).wait()
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    with tempfile.TemporaryDirectory() as name:
        write_network(folder := Path(name), DAYS)
        timed(folder, "compiling", "--end", "2024-01-01T03:00")
        alone_s, whole_s = timed(folder, "alone", "--workers", 1)
        with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
            shared_s, serial_s = timed(folder, "shared", "--scheduler", cluster.scheduler_address, "--workers", 1)
        tables = [folder / each / "detections.csv" for each in ("alone", "shared")]
        count, is_same = len(pandas.read_csv(tables[0])), filecmp.cmp(*tables, shallow=False)
    print_table(
        ["Events", "One process", "Two Dask workers", "The same `detections.csv`", "Serial share"],
        [(count, f"{alone_s:.0f} s", f"{shared_s:.0f} s", "Yes" if is_same else "No", f"{serial_s / whole_s:.0%}")],
    )


if __name__ == "__main__":
    main()
