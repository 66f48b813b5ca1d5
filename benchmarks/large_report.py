"""The report of a year with a million events, made by repeating the results of one generated day on six channels."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.support.archives import samples_of, write_day
from benchmarks.support.commands import Command
from faintwave.base.times import DAY, SECOND

DAYS, EVENTS, CHANNELS = 365, 1_000_000, 6
_TIMES = ("time_ns", "start_ns", "end_ns", "last_ns", "epoch_ns", "origin_time_ns")
_OF_EVENTS = ("detections", "snippets", "events", "picks", "members", "catalog", "catalog_picks")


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


def write_run(folder):
    for number in range(CHANNELS):
        write_day(folder / "sds", f"XX.S{number}.00.HHZ", 0, samples_of(number, number))
    Command("detect", folder / "sds", "-o", folder / "run").wait()
    with closing(sqlite3.connect(folder / "run" / "run.sqlite")) as database, database:
        ((count,),) = database.execute("SELECT count(*) FROM events")
        days_ns, copies = [day * DAY for day in range(1, DAYS)], -(-EVENTS * 11 // (10 * DAYS * count))
        for table in _OF_EVENTS:
            repeat(database, table, [-97 * SECOND * copy for copy in range(1, copies)], f"time_ns % {DAY} > 2e12")
        for table in (*_OF_EVENTS, "conditions", "thresholds", "overview"):
            repeat(database, table, days_ns)
        repeat(database, "strips", days_ns, "kind = 'spectra'")
    return folder / "run"


def main():
    with tempfile.TemporaryDirectory() as name:
        run = write_run(Path(name))
        report = Command("report", run)
        seconds, count = report.wait(), sum(1 for _ in (run / "detections.csv").open()) - 1
        size_mb = (run / "report.html").stat().st_size / 1e6
        with closing(sqlite3.connect(run / "run.sqlite")) as database, database:
            for table in ("detections", "catalog"):  # As when the last hour has been scanned.
                database.execute(
                    f"UPDATE {table} SET snr_db = snr_db + 1 WHERE time_ns > (SELECT max(time_ns) - 3.6e12 FROM events)"
                )
        again_s = Command("report", run).wait()
    print(f"{count} events: a page of {size_mb:.1f} MB, in {seconds:.0f} s and {max(report.memory_mb):.0f} MB.")
    print(f"After its last hour has changed: {again_s:.0f} s.")


if __name__ == "__main__":
    main()
