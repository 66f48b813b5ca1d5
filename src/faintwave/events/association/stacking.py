"""Summing the witnesses' scores along moveouts."""

from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.events.association import tuning
from faintwave.events.association.arrivals import FREE
from faintwave.events.association.moveouts import Moveouts
from faintwave.events.association.ranks import Ranks, Scores

_BINS_IN_TOLERANCE = 2
_BLOCK = 2048


class OnsetStack:
    """One set of moveouts, with the scores of its witnesses' onsets as they now rank, in bins of time.

    A sum's "strength" is minus the logarithm of roughly how often a day noise would give it. That puts different sets
    of moveouts on one scale, which the time slides then calibrate.
    """

    def __init__(self, moveouts: Moveouts, ranks: Ranks) -> None:
        self.moveouts, self._arrivals = moveouts, ranks.arrivals
        ticks = max(1, round(moveouts.tolerance_s / tuning.TICK_S / _BINS_IN_TOLERANCE))
        self.step_s = ticks * tuning.TICK_S
        self.reach = max(1, round(moveouts.tolerance_s / self.step_s))
        self.delays = np.rint(moveouts.delays_s / self.step_s).astype(np.int64)
        self.members = [ranks.binned(i, moveouts.scale, ticks, self.reach) for i in moveouts.members]
        self.free: Scores = np.zeros((len(self.members), len(self.members[0].free) + self.delays.max()), np.uint16)
        for row, member in zip(self.free, self.members, strict=True):
            row[: len(member.free)] = member.free

    @cached_property
    def strengths(self) -> FloatArray:
        """The strength of each possible sum. Over all slides, the law of a sum is the convolution of the witnesses'."""
        law = np.ones(1)
        for noise in (member.noise for member in self.members if len(member.noise)):
            law = np.convolve(law, np.bincount(noise) / len(noise))
        window_days = self._arrivals.clock.days((2 * self.reach + 1) * self.step_s / tuning.TICK_S)
        trials = len(self.delays) ** tuning.SHARED_PEAKS_POWER / window_days / self.moveouts.weight
        return np.asarray(-np.log(np.maximum(np.cumsum(law[::-1])[::-1] * trials, 1e-300)))

    def strength_of(self, sums: Scores) -> FloatArray:
        """The strengths of sums. One above all that the noise can give counts as the highest of those."""
        return self.strengths.take(sums, mode="clip")

    def best_sums(self, scores: Scores) -> Scores:
        """For each bin as the time of the first arrival, the highest sum over the moveouts."""
        return _best_sums(scores, self.delays)

    def along(self, first_bin: int) -> tuple[FloatArray, dict[int, int]]:
        """For the best moveout from this bin: when it reaches each member, and the onset that counts there.

        An onset is given by its place among the member's onsets of this scale. A member with none is left out.
        """
        rows = np.arange(len(self.members))
        bins = first_bin + self.delays[np.argmax(self.free[rows, first_bin + self.delays].sum(axis=1))]
        onsets = {}
        for i in np.flatnonzero(self.free[rows, bins]).tolist():
            member = self.members[i]
            start, stop = member.bins.searchsorted((bins[i] - self.reach, bins[i] + self.reach + 1))
            fitting = start + np.flatnonzero(member.scores[start:stop] == self.free[i, bins[i]])
            onsets[i] = int(fitting[np.argmax(self._arrivals.owner[self.indices(i)[fitting]] == FREE)])
        return bins * self.step_s, onsets

    def indices(self, member: int) -> IntArray:
        """The indices, among all arrivals, of a member's onsets of this scale."""
        return self._arrivals.onsets[self.moveouts.members[member]][self.moveouts.scale.number]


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
