"""Reading the thresholds that were in force, of packed days and of the others."""

import heapq
import math
import sqlite3
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from faintwave.base.times import Span
from faintwave.events.catalog.results import ThresholdInForce
from faintwave.run.store.packed_days import THRESHOLDS, packed_rows
from faintwave.run.store.row_packing import Row


def read_thresholds(database: sqlite3.Connection, scan: str) -> Iterator[ThresholdInForce]:
    """The thresholds that a scan's detectors used, in order of time."""
    recent = database.execute("SELECT * FROM thresholds WHERE channel = ? ORDER BY start_ns, rowid", (scan,))
    return map(_from_row, heapq.merge(packed_rows(database, THRESHOLDS, [scan]), recent, key=itemgetter(1)))


def false_alarm_sums(database: sqlite3.Connection, scan: str, span: Span) -> tuple[float, float]:
    """Over a scan's epochs that start in a span, the sum of rate times length, or NaN, and that of their lengths."""
    query = """SELECT sum(rate * span), total(span) FROM (
        SELECT sum(per_day) AS rate, end_ns - start_ns + 0.0 AS span
        FROM thresholds WHERE channel = ? AND start_ns >= ? AND start_ns < ? GROUP BY start_ns, end_ns)"""
    weighted, length_ns = database.execute(query, (scan, span.start_ns, span.end_ns)).fetchone()
    for (start_ns, end_ns), own in groupby(packed_rows(database, THRESHOLDS, [scan], span), itemgetter(1, 2)):
        length_ns += end_ns - start_ns
        if rates := [rate for row in own if (rate := _from_row(row).per_day) is not None]:
            weighted = (weighted or 0) + sum(rates) * (end_ns - start_ns)
    return math.nan if weighted is None else weighted, length_ns


def _from_row(row: Row) -> ThresholdInForce:
    _, start_ns, end_ns, *rest = row
    return ThresholdInForce(Span(start_ns, end_ns), *rest)
