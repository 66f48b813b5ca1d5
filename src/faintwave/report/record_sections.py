"""Each event's waveforms on the stations near it, with its picks, as plain values for the report's JavaScript."""

import base64
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.geometry import offset_m
from faintwave.events.catalog.event import Event, Pick
from faintwave.events.catalog.previews import Snippet
from faintwave.report.event_sample import EventSample
from faintwave.run.outputs.span_cache import SpanCache
from faintwave.run.store import preview_rows
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import SETUP_KEY, setup_of

SECTION_BYTES = 3_500_000
_OVERHEAD_BYTES = 50  # The JSON that each piece of waveform, and each pick, needs besides its samples.
_BEFORE_NS, _AFTER_NS = 2 * SECOND, 5 * SECOND  # Around a station's picks, in a run that has not cut sections.
_LONGEST_SECTION_NS = 120 * SECOND


class StationTrace(NamedTuple):
    """One lane of a record section. Times are seconds from the event's onset."""

    channel: str
    distance_km: float | None
    picks: list[tuple[str, float, bool, bool]]
    """Each one's phase and time, whether the origin uses it, and whether an analyst made it."""
    pieces: list[list[Any]]
    """Each one's start, step, scale, and 8-bit levels in base64."""


def section_data(sample: EventSample) -> tuple[dict[str, list[StationTrace]], int]:
    """The sections of as many events on several stations as fit in `SECTION_BYTES`, and the bytes that they use."""
    sections, used = {}, 0
    with SpanCache(sample.run, "record sections", sample.run.meta(SETUP_KEY)) as cache:
        for number, (lanes, size) in sample.for_each_event(cache, partial(_sized_section, sample.run)):
            if used + size > SECTION_BYTES:
                break
            if lanes:
                sections[str(number)] = lanes
                used += size
    return sections, used


def _sized_section(run: RunDatabase, row: Event) -> tuple[list[StationTrace], int]:
    """An event's lanes that have waveforms, if it has several, and their bytes in the page."""
    lanes = [] if row.is_beam else [lane for lane in section_of(run, row) if lane.pieces]
    size = sum(len(piece[3]) + _OVERHEAD_BYTES for lane in lanes for piece in lane.pieces)
    return (lanes, size + _OVERHEAD_BYTES * len(row.picks)) if len(lanes) > 1 else ([], 0)


def section_of(run: RunDatabase, row: Event) -> list[StationTrace]:
    """A lane for each station that has a pick of an event or a waveform for it. One with no waveform has no pieces."""
    setup, by_station = setup_of(run), dict[str, list[Pick]]()
    for pick in (pick for pick in row.picks if abs(pick.time_ns - row.time_ns) < _LONGEST_SECTION_NS):
        by_station.setdefault(setup.station(pick.channel), []).append(pick)
    cut = {setup.station(each.channel): each for each in run.read(preview_rows.read_section, row.time_ns)}
    lanes = []
    for station in {**by_station, **cut}:
        picks = by_station.get(station, [])
        channel, pieces = _whole(cut[station], row) if station in cut else _around_picks(run, picks, row.time_ns)
        place, epicentre = setup.place_of(channel), row.origin.epicentre
        is_known = place and epicentre and type(place) is type(epicentre)
        distance_km = (
            round(math.hypot(*offset_m(place, epicentre)) / 1000, 3) if place and epicentre and is_known else None
        )
        marks = [
            (p.phase, round((p.time_ns - row.time_ns) / SECOND, 3), p.weight != 0, bool(p.is_manual)) for p in picks
        ]
        lanes.append(StationTrace(channel, distance_km, marks, pieces))
    return lanes


def _whole(snippet: Snippet, row: Event) -> tuple[str, list[list[Any]]]:
    return snippet.channel, _pieces([snippet], Span(row.time_ns, row.time_ns).padded(_LONGEST_SECTION_NS), row.time_ns)


def _around_picks(run: RunDatabase, picks: Sequence[Pick], zero_ns: int) -> tuple[str, list[list[Any]]]:
    span = Span(picks[0].time_ns - _BEFORE_NS, picks[-1].time_ns + _AFTER_NS)
    by_channel = ((pick.channel, run.snippets_in(span, pick.channel)) for pick in picks)
    channel, snippets = next((pair for pair in by_channel if pair[1]), (picks[0].channel, []))
    return channel, _pieces(snippets, span, zero_ns)


def _pieces(snippets: Sequence[Snippet], span: Span, zero_ns: int) -> list[list[Any]]:
    """The parts of snippets, which are in order, that cover a span once."""
    found, from_ns = [], span.start_ns
    for snippet in (each for each in snippets if math.isfinite(each.scale)):
        first, stop = np.clip(
            (np.array([from_ns, span.end_ns]) - snippet.start_ns) // snippet.step_ns, 0, len(snippet.levels)
        )
        if stop > first + 1:
            start_s = (snippet.start_ns + int(first) * snippet.step_ns - zero_ns) / SECOND
            text = base64.b64encode(snippet.levels[first:stop].tobytes()).decode()
            found.append([round(start_s, 3), snippet.step_ns / SECOND, float(f"{snippet.scale:.4g}"), text])
            from_ns = snippet.start_ns + int(stop - 1) * snippet.step_ns
    return found
