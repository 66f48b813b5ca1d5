"""Joining the detections of one event at several stations, by their times alone.

This is for a run that lists its detections, as one with a named method does. Others have the associator.
"""

import json
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace

from faintwave.data.waveforms.channels import station_of
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event import Event, picks_of

ScanDetection = tuple[str, Detection]
"""The name of a scan, and a detection that it made."""


@dataclass(frozen=True)
class Vent:
    """A source at a known place, described by its travel times to the stations."""

    travel_ns: dict[str, int]
    """The travel time to each scan's station, by the scan's name."""
    slack_ns: int
    """How far an onset may be from the time that the travel times predict."""


@dataclass(frozen=True)
class Network:
    """The rules for joining detections across stations: coincidence windows, vents and the fewest stations."""

    windows_ns: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each pair of scans that may see the same event, how far apart their onsets may be."""
    vents: dict[str, Vent] = field(default_factory=dict)
    min_stations: int = 1
    apart: list[str] = field(default_factory=list)
    """The scans whose detections are never joined with others: the arrays."""

    def to_json(self) -> str:
        """The rules as JSON text, as the run database keeps them."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Network":
        """The rules that `to_json` wrote. Empty text gives rules that join nothing."""
        values = json.loads(text or "{}")
        return cls(**values | {"vents": {name: Vent(**vent) for name, vent in values.get("vents", {}).items()}})

    @property
    def reach_ns(self) -> int:
        """The longest possible time between two onsets of one event."""
        spreads = (max(v.travel_ns.values()) - min(v.travel_ns.values()) + v.slack_ns for v in self.vents.values())
        return max([0, *spreads, *(ns for windows in self.windows_ns.values() for ns in windows.values())])

    def events(self, found: Iterable[ScanDetection]) -> Iterator[Event]:
        """Join detections, which must be in order of time, into events."""
        for group, source in self.groups(found):
            yield _joined([row for _, row in group], source) if len(group) > 1 else Event.of(group[0][1])

    def groups(self, found: Iterable[ScanDetection]) -> Iterator[tuple[list[ScanDetection], str | None]]:
        """The detections of each event, and the vent that they fit, if any.

        The earliest detection that is not yet in an event is taken as the first arrival of the next one.
        """
        waiting, reach_ns = deque[ScanDetection](), self.reach_ns
        for item in found:
            while waiting and item[1].time_ns - waiting[0][1].time_ns > reach_ns:
                yield self._pop_group(waiting)
            waiting.append(item)
        while waiting:
            yield self._pop_group(waiting)

    def _pop_group(self, waiting: deque[ScanDetection]) -> tuple[list[ScanDetection], str | None]:
        first = waiting.popleft()
        if first[0] in self.apart or not waiting:
            return [first], None
        source, others = None, self._coincident(first, waiting)
        for name, vent in self.vents.items():
            fitting = _from_vent(first, waiting, vent)
            stations, best = (len(_stations([first, *group])) for group in (fitting, others))
            if stations > 1 and stations >= best + (source is not None):
                source, others = name, fitting
        for item in others:
            waiting.remove(item)
        return [first, *others], source

    def _coincident(self, first: ScanDetection, waiting: Iterable[ScanDetection]) -> list[ScanDetection]:
        """Each other scan's earliest detection within the coincidence window of `first`.

        A detection is left out if the next one from the same scan as `first` is nearer to it.
        """
        windows, time_ns, chosen = self.windows_ns.get(first[0], {}), first[1].time_ns, dict[str, ScanDetection]()
        next_ns = next((row.time_ns for scan, row in waiting if scan == first[0]), None)
        for scan, row in waiting:
            is_nearer_to_first = next_ns is None or row.time_ns - time_ns <= abs(row.time_ns - next_ns)
            if scan not in chosen and row.time_ns - time_ns <= windows.get(scan, -1) and is_nearer_to_first:
                chosen[scan] = scan, row
        return list(chosen.values())


def _from_vent(first: ScanDetection, waiting: Iterable[ScanDetection], vent: Vent) -> list[ScanDetection]:
    """Each other scan's detection that best fits the vent's moveout from `first`, if any is within the slack."""
    if first[0] not in vent.travel_ns:
        return []
    origin_ns, chosen = first[1].time_ns - vent.travel_ns[first[0]], dict[str, tuple[int, ScanDetection]]()
    for scan, row in waiting:
        if scan != first[0] and scan in vent.travel_ns:
            error_ns = abs(row.time_ns - origin_ns - vent.travel_ns[scan])
            if error_ns <= min(vent.slack_ns, chosen.get(scan, (vent.slack_ns,))[0]):
                chosen[scan] = error_ns, (scan, row)
    return [item for _, item in chosen.values()]


def _stations(found: Iterable[ScanDetection]) -> set[str]:
    return {station_of(channel) for _, row in found for channel in row.channels}


def _joined(rows: Sequence[Detection], source: str | None) -> Event:
    """One event from its detections: the first onset, with the statistic and measurements of the best detection.

    A family's match comes before a trigger, a station's detection before a stack's, and then the lowest false-alarm
    rate decides.
    """
    best = min(rows, key=lambda row: (row.family is None, row.method == "stack", row.false_alarms_per_day or 0))
    # A channel's pick is the last in this order: its earliest detection, and a stack's only if it has no other.
    ordered = sorted(rows, key=lambda row: (row.method != "stack", -row.time_ns))
    picks = {pick.channel: pick for row in ordered for pick in picks_of(row)}
    return replace(
        Event.of(best, picks=tuple(picks[channel] for channel in sorted(picks))),
        time_ns=rows[0].time_ns,
        end_ns=max(row.end_ns for row in rows),
        channels=tuple(sorted({channel for row in rows for channel in row.channels})),
        source=source or next((row.source for row in rows if row.source), None),
    )
