"""Problems that show in a channel's levels: a dead sensor, a changed gain, noise, and clipping."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faintwave.base.signal.arrays import (
    BoolArray,
    FloatArray,
    joined_runs,
    median_of_known,
    quantile_of_known,
    true_runs,
)
from faintwave.events.health.problem import ACCEPTED_NS, CLIPPED, DEAD, GAIN, NOISY, Problem
from faintwave.events.levels.frames import CORE, FLOOR_OCTAVES, PERIOD_NS, Frames
from faintwave.events.levels.usual import History, UsualLevels, quiet_level_db

_SIDE = 12  # The frames on each side of a step in gain that are compared.
_LEAST_STEP_DB, _FLAT_DB, _AS_USUAL_DB = 4.5, 3.0, 3.0
_ON_ITS_SIDE = 0.9  # At least this share of the frames must lie nearer to their own side's level than to the other's.
_WHITE_DB, _FALLEN_DB, _SILENT_DB, _NOTHING_DB = 5.0, 6.0, 20.0, 50.0
_UNDER_NEIGHBOURS_DB = 25.0  # Of a channel that was white from its first sample.
_NOISY_DB, _NOISY_FRAMES = 12.0, 30
_DEAD_FRAMES, _CLIPPED_FRAMES = 9, 15


@dataclass(frozen=True)
class ChannelPast:
    """What a channel's earlier periods hand on. Its levels are as they would have been with its first gain."""

    levels: History = field(default_factory=History)
    gain_db: float = 0.0
    """The change of gain that was in force at the end."""
    gain_since_ns: int = 0
    accepted_db: float = 0.0
    """The sum of the changes that have become its normal."""
    noisy_periods: float = 0.0
    """How many periods have been noisy of late. Noise becomes usual only when it has lasted or come back for long."""
    stated_db: float | None = None
    """The first sensitivity that its metadata gave. Changes that they state are no problem."""
    last_floors_db: list[list[float | None]] = field(default_factory=list)
    """Its last frames' floors, with which those after a gap are compared."""


class GainStep(NamedTuple):
    """A frame from which all of a channel's octaves are higher or lower by the same factor."""

    frame: int
    size_db: float


@dataclass(frozen=True, eq=False)
class LevelCheck:
    """One channel in a period and its margins. Its frames are free of every gain that is stated or accepted."""

    channel: str
    frames: Frames
    past: ChannelPast

    @cached_property
    def usual(self) -> UsualLevels:
        """Its usual floors."""
        return UsualLevels.of(self.past.levels, self.frames)

    @cached_property
    def steps(self) -> list[GainStep]:
        """The steps within the period that are sharp, alike at all frequencies, and followed by a steady level."""
        numbers, floors_db = self._live_floors_db
        if len(floors_db) < 2 * _SIDE:
            return []
        sides_db = quantile_of_known(sliding_window_view(floors_db, _SIDE, axis=0), 0.3, axis=2)
        changes_db = sides_db[_SIDE:] - sides_db[:-_SIDE]
        sizes_db = median_of_known(changes_db, axis=1)
        is_odd = abs(changes_db - sizes_db[:, None]) > _FLAT_DB
        is_flat = (is_odd.sum(axis=1) <= 1) & ~(
            changes_db * np.sign(sizes_db)[:, None] < abs(sizes_db)[:, None] / 2
        ).any(axis=1)
        found = []
        for start, stop in joined_runs(is_flat & (abs(sizes_db) >= _LEAST_STEP_DB), _SIDE // 2).tolist():
            if (step := _sharp_step(floors_db, _SIDE + (start + stop) // 2)) and CORE.start <= numbers[
                step.frame
            ] < CORE.stop:
                found.append(step._replace(frame=int(numbers[step.frame])))
        return found

    def change_db(self, frame: int) -> float:
        """By how much its middle octave is higher just after a frame than just before it. NaN if that is unknown."""
        before, after = (self.frames.floors_db[max(0, frame + low) : frame + low + _SIDE] for low in (-_SIDE, 0))
        return float(median_of_known(quantile_of_known(after, 0.3, 0) - quantile_of_known(before, 0.3, 0), axis=0))

    @cached_property
    def is_white(self) -> BoolArray:
        """Which frames have the flat spectrum of a digitiser's own noise, which neither ground nor air gives."""
        return _tilt_db(self._smooth_db) <= _WHITE_DB

    @cached_property
    def _is_purely_white(self) -> BoolArray:
        """The same by a test that no working station passes. Mean envelopes scatter less than floors do."""
        means_db = 20 * np.log10(np.mean(10 ** ((self.frames.envelopes_db - self.frames.power_unit_db) / 20), axis=2))
        return _tilt_db(_smoothed(means_db[:, :FLOOR_OCTAVES]), 1) <= _WHITE_DB / 2

    @cached_property
    def is_dead(self) -> BoolArray:
        """The runs of frames that have fallen to white noise, or far below anything that a mere gain explains."""
        changes_db = (self._smooth_db - self.usual.middle_db - self.past.gain_db)[:, 1:]
        middle_db, is_flat = median_of_known(changes_db, axis=1), ~(np.ptp(changes_db, axis=1) > 2 * _FLAT_DB)
        has_fallen = (np.fmin.reduce(changes_db, axis=1) <= -_FALLEN_DB) & (middle_db < 0)
        if not has_fallen.any():
            return np.zeros(len(self.frames), bool)
        has_turned_white = has_fallen & np.where(
            is_flat, self._is_purely_white & (middle_db <= -2 * _FALLEN_DB), self.is_white
        )
        is_silent = np.fmax.reduce(changes_db, axis=1) <= -np.where(is_flat, _NOTHING_DB, _SILENT_DB)
        return _lasting(has_turned_white | is_silent, _DEAD_FRAMES)

    @cached_property
    def _smooth_db(self) -> FloatArray:
        return _smoothed(self.frames.floors_db)

    @cached_property
    def _live_floors_db(self) -> tuple[np.typing.NDArray[np.int64], FloatArray]:
        """The numbers and floors of the frames that are not missing or dead, after any that the past must lend."""
        numbers = np.flatnonzero(self.frames.has_data & ~self.is_dead)
        if np.count_nonzero(numbers < CORE.start) >= _SIDE or not self.past.last_floors_db:
            return numbers, self.frames.floors_db[numbers]
        numbers, lent_db = numbers[numbers >= CORE.start], np.array(self.past.last_floors_db, float)
        return np.append(np.full(len(lent_db), -1), numbers), np.vstack((lent_db, self.frames.floors_db[numbers]))


@dataclass(frozen=True, eq=False)
class ChannelHealth:
    """A channel's levels judged beside those of its neighbours, which are the other stations of its kind."""

    check: LevelCheck
    neighbours: Sequence[LevelCheck]

    @cached_property
    def frames(self) -> Frames:
        """Its frames at its usual gain. Those in which it is dead are missing."""
        return self.check.frames.corrected(np.where(self.is_dead, np.nan, self.gains_db))

    @cached_property
    def is_dead(self) -> BoolArray:
        """Which frames are dead: by its own past, or because it is white and far under neighbours that are not."""
        check = self.check
        if not check.is_white.any() or len(self.neighbours) < 2:
            return check.is_dead
        others_db = [np.where(each.is_white, np.nan, each.frames.floors_db[:, 2]) for each in self.neighbours]
        is_under = check.frames.floors_db[:, 2] < median_of_known(np.array(others_db), axis=0) - _UNDER_NEIGHBOURS_DB
        was_white = _tilt_db(check.usual.middle_db[None])[0] <= _WHITE_DB
        return check.is_dead | _lasting(check.is_white & is_under & was_white, _DEAD_FRAMES)

    @cached_property
    def gains_db(self) -> FloatArray:
        """Each frame's change of gain."""
        check = self.check
        gains_db = np.full(len(check.frames), check.past.gain_db)
        excess_db = quantile_of_known(check.frames.floors_db - check.usual.middle_db, 0.3, axis=1)
        excess_db[self.is_dead] = np.nan
        for frame, size_db in (step for step in check.steps if not self._is_shared(step)):
            total_db = gains_db[frame] + size_db
            # A step down to the usual level is the end of some noise. With no past, the quieter side is the usual.
            is_usual = abs(median_of_known(excess_db[frame : frame + _SIDE], axis=0)) < abs(size_db) / 2
            gains_db[frame:] = 0.0 if abs(total_db) <= _AS_USUAL_DB or (is_usual and check.past.levels) else total_db
        if check.past.levels and gains_db.any():  # The step back may be hidden among events.
            is_back = abs(excess_db) < np.minimum(abs(excess_db - gains_db), abs(gains_db) / 2)
            for start, stop in true_runs(_lasting(is_back, _SIDE)).tolist():
                gains_db[start:][gains_db[start:] == gains_db[stop - 1]] = 0.0
        return gains_db

    @cached_property
    def _noise_db(self) -> FloatArray:
        """For each frame, by how much two of its octaves stand over the floor of its noisier hours."""
        return _second_highest(self.frames.floors_db - self.check.usual.high_db)

    def problems(self, is_unrest: BoolArray) -> Iterator[Problem]:
        """Its problems within the period."""
        check, frames = self.check, self.check.frames
        changes_db = median_of_known(frames.floors_db - check.usual.middle_db, axis=1)
        dead_db = changes_db if np.any(changes_db[self.is_dead] <= -_FALLEN_DB) else None
        yield from self._runs(DEAD, self.is_dead, dead_db)
        yield from self._runs(GAIN, (self.gains_db != 0) & frames.has_data & ~self.is_dead, self.gains_db)
        is_clipped = _lasting((frames.rows["clipped_s"] > 0) & ~self.is_dead, _CLIPPED_FRAMES)
        yield from self._runs(CLIPPED, is_clipped, None)
        excess_db = self._noise_db
        is_noisy = _lasting((excess_db >= _NOISY_DB) & ~is_unrest & ~is_clipped, _NOISY_FRAMES)
        if not check.past.levels and _tilt_db(check.usual.middle_db[None])[0] <= _WHITE_DB:
            is_noisy &= check.is_white  # With no past, the minutes in which it is dead have passed for its usual.
        # A swarm raises the floor too, but is not steady.
        if is_noisy.any() and frames.is_steady[is_noisy].mean() >= 0.5:
            others_db = [_second_highest(each.frames.floors_db - each.usual.high_db) for each in self.neighbours]
            shared_db = median_of_known(np.array(others_db).reshape(-1, len(frames)), axis=0)
            yield from self._runs(NOISY, _lasting(is_noisy & ~(2 * shared_db > excess_db), _NOISY_FRAMES), excess_db)

    def handed_on(self, is_unrest: BoolArray) -> ChannelPast:
        """The past of the next period."""
        past, frames = self.check.past, self.check.frames
        is_live = np.zeros(len(frames), bool)
        is_live[CORE] = self.frames.has_data[CORE]
        if not is_live.any():
            return past
        gain_db, is_quiet = float(self.gains_db[CORE.stop - 1]), is_live & ~is_unrest
        is_noisy = _lasting(self._noise_db >= _NOISY_DB, _NOISY_FRAMES) & is_quiet
        noisy_periods = past.noisy_periods + 1 if is_noisy.any() else max(0, past.noisy_periods - 0.25)
        if past.levels and noisy_periods * PERIOD_NS < ACCEPTED_NS:
            is_quiet &= ~is_noisy
        # The margins count too, so that a record's first quiet minute serves although a period ends within it.
        level_db = quiet_level_db(self.frames, is_quiet if past.levels else ~is_unrest)
        now_ns = frames.span(CORE.start, CORE.stop).end_ns
        past = replace(
            past,
            levels=past.levels.plus(level_db) if is_quiet.any() and np.isfinite(level_db[0]) else past.levels,
            gain_db=gain_db,
            noisy_periods=min(noisy_periods, 2 * ACCEPTED_NS / PERIOD_NS),
            gain_since_ns=past.gain_since_ns if gain_db == past.gain_db else now_ns,
            last_floors_db=_as_lists(frames.floors_db[is_live][-_SIDE:]),
        )
        if gain_db and now_ns - past.gain_since_ns >= ACCEPTED_NS:
            return replace(past, gain_db=0.0, accepted_db=past.accepted_db + gain_db, last_floors_db=[])
        return past

    def _is_shared(self, step: GainStep) -> bool:
        """Whether most of the neighbours change too, as they do when the source of the noise does."""
        shares = np.array([each.change_db(step.frame) / step.size_db for each in self.neighbours])
        return bool(2 * np.count_nonzero(shares > 0.4) > np.count_nonzero(np.isfinite(shares)))

    def _runs(self, kind: str, flags: BoolArray, sizes: FloatArray | None) -> Iterator[Problem]:
        for start, stop in (CORE.start + joined_runs(flags[CORE], 3)).tolist():
            span = self.check.frames.span(start, stop)
            size = None if sizes is None else float(median_of_known(sizes[start:stop], axis=0))
            yield Problem(self.check.channel, span.start_ns, span.end_ns, kind, size)


def _sharp_step(floors_db: FloatArray, guess: int) -> GainStep | None:
    """The step near a frame, if the frames on each side of it keep to their own level."""
    first = max(0, guess - 3 * _SIDE // 2)
    near_db = floors_db[first : guess + 3 * _SIDE // 2]
    before_db, after_db = (quantile_of_known(part, 0.3, axis=0) for part in (near_db[:_SIDE], near_db[-_SIDE:]))
    size_db = float(median_of_known(after_db - before_db, axis=0))
    if not abs(size_db) >= _LEAST_STEP_DB:
        return None
    # Events only raise a floor, so each frame is judged by its lower octaves.
    is_after = quantile_of_known(near_db - before_db, 0.3, axis=1) / size_db > 0.4 + 0.3 * (size_db < 0)
    frame = int(np.cumsum(np.append(0, 1 - 2 * is_after)).argmax())
    sides = ~is_after[max(0, frame - _SIDE) : frame], is_after[frame : frame + _SIDE]
    if any(len(side) < _SIDE * 2 // 3 or side.mean() < _ON_ITS_SIDE for side in sides):
        return None
    halves_db = [quantile_of_known(half, 0.3, axis=0) for half in np.array_split(near_db[frame + 1 :], 2)]
    is_steady = abs(median_of_known(halves_db[1] - halves_db[0], axis=0)) <= _FLAT_DB
    return GainStep(first + frame, size_db) if is_steady else None


def _smoothed(levels_db: FloatArray) -> FloatArray:
    """The running median of five frames."""
    padded_db = np.pad(levels_db, ((2, 2), (0, 0)), constant_values=np.nan)
    return np.where(np.isfinite(levels_db), median_of_known(sliding_window_view(padded_db, 5, axis=0), axis=2), np.nan)


def _tilt_db(levels_db: FloatArray, first: int = 2) -> FloatArray:
    """How far the octaves from the `first` on differ from white noise, in which each lies 3 dB over the one below."""
    densities_db = (levels_db - 3.01 * np.arange(levels_db.shape[1]))[:, first:]
    spreads_db = np.fmax.reduce(densities_db, axis=1) - np.fmin.reduce(densities_db, axis=1)
    return np.where(np.isfinite(levels_db[:, 4]), spreads_db, np.nan)


def _second_highest(excess_db: FloatArray) -> FloatArray:
    """For each frame, what two of its octaves above 1 Hz reach."""
    return np.asarray(-np.sort(-excess_db[:, 2:], axis=1)[:, 1])


def _lasting(flags: BoolArray, length: int) -> BoolArray:
    """The runs that last so many frames, and are flagged in most of them."""
    found = np.zeros(len(flags), bool)
    for start, stop in joined_runs(flags, 2).tolist() if flags.any() else ():
        found[start:stop] = stop - start >= length and flags[start:stop].mean() >= 0.7
    return found


def _as_lists(floors_db: FloatArray) -> list[list[float | None]]:
    return [[round(value, 2) if value == value else None for value in row] for row in floors_db.tolist()]
