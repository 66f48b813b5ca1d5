"""Witnesses: the sensors whose noise is independent. A station's components are one, and so are close microphones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.graphs import connected_labels
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import station_of
from faintwave.data.waveforms.geometry import Place, distances_m, positions_m
from faintwave.events.association import tuning
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.catalog.evidence import Evidence

ARRAY = "array"


@dataclass(frozen=True)
class StageClock:
    """The time of the associator: seconds since the start of a span, divided by the plan's time scale."""

    span: Span
    time_scale: float

    @property
    def tick_count(self) -> int:
        """The ticks in the span."""
        return int(np.ceil(self.seconds(self.span.end_ns) / tuning.TICK_S))

    def seconds(self, time_ns: int) -> float:
        """A time on this clock."""
        return (time_ns - self.span.start_ns) / (SECOND * self.time_scale)

    def time_ns(self, seconds: float) -> int:
        """The inverse of `seconds`."""
        return self.span.start_ns + round(seconds * SECOND * self.time_scale)

    def ticks(self, spans: Sequence[Span]) -> BoolArray:
        """Which ticks lie in these spans."""
        inside = np.zeros(self.tick_count, bool)
        for span in spans:
            inside[slice(*(max(0, round(self.seconds(t) / tuning.TICK_S)) for t in (span.start_ns, span.end_ns)))] = (
                True
            )
        return inside

    def days(self, tick_count: float) -> float:
        """So many ticks in days."""
        return tick_count * tuning.TICK_S * self.time_scale / 86400


@dataclass(frozen=True, eq=False)
class Witness:
    """Some channels that share their noise. An array is a witness of the kind "array"."""

    kind: str
    channels: Sequence[str]
    place: Place | None
    working: IntArray
    """At each tick, how many of its channels have usable data."""
    is_microphone_group: bool = False

    @property
    def phase(self) -> str:
        """The name of a first arrival here."""
        return "I" if self.kind == "infrasound" else "P"


@dataclass(frozen=True, eq=False)
class Witnesses:
    """All the witnesses of an epoch, by number, and which of them may see one event."""

    each: Sequence[Witness]

    @classmethod
    def of(cls, evidence: Evidence, plan: NetworkPlan, clock: StageClock) -> "Witnesses":
        """The witnesses that have usable data in the evidence, and the arrays that have a beam in it."""
        channels = [channel for channel in sorted(evidence.usable) if channel in plan.sensors]
        keys = {channel: (station_of(channel), plan.sensors[channel].kind) for channel in channels}
        close = {channel for group in evidence.close_groups for channel in group}
        for group in evidence.close_groups:
            same = sorted({keys[channel] for channel in group if channel in keys})
            keys = {channel: same[0] if key in same else key for channel, key in keys.items()}
        groups: dict[tuple[str, str], list[str]] = {}
        for channel, key in keys.items():
            groups.setdefault(key, []).append(channel)
        found = []
        for (_, kind), own in groups.items():
            place = next(filter(None, (plan.sensors[channel].place for channel in own)), None)
            working = np.sum([clock.ticks(evidence.usable[channel]) for channel in own], axis=0)
            found.append(Witness(kind, own, place, working, not close.isdisjoint(own)))
        arrays = sorted({row.channels for _, row in evidence.detections if row.is_beam})
        return cls([*found, *(Witness(ARRAY, own, None, np.zeros(clock.tick_count, np.int64)) for own in arrays)])

    def __len__(self) -> int:
        return len(self.each)

    def __getitem__(self, number: int) -> Witness:
        return self.each[number]

    @cached_property
    def number_of(self) -> dict[str, int]:
        """The number of each channel's witness."""
        return {channel: i for i, witness in enumerate(self.each) for channel in witness.channels}

    @cached_property
    def neighbourhoods(self) -> list[list[int]]:
        """The groups that may see one event: those of one kind, unless coordinates put them far apart."""
        groups = []
        for kind in tuning.LINK_M:
            alike = np.flatnonzero([witness.kind == kind for witness in self.each])
            labels: IntArray = np.zeros(len(alike), np.int64)
            if (positions := self.positions_m(alike.tolist())) is not None:
                labels = connected_labels(distances_m(positions) <= tuning.LINK_M[kind])
            groups += [alike[labels == label].tolist() for label in np.unique(labels)]
        return groups

    @cached_property
    def apart_m(self) -> FloatArray:
        """The distance between each two: 0 if it is not known, and infinite unless they are neighbours."""
        apart_m = np.full((len(self), len(self)), np.inf)
        for group in self.neighbourhoods:
            positions = self.positions_m(group)
            apart_m[np.ix_(group, group)] = 0 if positions is None else distances_m(positions)
        np.fill_diagonal(apart_m, 0)
        return apart_m

    @cached_property
    def is_seismic(self) -> BoolArray:
        """Which of them feel the ground, and so have an S wave."""
        return np.array([witness.kind == "seismic" for witness in self.each])

    def positions_m(self, numbers: Sequence[int]) -> FloatArray | None:
        """Metres east and north of these witnesses' centre, or None unless all have a place."""
        places = [place for i in numbers if (place := self[i].place)]
        return positions_m(places) if len(places) == len(numbers) and len(set(map(type, places))) == 1 else None
