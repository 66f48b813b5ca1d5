"""A year with a million events, made by repeating the results of one generated day on six channels.

It is reported on, asked for its status, served, and given ten more minutes of data as a cron job would.
"""

import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import requests

from benchmarks.support.archives import START_NS, samples_of, write_day
from benchmarks.support.commands import Command
from benchmarks.support.timing import best_time, print_table
from faintwave.base.times import DAY, SECOND

DAYS, EVENTS, CHANNELS = 365, 1_000_000, 6
_TIMES = ("time_ns", "start_ns", "end_ns", "last_ns", "epoch_ns", "origin_time_ns")
_OF_EVENTS = ("detections", "events", "picks", "members", "catalog", "catalog_picks")
_OF_TIME = dict.fromkeys(("conditions", "thresholds", "overview"), ("start_ns", "1"))
_OF_TIME |= {"snippets": ("time_ns", "1"), "strips": ("start_ns", "kind = 'spectra'")}
_MIDDLE_MS = (START_NS + 200 * DAY) // 10**6
REQUESTS = {
    "The first page of events": "api/events?descending=true",
    "A page in the middle": "api/events?offset=500000",
    "A page of one family, by magnitude": "api/events?family=F1&order=magnitude&descending=true",
    "A page of one day": f"api/events?start={_MIDDLE_MS}&end={_MIDDLE_MS + 86_400_000}",
    "FDSN, a day as text": "fdsnws/event/1/query?start=2024-07-01&end=2024-07-02&format=text",
    "FDSN, a day as QuakeML": "fdsnws/event/1/query?start=2024-07-01&end=2024-07-02",
}


def repeat(database, table, shifts_ns, where="1"):
    """Copy a table's rows to other times. An event's copy has an id that follows from the shift, as its picks do."""
    names = [name for _, name, *_ in database.execute(f"PRAGMA table_info({table})")]
    ids = {"id": "id + ?2" if table == "events" else "NULL", "event": "event + ?2"}
    ids |= {"number": "number + ?2", "event_id": "event_id || '+' || ?2"} if table == "catalog" else {}
    values = ", ".join(f"{name} + ?1" if name in _TIMES else ids.get(name, name) for name in names)
    database.execute(f"CREATE TEMP TABLE day AS SELECT * FROM {table} WHERE {where}")
    query = f"INSERT OR IGNORE INTO {table} SELECT {values} FROM day WHERE ?2"
    database.executemany(query, [(ns, ns // SECOND * 10_000) for ns in shifts_ns])
    database.execute("DROP TABLE day")


def write_data(folder, day, seconds=86400):
    for number in range(CHANNELS):
        write_day(folder / "sds", f"XX.S{number}.00.HHZ", day, samples_of(0, number)[: 100 * seconds])


def write_run(folder):
    """The real day is the year's last, so that the run can go on from it."""
    write_data(folder, DAYS - 1)
    Command("detect", folder / "sds", "-o", folder / "run").wait()
    with closing(sqlite3.connect(folder / "run" / "run.sqlite")) as database, database:
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA cache_size = -2000000")
        ((count,),) = database.execute("SELECT count(*) FROM events")
        days_ns, copies = [-day * DAY for day in range(1, DAYS - 1)], -(-EVENTS * 11 // (10 * DAYS * count))
        tables, earlier = (*_OF_EVENTS, *_OF_TIME), START_NS + (DAYS - 1) * DAY
        for table, (column, where) in ((name, _OF_TIME.get(name, ("time_ns", "1"))) for name in tables):
            repeat(database, table, [-DAY], where)
            if table in _OF_EVENTS:
                is_late = f"time_ns < {earlier} AND time_ns % {DAY} > 4e12"
                repeat(database, table, [-97 * SECOND * copy for copy in range(1, copies)], is_late)
            repeat(database, table, days_ns, f"{column} < {earlier} AND {where}")
    return folder / "run"


def served_rows(run):
    """Each request is timed once, so that nothing is remembered from before."""
    server = Command("serve", run, "--port", 0, stdout=subprocess.PIPE)
    try:
        url = re.search(r"http://\S+/", server.process.stdout.readline())[0]
        time.sleep(10)
        for name, path in REQUESTS.items():
            began = time.perf_counter()
            requests.get(url + path).raise_for_status()
            yield name, f"{time.perf_counter() - began:.2f} s"
    finally:
        server.process.terminate()
        server.process.wait()


def cron_s(folder, minutes):
    write_data(folder, DAYS, 60 * minutes)
    return Command("detect", folder / "sds", "-o", folder / "run").wait()


def main():
    with tempfile.TemporaryDirectory() as name:
        run = write_run(Path(name))
        report = Command("report", run)
        seconds, count = report.wait(), sum(1 for _ in (run / "detections.csv").open()) - 1
        size_mb = (run / "report.html").stat().st_size / 1e6
        rows = [
            ("All files anew", f"{seconds:.0f} s and {max(report.memory_mb):.0f} MB, for a page of {size_mb:.0f} MB")
        ]
        calls_s = sorted([cron_s(Path(name), minutes) for minutes in range(10, 80, 10)][1:])
        peer_s = best_time(lambda: subprocess.run([sys.executable, "-c", "import obspy.signal.trigger"], check=True))
        middle_s = calls_s[len(calls_s) // 2]
        rows.append(
            (
                "`detect` with ten new minutes",
                f"{middle_s:.1f} s, {middle_s / peer_s:.1f} times the import of ObsPy's triggers",
            )
        )
        rows.append(("The quickest and the slowest of those calls", f"{calls_s[0]:.1f} s and {calls_s[-1]:.1f} s"))
        (run / "picks.csv").touch()  # A table that has changed is written whole.
        rows.append(("The same, with the tables written whole", f"{cron_s(Path(name), 80):.1f} s"))
        rows.append(("`status`", f"{best_time(lambda: Command('status', run).wait(), 3):.1f} s"))
        print_table([f"On {count:,} events", "Takes"], [*rows, *served_rows(run)])


if __name__ == "__main__":
    main()
