"""From the families' peaks to events. Each that is found is taken out, and its surroundings are looked at again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.detectors.matching.match_statistic import MatchStatistic
from faintwave.signal.arrays import FloatArray

_HALF_A_PAIR = 0.42  # The share of a loud window that one of two like events explains at least.
_LOUD = 2.0  # Times the energy of the noise, and of the quieter side.
_OVER_MISFIT, _LEAST_MISFIT = 2.0, 0.01
_TYPICAL = 0.7  # Of the least share that the first basis vector usually has.
_MOST_SPLITS = 3


@dataclass(frozen=True, eq=False)
class Match:
    statistic: MatchStatistic
    threshold: float
    start: int
    value: float
    share: float
    weights: FloatArray | None = None
    whole: "Match | None" = None
    """The match of which it is one half."""

    @property
    def passes(self) -> bool:
        return self.value > self.threshold

    def samples(self, residual: FloatArray, start: int, count: int) -> list[FloatArray]:
        projector = self.statistic.projector
        return list(projector.aligned(residual, start, count, projector.present_at(self.start)))

    def fitted(self, residual: FloatArray) -> "Match":
        window = np.array(self.samples(residual, self.start, self.statistic.projector.length))
        return replace(self, weights=self._basis.reshape(len(self._basis), -1) @ window.ravel())

    def add_to(self, residual: FloatArray, sign: int) -> None:
        if self.weights is not None:
            fit = (sign * self.weights @ self._basis.reshape(len(self._basis), -1)).reshape(
                -1, self.statistic.projector.length
            )
            for row, part in zip(self.samples(residual, self.start, fit.shape[1]), fit, strict=True):
                row += part

    @property
    def _basis(self) -> FloatArray:
        return self.statistic.projector.basis(self.statistic.projector.present_at(self.start))


def pursue(statistics: Sequence[MatchStatistic], thresholds: Sequence[float]) -> list[Match]:
    """The matches that pass, in order of time. Each event goes to the family that noise is least likely to imitate."""
    residual, pending, done = statistics[0].projector.multichannel.samples.copy(), [], list[Match]()
    for match in _best_of_overlapping([_candidates(*pair) for pair in zip(statistics, thresholds, strict=True)]):
        pending.append((match.fitted(residual) if match.passes else match, 0))
        pending[-1][0].add_to(residual, -1)
    pending.reverse()
    while pending:
        match, splits = pending.pop()
        halves = _split(match, residual) if splits < _MOST_SPLITS else []
        neighbours = np.array(
            [other.start for other in (*done, *(m for m, _ in pending if m.weights is not None))] if halves else []
        )
        if any((abs(neighbours - half.start) < match.statistic.pairs(match.start).lags[0]).any() for half in halves):
            halves = []  # It has only found the misfit of another event.
        if halves:
            match.add_to(residual, 1)
            for half in halves:
                half.add_to(residual, -1)
            pending += [(half, splits + 1) for half in halves]
        elif match.passes:
            done.append(match)
    return sorted(done, key=lambda match: match.start)


def passing(matches: Sequence[Match], thresholds: Mapping[MatchStatistic, float]) -> list[Match]:
    """At higher thresholds. Where a split does not pass, the match that was split may."""

    def stands(match: Match | None) -> Match | None:
        if match is None or match.whole is None:
            return match if match and match.value > thresholds[match.statistic] else None
        earlier = stands(match.whole)
        splits = match.value > thresholds[match.statistic] and (match.whole.whole is None or earlier is match.whole)
        return match if splits else earlier

    return sorted(filter(None, dict.fromkeys(map(stands, matches))), key=lambda match: match.start)


def _candidates(statistic: MatchStatistic, threshold: float) -> list[Match]:
    """The peaks that pass, and the loud ones that might if their window held only one event."""
    (inside, total), length = statistic.energies, statistic.projector.length
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = inside / total
    peaks = statistic.peaks(statistic.values, threshold)
    peaks = peaks[~statistic.codas(peaks, statistic.values)]
    values = statistic.discounted(statistic.projector, peaks, statistic.values[peaks])
    loud = statistic.peaks(
        np.where(total > _LOUD * length * sum(statistic.projector.usual), shares, np.nan), _HALF_A_PAIR
    )
    loud = loud[~statistic.codas(loud, shares)]
    sides = np.fmin(*(total.take(loud + shift, mode="clip") for shift in (-2 * length, 2 * length)))
    loud = loud[(statistic.values[loud] <= threshold) & (total[loud] > _LOUD * sides)]
    found = zip([*peaks.tolist(), *loud.tolist()], [*values.tolist(), *[0.0] * len(loud)], strict=True)
    return [Match(statistic, threshold, start, value, float(shares[start])) for start, value in found]


def _best_of_overlapping(by_family: list[list[Match]]) -> list[Match]:
    """From the best down. Those that do not pass come last, by the share that they explain."""
    ranked = []
    for matches in filter(None, by_family):
        surprises = matches[0].statistic.surprise(np.array([match.value for match in matches])).tolist()
        ranked += [((m.passes, s if m.passes else 0, m.share), m) for m, s in zip(matches, surprises, strict=True)]
    kept, taken = [], np.zeros(max((m.start + m.statistic.projector.length + 1 for _, m in ranked), default=0), bool)
    for _, match in sorted(ranked, key=lambda pair: pair[0], reverse=True):
        claim = taken[match.start : match.start + match.statistic.matcher.separation]
        if not claim.any():
            claim[:] = True
            kept.append(match)
    return kept


def _split(match: Match, residual: FloatArray) -> list[Match]:
    """Two events in place of one, if the second adds as much as an event must and is no misfit of the first."""
    statistic, length = match.statistic, match.statistic.projector.length
    low, high, present = next(run for run in statistic.projector.runs if run[0] <= match.start < run[1])
    first, last = max(low, match.start - 4 * length // 3), min(high - 1, match.start + 4 * length // 3)
    degrees = statistic.projector.degrees(present)
    if match.weights is not None:  # Most events leave nothing but noise.
        start, stop = max(low, match.start - length // 2), min(high, match.start + length // 2)
        around = np.array(match.samples(residual, start, stop - start + length - 1))
        if (around**2).sum() < around.size + 12 * degrees.inside_unit:
            return []
    match.add_to(residual, 1)
    samples = np.array(match.samples(residual, first, last - first + length))
    match.add_to(residual, -1)
    pair = statistic.pairs(match.start).best(samples, match.start - first)
    if pair is None or pair.leanings.min() < _TYPICAL * statistic.usage.least_leaning:
        return []
    energies = (pair.weights**2).sum(axis=1)
    if pair.gain < _OVER_MISFIT * max(_LEAST_MISFIT, statistic.usage.misfit) * min(energies.max(), (samples**2).sum()):
        return []
    spanned = degrees.total * (1 + (pair.starts[1] - pair.starts[0]) / length) - 2 * degrees.inside
    inside = np.array([pair.gain], np.float32)
    total = inside + np.float32(pair.left * degrees.outside / max(spanned, 1))
    value, share = float(statistic.scorer.of(inside, total, present)[0]), float(inside[0] / total[0])
    if not value > match.threshold:
        return []
    return [
        Match(statistic, match.threshold, first + start, value, share, weights.astype(np.float32), match)
        for start, weights in zip(pair.starts, pair.weights, strict=True)
    ]
