"""What the surveys of a run's periods have found, and what each hands on to the next."""

import json
import sqlite3
import zlib
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

from faintwave.base.sqlite import insert
from faintwave.base.times import ALL_TIME, Span
from faintwave.data.waveforms.channels import join_ids, split_ids
from faintwave.events.episodes.episode import TremorStretch
from faintwave.events.health.problem import UNTRUSTED, Problem
from faintwave.events.levels.frames import MARGIN_NS, PERIOD_NS
from faintwave.events.survey import Past
from faintwave.run.store.catalog_rows import IS_BEAM
from faintwave.run.store.packed_days import THRESHOLDS, packed_rows

_OVERLAPPING = "period_ns > ? AND period_ns < ? AND end_ns > ? AND start_ns < ?"


def unsurveyed(database: sqlite3.Connection) -> list[int]:
    """The starts of the periods whose frames, or those of whose margins, have changed since they were surveyed."""
    return [ns for (ns,) in database.execute("SELECT period_ns FROM unsurveyed ORDER BY 1")]


def mark_unsurveyed(database: sqlite3.Connection, periods_ns: Sequence[int]) -> None:
    """Note that the periods with these starts are to be surveyed again."""
    insert(database, "unsurveyed", [(ns,) for ns in periods_ns])


def mark_surveyed(database: sqlite3.Connection, period_ns: int) -> None:
    """Note that a period needs no survey."""
    database.execute("DELETE FROM unsurveyed WHERE period_ns = ?", (period_ns,))


def replace_findings(
    database: sqlite3.Connection, period_ns: int, tremor: Sequence[TremorStretch], problems: Sequence[Problem]
) -> bool:
    """Put a period's tremor and problems in place of those it had. Returns whether that bears on its events."""
    tremor_query = "SELECT start_ns, end_ns, channels FROM tremor WHERE period_ns = ? ORDER BY 1, 2, 3"
    tremor_before = database.execute(tremor_query, (period_ns,)).fetchall()
    query = "SELECT channel, start_ns, end_ns, problem FROM problems WHERE period_ns = ?"
    before = {row for row in database.execute(query, (period_ns,)) if row[3] in UNTRUSTED}
    for table in ("tremor", "problems"):
        database.execute(f"DELETE FROM {table} WHERE period_ns = ?", (period_ns,))
    rows = [
        (period_ns, *each[:2], join_ids(each.channels), *each[3:7], json.dumps(each.sizes), *each[8:])
        for each in tremor
    ]
    insert(database, "tremor", rows)
    insert(database, "problems", [(period_ns, *each) for each in problems])
    has_other_tremor = tremor_before != database.execute(tremor_query, (period_ns,)).fetchall()
    return has_other_tremor or before != {each[:4] for each in problems if each.problem in UNTRUSTED}


def read_tremor(database: sqlite3.Connection, span: Span = ALL_TIME) -> list[TremorStretch]:
    """The stretches of tremor that overlap a span, in order of time."""
    query = f"SELECT * FROM tremor WHERE {_OVERLAPPING} ORDER BY start_ns, channels"
    rows = (TremorStretch._make(row[1:]) for row in database.execute(query, _bounds(span)))
    return [
        row._replace(channels=split_ids(str(row.channels)), sizes=tuple(json.loads(str(row.sizes)))) for row in rows
    ]


def read_problems(database: sqlite3.Connection, span: Span) -> list[Problem]:
    """The problems that overlap a span, as each period gave them."""
    query = f"SELECT * FROM problems WHERE {_OVERLAPPING}"
    return [Problem._make(row[1:]) for row in database.execute(query, _bounds(span))]


def _bounds(span: Span) -> tuple[int, int, int, int]:
    """The values for `_OVERLAPPING`."""
    return span.start_ns - PERIOD_NS, span.end_ns + MARGIN_NS, span.start_ns, span.end_ns


def keep_past(database: sqlite3.Connection, period_ns: int, past: Past) -> None:
    """Store what a period hands on."""
    insert(database, "pasts", [(period_ns, zlib.compress(past.to_json(), 1))])


def past_before(database: sqlite3.Connection, period_ns: int) -> tuple[int, Past] | None:
    """The latest stored past from before a period, after the start of the period that handed it on."""
    query = "SELECT period_ns, past FROM pasts WHERE period_ns < ? ORDER BY 1 DESC LIMIT 1"
    row = database.execute(query, (period_ns,)).fetchone()
    return (row[0], Past.from_json(zlib.decompress(row[1]))) if row else None


def drop_pasts(database: sqlite3.Connection, end_ns: int) -> None:
    """Delete the pasts from before a time, but for the last of them."""
    query = "DELETE FROM pasts WHERE period_ns < (SELECT max(period_ns) FROM pasts WHERE period_ns < ?)"
    database.execute(query, (end_ns,))


def strongest_beams(database: sqlite3.Connection, scan: str, span: Span) -> list[tuple[float, float]]:
    """The back azimuth and the Fisher ratio of the strongest wave in each of an array's windows in a span."""
    query = """SELECT back_azimuth_deg, fisher FROM beams WHERE time_ns >= ? AND time_ns < ? AND rank = 1
        AND back_azimuth_deg IS NOT NULL AND array = (SELECT array FROM arrays WHERE channel = ?)"""
    return database.execute(query, (span.start_ns, span.end_ns, scan)).fetchall()


def read_noises(database: sqlite3.Connection) -> list[tuple[str, int, int, float]]:
    """For each channel or array and each epoch: its scan, the start and end of its usable data, and its noise."""
    scans = "SELECT channel FROM channels WHERE channel NOT GLOB '* of *' AND channel NOT GLOB '* for *'"
    query = f"SELECT channel, start_ns, end_ns, min(noise_rms) FROM thresholds WHERE channel IN ({scans}) GROUP BY 1, 2"
    found = database.execute(query).fetchall()
    for (scan,) in database.execute(scans).fetchall():
        for _, own in groupby(packed_rows(database, THRESHOLDS, [scan]), itemgetter(1)):
            found.append(itemgetter(0, 1, 2, 6)(min(own, key=itemgetter(6))))
    return sorted(found)


def read_sized_picks(database: sqlite3.Connection, most: int = 2000) -> list[tuple[str, int, float, float]]:
    """The channel, time, magnitude and S/N of the first arrivals of up to `most` events, spread over the run.

    An array's event counts as one pick of its scan.
    """
    ((first_ns, last_ns),) = database.execute(
        "SELECT (SELECT min(time_ns) FROM catalog), (SELECT max(time_ns) FROM catalog)"
    )
    sized = "magnitude IS NOT NULL AND withdrawn IS NULL"
    numbers = [
        number for (number,) in database.execute(f"SELECT number FROM catalog WHERE {sized} LIMIT ?", (most + 1,))
    ]
    if len(numbers) > most:
        query = f"SELECT number FROM catalog WHERE time_ns >= ? AND {sized} ORDER BY time_ns LIMIT 1"
        times_ns = range(first_ns, last_ns, 1 + (last_ns - first_ns) // most)
        numbers = [number for ns in times_ns for (number,) in database.execute(query, (ns,))]
    events = "FROM catalog WHERE number IN (SELECT value FROM json_each(?1))"
    query = f"""SELECT picks.channel, picks.time_ns, sized.magnitude, picks.snr_db
        FROM (SELECT number, magnitude {events}) AS sized JOIN catalog_picks AS picks ON event = sized.number
        WHERE picks.snr_db IS NOT NULL AND phase != 'S'
        UNION ALL SELECT channel, time_ns, magnitude, snr_db {events} AND {IS_BEAM} AND snr_db IS NOT NULL"""
    return database.execute(query, (str(numbers),)).fetchall()
