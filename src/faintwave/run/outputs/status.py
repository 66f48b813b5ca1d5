"""A run's status for the change of shift: what happened, whether it is unusual, and what is broken."""

import time
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from faintwave.base.notices import counted, grouped, listed
from faintwave.base.signal.data_clock import DataClock
from faintwave.base.times import DAY, HOUR, SECOND, Span, format_duration, format_time, spoken_time
from faintwave.data.waveforms.channels import station_of
from faintwave.events.alarms.alarm import STATION, Alarm
from faintwave.events.alarms.history import EventRows, largest_of, size_in_words
from faintwave.events.alarms.rate import surprise
from faintwave.events.catalog.event import Event
from faintwave.events.episodes.episode import EPISODE_COLUMNS, Episode
from faintwave.events.health.problem import HEALTH_COLUMNS, HealthRow
from faintwave.run.outputs.csv_file import as_object
from faintwave.run.outputs.episode_table import tremor_table
from faintwave.run.outputs.health_table import problems_within
from faintwave.run.outputs.monitoring_summary import episode_line
from faintwave.run.store import alarm_rows, event_queries
from faintwave.run.store.run_database import RunDatabase

_USUAL_NS = 30 * DAY
_CLEAR_SURPRISE, _CLEAR_FACTOR = 4.0, 1.5  # A trend is named if it is so sure, and so large.
_MOST_NAMES, _MOST_LINES = 6, 4


class Count(NamedTuple):
    """How many events there were, and how many the month before would have had in as much data. None if it had none."""

    events: int
    usual: float | None

    def __str__(self) -> str:
        if self.usual is None:
            return grouped(self.events)
        return (
            f"{grouped(self.events)} (usual {grouped(round(self.usual)) if self.usual > 9.5 else f'{self.usual:.2g}'})"
        )


class Trend(NamedTuple):
    """The rate in the last quarter of a span's data, against that in the rest."""

    word: str
    """One of "rising", "steady" and "falling"."""
    recent_ns: int
    per_hour: float
    per_hour_before: float

    def __str__(self) -> str:
        recent = f"{self.per_hour:.3g} events an hour in the last {format_duration(self.recent_ns)}"
        return f"{recent}, and {self.per_hour_before:.3g} before"


@dataclass(frozen=True)
class ShiftSummary:
    """The last stretch of a run's data, against the month before it."""

    span: Span
    age_ns: int
    """Of the last sample, by this computer's clock."""
    count: Count
    by_class: dict[str, Count]
    by_family: dict[str, Count]
    trend: Trend
    largest: Event | None
    tremor: list[Episode]
    alarms: list[Alarm]
    """Those that are open, the volcano's first."""
    cleared: int
    """How many alarms ended in the span."""
    stations: int
    problems: list[HealthRow]
    """Those that last."""

    @property
    def broken(self) -> list[str]:
        """The stations that have a problem."""
        return list(dict.fromkeys(station_of(row.channel) for row in self.problems))

    def lines(self) -> list[str]:
        """The summary in words, on one screen."""
        lines = [
            f"The last {format_duration(self.span.duration_ns)}, up to {spoken_time(self.span.end_ns)}. "
            f"The newest data are {format_duration(max(0, self.age_ns))} old.",
            f"Events: {self.count}" + (self.count.usual is None) * ", with too little before them to say what is usual",
            f"Trend: {self.trend.word}, with {self.trend}",
        ]
        for title, counts in (("By class", self.by_class), ("By family", self.by_family)):
            parts = [f"{name} {count}" for name, count in counts.items()]
            lines += [f"{title}: {listed(parts, _MOST_NAMES)}"] * bool(counts.keys() - {"none"})
        if event := self.largest:
            size = size_in_words(event.size.magnitude, event.size.magnitude_type, event.snr_db)
            lines.append(f"Largest: {size}, at {spoken_time(event.time_ns)} ({event.event_id})")
        lines += _some([episode_line(each) for each in reversed(self.tremor)], "episodes.csv") or ["Tremor: none"]
        own = [alarm for alarm in self.alarms if alarm.kind != STATION]
        ended = f", and {self.cleared} cleared in this time" * bool(self.cleared)
        lines.append(f"Open alarms: {len(self.alarms) or 'none'}{ended}")
        lines += _some([f"  {alarm.message}" for alarm in own or self.alarms], "alarms.csv")
        lines.append(f"Stations: {self.stations - len(self.broken)} of {self.stations} without a problem")
        problems = [
            f"  {r.channel}: {r.problem.replace('_', ' ')} since {spoken_time(r.time_ns)}" for r in self.problems
        ]
        return lines + _some(problems, "health.csv", 2 * _MOST_LINES)

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values for JSON, with times as ISO 8601 text."""

        def counts(own: dict[str, Count]) -> dict[str, Any]:
            return {name: count._asdict() for name, count in own.items()}

        alarm_columns = "alarm_id", "kind", "time", "message", "subject"
        return {
            "start": format_time(self.span.start_ns),
            "end": format_time(self.span.end_ns),
            "data_age_s": round(self.age_ns / SECOND),
            **self.count._asdict(),
            "trend": self.trend.word,
            "classes": counts(self.by_class),
            "families": counts(self.by_family),
            "largest": self.largest and as_object(self.largest),
            "tremor": [_object(EPISODE_COLUMNS, each) for each in self.tremor],
            "alarms": [
                _object(alarm_columns, (a.alarm_id, a.kind, a.time_ns, a.message, a.subject)) for a in self.alarms
            ],
            "stations": self.stations,
            "problems": [_object(HEALTH_COLUMNS, each) for each in self.problems],
        }


def status_of(run: RunDatabase, length_ns: int = DAY, start_ns: int | None = None) -> ShiftSummary:
    """The status for the last so much time of a run's data, or since a time. It reads that and a month more."""
    whole = run.span() or Span(0, 1)
    span = Span(whole.end_ns - length_ns if start_ns is None else start_ns, whole.end_ns).within(whole)
    past = Span(span.start_ns - _USUAL_NS, span.start_ns).within(whole)
    near = Span(past.start_ns, span.end_ns)
    clock, events = DataClock.of(run.usable_spans(near) or [span]), run.read(event_queries.read_brief, span, True)
    factor = clock.data_ns(span) / past_ns if (past_ns := clock.data_ns(past)) >= HOUR else None
    earlier = run.read(event_queries.count_kinds, past) if factor is not None else []

    def counts(column: str, place: int) -> dict[str, Count]:
        now, before = Counter(name or "none" for name in events[column]), Counter[str]()
        for row in earlier:
            before[str(row[place] or "none")] += row[2]
        missed = [name for name, count in before.most_common() if name not in now and count * (factor or 0) >= 3]
        return {n: _count(now[n], before[n], factor) for n in (*dict(now.most_common()), *missed)}

    alarms, largest = run.read(alarm_rows.read_alarms, Span(span.start_ns, span.end_ns + DAY)), largest_of(events)
    found = None if largest is None else run.event(largest["event_id"])
    return ShiftSummary(
        span,
        time.time_ns() - whole.end_ns,
        _count(len(events), sum(row[2] for row in earlier), factor),
        counts("class", 0),
        counts("family", 1),
        _trend(events, clock, span),
        found[0] if found else None,
        [each for each in tremor_table(run, near) if (each.end_ns or span.end_ns) > span.start_ns],
        sorted((alarm for alarm in alarms if alarm.end_ns is None), key=lambda alarm: alarm.kind == STATION),
        sum(alarm.end_ns is not None for alarm in alarms),
        len(set(map(station_of, run.scanned_channels()))),
        [row for row in problems_within(run, Span(span.end_ns - 8 * DAY, span.end_ns)) if row.end_ns is None],
    )


def _count(events: int, before: int, factor: float | None) -> Count:
    return Count(events, None if factor is None else round(before * factor, 2))


def _trend(events: EventRows, clock: DataClock, span: Span) -> Trend:
    total_ns = max(4, clock.data_ns(span))
    left_ns = clock.elapsed_ns(np.array([span.end_ns])) - clock.elapsed_ns(events["time_ns"])
    recent = int((left_ns <= total_ns / 4).sum())
    before = len(events) - recent
    word = "steady"
    if surprise(recent, 1, before, 3) >= _CLEAR_SURPRISE and 3 * recent >= _CLEAR_FACTOR * before:
        word = "rising"
    elif surprise(before, 3, recent, 1) >= _CLEAR_SURPRISE and before >= 3 * _CLEAR_FACTOR * recent:
        word = "falling"
    return Trend(word, total_ns // 4, 4 * recent * HOUR / total_ns, 4 / 3 * before * HOUR / total_ns)


def _some(lines: list[str], file_name: str, most: int = _MOST_LINES) -> list[str]:
    return lines[:most] + [f"  and {counted(len(lines) - most, 'other')}, in {file_name}"] * (len(lines) > most)


def _object(columns: tuple[str, ...], values: tuple[Any, ...]) -> dict[str, Any]:
    pairs = zip(columns, values, strict=True)
    return {
        name: format_time(value) if name in ("time", "end") and value is not None else value for name, value in pairs
    }
