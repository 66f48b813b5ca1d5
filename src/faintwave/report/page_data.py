"""The data that the report's JavaScript draws, as plain values for JSON.

Times are milliseconds or microseconds since 1970.
"""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from faintwave.base.times import Span
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.previews import Snippet
from faintwave.events.catalog.results import USABLE
from faintwave.report.event_digest import CatalogDigest, by_priority
from faintwave.report.figures import style
from faintwave.report.figures.bins import ROUND_STEPS_NS, Bins
from faintwave.report.location_data import magnitude_data, map_data, why_no_place
from faintwave.report.record_sections import section_data
from faintwave.report.rsam_data import rsam_data
from faintwave.report.summary import ChannelRow
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.outputs.csv_file import as_object
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import setup_of

WAVEFORM_BYTES, MOST_AVAILABILITY_ROWS = 6_000_000, 40
_WAVEFORM_OVERHEAD_BYTES = 40  # The JSON that each waveform needs besides its samples.
_MOST_CHANNELS_IN_A_ROW = 12
_MILLISECOND, _MICROSECOND = 10**6, 10**3
_NO_DATA, _MASKED, _PARTLY, _WHOLLY = range(4)  # States of availability, in the order of timeline.js's colours.
_TEXTS = ("method", "family", "unit", "source", "flags", "class", "magnitude_type", "review", "note")
NUMBERS = (
    "stations", "statistic", "threshold", "false_alarms_per_day", "snr_db", "amplitude", "frequency_hz",
    "back_azimuth_deg", "apparent_velocity_m_s", "lat", "lon", "east_m", "north_m", "depth_km", "horizontal_error_km",
    "depth_error_km", "magnitude", "frequency_index", "reduced_pressure_pa",
)  # fmt: skip


def timeline_data(
    run: RunDatabase,
    span: Span,
    usable: Sequence[Span],
    bins: Bins,
    digest: CatalogDigest,
    rows: Sequence[ChannelRow],
    coloured: Sequence[str],
    is_cut: bool,
) -> dict[str, Any]:
    """The data of the interactive timeline: event counts by family, and data availability, in each time bin.

    Records that were cut around events (`is_cut`) tell no rate of events and no continuous amplitude.
    """
    names = [*coloured, "other families", "no family"]
    colours = [*(style.colour(name, coloured) for name in coloured), style.OTHER, style.GREY]
    poorest = sorted(rows, key=lambda row: row.usable_ns)[:MOST_AVAILABILITY_ROWS]
    return {
        "view_ms": [span.start_ns / _MILLISECOND, span.end_ns / _MILLISECOND],
        "start_ms": bins.start_ns // _MILLISECOND,
        "steps_ms": [step_ns // _MILLISECOND for step_ns in ROUND_STEPS_NS if step_ns >= bins.step_ns],
        "usable_ms": np.rint(bins.covered_ns(usable) / _MILLISECOND).astype(int).tolist(),
        "series": [
            {"name": name, "colour": colour, "counts": counts.tolist()}
            for name, colour, counts in zip(names, colours, digest.counts, strict=True)
            if counts.any()
        ],
        "is_cut": is_cut,
        "rsam": None if is_cut else rsam_data(run, span),
        "availability": [
            {"name": row.name, "states": _availability(run, row.info.name, bins)} for row in rows if row in poorest
        ],
    }


def _availability(run: RunDatabase, channel: str, bins: Bins) -> str:
    """A channel's state in each bin (no data, masked, partly or wholly usable), as one byte a bin in base64."""
    conditions = list(run.conditions(channel))
    usable = bins.covered_ns(c.span for c in conditions if c.kind == USABLE) / bins.step_ns
    masked_ns = bins.covered_ns(c.span for c in conditions if c.kind != USABLE)
    states = np.select([usable > 0.98, usable > 0, masked_ns > 0], [_WHOLLY, _PARTLY, _MASKED], _NO_DATA)
    return _base64(states.astype(np.uint8).tobytes())


def event_columns(run: RunDatabase, rows: Sequence[Event]) -> dict[str, Any]:
    """Events column by column. In the columns that `worded` names, a text is stored as its index in `texts`.

    An event's channels are a list of such indices.
    """
    texts: dict[str | None, int] = {None: 0}
    objects, arrays = [as_object(row) for row in rows], {tuple(plan.elements): plan.name for plan in run.arrays()}
    setup = setup_of(run)

    def text_index(text: Any) -> int:
        return texts.setdefault(text, len(texts))

    worded: dict[str, list[Any]] = {
        "array": [arrays.get(row.channels) for row in rows],
        "evidence": [row.evidence for row in rows],
        "no_place": [why_no_place(row, setup) for row in rows],
        **{name: [each[name] for each in objects] for name in _TEXTS},
    }
    columns: dict[str, Sequence[Any]] = {
        "event_id": [row.event_id for row in rows],
        "time_us": [(row.time_ns + 500) // _MICROSECOND for row in rows],
        "duration_s": [round((row.end_ns - row.time_ns) / 1e9, 2) for row in rows],
        "channel": [[text_index(name) for name in row.channels[:_MOST_CHANNELS_IN_A_ROW]] for row in rows],
        "channel_count": [len(row.channels) for row in rows],
        **{name: list(map(text_index, values)) for name, values in worded.items() if any(values)},
        **{name: [each[name] for each in objects] for name in (*NUMBERS, "quality")},
    }
    return {
        "columns": {name: values for name, values in columns.items() if any(value is not None for value in values)},
        "worded": list(worded),
        "texts": list(texts),
    }


def waveform_of(run: RunDatabase, row: Event) -> list[Any] | None:
    """An event's stored waveform: its channel, its start and step in seconds, its scale, and its levels in base64."""
    if not (snippet := _snippet_of(run, row)) or not math.isfinite(snippet.scale):
        return None
    times_s = (snippet.start_ns - row.time_ns) / 1e9, snippet.step_ns / 1e9
    return [snippet.channel, *times_s, float(f"{snippet.scale:.4g}"), _base64(snippet.levels.tobytes())]


def event_data(run: RunDatabase, index: CatalogIndex, rows: Sequence[Event], coloured: Sequence[str]) -> dict[str, Any]:
    """The data of the table of events and of the map, with as many waveforms as fit in `WAVEFORM_BYTES`."""
    table = event_columns(run, rows)
    texts = {text: place for place, text in enumerate(table["texts"])}
    sections, section_bytes = section_data(run, rows)
    waveforms, bytes_left = {}, WAVEFORM_BYTES - section_bytes
    for number in by_priority(rows):
        if waveform := waveform_of(run, rows[number]):
            if (bytes_left := bytes_left - len(waveform[-1]) - _WAVEFORM_OVERHEAD_BYTES) < 0:
                break
            waveforms[str(number)] = [texts.setdefault(waveform[0], len(texts)), *waveform[1:]]
    return {
        "run": zlib.crc32("".join(info.name for info in run.scans()[:1]).encode()),
        **table,
        "texts": list(texts),
        "family_counts": index.counts("family").most_common(),
        "classes": sorted(filter(None, index.counts("class"))),
        "colours": {
            "named": [[name, style.colour(name, coloured)] for name in coloured],
            "other": style.OTHER,
            "none": style.GREY,
        },
        "waveforms": waveforms,
        "sections": sections,
        "map": map_data(run, rows),
        "magnitudes": magnitude_data(index),
    }


def _snippet_of(run: RunDatabase, row: Event) -> Snippet | None:
    """An event's waveform, on the channel whose amplitude its row has."""
    own = next((pick for pick in row.picks if pick.amplitude == row.amplitude), None) if len(row.channels) > 1 else None
    return (own and run.snippet(own.time_ns, (own.channel,))) or run.snippet(row.time_ns, row.channels)


def _base64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()
