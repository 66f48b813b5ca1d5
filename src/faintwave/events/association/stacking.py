"""Summing the witnesses' onsets along moveouts.

An onset's score comes from its rank among its witness's noise, and not from its size. So the loudest gust scores no
more than the highest rank can, which is too little for an event: no station can carry one alone.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.events.association import tuning
from faintwave.events.association.moveouts import Moveouts
from faintwave.events.association.witnesses import StageClock, Witness
from faintwave.events.onsets.tuning import TICK_S

Scores = NDArray[np.uint16]
SCORE_UNIT = 8
"""Scores are whole numbers, in this many steps for each factor of e."""
_BINS_IN_TOLERANCE = 2
_SHARED_PEAKS_POWER = 0.7  # So many moveouts count as this power of so many independent trials.
_BLOCK = 2048


class Layer(NamedTuple):
    """The scores of one kind of noise onset, with each witness's bins in which that kind can come set end to end."""

    scores: Scores
    bins: list[IntArray]


class OnsetStack:
    """One set of moveouts, with the scores of its witnesses' onsets as they now rank, in bins of time.

    A sum's "strength" is minus the logarithm of roughly how often a day noise would give it. That puts different sets
    of moveouts on one scale, which the time slides then calibrate.
    """

    def __init__(self, moveouts: Moveouts, witnesses: Sequence[Witness], clock: StageClock) -> None:
        self.moveouts, self._clock = moveouts, clock
        self.witnesses = [witnesses[i] for i in moveouts.members]
        ticks = max(1, round(moveouts.tolerance_s / TICK_S / _BINS_IN_TOLERANCE))
        self.step_s = ticks * TICK_S
        self.reach = round(moveouts.tolerance_s / self.step_s)
        self.delays = np.rint(moveouts.delays_s / self.step_s).astype(np.int64)
        shape = len(self.witnesses), -(-clock.tick_count // ticks) + int(self.delays.max())
        self.free: Scores = np.zeros(shape, np.uint16)
        """For each witness and bin, the best score among the unclaimed onsets within the tolerance."""
        self.layers = [Layer(np.zeros(shape, np.uint16), []) for _ in ("clear", "faint")]
        """The same among the onsets that count as noise. A clear one can come at any time, but a faint one cannot."""
        self.scores = [onset_scores(w, moveouts.is_emergent, self.window_s) for w in self.witnesses]
        self._bins = [(witness.times_s / self.step_s + 1e-6).astype(np.int64) for witness in self.witnesses]
        for i, witness in enumerate(self.witnesses):
            _spread(self._bins[i], self.scores[i] * witness.is_free, self.reach, self.free[i])
            of_events = witness.is_clear & ~witness.is_noise & moveouts.is_emergent
            kinds = (witness.is_clear, of_events), (~witness.is_clear, witness.is_clear)
            for layer, (is_own, casts) in zip(self.layers, kinds, strict=True):
                layer.bins.append(np.flatnonzero(witness.live_ticks(moveouts.is_emergent, casts)[::ticks]))
                scores = self.scores[i] * (witness.is_noise & is_own)
                _spread_within(self._bins[i], scores, self.reach, layer.bins[i], layer.scores[i])

    @property
    def window_s(self) -> float:
        """The length of the window in which a witness's best onset counts."""
        return (2 * self.reach + 1) * self.step_s

    @cached_property
    def strengths(self) -> FloatArray:
        """The strength of each possible sum. Over all slides, the law of a sum is the convolution of the witnesses'."""
        law = np.ones(1)
        for i, scores in enumerate(self.scores):
            at_most = np.ones(int(scores.max(initial=0)) + 1)
            for layer in (layer for layer in self.layers if len(layer.bins[i])):
                counts = np.bincount(layer.scores[i, : len(layer.bins[i])], minlength=len(at_most))
                at_most *= np.cumsum(counts) / counts.sum()
            law = np.convolve(law, np.trim_zeros(np.diff(at_most, prepend=0), "b"))
        trials = len(self.delays) ** _SHARED_PEAKS_POWER / self._clock.days(self.window_s / TICK_S)
        return np.asarray(-np.log(np.maximum(np.cumsum(law[::-1])[::-1] * trials, 1e-300)))

    def strength_of(self, sums: Scores) -> FloatArray:
        """The strengths of sums. One above all that the noise can give counts as the highest of those."""
        return self.strengths.take(sums, mode="clip")

    def best_sums(self, scores: Scores) -> Scores:
        """For each bin as the time of the first arrival, the highest sum over the moveouts."""
        return _best_sums(scores, self.delays)

    def arrivals(self, first_bin: int) -> tuple[FloatArray, dict[int, int]]:
        """For the best moveout from this bin: when it reaches each witness, and the onset there for those with one."""
        rows = np.arange(len(self.witnesses))
        bins = first_bin + self.delays[np.argmax(self.free[rows, first_bin + self.delays].sum(axis=1))]
        onsets = {}
        for i in np.flatnonzero(self.free[rows, bins]).tolist():
            is_near = abs(self._bins[i] - bins[i]) <= self.reach
            onsets[i] = int(np.argmax(self.scores[i] * (is_near & self.witnesses[i].is_free)))
        return bins * self.step_s, onsets


def onset_scores(witness: Witness, is_emergent: bool, window_s: float) -> Scores:
    """The score of each of a witness's onsets in a window of this length. It is 0 for those of the other sharpness."""
    is_live = witness.live_ticks(is_emergent, witness.is_clear)
    is_own = witness.rows["is_emergent"] == is_emergent
    is_own &= witness.is_clear | is_live.take((witness.times_s / TICK_S).astype(int), mode="clip")
    noise = np.sort(witness.heights[is_own & witness.is_noise])
    ranks = np.maximum(1, len(noise) - np.searchsorted(noise, witness.heights) + ~witness.is_noise)
    chances = ranks * window_s / max(np.count_nonzero(witness.is_open) * TICK_S, window_s)
    return np.asarray(np.rint(SCORE_UNIT * np.log1p(tuning.PRIOR_CHANCE / chances)) * is_own, np.uint16)


def _spread_within(bins: IntArray, scores: Scores, reach: int, kept_bins: IntArray, out: Scores) -> None:
    """As `_spread`, on a time axis that has only the kept bins. Its ends are joined, so that no score loses width."""
    places = np.searchsorted(kept_bins, bins)
    for turn in (-len(kept_bins), 0, len(kept_bins)):
        _spread(places + turn, scores, reach, out[: len(kept_bins)])


@kernel
def _spread(bins: IntArray, scores: Scores, reach: int, out: Scores) -> None:
    for i in range(len(bins)):
        for j in range(max(0, bins[i] - reach), min(len(out), bins[i] + reach + 1)):
            out[j] = max(out[j], scores[i])


@kernel
def _best_sums(scores: Scores, delays: IntArray) -> Scores:
    count = scores.shape[1] - delays.max()
    best, total = np.zeros(count, np.uint16), np.zeros(_BLOCK, np.uint16)
    for start in range(0, count, _BLOCK):
        length = min(_BLOCK, count - start)
        part = best[start : start + length]
        for moveout in range(len(delays)):
            total[:] = 0
            for witness in range(len(scores)):
                row = scores[witness, start + delays[moveout, witness] :][:length]
                for i in range(length):
                    total[i] += row[i]
            for i in range(length):
                part[i] = max(part[i], total[i])
    return best
