"""Leaving a station out of events, places and sizes for as long as it cannot be trusted."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.base.signal.arrays import BoolArray, IntArray
from faintwave.base.times import Span, merge_spans, without_spans
from faintwave.data.waveforms.channels import station_of
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.evidence import Evidence
from faintwave.events.catalog.onsets import Onsets
from faintwave.events.catalog.readings import Readings
from faintwave.events.health.problem import CLOCK, POSITION, UNTRUSTED, Problem


@dataclass(frozen=True)
class Untrusted:
    """When channels cannot be trusted: by channel, and by station for a wrong clock or position."""

    channels: Mapping[str, Sequence[Span]]
    clocks: Mapping[str, Sequence[Span]]

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> "Untrusted":
        """The spans of these problems."""
        channels, clocks = dict[str, list[Span]](), dict[str, list[Span]]()
        for each in problems:
            if each.problem in (CLOCK, POSITION):
                clocks.setdefault(station_of(each.channel), []).append(each.span)
            elif each.problem in UNTRUSTED:
                channels.setdefault(each.channel, []).append(each.span)
        return cls(channels, clocks)

    def readings(self, readings: Readings) -> Readings:
        """The readings that can be trusted."""
        return {name: rows[~_are_in(rows["time_ns"], self._spans(name))] for name, rows in readings.items()}

    def event(self, event: Event) -> Event:
        """An event without the picks that cannot be trusted, unless it has no others.

        If its amplitude was that of such a pick, it takes that of its clearest other one.
        """
        picks = tuple(
            pick for pick in event.picks if not any(pick.time_ns in span for span in self._spans(pick.channel))
        )
        if event.is_beam or len(picks) in (0, len(event.picks)):
            return event
        sized = [pick for pick in picks if pick.amplitude is not None]
        if not sized or any(pick.amplitude == event.amplitude for pick in sized):
            return replace(event, picks=picks)
        best = max(sized, key=lambda pick: pick.snr_db or 0)
        return replace(event, picks=picks, amplitude=best.amplitude, unit=best.unit, snr_db=best.snr_db)

    def evidence(self, evidence: Evidence) -> Evidence:
        """The evidence without that of a station whose clock or position is wrong, which would double each event."""
        if not self.clocks:
            return evidence

        def wrong(channel: str) -> Sequence[Span]:
            return merge_spans(self.clocks.get(station_of(channel), ()))

        detections = [
            (scan, row)
            for scan, row in evidence.detections
            if not all(any(row.time_ns in span for span in wrong(channel)) for channel in row.channels)
        ]
        onsets = {
            name: Onsets(own.rows[~_are_in(own.rows["time_ns"], wrong(name))], own.unit)
            for name, own in evidence.onsets.items()
        }
        usable = {name: left for name, own in evidence.usable.items() if (left := without_spans(own, wrong(name)))}
        return replace(
            evidence, detections=detections, onsets={k: v for k, v in onsets.items() if k in usable}, usable=usable
        )

    def _spans(self, channel: str) -> list[Span]:
        return [*self.channels.get(channel, ()), *self.clocks.get(station_of(channel), ())]


def _are_in(times_ns: IntArray, spans: Sequence[Span]) -> BoolArray:
    found = np.zeros(len(times_ns), bool)
    for span in spans:
        found |= (times_ns >= span.start_ns) & (times_ns < span.end_ns)
    return found
