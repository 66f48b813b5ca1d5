"""An event's waveforms at their full rate, read from the run's data where those can still be reached."""

import base64
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import Any

import numpy as np

from faintwave.base.errors import FaintwaveError
from faintwave.base.notices import Notices
from faintwave.base.signal.filters import Band, pass_band, settling_s
from faintwave.base.times import HOUR, SECOND, Span
from faintwave.data.feeds import packet_buffer
from faintwave.data.feeds.packet_buffer import PacketBuffer
from faintwave.data.io.opening import open_data
from faintwave.data.waveforms.channels import split_ids
from faintwave.data.waveforms.data_source import DataSource
from faintwave.data.waveforms.selection import Selection
from faintwave.data.waveforms.traces import RawTrace, cut_traces
from faintwave.events.catalog.event import Event
from faintwave.report.record_sections import StationTrace, section_of
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import setup_of
from faintwave.run.store.stored_settings import data_of, settings_of

_BEFORE_NS, _AFTER_NS, _LONGEST_NS = 5 * SECOND, 12 * SECOND, 120 * SECOND
_MOST_LANES, _MOST_SAMPLES = 24, 30_000
_FRESH_S = 60.0  # An archive grows, so it is opened anew this often.
_HIGHEST_SHARE = 0.45  # Of the sampling rate, for the upper corner.


class FullRateWaveforms:
    """Reads from `data` if they are given, or else from a live run's packets and from what the run was made from."""

    def __init__(self, data: Sequence[str]) -> None:
        self._data, self._lock = list(data), threading.Lock()
        self._opened: tuple[Span, float, DataSource | None] | None = None

    def section(self, run: RunDatabase, row: Event, is_filtered: bool) -> list[StationTrace]:
        """The event's record section with the data's own samples, in 16 bits. Empty if the data cannot be reached."""
        setup, lanes = setup_of(run), section_of(run, row)
        shown = {setup.station(lane.channel) for lane in lanes}
        others = {
            setup.station(name): name for name in sorted(run.scanned_channels(), key=setup.is_horizontal, reverse=True)
        }
        lanes += [StationTrace(name, None, [], []) for station, name in sorted(others.items()) if station not in shown]
        last_ns = max([row.end_ns, *(pick.time_ns for pick in row.picks)])
        span = Span(row.time_ns - _BEFORE_NS, min(last_ns + _AFTER_NS, row.time_ns + _LONGEST_NS))
        bands = {name: info.band for info in run.scans() for name in split_ids(info.name)} if is_filtered else {}
        found = []
        for lane in lanes[:_MOST_LANES]:
            band = bands.get(lane.channel)
            traces = self._read(run, lane.channel, span.padded(round(settling_s(band) * SECOND) if band else 0))
            found.append(
                lane._replace(pieces=[piece for each in traces for piece in _pieces(each, band, span, row.time_ns)])
            )
        return [lane for lane in found if lane.pieces]

    def _read(self, run: RunDatabase, channel: str, span: Span) -> list[RawTrace]:
        with self._lock, suppress(FaintwaveError, OSError):
            if run.path and (run.path.parent / packet_buffer.FILE_NAME).is_file():
                with closing(PacketBuffer(run.path.parent, {}, Notices(logs=False))) as buffer:
                    if traces := list(cut_traces(buffer.read(channel, span), span)):
                        return traces
            if source := self._source(run, span):
                return list(cut_traces(source.read(channel, span), span))
        return []

    def _source(self, run: RunDatabase, span: Span) -> DataSource | None:
        if not (self._opened and self._opened[0].holds(span) and time.monotonic() < self._opened[1]):
            near, settings = span.padded(HOUR), settings_of(run)
            self._opened = near, time.monotonic() + _FRESH_S, None
            if addresses := self._data or [name for name in data_of(run) if not name.lower().startswith("seedlink:")]:
                selection = Selection(run.scanned_channels() or ("*",), near)
                fdsn = settings.fdsn.model_copy(update={"retries": 0, "timeout_s": 10.0})
                source = open_data(addresses, Notices(logs=False), None, selection, fdsn, settings.dialect)
                self._opened = near, time.monotonic() + _FRESH_S, source
        return self._opened[2]


def _pieces(trace: RawTrace, band: Band | None, span: Span, zero_ns: int) -> Iterator[list[Any]]:
    """The part of a trace in a span, as start, step, scale, levels, and the bytes of each level."""
    samples = np.asarray(trace.samples, float)
    if not np.isfinite(samples).any():
        return
    samples = np.nan_to_num(samples - np.nanmedian(samples), posinf=0, neginf=0)
    if band and band[0] < (high_hz := min(band[1], _HIGHEST_SHARE * trace.rate_hz)):
        samples = pass_band(samples, (band[0], high_hz), trace.rate_hz)
    for part in cut_traces([RawTrace(trace.start_ns, trace.rate_hz, samples)], span):
        own = np.nan_to_num(part.samples[:_MOST_SAMPLES])
        scale = float(abs(own).max()) / 32767 or 1.0
        text = base64.b64encode(np.rint(own / scale).astype("<i2").tobytes()).decode()
        yield [(part.start_ns - zero_ns) / SECOND, 1 / part.rate_hz, scale, text, 2]
