"""Stations that record their network's events at times that no wave could give: a wrong clock, or a wrong position.

This needs no past in which the station was right, and finds errors of up to five minutes. For each event that its
neighbours share, every lag at which the station has an onset gains evidence, and the others lose some (Page's CUSUM).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.events.health.problem import CLOCK, POSITION, Problem
from faintwave.events.levels.frames import CORE, FRAME_S, Frames
from faintwave.events.levels.sensor_groups import SEISMIC, SensorGroup

_LAGS_S = np.arange(-290, 291)
_SCATTER_S = 2  # An onset stands for the lags within so many seconds of it.
_OCTAVES = slice(3, 6)  # From 2 to 16 Hz.
_RISE_DB, _SHARP_DB = 6.0, 12.0  # An onset that rises by the second is taken for the first wave.
_QUIET_S = 6
_FIRST_WAVE_M_S, _SLOWEST_M_S, _SOUND_M_S = 3000.0, 1200.0, 280.0
_NEIGHBOURS = 6
_SEEN_SHARES = 0.5, 0.9  # A station is expected to record so many of its neighbours' events, by its own sharp onsets.
_MOST_GAIN, _ON_TIME_LOSS, _SURE, _MOST = 3.5, 7.0, 16.0, 20.0  # Logarithms of odds. It takes five events to be sure.
_SURE_OF_POSITION = 11.0  # Less will do, since it tries one lag where a clock tries a hundred.
_FAR_M, _SAME_TIME_S = 100_000.0, 5


@dataclass(frozen=True)
class LagPast:
    """What a station's earlier periods hand on."""

    evidence: dict[int, float] = field(default_factory=dict)
    """For each lag in seconds that has any."""
    lag_s: int | None = None
    """The lag that it is known to have."""


class Rises:
    """The seconds, from the first frame on, at which a channel rises out of a quieter time."""

    def __init__(self, frames: Frames) -> None:
        level_db = frames.envelopes_db[:, _OCTAVES].mean(axis=1).ravel()
        windows = sliding_window_view(level_db, _QUIET_S + 2)
        rises_db = windows[:, -2:].max(axis=1) - windows[:, :-2].max(axis=1)
        starts = np.flatnonzero(rises_db >= _RISE_DB)
        starts = starts[np.diff(starts, prepend=-_QUIET_S - 1) > _QUIET_S]
        self.frames, self.times_s = frames, starts + _QUIET_S + 1
        self.is_sharp: BoolArray = np.fmax(rises_db[starts], np.append(rises_db, 0)[starts + 1]) >= _SHARP_DB
        self.has_data: BoolArray = np.isfinite(level_db)


def clock_problems(
    group: SensorGroup, station: int, onsets: Sequence[Rises], past: LagPast
) -> tuple[list[Problem], LagPast]:
    """The spans of a period in which a station's onsets are too early or too late, and the past of the next period."""
    nearest = np.argsort(group.apart_m[station], kind="stable").tolist()
    others = [n for n in nearest if n != station and group.apart_m[station, n] >= 0 and onsets[n].has_data.any()]
    if len(others := others[:_NEIGHBOURS]) < 2:
        return [], past
    apart_m = float(np.median(group.apart_m[station, others]))
    speeds_m_s = (_FIRST_WAVE_M_S, _SLOWEST_M_S) if group.kind == SEISMIC else (_SOUND_M_S, _SOUND_M_S)
    first_s, slowest_s = (_SCATTER_S + apart_m / speed for speed in speeds_m_s)
    own, events_s = onsets[station], _shared_events_s([onsets[n] for n in others], first_s)
    events_s = events_s[own.has_data[events_s]]
    lags_s = own.times_s - events_s[:, None]
    is_wrong = abs(lags_s) > np.where(own.is_sharp, first_s, slowest_s)
    is_on_time = np.asarray((abs(lags_s) <= first_s).any(axis=1))
    return _judged(group.channels[station], CLOCK, own, events_s, is_wrong, is_on_time, past)


def position_problems(
    channel: str, own: Rises, apart_m: float, network: Sequence[Rises], past: LagPast
) -> tuple[list[Problem], LagPast]:
    """The same for a lone station that is said to be far from a network, and yet records its events when it does."""
    if not apart_m >= _FAR_M:
        return [], past
    events_s = _shared_events_s(network[:_NEIGHBOURS], _SAME_TIME_S)
    events_s = events_s[own.has_data[events_s]]
    is_wrong = abs(own.times_s - events_s[:, None]) <= _SAME_TIME_S
    problems, past = _judged(channel, POSITION, own, events_s, is_wrong, np.zeros(len(events_s), bool), past)
    return [each._replace(size=apart_m / 1000) for each in problems], past


def _shared_events_s(stations: Sequence[Rises], within_s: float) -> IntArray:
    """The middle time of each event in the period itself that half of the stations have, and two at least."""
    times_s, found, start = np.sort(np.concatenate([each.times_s for each in stations])), [], 0
    ends = times_s.searchsorted(times_s + min(within_s, _QUIET_S), "right").tolist()
    while start < len(ends):
        if is_shared := ends[start] - start >= max(2, len(stations) / 2):
            found.append(int(times_s[(start + ends[start] - 1) // 2]))
        start = ends[start] if is_shared else start + 1
    return np.array([s for s in found if CORE.start <= s // FRAME_S < CORE.stop], np.int64)


def _judged(
    channel: str, kind: str, own: Rises, events_s: IntArray, is_wrong: BoolArray, is_on_time: BoolArray, past: LagPast
) -> tuple[list[Problem], LagPast]:
    """Weigh the events in order. `is_wrong` says, by event and onset, whether no wave could give that lag."""
    evidence: FloatArray = np.zeros(len(_LAGS_S))
    evidence[np.array(list(past.evidence), int) - _LAGS_S[0]] = list(past.evidence.values())
    lag_s, since_s, spans = past.lag_s, CORE.start * FRAME_S, []
    cleared_s, sure = None, _SURE if kind == CLOCK else _SURE_OF_POSITION
    seen = float(np.clip(own.is_sharp.sum() / max(1, len(events_s)), *_SEEN_SHARES))
    for event_s, wrong, on_time in zip(events_s.tolist(), is_wrong, is_on_time.tolist(), strict=True):
        if on_time and not evidence.any():
            since_s, cleared_s = event_s + FRAME_S, None
            continue
        gains = _gains(own.times_s - event_s, wrong, own.has_data[event_s + _LAGS_S].sum(), seen)
        if lag_s is not None and gains[lag_s - _LAGS_S[0]] > 0:
            cleared_s = None
        elif on_time:
            cleared_s = cleared_s or event_s
        # In a swarm an onset may be on time by chance, so a lag that has one too loses nothing.
        evidence = np.clip(evidence + (np.where(gains > 0, 0, -_ON_TIME_LOSS) if on_time else gains), 0, _MOST)
        if lag_s is not None and not evidence[lag_s - _LAGS_S[0]]:
            spans.append((since_s, (cleared_s or event_s) - _QUIET_S, lag_s))
            lag_s = None
        if lag_s is None and evidence.max() >= sure:
            best = np.flatnonzero(evidence == evidence.max())
            best = best[best <= best[0] + 2 * _SCATTER_S]
            lag_s, cleared_s = int(_LAGS_S[best[len(best) // 2]]), None
        if lag_s is None and not evidence.any() and on_time:
            since_s = event_s + FRAME_S
    spans += [(since_s, CORE.stop * FRAME_S, lag_s)] if lag_s is not None else []
    problems = []
    for start_s, end_s, size_s in spans:
        frames = start_s // FRAME_S + np.flatnonzero(own.frames.has_data[start_s // FRAME_S : end_s // FRAME_S])
        if len(frames):
            span = own.frames.span(frames[0], frames[-1] + 1)
            problems.append(Problem(channel, span.start_ns, span.end_ns, kind, float(size_s)))
    kept = np.flatnonzero(evidence)
    return problems, LagPast(dict(zip(_LAGS_S[kept].tolist(), evidence[kept].round(2).tolist(), strict=True)), lag_s)


def _gains(lags_s: IntArray, is_wrong: BoolArray, seconds: int, seen: float) -> FloatArray:
    """For each lag, how much likelier one event's onsets are if the station has that lag than if they are chance."""
    is_near = abs(lags_s) <= _LAGS_S[-1]
    chance = min(seen, (2 * _SCATTER_S + 1) * max(1, int(is_near.sum())) / seconds)
    is_hit = (abs(_LAGS_S[:, None] - lags_s[is_near & is_wrong]) <= _SCATTER_S).any(axis=1)
    hit, miss = min(_MOST_GAIN, math.log(seen / chance)), math.log((1 - seen) / (1 - chance))
    return np.where(is_hit, hit, miss)
