"""The tremor of one group of sensors in one period. It is what is coherent, or loud, or has wandering harmonics."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, joined_runs, median_of_known
from faintwave.base.signal.filters import Band
from faintwave.events.episodes import tuning
from faintwave.events.episodes.coherence import CoherentRun, CrossSpectra
from faintwave.events.episodes.episode import TremorStretch, place_columns
from faintwave.events.episodes.lines import Combs, find_combs, glides, machine_lines
from faintwave.events.episodes.loudness import LoudRun, loud_runs
from faintwave.events.episodes.merging import follows_a_train, is_busy, merging_frame
from faintwave.events.episodes.tremor_place import locate_tremor
from faintwave.events.levels.frames import BIN_HZ, CORE, FREQUENCIES_HZ, Frames
from faintwave.events.levels.sensor_groups import SensorGroup
from faintwave.events.levels.usual import History, UsualLevels

_LEAST_QUIET_FRAMES = 30  # Fewer say too little of the usual coherence.
_FEWEST_GLIDING_FRAMES = 9


@dataclass(frozen=True)
class TremorPast:
    """What a group's earlier periods hand on: its usual coherence, and what was going on at their end."""

    coherence: History = field(default_factory=History)
    loud_channels: list[str] = field(default_factory=list)
    was_tremor: bool = False


@dataclass(frozen=True, eq=False)
class TremorSearch:
    """The search in a period and its margins. There are frames and usual levels for each of the group's channels."""

    group: SensorGroup
    frames: Sequence[Frames]
    usual: Sequence[UsualLevels]
    counts: IntArray
    """For each frame, how many like events have been detected in it."""
    past: TremorPast
    sure: float = tuning.SURE
    """The standard deviations by which stations must be more coherent than usual."""

    def stretches(self) -> Iterator[TremorStretch]:
        """The period's own tremor, in order of time. It is cut where it turns harmonic or ceases to be."""
        for start, stop in _runs_on_any(self.is_tremor).tolist():
            fundamentals_hz = self._fundamentals_hz(slice(start, stop))
            changes = start + 1 + np.flatnonzero(np.diff(np.isfinite(fundamentals_hz[start:stop])))
            for low, high in pairwise(np.clip([start, *changes, stop], CORE.start, CORE.stop).tolist()):
                if high > low and (stretch := self._stretch(slice(low, high), slice(start, stop), fundamentals_hz)):
                    yield stretch

    def handed_on(self) -> TremorPast:
        """The past of the next period."""
        is_quiet = np.zeros(len(self.frames[0]), bool)
        has_data = np.any([own.has_data for own in self.frames], axis=0)
        is_quiet[CORE] = (has_data & ~self.is_unrest)[CORE]
        coherence = self.past.coherence
        if self._cross and is_quiet.sum() >= _LEAST_QUIET_FRAMES:
            coherence = coherence.plus(self._cross.measured(is_quiet))
        loud = []
        for channel, own, runs, is_tremor in zip(
            self.group.channels, self.frames, self._loud, self.is_tremor, strict=True
        ):
            if len(known := CORE.start + np.flatnonzero(own.has_data[CORE])):
                loud += [channel] * any(run.start <= known[-1] < run.stop and is_tremor[known[-1]] for run in runs)
            else:
                loud += [channel] * (channel in self.past.loud_channels)
        return TremorPast(coherence, loud, bool(self.is_tremor[:, CORE][:, has_data[CORE]][:, -1:].any()))

    @cached_property
    def is_unrest(self) -> BoolArray:
        """The frames that must not count towards what is usual: those of tremor, and of a train of events."""
        return np.asarray(self.is_tremor.any(axis=0) | is_busy(self.counts))

    @cached_property
    def is_tremor(self) -> BoolArray:
        """By channel and frame, where there is tremor."""
        found = np.array([combs.is_tremor for combs in self._combs])
        for run in self._coherent:
            found[run.members, run.start : run.stop] = True
        is_loud = np.zeros_like(found)
        for number, runs in enumerate(self._loud):
            for start, stop, *_ in runs:
                is_loud[number, start:stop] = True
        has_data, is_felt = np.array([own.has_data for own in self.frames]), found | is_loud
        for number, runs in enumerate(self._loud):
            others = np.arange(len(found)) != number
            for start, stop, _, excess_db in runs:
                is_supported = is_felt[others, start:stop].any(axis=0) | ~has_data[others, start:stop].any(axis=0)
                # On an array, what one element has and the others lack is no wave.
                is_strong = excess_db >= tuning.ALONE_DB and not self.group.is_array
                found[number, start:stop] |= is_strong or is_supported.sum() >= tuning.SHORTEST_FRAMES
        for start, stop in _runs_on_any(found).tolist():
            if not (self.past.was_tremor and start <= CORE.start < stop):
                found[:, start : merging_frame(self.counts, start, stop)] = False
        return found

    @cached_property
    def _are_machines(self) -> list[BoolArray]:
        return [machine_lines(own) for own in self.frames]

    @cached_property
    def _cross(self) -> CrossSpectra | None:
        return CrossSpectra.of(self.group, self.frames, self._are_machines)

    @cached_property
    def _coherent(self) -> list[CoherentRun]:
        return self._cross.runs(self.group, self.past.coherence, self.sure) if self._cross else []

    @cached_property
    def _loud(self) -> list[list[LoudRun]]:
        each = zip(self.group.channels, self.frames, self.usual, strict=True)
        return [loud_runs(own, usual, self.counts, channel in self.past.loud_channels) for channel, own, usual in each]

    @cached_property
    def _combs(self) -> list[Combs]:
        return [find_combs(own, lines) for own, lines in zip(self.frames, self._are_machines, strict=True)]

    def _fundamentals_hz(self, run: slice) -> FloatArray:
        """Each frame's fundamental on the channel that shows a run's harmonics best."""
        return max((combs.fundamentals_hz for combs in self._combs), key=lambda own: np.isfinite(own[run]).sum())

    def _stretch(self, part: slice, run: slice, fundamentals_hz: FloatArray) -> TremorStretch | None:
        """Describe some frames of a run of tremor. None if no channel has a spectrum in them."""
        is_harmonic = bool(np.isfinite(fundamentals_hz[part.start]))
        low_hz = 0.75 * float(np.nanmin(fundamentals_hz[part])) if is_harmonic else 0.0
        band = (low_hz, FREQUENCIES_HZ[-1]) if is_harmonic else self._band(run)
        in_band = (band[0] <= FREQUENCIES_HZ) & (band[1] > FREQUENCIES_HZ)
        members = np.flatnonzero(self.is_tremor[:, run].any(axis=1)).tolist()
        sizes = {number: size for number in members if (size := _size(self.frames[number], part, in_band)) > 0}
        if not sizes:
            return None
        members = sorted(sizes, key=lambda number: -sizes[number])
        power = np.nan_to_num(self.frames[members[0]].power) * in_band
        track_hz = fundamentals_hz if is_harmonic else _middle_hz(power)
        frequency_hz = np.median(fundamentals_hz[part]) if is_harmonic else _middle_hz(np.median(power[part], axis=0))
        placed = {number: place for number in members if (place := self.group.places[number])}
        place = None
        if len(set(map(type, placed.values()))) == 1 and not self.group.is_array:
            own = [self.frames[number] for number in placed]
            place = locate_tremor(own, list(placed.values()), run, band, self.group.kind)
        span = self.frames[0].span(part.start, part.stop)
        return TremorStretch(
            span.start_ns,
            span.end_ns,
            tuple(self.group.channels[number] for number in members),
            float(frequency_hz),
            is_harmonic,
            glides(track_hz[run if is_harmonic else part], _FEWEST_GLIDING_FRAMES),
            run.start > 0 and follows_a_train(self.counts, run.start),
            tuple(sizes[number] for number in members),
            **place_columns(place),
        )

    def _band(self, run: slice) -> Band:
        """The band of the longest evidence for a run, which is that of the coherence where that is as long."""
        evidence: list[CoherentRun | LoudRun] = [*self._coherent, *(each for runs in self._loud for each in runs)]
        lengths = [
            (min(each.stop, run.stop) - max(each.start, run.start)) * (1 + isinstance(each, CoherentRun))
            for each in evidence
        ]
        return evidence[int(np.argmax(lengths))].band if max(lengths, default=0) > 0 else (0.5, FREQUENCIES_HZ[-1])


def _runs_on_any(flags: BoolArray) -> IntArray:
    return joined_runs(np.asarray(flags.any(axis=0)), 1)


def _size(frames: Frames, part: slice, in_band: BoolArray) -> float:
    """The root mean square in a band, in counts, of the median frame. NaN if there is none."""
    powers = np.nansum(frames.power[part][:, in_band], axis=1) * BIN_HZ
    power = median_of_known(np.where(powers > 0, powers, np.nan), axis=0)
    return float(np.sqrt(power)) * 10 ** (frames.power_unit_db / 20)


def _middle_hz(power: FloatArray) -> FloatArray:
    """The frequency that has half of the power below it, along the last axis. NaN where there is none."""
    totals = np.cumsum(power, axis=-1)
    return np.where(totals[..., -1] > 0, FREQUENCIES_HZ[(2 * totals >= totals[..., -1:]).argmax(axis=-1)], np.nan)
