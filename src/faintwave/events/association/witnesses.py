"""Witnesses: the sensors whose noise is independent. A station's components are one, and so are close microphones."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.graphs import connected_labels
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import station_of
from faintwave.data.waveforms.geometry import Place, distances_m, positions_m
from faintwave.events.association import tuning
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.catalog.event import Pick
from faintwave.events.catalog.evidence import Evidence
from faintwave.events.catalog.onsets import NO_ONSETS, OnsetRows
from faintwave.events.onsets.tuning import EMERGENT_TICKS, SHARP_TICKS, TICK_S

_SAME_ONSET_SHARE = 0.6  # Of the reach of a peak. Onsets so close on two components are one arrival.


@dataclass(frozen=True)
class StageClock:
    """The time of the network stage: seconds since the start of a span, divided by the plan's time scale."""

    span: Span
    time_scale: float

    @property
    def tick_count(self) -> int:
        """The ticks in the span."""
        return int(np.ceil(self.seconds(self.span.end_ns) / TICK_S))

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
            inside[slice(*(max(0, round(self.seconds(t) / TICK_S)) for t in (span.start_ns, span.end_ns)))] = True
        return inside

    def days(self, tick_count: float) -> float:
        """So many ticks in days."""
        return tick_count * TICK_S * self.time_scale / 86400


@dataclass(eq=False)
class Witness:
    """One witness's onsets in order of time, and what the search for events has made of them so far."""

    kind: str
    channels: list[str]
    units: list[str]
    place: Place | None
    working: IntArray
    """At each tick, how many of its channels have data."""
    is_microphone_group: bool
    rows: OnsetRows
    channel_of: IntArray
    """For each onset, the channel on which it is highest."""
    times_s: FloatArray
    heights: FloatArray
    """The root mean square of each onset's rise over the channels."""
    time_scale: float
    is_free: BoolArray = field(init=False)
    """The onsets that no event has claimed."""
    is_noise: BoolArray = field(init=False)
    """Those that others are ranked against, and that are slid: all but those of sure and likely events."""
    is_open: BoolArray = field(init=False)
    """The ticks with data that no event has claimed."""

    def __post_init__(self) -> None:
        self.is_free, self.is_noise = np.ones((2, len(self.rows)), bool)
        self.is_open = self.working > 0

    @cached_property
    def is_clear(self) -> BoolArray:
        """The onsets that steady noise seldom gives."""
        return np.asarray(self.rows["rise"] >= np.take(tuning.CLEAR_RISES, self.rows["is_emergent"]))

    def live_ticks(self, is_emergent: bool, casts: BoolArray) -> BoolArray:
        """The open ticks at which noise can give an onset, as they lie in the shadow of none of the onsets `casts`."""
        after, before, reach = EMERGENT_TICKS if is_emergent else SHARP_TICKS
        lengths = np.where(self.rows["is_emergent"], EMERGENT_TICKS[0], SHARP_TICKS[0])
        excess = np.expm1(np.minimum(self.rows["rise"].astype(float), 30)) * lengths
        casts = casts & (self.rows["is_emergent"] <= is_emergent) & (excess >= tuning.SHADOWING_SHARE * before)
        starts = self.times_s[casts] / TICK_S
        stops = starts + self.rows["duration_s"][casts] / self.time_scale / TICK_S + before
        count = len(self.is_open)
        began, ended = (
            np.bincount(edges.clip(0, count).astype(int), minlength=count + 1)
            for edges in (starts - after - reach, stops)
        )
        return np.asarray(self.is_open & (np.cumsum(began - ended)[:-1] == 0))

    def pick(self, onset: int) -> Pick:
        """An onset as a pick."""
        row, number = self.rows[onset], self.channel_of[onset]
        sizes = float(row["amplitude"]), self.units[number], float(row["snr_db"])
        return Pick(self.channels[number], self.phase, int(row["time_ns"]), *sizes)

    @property
    def phase(self) -> str:
        """The name of a first arrival here."""
        return "I" if self.kind == "infrasound" else "P"


def find_witnesses(evidence: Evidence, plan: NetworkPlan, clock: StageClock) -> list[Witness]:
    """The witnesses that have usable data in the evidence."""
    channels = [channel for channel in sorted(evidence.usable) if channel in plan.sensors]
    keys = {channel: (station_of(channel), plan.sensors[channel].kind) for channel in channels}
    close = {channel for group in evidence.close_groups for channel in group}
    for group in evidence.close_groups:
        same = sorted({keys[channel] for channel in group if channel in keys})
        keys = {channel: same[0] if key in same else key for channel, key in keys.items()}
    groups: dict[tuple[str, str], list[str]] = {}
    for channel, key in keys.items():
        groups.setdefault(key, []).append(channel)
    return [_witness(group, not close.isdisjoint(group), evidence, plan, clock) for group in groups.values()]


def neighbourhoods(witnesses: Sequence[Witness]) -> list[list[int]]:
    """The witnesses in groups that may see one event: those of one kind, unless coordinates put them far apart."""
    groups = []
    for kind in sorted({witness.kind for witness in witnesses}):
        alike = np.array([i for i, witness in enumerate(witnesses) if witness.kind == kind])
        positions = positions_of([witnesses[i] for i in alike])
        labels: IntArray = np.zeros(len(alike), np.int64)
        if positions is not None:
            labels = connected_labels(distances_m(positions) <= tuning.LINK_M[kind])
        groups += [alike[labels == label].tolist() for label in np.unique(labels)]
    return groups


def positions_of(witnesses: Sequence[Witness]) -> FloatArray | None:
    """Metres east and north of their centre, or None unless all have a place."""
    places = [witness.place for witness in witnesses if witness.place]
    return positions_m(places) if len(places) == len(witnesses) and len({type(p) for p in places}) == 1 else None


def _witness(channels: list[str], is_group: bool, evidence: Evidence, plan: NetworkPlan, clock: StageClock) -> Witness:
    onsets = [evidence.onsets.get(channel, NO_ONSETS) for channel in channels]
    rows = np.concatenate([each.rows for each in onsets])
    channel_of = np.repeat(np.arange(len(onsets)), [len(each.rows) for each in onsets])
    order = np.argsort(rows["time_ns"], kind="stable")
    rows, channel_of = rows[order], channel_of[order]
    times_s = (rows["time_ns"] - clock.span.start_ns) / (SECOND * clock.time_scale)
    reach_ticks = np.where(rows["is_emergent"], EMERGENT_TICKS[2], SHARP_TICKS[2])
    rises = rows["rise"].astype(float)
    squares = _pooled(times_s, rises, np.argsort(-rises, kind="stable"), _SAME_ONSET_SHARE * TICK_S * reach_ticks)
    kept = squares > 0
    working = np.sum([clock.ticks(evidence.usable[channel]) for channel in channels], axis=0)
    present = working.take((times_s[kept] / TICK_S).astype(int), mode="clip")
    sensors = [plan.sensors[channel] for channel in channels]
    return Witness(
        kind=sensors[0].kind,
        channels=channels,
        units=[each.unit for each in onsets],
        place=next((sensor.place for sensor in sensors if sensor.place), None),
        working=working,
        is_microphone_group=is_group,
        rows=rows[kept],
        channel_of=channel_of[kept],
        times_s=times_s[kept],
        heights=np.sqrt(squares[kept] / np.maximum(1, present)),
        time_scale=clock.time_scale,
    )


@kernel
def _pooled(times_s: FloatArray, rises: FloatArray, highest_first: IntArray, reaches_s: FloatArray) -> FloatArray:
    """For the highest onset of each arrival, the sum of the squared rises on all channels. 0 for the others."""
    squares, is_used = np.zeros(len(rises)), np.zeros(len(rises), np.bool_)
    for i in highest_first:
        if not is_used[i]:
            for j in range(np.searchsorted(times_s, times_s[i] - reaches_s[i]), len(rises)):
                if times_s[j] > times_s[i] + reaches_s[i]:
                    break
                if not is_used[j] and reaches_s[j] == reaches_s[i]:
                    squares[i] += rises[j] ** 2
                    is_used[j] = True
    return squares
