"""Events that overlap: take out what was found, and look again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faintwave.detectors.matching.calibration import discounted
from faintwave.detectors.matching.track import Track
from faintwave.signal.arrays import FloatArray

_ROUNDS, _SWEEPS, _NUDGE = 2, 5, 2
_CLOSEST_S_SHARE = 0.15  # Of the template. Closer than this, two events are one with another waveform.
_HALF_A_PAIR = 0.35  # The share of a loud window that one of two like events explains at least.
_LOUD = 2.0  # Times the noise's energy.
_OVER_MISFIT, _LEAST_MISFIT = 3.0, 0.015
_TYPICAL = 0.7  # Of the least share that the first basis vector usually has.


@dataclass(eq=False)
class Match:
    track: Track
    threshold: float
    start: int
    value: float
    share: float = 0.0
    weights: FloatArray | None = None
    is_new: bool = False
    """Whether it was found only after others had been taken out."""

    @property
    def energy(self) -> float:
        return 0.0 if self.weights is None else float(self.weights @ self.weights)

    def overlaps(self, other: "Match") -> bool:
        first, second = (self, other) if self.start <= other.start else (other, self)
        return second.start - first.start <= first.track.matcher.separation

    def take_out(self, residual: FloatArray, nudge: int = 0) -> None:
        """Fit it where it fits best within so many samples, and subtract the fit."""
        frame = self.track.frame
        low, high, present = next(run for run in frame.runs if run[0] <= self.start < run[1])
        first, last = max(low, self.start - nudge), min(high - 1, self.start + nudge)
        near = np.array(list(frame.aligned(residual, first, last - first + frame.length, present)))
        basis, windows = frame.basis(present), sliding_window_view(near, frame.length, axis=1)
        weights = np.einsum("csl,dcl->sd", windows, basis)
        best = int(np.argmax((weights**2).sum(axis=1)))
        self.start, self.weights = first + best, weights[best]
        self.share = min(1.0, self.energy / max(float((windows[:, best] ** 2).sum()), 1e-30))
        self._add(residual, -1)

    def put_back(self, residual: FloatArray) -> None:
        self._add(residual, 1)

    def weigh(self, residual: FloatArray) -> None:
        """Its statistic with all the others taken out."""
        self.put_back(residual)
        track, present = self.track, self.track.frame.present_at(self.start)
        total = sum(float(row @ row) for row in track.frame.aligned(residual, self.start, track.frame.length, present))
        self.take_out(residual)
        value = track.judge.of(np.array([self.energy], np.float32), np.array([total], np.float32), present)
        self.put_back(residual)
        self.value = float(discounted(track, track.frame, np.array([self.start]), value, residual)[0])
        self._add(residual, -1)

    def _add(self, residual: FloatArray, sign: int) -> None:
        assert self.weights is not None
        frame, present = self.track.frame, self.track.frame.present_at(self.start)
        fit = np.einsum("d,dcl->cl", sign * self.weights, frame.basis(present))
        for row, part in zip(frame.aligned(residual, self.start, frame.length, present), fit, strict=True):
            row += part


def pursue(tracks: Sequence[Track], thresholds: Sequence[float]) -> list[Match]:
    """The matches that pass, in order of time. Each event goes to the family that noise is least likely to imitate."""
    residual = tracks[0].frame.panel.samples.copy()
    matches = _best_of_overlapping([m for pair in zip(tracks, thresholds, strict=True) for m in _first_look(*pair)])
    for match in matches:
        match.take_out(residual)
    for _ in range(_ROUNDS if matches else 0):
        new = _best_of_overlapping(
            [m for pair in zip(tracks, thresholds, strict=True) for m in _look_again(*pair, residual, matches)]
        )
        kept = [match for match in new if _try(match, matches, residual)]
        if not kept:
            break
    return sorted((match for match in matches if match.value > match.threshold), key=lambda match: match.start)


def _first_look(track: Track, threshold: float) -> list[Match]:
    """The peaks that pass, and the loud ones that might if another event were taken out of their window."""
    (inside, total), frame = track.energies, track.frame
    peaks = track.peaks(track.values, min(threshold, track.level(-np.log(2000))) if track.adapts else threshold)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = inside / total
    loud = track.peaks(np.where(total > _LOUD * frame.length * sum(frame.usual), shares, np.nan), _HALF_A_PAIR)
    passing = peaks[track.values[peaks] > threshold]
    passing = passing[~track.codas(passing, track.values)]
    values = discounted(track, frame, passing, track.values[passing])
    matches = [
        Match(track, threshold, start, value) for start, value in zip(passing.tolist(), values.tolist(), strict=True)
    ]
    return matches + [Match(track, threshold, start, 0.0) for start in loud[track.values[loud] <= threshold].tolist()]


def _look_again(track: Track, threshold: float, residual: FloatArray, matches: Sequence[Match]) -> list[Match]:
    values = track.judge.statistic(*track.frame.energies(residual))
    peaks = track.peaks(values, min(threshold, track.level(-np.log(500))))
    starts = np.sort([match.start for match in matches])
    after = np.searchsorted(starts, peaks)
    nearest = np.minimum(
        abs(peaks - starts[np.maximum(after - 1, 0)]), abs(starts[np.minimum(after, len(starts) - 1)] - peaks)
    )
    peaks = peaks[(nearest >= _CLOSEST_S_SHARE * track.frame.length) & (nearest < track.frame.length)]
    return [Match(track, threshold, start, float(values[start]), is_new=True) for start in peaks.tolist()]


def _try(new: Match, matches: list[Match], residual: FloatArray) -> bool:
    """Fit a new match together with those it overlaps. Keep it if it passes and is no misfit of theirs."""
    length = new.track.frame.length
    near = [match for match in matches if abs(match.start - new.start) < max(length, match.track.frame.length)]
    reach = 2 * max(match.track.frame.length + max(match.track.frame.offsets) for match in (new, *near))
    region = slice(max(0, new.start - reach), new.start + reach)
    saved, states = residual[:, region].copy(), [dict(vars(match)) for match in near]
    new.take_out(residual)
    for match in [*near, new] * _SWEEPS:
        match.put_back(residual)
        match.take_out(residual, _NUDGE)
    for match in (*near, new):
        match.weigh(residual)
    sound = all(_is_distinct(new, other) for other in near) and all(
        _is_sound(match) for match in (new, *near) if match is new or match.overlaps(new)
    )
    if sound:
        matches.append(new)
        return True
    residual[:, region] = saved
    for match, state in zip(near, states, strict=True):
        vars(match).update(state)
    return False


def _is_sound(match: Match) -> bool:
    """Two subspaces together fit almost any burst in their band. Two events each look like the family's usual one."""
    assert match.weights is not None
    first = match.weights[0] * abs(match.weights[0]) / max(match.energy, 1e-30)
    return match.value > match.threshold and bool(first > _TYPICAL * match.track.likeness[1])


def _is_distinct(one: Match, other: Match) -> bool:
    weak, strong = sorted((one, other), key=lambda match: match.energy)
    apart = abs(one.start - other.start) >= _CLOSEST_S_SHARE * min(one.track.frame.length, other.track.frame.length)
    return apart and weak.energy > _OVER_MISFIT * max(_LEAST_MISFIT, strong.track.likeness[0]) * strong.energy


def _best_of_overlapping(matches: list[Match]) -> list[Match]:
    def precedence(match: Match) -> tuple[bool, float, float]:
        inside, total = (float(energy[match.start]) for energy in match.track.energies)
        return match.value > match.threshold, float(match.track.surprise(np.array(match.value))), inside / total

    kept: list[Match] = []
    taken = np.zeros(max((match.start + match.track.frame.length + 1 for match in matches), default=0), bool)
    for match in sorted(matches, key=precedence, reverse=True):
        claim = taken[match.start : match.start + match.track.matcher.separation]
        if not claim.any():
            claim[:] = True
            kept.append(match)
    return kept
