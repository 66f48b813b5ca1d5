"""The survey of one period: its tremor and its stations' problems, from its frames and from what is handed on to it.

Periods are surveyed in order of time, so the result does not depend on how the data came.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from faintwave.base.signal.arrays import BoolArray, IntArray
from faintwave.data.waveforms.channels import Channel, station_of
from faintwave.events.catalog.detection import Detection
from faintwave.events.episodes.episode import TremorStretch
from faintwave.events.episodes.tremor import TremorPast, TremorSearch
from faintwave.events.health.clock_checks import ClockCheck, TimingPast
from faintwave.events.health.lag_checks import LagPast, Rises, clock_problems, position_problems
from faintwave.events.health.level_checks import ChannelHealth, ChannelPast, LevelCheck
from faintwave.events.health.problem import CLIPPED, Problem
from faintwave.events.levels.frames import CORE, FRAME_NS, Frames
from faintwave.events.levels.sensor_groups import SEISMIC, SensorGroup
from faintwave.events.levels.usual import UsualLevels

_MOST_NEIGHBOURS = 8
_FEWEST_DETECTIONS = 15  # A scan with fewer does not see the train, if there is one.


@dataclass(frozen=True)
class Past:
    """All that the earlier periods hand on, by channel or by the name of a group."""

    channels: dict[str, ChannelPast] = field(default_factory=dict)
    tremor: dict[str, TremorPast] = field(default_factory=dict)
    timing: dict[str, TimingPast] = field(default_factory=dict)
    lags: dict[str, LagPast] = field(default_factory=dict)

    def to_json(self) -> bytes:
        """The past as text, for the run database."""
        return _adapter().dump_json(self)

    @classmethod
    def from_json(cls, text: bytes) -> "Past":
        """The past that `to_json` wrote."""
        return _adapter().validate_json(text)


class Survey(NamedTuple):
    """What a period shows, and the past of the next. An array's tremor has the name of its scan beside it."""

    tremor: list[tuple[str | None, TremorStretch]]
    problems: list[Problem]
    past: Past


def survey_period(
    frames: Mapping[str, Frames],
    detections: Sequence[Detection],
    groups: Sequence[SensorGroup],
    channels: Mapping[str, Channel],
    past: Past,
) -> Survey:
    """Survey a period.

    Parameters
    ----------
    frames
        Each channel's, through the period and its margins. All of the groups' channels are among them.
    detections
        Those of all scans in that time, in order.
    groups
        The arrays and networks of the run.
    channels
        Each one's metadata.
    past
        What the period before has handed on.
    """
    checks = {name: _check(channels[name], own, past.channels.get(name, ChannelPast())) for name, own in frames.items()}
    health = {
        name: ChannelHealth(checks[name], [checks[each] for each in _neighbours(name, groups)]) for name in checks
    }
    found = Survey([], [], Past(dict(past.channels), dict(past.tremor), dict(past.timing), dict(past.lags)))
    for name, (problems, handed_on) in _lag_checks(frames, groups, past.lags):
        found.problems.extend(problems)
        found.past.lags[name] = handed_on
    unrest_at: dict[str, BoolArray] = {}
    for group in groups:
        own = [health[name].frames for name in group.channels]
        if not any(each.has_data[CORE].any() for each in own):
            continue
        if len(own) > 2 and not group.is_array:
            clocks = ClockCheck(group, own, past.timing.get(group.name, TimingPast()))
            found.problems.extend(clocks.problems())
            found.past.timing[group.name] = clocks.handed_on()
        usual = [UsualLevels.of(checks[name].past.levels, health[name].frames) for name in group.channels]
        search = TremorSearch(
            group, own, usual, _counts(detections, group, own[0]), past.tremor.get(group.name, TremorPast())
        )
        found.tremor.extend((group.name if group.is_array else None, each) for each in search.stretches())
        found.past.tremor[group.name] = search.handed_on()
        unrest_at |= dict.fromkeys(map(station_of, group.channels), search.is_unrest)
    in_arrays = {name for group in groups if group.is_array for name in group.channels}
    for name, each in health.items():
        is_unrest = unrest_at.get(station_of(name), np.zeros(len(frames[name]), bool))
        found.past.channels[name] = each.handed_on(is_unrest)
        # An array's own scan compares its elements window by window.
        found.problems.extend(p for p in each.problems(is_unrest) if name not in in_arrays or p.problem == CLIPPED)
    return found


def _lag_checks(
    frames: Mapping[str, Frames], groups: Sequence[SensorGroup], past: Mapping[str, LagPast]
) -> Iterator[tuple[str, tuple[list[Problem], LagPast]]]:
    """Each station of a network is set against its neighbours, and a lone one against the largest network."""
    networks = [group for group in groups if not group.is_array and len(group.channels) > 2]
    rises = {group.name: [Rises(frames[name]) for name in group.channels] for group in networks}
    for group in networks:
        for number, name in enumerate(group.channels):
            yield name, clock_problems(group, number, rises[group.name], past.get(name, LagPast()))
    for lone in (group for group in groups if len(group.channels) == 1):
        if near := max((n for n in networks if n.kind == lone.kind), key=lambda n: len(n.channels), default=None):
            name = lone.channels[0]
            pair = replace(lone, channels=(name, near.channels[0]), places=(lone.places[0], near.places[0]))
            own, apart_m = Rises(frames[name]), float(pair.apart_m[0, 1])
            yield name, position_problems(name, own, apart_m, rises[near.name], past.get(name, LagPast()))


def _check(channel: Channel, frames: Frames, past: ChannelPast) -> LevelCheck:
    """The check of a channel's frames, less the changes of gain that its metadata state or that are its normal."""
    gains_db = np.full(len(frames), past.accepted_db)
    for gain in sorted(channel.gains, key=lambda gain: gain.span):
        if (
            is_in := (frames.rows["time_ns"] >= gain.span.start_ns) & (frames.rows["time_ns"] < gain.span.end_ns)
        ).any():
            stated_db = 20 * math.log10(gain.counts_per_unit)
            past = past if past.stated_db is not None else replace(past, stated_db=stated_db)
            gains_db[is_in] = past.accepted_db + stated_db - (past.stated_db or 0.0)
    return LevelCheck(channel.id, frames.corrected(gains_db), past)


def _counts(detections: Sequence[Detection], group: SensorGroup, frames: Frames) -> IntArray:
    """For each frame, how many events of one family, or of none, the middle one of a group's scans has detected.

    On microphones only families count, since gusts have none.
    """
    by_scan: dict[tuple[str, ...], dict[str | None, list[int]]] = {}
    for row in detections:
        if row.channels[0] in group.channels and (row.family or group.kind == SEISMIC):
            by_scan.setdefault(row.channels, {}).setdefault(row.family, []).append(row.time_ns)
    edges_ns = frames.start_ns + FRAME_NS * np.arange(len(frames) + 1)
    counts = [
        np.max([np.diff(np.searchsorted(times_ns, edges_ns)) for times_ns in own.values()], axis=0)
        for own in by_scan.values()
        if sum(map(len, own.values())) >= _FEWEST_DETECTIONS
    ]
    return np.asarray(np.sort(counts, axis=0)[len(counts) // 2] if counts else np.zeros(len(frames), np.int64))


def _neighbours(channel: str, groups: Sequence[SensorGroup]) -> list[str]:
    """The nearest other sensors in the channel's group, or for a horizontal in that of its station."""
    for is_own in (channel.__eq__, lambda name: station_of(name) == station_of(channel)):
        for group in groups:
            if numbers := [number for number, name in enumerate(group.channels) if is_own(name)]:
                nearest = np.argsort(group.apart_m[numbers[0]], kind="stable").tolist()
                return [group.channels[number] for number in nearest if number != numbers[0]][:_MOST_NEIGHBOURS]
    return []


@cache
def _adapter() -> TypeAdapter[Past]:
    return TypeAdapter(Past)
