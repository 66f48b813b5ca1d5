"""What tremor, health, classes and amplitudes add to the time of the whole `detect` command, and to its run's size."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.support.commands import Command
from benchmarks.support.timing import print_table
from testbed.noises import DATA

RECORDINGS = {"fournaise-day": "YA.*", "msh-swarm": "*.mseed", "kilauea-tremor": "*.mseed", "redoubt-swarm": "*"}
REPEATS = 3


def measure(name, files, folder):
    (config := folder / "without.toml").write_text("[monitoring]\nenabled = false\n")
    stations = DATA / name / "stations.csv"
    data = [DATA / name / files, *(("--inventory", stations) if stations.exists() else ())]
    times_s = [
        [
            Command("detect", *data, "--workers", 1, "-o", folder / f"{len(more)}-{number}", *more).wait()
            for more in ((), ("--config", config))
        ]
        for number in range(REPEATS)
    ]
    with_it, without = map(min, zip(*times_s, strict=True))
    with closing(sqlite3.connect(folder / "0-0" / "run.sqlite")) as database:
        ((kept, days),) = database.execute("SELECT sum(length(columns)), count(*) / 48.0 FROM amplitudes")
    return (
        f"`{name}`",
        f"{without:.1f} s",
        f"{with_it:.1f} s",
        f"{with_it / without - 1:.0%}",
        f"{kept / days / 1000:.0f} kB",
    )


def rows():
    for name, files in RECORDINGS.items():
        with tempfile.TemporaryDirectory() as folder:
            yield measure(name, files, Path(folder))


if __name__ == "__main__":
    print_table(("Recording", "Without", "With", "Added", "Amplitudes for each channel and day"), rows())
