"""The data that the report's JavaScript draws, as plain values for JSON.

Times are milliseconds or microseconds since 1970.
"""

import base64
import math
import zlib
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from faintwave.base.times import Span
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.previews import Snippet
from faintwave.events.catalog.results import USABLE
from faintwave.report.event_digest import CatalogDigest
from faintwave.report.event_table import EventTable
from faintwave.report.figures.bins import ROUND_STEPS_NS, Bins
from faintwave.report.figures.colours import GREY, OTHER, colour_of
from faintwave.report.location_data import magnitude_data, map_data
from faintwave.report.record_sections import section_data
from faintwave.report.rsam_data import rsam_data
from faintwave.report.summary import ChannelRow
from faintwave.run.outputs.coverage import conditions_of
from faintwave.run.outputs.span_cache import SpanCache
from faintwave.run.store.run_database import RunDatabase

WAVEFORM_BYTES, MOST_AVAILABILITY_ROWS = 6_000_000, 40
_WAVEFORM_OVERHEAD_BYTES = 40  # The JSON that each waveform needs besides its samples.
_MILLISECOND = 10**6
_NO_DATA, _MASKED, _PARTLY, _WHOLLY = range(4)  # States of availability, in the order of timeline.js's colours.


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
    colours = [*(colour_of(name, coloured) for name in coloured), OTHER, GREY]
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
    conditions = conditions_of(run).get(channel, [])
    usable = bins.covered_ns(c.span for c in conditions if c.kind == USABLE) / bins.step_ns
    masked_ns = bins.covered_ns(c.span for c in conditions if c.kind != USABLE)
    states = np.select([usable > 0.98, usable > 0, masked_ns > 0], [_WHOLLY, _PARTLY, _MASKED], _NO_DATA)
    return _base64(states.astype(np.uint8).tobytes())


def waveform_of(run: RunDatabase, row: Event) -> list[Any] | None:
    """An event's stored waveform: its channel, its start and step in seconds, its scale, and its levels in base64."""
    if not (snippet := _snippet_of(run, row)) or not math.isfinite(snippet.scale):
        return None
    times_s = (snippet.start_ns - row.time_ns) / 1e9, snippet.step_ns / 1e9
    return [snippet.channel, *times_s, float(f"{snippet.scale:.4g}"), _base64(snippet.levels.tobytes())]


def event_data(digest: CatalogDigest, table: EventTable, coloured: Sequence[str]) -> dict[str, Any]:
    """The data of the table of events and of the map, with as many waveforms as fit in `WAVEFORM_BYTES`."""
    run, index = digest.rows.run, digest.index
    columns = table.page_columns()
    texts = {text: place for place, text in enumerate(columns["texts"])}
    sections, section_bytes = section_data(digest.rows) if table.most_picks > 1 else ({}, 0)
    waveforms, bytes_left = {}, WAVEFORM_BYTES - section_bytes
    with SpanCache(run, "waveforms") as cache:
        for number, waveform in digest.rows.for_each_event(cache, partial(waveform_of, run)):
            if waveform:
                if (bytes_left := bytes_left - len(waveform[-1]) - _WAVEFORM_OVERHEAD_BYTES) < 0:
                    break
                waveforms[str(number)] = [texts.setdefault(waveform[0], len(texts)), *waveform[1:]]
    return {
        "run": zlib.crc32("".join(info.name for info in run.scans()[:1]).encode()),
        **columns,
        "texts": list(texts),
        "family_counts": index.counts("family").most_common(),
        "classes": sorted(filter(None, index.counts("class"))),
        "colours": {
            "named": [[name, colour_of(name, coloured)] for name in coloured],
            "other": OTHER,
            "none": GREY,
        },
        "waveforms": waveforms,
        "sections": sections,
        "map": map_data(run, table.epicentres()),
        "magnitudes": magnitude_data(index),
    }


def _snippet_of(run: RunDatabase, row: Event) -> Snippet | None:
    """An event's waveform, on the channel whose amplitude its row has."""
    own = next((pick for pick in row.picks if pick.amplitude == row.amplitude), None) if len(row.channels) > 1 else None
    return (own and run.snippet(own.time_ns, (own.channel,))) or run.snippet(row.time_ns, row.channels)


def _base64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()
