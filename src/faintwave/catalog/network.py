"""One event is one row, however many stations saw it.

Each scan's detections are stored as they were found. They are joined as they are read, so the result depends on no
chunk or restart.
"""

import json
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from operator import attrgetter

from faintwave.catalog.detection import FIELDS, Detection, JoinedDetection
from faintwave.waveforms.channels import station_of

_values = attrgetter(*FIELDS)

Found = tuple[str, Detection]
"""A detection, and the scan that it came from."""


@dataclass(frozen=True)
class Vent:
    travel_ns: dict[str, int]
    """To each scan."""
    slack_ns: int


@dataclass(frozen=True)
class Network:
    windows_ns: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each two scans that may see one event, how far apart its onsets may be."""
    vents: dict[str, Vent] = field(default_factory=dict)
    min_stations: int = 1
    apart: list[str] = field(default_factory=list)
    """Scans whose rows stand alone: the arrays."""

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Network":
        values = json.loads(text or "{}")
        return cls(**values | {"vents": {name: Vent(**vent) for name, vent in values.get("vents", {}).items()}})

    @property
    def reach_ns(self) -> int:
        spreads = (max(v.travel_ns.values()) - min(v.travel_ns.values()) + v.slack_ns for v in self.vents.values())
        return max([0, *spreads, *(ns for windows in self.windows_ns.values() for ns in windows.values())])

    def events(self, found: Iterable[Found]) -> Iterator[Detection]:
        """From detections in order of time. The earliest that is left is taken as an event's first arrival."""
        waiting, reach_ns = deque[Found](), self.reach_ns
        for item in found:
            while waiting and item[1].time_ns - waiting[0][1].time_ns > reach_ns:
                yield from self._first_event(waiting)
            waiting.append(item)
        while waiting:
            yield from self._first_event(waiting)

    def _first_event(self, waiting: deque[Found]) -> Iterator[Detection]:
        first = waiting.popleft()
        if first[0] in self.apart or (not waiting and self.min_stations <= 1):
            yield first[1]
            return
        source, others = None, self._coincident(first, waiting)
        for name, vent in self.vents.items():
            fitting = _from_vent(first, waiting, vent)
            stations, best = (len(_stations([first, *group])) for group in (fitting, others))
            if stations > 1 and stations >= best + (source is not None):
                source, others = name, fitting
        for item in others:
            waiting.remove(item)
        if len(_stations([first, *others])) >= self.min_stations:
            yield _joined([row for _, row in (first, *others)], source) if others else first[1]

    def _coincident(self, first: Found, waiting: Iterable[Found]) -> list[Found]:
        """Each other scan's next detection, unless a later one of the first's own scan is nearer to it."""
        windows, time_ns, chosen = self.windows_ns.get(first[0], {}), first[1].time_ns, dict[str, Found]()
        next_ns = next((row.time_ns for scan, row in waiting if scan == first[0]), None)
        for scan, row in waiting:
            is_own = next_ns is None or row.time_ns - time_ns <= abs(row.time_ns - next_ns)
            if scan not in chosen and row.time_ns - time_ns <= windows.get(scan, -1) and is_own:
                chosen[scan] = scan, row
        return list(chosen.values())


def _from_vent(first: Found, waiting: Iterable[Found], vent: Vent) -> list[Found]:
    if first[0] not in vent.travel_ns:
        return []
    origin_ns, chosen = first[1].time_ns - vent.travel_ns[first[0]], dict[str, tuple[int, Found]]()
    for scan, row in waiting:
        if scan != first[0] and scan in vent.travel_ns:
            error_ns = abs(row.time_ns - origin_ns - vent.travel_ns[scan])
            if error_ns <= min(vent.slack_ns, chosen.get(scan, (vent.slack_ns,))[0]):
                chosen[scan] = error_ns, (scan, row)
    return [item for _, item in chosen.values()]


def _stations(found: Iterable[Found]) -> set[str]:
    return {station_of(channel) for _, row in found for channel in row.channels}


def _joined(rows: Sequence[Detection], source: str | None) -> Detection:
    """The first onset, with the statistic and measures of the surest row. A family comes before a trigger."""
    best = min(rows, key=lambda row: (row.family is None, row.method == "stack", row.false_alarms_per_day or 0))
    return replace(
        JoinedDetection(*_values(best)),
        members=tuple(rows),
        time_ns=rows[0].time_ns,
        end_ns=max(row.end_ns for row in rows),
        channels=tuple(sorted({channel for row in rows for channel in row.channels})),
        source=source or next((row.source for row in rows if row.source), None),
    )
