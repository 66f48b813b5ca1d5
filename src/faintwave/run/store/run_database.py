"""Reading the run database, `run.sqlite`."""

import heapq
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import chain, groupby
from operator import attrgetter, itemgetter
from pathlib import Path
from sqlite3 import Connection
from typing import Any, Concatenate, Literal, ParamSpec, Self, TypeVar

import numpy as np

from faintwave.base import sqlite
from faintwave.base.errors import InputError
from faintwave.base.notices import Notice
from faintwave.base.times import ALL_TIME, DAY, SECOND, Span, merge_spans
from faintwave.data.waveforms.channels import join_ids, short_name, split_ids
from faintwave.events.catalog.detection import STORED_FIELDS, Detection, from_row
from faintwave.events.catalog.event import UNCONFIRMED, Event
from faintwave.events.catalog.evidence import STRENGTHS, Evidence, SlideCounts
from faintwave.events.catalog.previews import Snippet, Strip
from faintwave.events.catalog.results import (
    BeamRow,
    DataCondition,
    FpsdmaRow,
    JoinedSeries,
    ProgressMark,
    ScanInfo,
    Series,
    ThresholdInForce,
)
from faintwave.events.catalog.review import REJECTED
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.methods.families import detector_file
from faintwave.methods.families.family import Family
from faintwave.methods.separation.alert import HotPeriod
from faintwave.run.store import (
    catalog_rows,
    coverage_rows,
    event_queries,
    event_rows,
    evidence_rows,
    family_rows,
    packed_days,
    preview_rows,
    schema,
    threshold_rows,
)
from faintwave.run.store.confirmation_rules import META_KEY, ConfirmationRules
from faintwave.run.store.family_history import FamilyHistory
from faintwave.run.store.preview_rows import read_overview, snippet_from

Given = ParamSpec("Given")
Found = TypeVar("Found")
FILE_NAME = "run.sqlite"
_UNCONFIRMED = """scan NOT IN (SELECT channel FROM arrays)
    AND NOT EXISTS (SELECT 1 FROM members WHERE time_ns = detections.time_ns AND scan = detections.scan)"""
_SNIPPET_BEFORE_NS, _SNIPPET_AFTER_NS = 3 * SECOND, 6 * SECOND
_ARRAY = "SELECT array FROM arrays WHERE channel = ?"
_array_plan = lru_cache(maxsize=32)(ArrayPlan.from_json)


@dataclass(frozen=True)
class DetectionCount:
    """How many detections one scan made with one method and family."""

    scan: str
    method: str
    family: str | None
    count: int


class RunDatabase:
    """Read access to a run database.

    Whatever grows with the archive is returned as an iterator, and is not held in memory. A `channel` argument is a
    scan's name, which for most scans is the ids of its channels.
    """

    _writes = False

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._database = schema.connect(path, self._writes)

    @classmethod
    def of_run(cls, folder: Path) -> Self:
        """Open the database of an existing run, given its folder or the file itself."""
        path = folder if folder.name == FILE_NAME else folder / FILE_NAME
        if path.is_file() and not path.stat().st_size:
            raise InputError(f"{path} is empty. Restore it from a backup, or run detect again to make it anew.")
        if not path.is_file():
            raise InputError(f"{folder} holds no run: it has no {FILE_NAME}. Give the folder that detect wrote.")
        return cls(path)

    def close(self) -> None:
        """Close the connection to the database."""
        self._database.close()

    def __del__(self) -> None:
        if hasattr(self, "_database"):
            self.close()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """A context in which all reads see the database as it was at one moment, whatever a writer does."""
        self._database.execute("BEGIN")
        try:
            yield
        finally:
            self._database.rollback()

    def meta(self, key: str) -> str:
        """The text that the `meta` table holds under this key, or "" if it has none."""
        return "".join(value for (value,) in self._rows("SELECT value FROM meta WHERE key = ?", key))

    def versions(self) -> list[str]:
        """Each version of faintwave that has written to the run, beginning with the one that made it."""
        return list(
            json.loads(self.meta("faintwave_versions") or "[]") or filter(None, [self.meta("faintwave_version")])
        )

    def has_results(self) -> bool:
        """Whether any epoch has been scanned or any detection stored."""
        return any(self._rows("SELECT 1 FROM progress UNION ALL SELECT 1 FROM detections LIMIT 1"))

    def notices(self) -> list[Notice]:
        """The run's explanations and warnings, in the order in which they were stored."""
        return [Notice(text, bool(flag)) for text, flag in self._rows("SELECT * FROM notices ORDER BY rowid")]

    def scans(self) -> list[ScanInfo]:
        """The name, band and sampling rate of each scan, in order of name."""
        rows = self._rows("SELECT * FROM channels ORDER BY channel")
        return [ScanInfo(channel, (low, high), rate) for channel, low, high, rate in rows]

    def families(self) -> list[Family]:
        """The run's families of repeating events on all channels, each living one with its latest templates."""
        with sqlite.translating_errors(self.path):
            living = self.family_history().latest()
        return [*living, *(f for f in self.fixed_families() if not living or (len(f.channels) > 1 and not f.slowness))]

    def family_names(self) -> dict[str, str | None]:
        """Every name that a family has had in the run, each with that into which it has merged."""
        with sqlite.translating_errors(self.path):
            return dict.fromkeys(family.name for family in self.fixed_families()) | family_rows.read_names(
                self._database
            )

    def family_channels(self) -> dict[str, set[str]]:
        """For each name that a family has had, the channels of its templates, and of those that merged into it."""
        names, found = self.family_names(), defaultdict[str, set[str]](set)
        rows = [(family.name, join_ids(family.channels)) for family in self.fixed_families()]
        query = "SELECT DISTINCT name, channel FROM family_templates WHERE channel IN (SELECT channel FROM channels)"
        for name, channels in [*rows, *self._rows(query)]:
            while name:
                found[name].update(split_ids(channels))
                name = names.get(name)
        return found

    def family_history(self, look_back_ns: int = 0) -> FamilyHistory:
        """The templates that the run's living families have had."""
        with sqlite.translating_errors(self.path):
            return FamilyHistory(self._database, look_back_ns)

    def fixed_families(self) -> list[Family]:
        """The families that the run was given, or that it learned once for all its data."""
        rows = self._rows("SELECT detector_file FROM families ORDER BY rowid")
        return [family for (raw,) in rows for family in detector_file.from_bytes(raw, str(self.path))]

    def arrays(self) -> list[ArrayPlan]:
        """The plan of each array, in the order of the arrays' numbers, which count from 1."""
        return [_array_plan(text) for (text,) in self._rows("SELECT plan FROM arrays ORDER BY array")]

    def name_of(self, channel: str) -> str:
        """A scan's name as it is shown to the user: an array's short name, or a short form of the channels' ids."""
        return next((plan.name for plan in self.arrays() if plan.scan_name == channel), short_name(split_ids(channel)))

    def beams(self, channel: str | None = None, span: Span = ALL_TIME) -> Iterator[tuple[int, BeamRow]]:
        """The beams of one array, or of all, in a span and in order of time. Each comes after its array's number."""
        query = f"""SELECT * FROM beams WHERE (? IS NULL OR array = ({_ARRAY})) AND time_ns >= ? AND time_ns < ?
            ORDER BY time_ns, array, rank"""
        rows = self._rows(query, channel, channel, span.start_ns, span.end_ns)
        return ((number, BeamRow(*row)) for number, *row in rows)

    def beams_without_azimuth(self, channel: str, span: Span) -> int:
        """How many of an array's windows in a span have a strongest beam that passed the threshold, and no azimuth."""
        query = f"""SELECT count(*) FROM beams WHERE time_ns >= ? AND time_ns < ?
            AND array = ({_ARRAY}) AND rank = 1 AND passes AND back_azimuth_deg IS NULL"""
        return int(next(self._rows(query, span.start_ns, span.end_ns, channel))[0])

    def peaks(self) -> Iterator[FpsdmaRow]:
        """The frequency of the spectral maximum (FPSDMA) of each signal of a source separation, epoch by epoch."""
        return (
            FpsdmaRow(*row) for row in self._rows(f"SELECT {', '.join(FpsdmaRow._fields)} FROM fpsdma ORDER BY 1, 2, 3")
        )

    def hot_periods(self) -> list[HotPeriod]:
        """The periods for which source separation raised an alert, in order of time."""
        rows = self._rows("SELECT * FROM hot_periods ORDER BY start_ns, band")
        return [HotPeriod(band, Span(start_ns, end_ns), *rest) for band, start_ns, end_ns, *rest in rows]

    def scanned_names(self) -> list[str]:
        """The names of the channels and scans for which data conditions (usable or bad data) are stored."""
        return self.read(coverage_rows.scanned_names)

    def scanned_channels(self) -> list[str]:
        """The SEED ids of all channels for which data conditions are stored, alone or as part of a scan."""
        return sorted({name for scan in self.scanned_names() for name in split_ids(scan) if name.count(".") == 3})

    def marks(self, channel: str, span: Span) -> dict[int, ProgressMark]:
        """A scan's progress marks for the epochs that start in the span, keyed by the start of the epoch."""
        query = "SELECT * FROM progress WHERE channel = ? AND epoch_ns >= ? AND epoch_ns < ?"
        rows = chain(
            self._packed(packed_days.PROGRESS, channel, span), self._rows(query, channel, span.start_ns, span.end_ns)
        )
        return {
            epoch_ns: ProgressMark(
                epoch_ns, Span(start_ns, end_ns), frozenset(np.frombuffer(raw, "<u4").tolist()), *stamp
            )
            for _, epoch_ns, start_ns, end_ns, raw, *stamp in rows
        }

    def detections(self, channel: str | None = None, span: Span = ALL_TIME) -> Iterator[Detection]:
        """The detections of one scan, or of all, that start in the span: in order of time, and not joined."""
        query = f"""SELECT {", ".join(STORED_FIELDS)} FROM detections
            WHERE time_ns >= ? AND time_ns < ? AND scan = coalesce(?, scan)
            ORDER BY time_ns, channel, family, back_azimuth_deg"""
        rows = map(from_row, self._rows(query, span.start_ns, span.end_ns, channel))
        return heapq.merge(self._packed_detections(channel, span), rows, key=attrgetter("time_ns", "channels"))

    def _packed_detections(self, scan: str | None = None, span: Span = ALL_TIME) -> Iterator[Detection]:
        """The detections of the packed days, in order of time. None is part of an event."""
        return (from_row(row[: len(STORED_FIELDS)]) for row in self._packed(packed_days.DETECTIONS, scan, span))

    def binned_detections(
        self, scan: str, steps_ns: tuple[int, int]
    ) -> Iterator[tuple[str, str | None, int, int, float]]:
        """A scan's detections in groups that have one method and family, and lie in one time bin of each length.

        A group is given by those two, one of its times, its count and its highest statistic. Bins count from 1970,
        and one may have several groups.
        """
        query = """SELECT method, family, time_ns, count(*), max(statistic) FROM detections WHERE scan = ?1
            GROUP BY time_ns / ?2 - (time_ns % ?2 < 0), time_ns / ?3 - (time_ns % ?3 < 0), 1, 2"""
        yield from self._rows(query, scan, *steps_ns)
        old = self._packed(packed_days.DETECTIONS, scan)
        for _, own in groupby(old, lambda row: (row[0] // steps_ns[0], row[0] // steps_ns[1], row[3])):
            times_ns, _, _, methods, _, statistics, *_ = zip(*own, strict=True)
            yield methods[0], None, times_ns[0], len(times_ns), max(statistics)

    def confirmation(self) -> ConfirmationRules | None:
        """The rules of the associator, or None if the run lists its detections."""
        return ConfirmationRules.from_json(self.meta(META_KEY))

    def events(self, span: Span = ALL_TIME, rejected: bool = False) -> Iterator[Event]:
        """The catalog's events that begin in a span, in order of time, or else those that an analyst has rejected."""
        with sqlite.translating_errors(self.path):
            condition = f"time_ns >= ? AND time_ns < ? AND {event_queries.is_listed(self._database, rejected)}"
            rows = catalog_rows.read_rows(self._database, condition, span.start_ns, span.end_ns)
            yield from (row.event for row in rows)

    def event(self, event_id: str) -> tuple[Event, str | None] | None:
        """The event that has or has inherited an id, and why it is not listed if it is not. None if no event had it."""
        with sqlite.translating_errors(self.path):
            if not (row := catalog_rows.resolve(self._database, event_id)):
                return None
            if row.event.review:
                return row.event, "An analyst rejected it." if row.event.review == REJECTED else None
            if row.withdrawn or row.event.is_beam or row.event.stations >= self._min_stations:
                return row.event, row.withdrawn
            return row.event, f"Fewer than {self._min_stations} stations saw it."

    def events_as_found(self, span: Span) -> Iterator[Event]:
        """The events before they are located and listed, in order of time. They have no ids."""
        with sqlite.translating_errors(self.path):
            yield from event_rows.read_events(self._database, span)

    @property
    def _min_stations(self) -> int:
        return event_rows.rules_of(self._database)[1].min_stations

    def unconfirmed(self) -> Iterator[Event]:
        """The detections that are part of no event, in order of time. Each is flagged, and has no id."""
        with sqlite.translating_errors(self.path):
            found = event_rows.read_detections(self._database, _UNCONFIRMED) if self.confirmation() else ()
            rows = (row for _, row in found)
            for row in heapq.merge(self._packed_detections(), rows, key=attrgetter("time_ns", "channels")):
                yield Event.of(row, flags=(UNCONFIRMED,))

    def unconfirmed_count(self, span: Span) -> int:
        """How many of a span's detections are part of no event, in a run that confirms events."""
        query = f"SELECT count(*) FROM detections WHERE time_ns >= ? AND time_ns < ? AND {_UNCONFIRMED}"
        ((count,),) = self._rows(query, span.start_ns, span.end_ns)
        return int(count) + sum(1 for _ in self._packed(packed_days.DETECTIONS, None, span))

    def revisions(self, scan: str | None = None) -> dict[int, int]:
        """For each period with results, by its start, a number that changes whenever they do: one scan's, or all.

        It is empty for a run of an earlier format that has not been continued, which cannot tell.
        """
        if next(self._rows("PRAGMA user_version"))[0] < 5:
            return {}
        query = "SELECT period, sum(revision) FROM revisions WHERE scan = coalesce(?, scan) GROUP BY 1 ORDER BY 1"
        return {period << schema.PERIOD_BITS: revision for period, revision in self._rows(query, scan)}

    def description(self) -> list[Any]:
        """All that the run holds about itself, as opposed to its results: it changes when any of that does."""
        queries = (
            "meta WHERE key NOT IN ('alarms_told_ns', 'receiver_salt', 'posted_number') ORDER BY 1",
            "(SELECT alarm_id, time_ns, end_ns, detail FROM alarms ORDER BY 1)",
            "notices",
            "channels ORDER BY 1",
            "families",
            "family_names",
            "arrays",
            "hot_periods",
        )
        surveyed = (f"(SELECT count(*), total(end_ns - start_ns) FROM {table})" for table in ("tremor", "problems"))
        return [row for query in (*queries, *surveyed) for row in self._rows(f"SELECT * FROM {query}")]

    def evidence(self, core: Span, epoch_ns: int, scans: Sequence[str]) -> Evidence:
        """What these scans found in a span and its margins."""
        with sqlite.translating_errors(self.path):
            return evidence_rows.read_evidence(self._database, core, epoch_ns, scans)

    def pending_epochs(self, epoch_ns: int) -> list[Span]:
        """The epochs whose evidence has changed since their events were confirmed."""
        return [Span(ns, ns + epoch_ns) for (ns,) in self._rows("SELECT epoch_ns FROM pending ORDER BY 1")]

    def slides(self) -> SlideCounts:
        """The time slides of the whole run, scaled to last as long as the network worked."""
        counts, total_ns = np.zeros(len(STRENGTHS)), 0
        rows = chain(self._packed(packed_days.SLIDES), self._rows("SELECT * FROM slides"))
        for _, network_ns, days, raw in rows if self.confirmation() else ():
            counts, total_ns = counts + np.frombuffer(raw, "<u4") * (network_ns / DAY / days), total_ns + network_ns
        return SlideCounts(counts, total_ns / DAY)

    def usable_spans(self, span: Span = ALL_TIME) -> list[Span]:
        """The times in which any channel or array had usable data, as far as they overlap a span."""
        return merge_spans(Span(*row[:2]) for row in self.read(coverage_rows.read_usable, span))

    def detection_counts(self, span: Span) -> list[DetectionCount]:
        """The number of a span's detections for each scan, method and family, before they are joined."""
        query = (
            "SELECT scan, method, family, count(*) FROM detections WHERE time_ns >= ? AND time_ns < ? GROUP BY 1, 2, 3"
        )
        counts = Counter(map(itemgetter(len(STORED_FIELDS), 3, 4), self._packed(packed_days.DETECTIONS, None, span)))
        counts.update({row[:3]: row[3] for row in self._rows(query, span.start_ns, span.end_ns)})
        keys = sorted(counts, key=lambda key: (*key[:2], key[2] or ""))
        return [DetectionCount(scan, method, family, counts[scan, method, family]) for scan, method, family in keys]

    def has_detections(self, count: int, from_ns: int) -> bool:
        """Whether the run has more than so many detections from a time on."""
        return any(self._rows("SELECT 1 FROM detections WHERE time_ns >= ? LIMIT 1 OFFSET ?", from_ns, count))

    def span(self, channel: str | None = None) -> Span | None:
        """The time from the first to the last sample scanned, on one channel or on all. None if there was none."""
        spans = (self.read(coverage_rows.span_of, name) for name in ([channel] if channel else self.scanned_names()))
        return reduce(Span.hull, known) if (known := list(filter(None, spans))) else None

    def has_scanned(self, scan: str, time_ns: int, epoch_ns: int) -> bool:
        """Whether a scan has had data, good or bad, at a time. `epoch_ns` is the length of its epochs."""
        query = "SELECT 1 FROM conditions WHERE channel = ? AND start_ns BETWEEN ? AND ? AND end_ns > ? LIMIT 1"
        return any(self._rows(query, scan, time_ns - epoch_ns, time_ns, time_ns))

    def conditions(self, channel: str) -> Iterator[DataCondition]:
        """A channel's spans of usable and of bad data, in order of time."""
        query = "SELECT start_ns, end_ns, kind FROM conditions WHERE channel = ? ORDER BY start_ns"
        return (DataCondition(Span(start_ns, end_ns), kind) for start_ns, end_ns, kind in self._rows(query, channel))

    def levels(self, channel: str) -> Iterator[ThresholdInForce]:
        """The thresholds that a scan's detectors used, in order of time."""
        with sqlite.translating_errors(self.path):
            yield from threshold_rows.read_thresholds(self._database, channel)

    def false_alarm_sums(self, channel: str, span: Span) -> tuple[float, float]:
        """For a scan's epochs that start in a span: their estimated false alarms a day times their length, and that.

        Each is summed over the epochs. The first is NaN if none has an estimate.
        """
        return self.read(threshold_rows.false_alarm_sums, channel, span)

    def overview(self, channel: str, only: str | None = None, span: Span = ALL_TIME) -> Iterator[JoinedSeries]:
        """A scan's waveform, RSAM and statistics in coarse time bins, or `only` one of them, many epochs at a time.

        They are those of the epochs that start in the span. Epochs that were scanned before format 4 have no RSAM.
        """
        with sqlite.translating_errors(self.path):
            yield from read_overview(self._database, channel, only, span)

    def widest_overview_step_ns(self, channel: str, span: Span = ALL_TIME) -> int:
        """The longest time bin in a scan's overview of a span, or 0 if it has none."""
        return self.read(preview_rows.widest_overview_step_ns, channel, span)

    def excerpt(self, channel: str) -> list[Series]:
        """The series of the one short span that a scan keeps at full resolution. Empty if it has none."""
        query = "SELECT name, start_ns, step_ns, samples FROM excerpts WHERE channel = ? ORDER BY start_ns, rowid"
        rows = self._rows(query, channel)
        return [Series(name, start_ns, step_ns, np.frombuffer(raw, "<f4")) for name, start_ns, step_ns, raw in rows]

    def onsets_ns(self, scan: str, family: str) -> Iterator[int]:
        """The onsets of a family's detections in one scan, in order of time."""
        query = "SELECT time_ns FROM detections WHERE scan = ? AND family = ? ORDER BY +time_ns"  # Not by the index.
        return (time_ns for (time_ns,) in self._rows(query, scan, family))

    def snippet(self, time_ns: int, channels: Sequence[str]) -> Snippet | None:
        """The stored waveform of the detection with this onset, or else of the nearest on these channels."""
        query = """SELECT * FROM snippets WHERE time_ns BETWEEN ?3 AND ?4 AND (time_ns = ?1 OR instr(?2, channel))
            ORDER BY abs(time_ns - ?1), scan = ?2 DESC, instr(?2, scan) = 0, scan LIMIT 1"""
        near_ns = (
            (time_ns - _SNIPPET_BEFORE_NS, time_ns + _SNIPPET_AFTER_NS) if self.meta(META_KEY) else (time_ns, time_ns)
        )
        rows = list(self._rows(query, time_ns, join_ids(channels), *near_ns))
        return snippet_from(rows[0]) if rows else None

    def snippets_in(self, span: Span, channel: str) -> list[Snippet]:
        """A channel's stored waveforms that overlap a span and have their onsets near it, in order of their starts."""
        query = """SELECT * FROM snippets WHERE time_ns BETWEEN ?1 AND ?2 AND channel = ?3 AND start_ns < ?4
            AND start_ns + step_ns * length(levels) > ?5 ORDER BY start_ns, scan"""
        near = span.padded(2 * _SNIPPET_AFTER_NS)
        return list(
            map(snippet_from, self._rows(query, near.start_ns, near.end_ns, channel, span.end_ns, span.start_ns))
        )

    def widest_step_ns(self, scan: str, kind: Literal["spectra", "drum"]) -> int:
        """The longest time step in a scan's spectrogram or helicorder data, or 0 if it has none."""
        return self.read(preview_rows.widest_strip_step_ns, scan, kind)

    def strips(self, scan: str, kind: Literal["spectra", "drum"]) -> Iterator[Strip]:
        """A scan's spectrogram ("spectra") or helicorder data ("drum"), in order of time."""
        with sqlite.translating_errors(self.path):
            yield from preview_rows.read_strips(self._database, scan, kind)

    def read(
        self, reader: Callable[Concatenate[Connection, Given], Found], *given: Given.args, **named: Given.kwargs
    ) -> Found:
        """What one of the store's reading functions gives for this run, such as `survey_rows.read_tremor`."""
        with sqlite.translating_errors(self.path):
            return reader(self._database, *given, **named)

    def change_mark(self) -> tuple[int, int]:
        """Numbers that stay the same until this connection or any other writes to the run."""
        return next(self._rows("PRAGMA data_version"))[0], self._database.total_changes

    def _packed(self, table: packed_days.PackedTable, scan: str | None = None, span: Span = ALL_TIME) -> Iterator[Any]:
        with sqlite.translating_errors(self.path):
            yield from packed_days.packed_rows(self._database, table, None if scan is None else [scan], span)

    def _rows(self, query: str, *values: object) -> Iterator[Any]:
        with sqlite.translating_errors(self.path):
            yield from self._database.execute(query, values)
