"""Writing to the run database, `run.sqlite`."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, replace
from operator import attrgetter

import numpy as np

from faintwave.base import sqlite
from faintwave.base.notices import Notice
from faintwave.base.signal.filters import Band
from faintwave.base.times import ALL_TIME, DAY, SECOND, Span, merge_spans
from faintwave.data.waveforms.channels import join_ids
from faintwave.events.catalog.detection import STORED_FIELDS, to_row
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.evidence import ConfirmedEpoch, Evidence
from faintwave.events.catalog.network import Network
from faintwave.events.catalog.readings import Readings
from faintwave.events.catalog.results import (
    CURVE,
    USABLE,
    DataCondition,
    EpochResult,
    Excerpt,
    ScanInfo,
    Separated,
    Series,
)
from faintwave.events.health.untrusted import Untrusted
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.methods.families import detector_file
from faintwave.methods.families.family import Family
from faintwave.methods.separation.alert import HotPeriod
from faintwave.run.store import (
    array_rows,
    catalog_rows,
    cutout_rows,
    event_rows,
    evidence_rows,
    level_rows,
    packed_days,
    review_rows,
    survey_rows,
)
from faintwave.run.store.preview_rows import replace_previews
from faintwave.run.store.reading_rows import read_readings, replace_readings
from faintwave.run.store.run_database import RunDatabase
from faintwave.version import __version__

_threshold_row = attrgetter("method", "family", "threshold", "noise_rms", "per_day", "uncalibrated_per_day")
_LARGEST = float(np.finfo(np.float32).max)
_STILL_WRONG_NS = 600 * SECOND  # A live run has surveyed its data up to less than this before their end.
_SAME_EVENT_NS = 2 * SECOND  # Transients this close in time, on two separated components, are one event.


class RunStore(RunDatabase):
    """A run database that can also be written to. Each public method that writes is one transaction."""

    _writes = True
    _is_signed = False

    @classmethod
    def copy_of(cls, run: RunDatabase) -> "RunStore":
        """A copy in memory of a run that has today's format."""
        copy = cls(None)
        run._database.backup(copy._database)
        return copy

    def begin(
        self,
        meta: Mapping[str, str],
        families: Sequence[Family],
        channels: Sequence[ScanInfo],
        arrays: Sequence[ArrayPlan] = (),
        to_scan_again: Sequence[str] = (),
        again_from_ns: int = ALL_TIME.start_ns,
    ) -> None:
        """Store the run's settings, families, scans and arrays, before any data are scanned.

        The scans in `to_scan_again` lose their progress marks from `again_from_ns` on, but keep their detections until
        new ones replace them.
        """
        with self.transaction() as database:
            if not self.has_results():  # Clear what an earlier attempt left when it failed before any result.
                for table in ("notices", "channels", "arrays"):
                    database.execute(f"DELETE FROM {table}")
            database.executemany("REPLACE INTO meta VALUES (?, ?)", meta.items())
            if to_scan_again:
                packed_days.open_days(database, Span(again_from_ns, ALL_TIME.end_ns))
            again = [(scan, again_from_ns) for scan in to_scan_again]
            database.executemany("DELETE FROM progress WHERE channel = ? AND epoch_ns >= ?", again)
            database.execute("DELETE FROM families")
            self._set_families(families)
            rows = [(info.name, *info.band, info.rate_hz) for info in channels]
            database.executemany("REPLACE INTO channels VALUES (?, ?, ?, ?)", rows)
            plans = [(plan.scan_name, plan.to_json()) for plan in arrays]
            database.executemany("INSERT OR IGNORE INTO arrays VALUES (NULL, ?, ?)", plans)

    def forget_scans(self, from_ns: Mapping[str, int]) -> None:
        """Within a transaction, mark each channel's or scan's epochs from a time on as not scanned, and all stacks'."""
        query = "UPDATE progress SET checksums = x'', stamp = NULL WHERE channel = ? AND epoch_ns >= ?"
        if from_ns:
            packed_days.open_days(self._database, Span(min(from_ns.values()), ALL_TIME.end_ns))
            self._database.executemany(query, from_ns.items())
            stacks = self._database.execute("SELECT channel FROM channels WHERE channel GLOB 'stack for *'").fetchall()
            self._database.executemany(query, [(name, min(from_ns.values())) for (name,) in stacks])

    def set_meta(self, key: str, value: str) -> None:
        """Store text under this key in the `meta` table, in place of any that is there."""
        with self.transaction():
            self._insert("meta", [(key, value)])

    def commit(self, results: Iterable[EpochResult], notices: Iterable[Notice] = ()) -> None:
        """Store the results of some epochs and any notices, together with the progress marks that say they are done."""
        with self.transaction() as database:
            rows = [(notice.text.encode(errors="replace").decode(), notice.is_warning) for notice in notices]
            database.executemany("INSERT OR IGNORE INTO notices VALUES (?, ?)", rows)
            arrays = {plan.scan_name: (number, plan) for number, plan in enumerate(self.arrays(), 1)}
            rules = self.confirmation()
            for result in results:
                packed_days.note_new_rows(database, Span(result.mark.epoch_ns, result.mark.span.end_ns))
                if result.harvest:
                    cutout_rows.replace_harvest(database, result)
                    self._add_mark(result)
                    continue
                for span in result.coverage:
                    self._clear(result, span)
                self._add(result)
                replace_previews(database, result.scan, result.mark.epoch_ns, result.coverage, result.previews)
                if result.readings is not None:
                    replace_readings(database, result)
                for channel, levels in result.channel_levels.items():
                    level_rows.add_levels(database, channel, levels)
                changed = [result.coverage[0].hull(result.coverage[-1])] if result.coverage else []
                if result.excerpt:
                    self._keep_best_excerpt(result.scan, result.excerpt)
                if result.array:
                    changed += array_rows.replace_rows(database, *arrays[result.scan], result.array, result.coverage)
                    self._set_conditions(result, result.array.element_conditions)
                elif rules and result.coverage:
                    evidence_rows.replace_evidence(database, result)
                catalog_rows.mark_outdated(database, changed)
                if rules:
                    evidence_rows.mark_pending(database, changed, rules.epoch_ns)
                if result.separated:
                    self._add_separated(result, result.separated)

    def commit_events(self, epochs: Iterable[ConfirmedEpoch]) -> None:
        """Save the events that the associator confirmed in these epochs."""
        with self.transaction() as database:
            for epoch in epochs:
                event_rows.replace_events(database, epoch)

    def confirm_all_again(self) -> None:
        """Note that the events of every epoch that still has its onsets may change, as they do with new coordinates."""
        with self.transaction() as database:
            without_onsets = packed_days.packed_span(database, packed_days.ONSETS)
            last_day_ns = without_onsets.end_ns - DAY if without_onsets else ALL_TIME.start_ns
            packed_days.open_days(database, Span(last_day_ns, ALL_TIME.end_ns))
            after = "SELECT coalesce(max(epoch_ns), ?) FROM onsets WHERE NOT length(columns)"
            query = f"REPLACE INTO pending SELECT DISTINCT epoch_ns FROM progress WHERE epoch_ns > ({after})"
            database.execute(query, (ALL_TIME.start_ns,))

    def locate_again(self, spans: Iterable[Span], meta: Mapping[str, str]) -> None:
        """Store a new setup or calibration as metadata, and note the spans whose events it may change."""
        with self.transaction() as database:
            catalog_rows.mark_outdated(database, spans)
            self._insert("meta", list(meta.items()))

    def commit_rows(self, span: Span, events: Sequence[Event]) -> None:
        """Make these the catalog's events in a span. They come in order of time, with their neighbours outside it."""
        with self.transaction() as database:
            catalog_rows.replace_rows(database, span, events)

    def last_listed_ns(self) -> int:
        """The time of the catalog's last row, or the beginning of all time if it has none."""
        return int(next(self._rows("SELECT coalesce(max(time_ns), ?) FROM catalog", ALL_TIME.start_ns))[0])

    def outdated(self) -> list[Span]:
        """The spans in which events or readings have changed since the catalog's rows were made."""
        return merge_spans(Span(*row) for row in self._rows("SELECT * FROM unlocated"))

    def note_catalog_is_current(self) -> None:
        """Note that the catalog is up to date. Its ids are from now on older than any that are yet to come."""
        with self.transaction() as database:
            review_rows.follow_families(database)
            database.execute("DELETE FROM unlocated")
            database.execute("UPDATE generations SET count = count + 1")

    def shrink(self) -> None:
        """Give the file's unused pages back to the disk. A run that was begun before format 8 keeps them for later."""
        with sqlite.translating_errors(self.path):
            self._database.executescript("PRAGMA incremental_vacuum")

    def checkpoint(self) -> None:
        """Move all that has been committed into the database's own file, so that a copy of it alone is whole.

        A reader in the middle of a long query holds that up. It is not waited for, and SQLite moves the rest later.
        """
        with sqlite.translating_errors(self.path):
            ((wait_ms,),) = self._database.execute("PRAGMA busy_timeout")
            script = "PRAGMA busy_timeout = 1000; PRAGMA wal_checkpoint(TRUNCATE); PRAGMA busy_timeout = {}"
            self._database.executescript(script.format(wait_ms))

    def readings(self, span: Span, epoch_ns: int) -> Readings:
        """Each channel's readings in a span."""
        with sqlite.translating_errors(self.path):
            return read_readings(self._database, span, epoch_ns)

    def untrusted(self, span: Span, goes_on: bool = False) -> Untrusted:
        """When channels cannot be trusted in a span. With `goes_on`, what was last found wrong is taken to last."""
        if not goes_on:
            return Untrusted.of(self.read(survey_rows.read_problems, span))
        recent = self.read(survey_rows.read_problems, Span(span.end_ns - _STILL_WRONG_NS, span.end_ns))
        lasting = [each._replace(end_ns=ALL_TIME.end_ns) for each in recent]
        return Untrusted.of([*self.read(survey_rows.read_problems, span), *lasting])

    def surveyed(self, evidence: Evidence, goes_on: bool = False) -> Evidence:
        """Evidence with the tremor of its time, and without what cannot be trusted. `goes_on` is as above."""
        tremor: dict[str, list[Span]] = {}
        for stretch in self.read(survey_rows.read_tremor, evidence.span):
            lasts = goes_on and stretch.end_ns > evidence.span.end_ns - _STILL_WRONG_NS
            for channel in stretch.channels:
                tremor.setdefault(channel, []).append(
                    Span(stretch.start_ns, ALL_TIME.end_ns) if lasts else stretch.span
                )
        return replace(self.untrusted(evidence.span, goes_on).evidence(evidence), tremor=tremor)

    def set_hot_periods(self, periods: Sequence[HotPeriod], bands: Mapping[str, Band]) -> None:
        """Replace the hot periods, and make the detections afresh from the transients within them.

        A transient is taken if the FPSDMA of its component lies in the limits that `bands` gives for the period's band.
        """
        with self.transaction() as database:
            database.execute("DELETE FROM hot_periods")
            database.execute("DELETE FROM detections")
            catalog_rows.mark_outdated(database, [ALL_TIME])
            self._insert("hot_periods", [(p.band, *astuple(p.span), *astuple(p)[2:]) for p in periods])
            query = f"""SELECT rowid, {", ".join(STORED_FIELDS[:-1])}, ?, scan || ' ' || family, NULL FROM transients
                WHERE time_ns >= ? AND time_ns < ? AND fpsdma_hz BETWEEN ? AND ?"""
            rows = {
                rowid: tuple(row)
                for period in sorted(periods, key=lambda period: -period.p_value)
                for rowid, *row in database.execute(query, (period.band, *astuple(period.span), *bands[period.band]))
            }
            self._insert("detections", list(rows.values()))
            scans = {row[-2] for row in rows.values()}
            network = Network({str(scan): {str(other): _SAME_EVENT_NS for other in scans - {scan}} for scan in scans})
            database.execute("REPLACE INTO meta VALUES ('network', ?)", (network.to_json(),))

    def _set_families(self, families: Sequence[Family]) -> None:
        for channels in dict.fromkeys(family.channels for family in families):
            own = detector_file.to_bytes([family for family in families if family.channels == channels])
            query = "INSERT INTO families VALUES (?1, ?2) ON CONFLICT (channel) DO UPDATE SET detector_file = ?2"
            self._database.execute(query, (join_ids(channels), own))

    def _set_conditions(self, result: EpochResult, by_channel: Mapping[str, Sequence[DataCondition]]) -> None:
        for channel, conditions in by_channel.items():
            for span in result.coverage:
                self._cut_out("conditions", channel, result.mark.epoch_ns, span)
            self._add_conditions(channel, conditions)

    def _add_separated(self, result: EpochResult, separated: Separated) -> None:
        scan, execute = result.scan, self._database.execute
        execute("DELETE FROM fpsdma WHERE start_ns = ? AND scan = ?", (result.mark.epoch_ns, scan))
        execute(
            "DELETE FROM transients WHERE time_ns >= ? AND time_ns < ? AND scan = ?", (*astuple(result.mark.span), scan)
        )
        self._insert("fpsdma", [(*peak, scan) for peak in separated.peaks])
        self._insert("transients", [(*to_row(row), scan, fpsdma_hz) for fpsdma_hz, row in separated.events])
        self._set_conditions(result, separated.station_conditions)
        for name, excerpt in separated.examples.items():
            self._keep_best_excerpt(f"{scan} {name}", excerpt)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """A context that gives the connection, and commits at its end or rolls back on an error.

        No other connection writes meanwhile, so what is read in it holds. No query may still be open at its start,
        since one that began before an analyst's decision would keep this connection from writing.
        """
        with sqlite.translating_errors(self.path), self._database:
            if not self._database.in_transaction:
                self._database.execute("BEGIN IMMEDIATE")
            yield self._database
            if not self._is_signed and self._database.total_changes:
                versions = json.dumps(list(dict.fromkeys([*self.versions(), __version__])))
                self._database.execute("INSERT OR IGNORE INTO meta VALUES ('faintwave_version', ?)", (__version__,))
                self._insert("meta", [("faintwave_versions", versions)])
                self._is_signed = True

    def _clear(self, result: EpochResult, span: Span) -> None:
        """Delete the scan's detections, conditions, thresholds and overview within the span."""
        channel, execute = result.scan, self._database.execute
        query = "DELETE FROM detections WHERE scan = ? AND time_ns >= ? AND time_ns < ?"
        # An array's events are replaced part by part, in `array_rows`. Provisional ones of formats 2 to 4 have none.
        if result.array:
            query += " AND NOT EXISTS (SELECT 1 FROM parts WHERE event = id)"
        execute(query, (channel, span.start_ns, span.end_ns))
        for table in ("conditions", "thresholds"):
            self._cut_out(table, channel, result.mark.epoch_ns, span)
        # A row whose long bins also hold data outside the span must stay.
        query = """DELETE FROM overview WHERE channel = ?1 AND start_ns >= ?2 AND start_ns < ?4
            AND start_ns + step_ns > ?3 AND start_ns + (length(samples) / 4 - 1) * step_ns < ?4
            AND NOT EXISTS (SELECT 1 FROM conditions AS kept WHERE kept.channel = ?1 AND kind = ?6
                AND kept.start_ns >= ?2 AND kept.end_ns > overview.start_ns
                AND kept.start_ns < min(?5, overview.start_ns + length(samples) / 4 * step_ns))"""
        execute(query, (channel, result.mark.epoch_ns, span.start_ns, span.end_ns, result.mark.span.end_ns, USABLE))

    def _cut_out(self, table: str, channel: str, epoch_ns: int, span: Span) -> None:
        """Remove the span from a table whose rows are time spans, and keep the parts of them that lie outside it."""
        # No row reaches beyond its epoch, which bounds the search.
        overlap = "channel = ? AND start_ns >= ? AND start_ns < ? AND end_ns > ?"
        values = (channel, epoch_ns, span.end_ns, span.start_ns)
        rows = self._database.execute(f"SELECT * FROM {table} WHERE {overlap}", values).fetchall()
        self._database.execute(f"DELETE FROM {table} WHERE {overlap}", values)
        for _, start_ns, end_ns, *rest in rows:
            outside = [(start_ns, span.start_ns), (span.end_ns, end_ns)]
            self._insert(table, [(channel, low, high, *rest) for low, high in outside if high > low])

    def _add_conditions(self, channel: str, conditions: Sequence[DataCondition]) -> None:
        self._insert("conditions", [(channel, c.span.start_ns, c.span.end_ns, c.kind) for c in conditions])

    def _add(self, result: EpochResult) -> None:
        channel = result.scan
        self._insert("detections", [(*to_row(detection), channel, None) for detection in result.detections])
        self._add_conditions(channel, result.conditions)
        self._insert(
            "thresholds", [(channel, t.span.start_ns, t.span.end_ns, *_threshold_row(t)) for t in result.levels]
        )
        self._insert("overview", [(channel, *_series_row(series)) for series in result.overview])
        self._add_mark(result)

    def _add_mark(self, result: EpochResult) -> None:
        channel, mark = result.scan, result.mark
        checksums = np.array(sorted(mark.checksums), "<u4").tobytes()
        self._insert(
            "progress", [(channel, mark.epoch_ns, mark.span.start_ns, mark.span.end_ns, checksums, mark.stamp)]
        )

    def _keep_best_excerpt(self, channel: str, excerpt: Excerpt) -> None:
        """Store the excerpt, unless the stored one has more detections, or has as many and is earlier."""
        query = (
            "SELECT detection_count, -start_ns FROM excerpts WHERE channel = ? AND instr(name, ?) = 0 ORDER BY 2 DESC"
        )
        kept_rank = self._database.execute(query, (channel, CURVE)).fetchone()
        if kept_rank is None or (excerpt.detection_count, -excerpt.series[0].start_ns) >= kept_rank:
            self._database.execute("DELETE FROM excerpts WHERE channel = ?", (channel,))
            self._insert("excerpts", [(channel, *_series_row(s), excerpt.detection_count) for s in excerpt.series])

    def _insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        sqlite.insert(self._database, table, rows)


def _series_row(series: Series) -> tuple[str, int, int, bytes]:
    values = series.values if series.values.dtype == np.float32 else series.values.clip(-_LARGEST, _LARGEST)
    return series.name, series.start_ns, series.step_ns, values.astype("<f4", copy=False).tobytes()
