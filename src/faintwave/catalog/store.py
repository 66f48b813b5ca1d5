"""Writing a run's record."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from operator import attrgetter

import numpy as np

from faintwave.beamforming.plan import ArrayPlan
from faintwave.catalog import array_rows, schema
from faintwave.catalog.detection import FIELDS
from faintwave.catalog.record import Record
from faintwave.catalog.results import Condition, EpochResult, Excerpt, Scanned, Series
from faintwave.families import detector_file
from faintwave.families.family import Family
from faintwave.notices import Notice
from faintwave.times import Span
from faintwave.version import __version__

_detection_row = attrgetter(*FIELDS)


class Store(Record):
    """A record that can be added to. Each method is one transaction."""

    def begin(
        self,
        meta: Mapping[str, str],
        families: Sequence[Family],
        channels: Sequence[Scanned],
        arrays: Sequence[ArrayPlan] = (),
    ) -> None:
        """Note how the run is made, before any of it is."""
        with self._transaction() as database:
            if not self.has_results():  # What an attempt that got nowhere left behind.
                for table in ("notices", "channels", "arrays"):
                    database.execute(f"DELETE FROM {table}")
            database.executemany("REPLACE INTO meta VALUES (?, ?)", {**meta, "faintwave_version": __version__}.items())
            database.execute("DELETE FROM families")
            for channel in dict.fromkeys(family.channel for family in families):
                own = detector_file.to_bytes([family for family in families if family.channel == channel])
                database.execute("INSERT INTO families VALUES (?, ?)", (channel, own))
            rows = [(scanned.channel, *scanned.band, scanned.rate_hz) for scanned in channels]
            database.executemany("REPLACE INTO channels VALUES (?, ?, ?, ?)", rows)
            plans = [(plan.channel, plan.to_json()) for plan in arrays]
            database.executemany("INSERT OR IGNORE INTO arrays VALUES (NULL, ?, ?)", plans)

    def forget_progress(self, channel: str) -> None:
        """Have a channel scanned again. Its detections stay until they are replaced."""
        with self._transaction() as database:
            database.execute("DELETE FROM progress WHERE channel = ?", (channel,))

    def add_notices(self, notices: Iterable[Notice]) -> None:
        with self._transaction() as database:
            rows = [(notice.text.encode(errors="replace").decode(), notice.is_warning) for notice in notices]
            database.executemany("INSERT OR IGNORE INTO notices VALUES (?, ?)", rows)

    def commit(self, results: Iterable[EpochResult]) -> None:
        """A chunk's findings, together with the marks that say it is done."""
        with self._transaction() as database:
            arrays = {plan.channel: (number, plan) for number, plan in enumerate(self.arrays(), 1)}
            for result in results:
                for span in result.coverage:
                    self._clear(result, span)
                self._add(result)
                if result.excerpt:
                    self._offer(result.channel, result.excerpt)
                if result.array:
                    array_rows.replace_rows(database, *arrays[result.channel], result.array, result.coverage)
                    for element, conditions in result.array.element_conditions.items():
                        for span in result.coverage:
                            self._cut_out("conditions", element, result.mark.epoch_ns, span)
                        self._add_conditions(element, conditions)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with schema.explained(self.path), self._database:
            yield self._database

    def _clear(self, result: EpochResult, span: Span) -> None:
        channel, run = result.channel, self._database.execute
        if not result.array:
            query = "DELETE FROM detections WHERE scan = ? AND time_ns >= ? AND time_ns < ?"
            run(query, (channel, span.start_ns, span.end_ns))
        for table in ("conditions", "thresholds"):
            self._cut_out(table, channel, result.mark.epoch_ns, span)
        run(
            "DELETE FROM overview WHERE channel = ? AND start_ns >= ? AND start_ns < ? AND start_ns + step_ns > ? "
            "AND start_ns + (length(samples) / 4 - 1) * step_ns < ?",
            (channel, result.mark.epoch_ns, span.end_ns, span.start_ns, span.end_ns),
        )

    def _cut_out(self, table: str, channel: str, epoch_ns: int, span: Span) -> None:
        # No row reaches beyond its epoch, which bounds the search.
        overlap = "channel = ? AND start_ns >= ? AND start_ns < ? AND end_ns > ?"
        values = (channel, epoch_ns, span.end_ns, span.start_ns)
        rows = self._database.execute(f"SELECT * FROM {table} WHERE {overlap}", values).fetchall()
        self._database.execute(f"DELETE FROM {table} WHERE {overlap}", values)
        for _, start_ns, end_ns, *rest in rows:
            outside = [(start_ns, span.start_ns), (span.end_ns, end_ns)]
            self._insert(table, [(channel, low, high, *rest) for low, high in outside if high > low])

    def _add_conditions(self, channel: str, conditions: Sequence[Condition]) -> None:
        self._insert("conditions", [(channel, c.span.start_ns, c.span.end_ns, c.kind) for c in conditions])

    def _add(self, result: EpochResult) -> None:
        channel, mark = result.channel, result.mark
        self._insert("detections", [(*_detection_row(detection), channel, None) for detection in result.detections])
        self._add_conditions(channel, result.conditions)
        self._insert(
            "thresholds",
            [
                (
                    channel,
                    t.span.start_ns,
                    t.span.end_ns,
                    t.method,
                    t.family,
                    t.threshold,
                    t.noise_rms,
                    t.per_day,
                    t.uncalibrated_per_day,
                )
                for t in result.levels
            ],
        )
        self._insert("overview", [(channel, *_series_row(series)) for series in result.overview])
        checksums = np.array(sorted(mark.checksums), "<u4").tobytes()
        self._insert("progress", [(channel, mark.epoch_ns, mark.span.start_ns, mark.span.end_ns, checksums)])

    def _offer(self, channel: str, excerpt: Excerpt) -> None:
        query = "SELECT detection_count, -start_ns FROM excerpts WHERE channel = ? AND name = ?"
        held = self._database.execute(query, (channel, excerpt.series[0].name)).fetchone()
        if held is None or (excerpt.detection_count, -excerpt.series[0].start_ns) >= held:
            self._database.execute("DELETE FROM excerpts WHERE channel = ?", (channel,))
            self._insert("excerpts", [(channel, *_series_row(s), excerpt.detection_count) for s in excerpt.series])

    def _insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        schema.insert(self._database, table, rows)


def _series_row(series: Series) -> tuple[str, int, int, bytes]:
    largest = np.finfo(np.float32).max
    return (
        series.name,
        series.start_ns,
        series.step_ns,
        np.clip(series.values, -largest, largest).astype("<f4").tobytes(),
    )
