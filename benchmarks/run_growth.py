"""How much `run.sqlite` grows for good with the default command, in one call and in a call for each day.

The growth is the difference between a shorter and a longer run of three channels, so the last days, which hold far
more, cancel. The file's size also counts unused pages.
"""

import sqlite3
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

import obspy

from benchmarks.support.archives import START_NS, write_archive, write_day
from benchmarks.support.commands import Command
from benchmarks.support.timing import print_table
from faintwave.base.times import DAY, format_time
from testbed.noises import DATA

SHORT_DAYS, LONG_DAYS, CHANNELS = 5, 10, 3
# By now the rows of `detections` are those that are part of an event or match a family.
OF_EVENTS = {"catalog", "catalog_picks", "events", "picks", "members", "portraits", "snippets", "detections"}
OF_FAMILIES = {"family_names", "family_parts", "family_templates", "cutouts"}
# These hold only the last days. They do not quite cancel, since a run with more families has more in them.
OF_LAST_DAYS = {"overview", "thresholds", "strips", "amplitudes", "readings", "slides", "onsets", "progress"}
OF_LAST_DAYS |= {"frames", "pasts", "harvests", "recent_samples"}


def write_real(root, days):
    """A day of three stations on Piton de la Fournaise, over and over."""
    for trace in obspy.read(DATA / "fournaise-day" / "YA.*"):
        for day in range(days):
            write_day(root, trace.id, day, trace.data[: 86400 * 100].astype("int32"))


def sizes_of(run):
    """The bytes of each table with its indexes and of the whole file, and the number of events."""
    with closing(sqlite3.connect(run / "run.sqlite")) as database:
        query = "SELECT tbl_name, sum(pgsize) FROM dbstat JOIN sqlite_schema USING (name) GROUP BY 1"
        sizes = Counter(dict(database.execute(query)))
        ((sizes["count of events"],),) = database.execute("SELECT count(*) FROM catalog")
    sizes["file"] = (run / "run.sqlite").stat().st_size
    return sizes


def growth(root, folder, is_daily):
    """What the longer run has more than the shorter."""
    sizes = {}
    for days in range(1, LONG_DAYS + 1) if is_daily else (SHORT_DAYS, LONG_DAYS):
        run = folder / ("daily" if is_daily else f"days{days}")
        Command("detect", root, "--end", format_time(START_NS + days * DAY), "--workers", 1, "-o", run).wait()
        sizes[days] = sizes_of(run)
    sizes[LONG_DAYS].subtract(sizes[SHORT_DAYS])
    return sizes[LONG_DAYS]


def figures(grown):
    events, file = grown.pop("count of events"), grown.pop("file")
    each_kb = 1e-3 / (LONG_DAYS - SHORT_DAYS) / CHANNELS
    own = Counter({name: size for name, size in grown.items() if name not in OF_EVENTS | OF_FAMILIES | OF_LAST_DAYS})
    return (
        f"{own.total() * each_kb:.0f} kB",
        ", ".join(f"`{name}` {size * each_kb:.0f}" for name, size in own.most_common() if size * each_kb >= 1),
        f"{sum(grown[name] for name in OF_FAMILIES) * each_kb:.0f} kB",
        f"{sum(grown[name] for name in OF_LAST_DAYS) * each_kb:.0f} kB",
        f"{file * each_kb:.0f} kB",
        f"{events / (LONG_DAYS - SHORT_DAYS):.0f}",
        f"{sum(grown[name] for name in OF_EVENTS) / events / 1000:.1f} kB",
    )


def rows():
    for title, write in (("`fournaise-day`, repeated", write_real), ("Generated", write_archive)):
        with tempfile.TemporaryDirectory() as name:
            write(root := Path(name, "sds"), LONG_DAYS)
            for calls, is_daily in (("One", False), ("Daily", True)):
                yield title, calls, *figures(growth(root, Path(name), is_daily))


if __name__ == "__main__":
    header = (
        "Data",
        "Calls",
        "A channel's day",
        "Of that",
        "Its families",
        "The last days",
        "The file, in all",
        "Events a day",
        "An event",
    )
    print_table(header, rows())
