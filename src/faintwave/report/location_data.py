"""The data of the report's map, of its frequency-magnitude plot, and of each event's waveforms by distance."""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import station_of
from faintwave.data.waveforms.geometry import Place
from faintwave.events.catalog.event import Event, Pick
from faintwave.events.catalog.previews import Snippet
from faintwave.events.location.candidates import offsets_km
from faintwave.events.location.placement import SourcePoint
from faintwave.events.location.size.gutenberg_richter import BIN, magnitude_frequency
from faintwave.events.location.tuning import INFRASOUND, SEISMIC
from faintwave.report.event_digest import by_priority
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import setup_of

SECTION_BYTES = 3_000_000
_OVERHEAD_BYTES = 50  # The JSON that each piece of waveform, and each pick, needs besides its samples.
_BEFORE_NS, _AFTER_NS = 2 * SECOND, 5 * SECOND  # Around a station's picks.
_LONGEST_SECTION_NS = 120 * SECOND


def map_data(run: RunDatabase, rows: Sequence[Event]) -> dict[str, Any] | None:
    """The stations, the named sources and the events' epicentres, in km from the middle of the events."""
    if not (located := {number: place for number, row in enumerate(rows) if (place := row.origin.epicentre)}):
        return None
    setup, frame = setup_of(run), SourcePoint.middle_of([SourcePoint(each, 0) for each in located.values()]).place
    arrays = {setup.station(name): plan.name for plan in run.arrays() for name in plan.elements}
    stations = {
        arrays.get(name, name): place for kind in (INFRASOUND, SEISMIC) for name, place in setup.places(kind).items()
    }

    def on_map(places: dict[Any, Place]) -> list[list[Any]]:
        own = ((name, place) for name, place in places.items() if type(place) is type(frame))
        return [[name, *(round(km, 3) for km in offsets_km(place, frame))] for name, place in own]

    return {
        "centre": str(frame),
        "stations": on_map(stations),
        "sources": on_map(setup.sources),
        "events": [each[:3] for each in on_map(located)],
    }


def magnitude_data(index: CatalogIndex) -> dict[str, Any] | None:
    """The counts by magnitude of the whole catalog, for its commonest kind of magnitude, with the fitted law."""
    counts = index.counts("magnitude_type")
    if not (name := max(filter(None, counts), key=counts.__getitem__, default=None)):
        return None
    entries = index.entries
    found = magnitude_frequency(entries["magnitude"][entries["magnitude_type"] == index.texts.index(name)])
    return {"type": name, "bin": BIN, **found._asdict()}


def section_data(run: RunDatabase, rows: Sequence[Event]) -> tuple[dict[str, Any], int]:
    """For as many events on several stations as fit in `SECTION_BYTES`, each station's picks and waveform.

    A station has its name, its distance, its picks as phase, time and whether it is used, and pieces of waveform as
    start, step, scale and levels. Times are seconds from the event's onset. Also returns the bytes that are used.
    """
    sections, used = {}, 0
    for number in by_priority(rows) if any(len(row.picks) > 1 for row in rows) else ():
        row, by_station = rows[number], dict[str, list[Pick]]()
        for pick in (pick for pick in row.picks if abs(pick.time_ns - row.time_ns) < _LONGEST_SECTION_NS):
            by_station.setdefault(pick.channel if pick.phase == "I" else station_of(pick.channel), []).append(pick)
        if len(by_station) < 2 or row.is_beam:
            continue
        stations = [_station(run, row.time_ns, picks) for picks in by_station.values()]
        size = sum(len(piece[3]) + _OVERHEAD_BYTES for each in stations for piece in each[3])
        if used + (size := size + _OVERHEAD_BYTES * len(row.picks)) > SECTION_BYTES:
            break
        sections[str(number)], used = stations, used + size
    return sections, used


def _station(run: RunDatabase, zero_ns: int, picks: Sequence[Pick]) -> list[Any]:
    span, first = Span(picks[0].time_ns - _BEFORE_NS, picks[-1].time_ns + _AFTER_NS), picks[0]
    by_channel = ((pick.channel, run.snippets_in(span, pick.channel)) for pick in picks)
    channel, snippets = next((pair for pair in by_channel if pair[1]), (first.channel, []))
    marks = [[pick.phase, round((pick.time_ns - zero_ns) / SECOND, 3), pick.weight != 0] for pick in picks]
    return [channel, first.distance_km and round(first.distance_km, 4), marks, _pieces(snippets, span, zero_ns)]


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
