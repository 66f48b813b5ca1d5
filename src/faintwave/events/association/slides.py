"""Time slides: the witnesses are shifted against each other at random, so that every coincidence left is chance.

Each witness's scores are rotated within the time in which it has data. So every slide has the same stations at work at
the same times as the recording has, and the same gusts and traffic.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.peaks import window_peaks
from faintwave.events.association import tuning
from faintwave.events.association.ranks import Scores
from faintwave.events.association.stacking import OnsetStack
from faintwave.events.association.witnesses import StageClock
from faintwave.events.catalog.evidence import STRENGTHS, SlideCounts

_CELL_S, _CELLS_APART = 3.0, 2  # Peaks of any stack within so many cells are one coincidence.
_MOST_BINS = 2**21  # Of all witnesses' scores at a time, which bounds the memory.


@dataclass(frozen=True, eq=False)
class Background:
    """The strengths of the coincidences in the slides, highest first, and the days that the slides add up to."""

    strengths: FloatArray
    days: float

    def per_day(self, strength: float) -> float:
        """How often a day noise gives a coincidence this strong: as counted, or extrapolated where too few are."""
        rank, anchor = self._anchor
        if strength <= anchor:
            return (1 + max(rank, int(np.count_nonzero(self.strengths >= strength)))) / self.days
        return float((rank + 1) / self.days * np.exp(-tuning.TAIL_SLOPE * (strength - anchor)))

    def threshold(self, per_day: float) -> float:
        """The strength that noise passes at this rate."""
        rank, anchor = self._anchor
        if per_day * self.days >= rank + 2 and len(self.strengths):
            return float(self.strengths[min(len(self.strengths), int(per_day * self.days) - 1) - 1])
        return float(anchor + np.log((rank + 1) / self.days / per_day) / tuning.TAIL_SLOPE)

    def counts(self) -> SlideCounts:
        """The strengths as a histogram, for the report."""
        bins = np.searchsorted(STRENGTHS, self.strengths, "right") - 1
        return SlideCounts(np.bincount(bins.clip(0), minlength=len(STRENGTHS)).astype(float), self.days)

    @property
    def _anchor(self) -> tuple[int, float]:
        rank = min(tuning.ANCHOR_RANK, len(self.strengths) - 1)
        return (rank, float(self.strengths[rank])) if rank >= 0 else (0, float(STRENGTHS[0]))


def slide(stacks: Sequence[OnsetStack], shifts: FloatArray, clock: StageClock, days: float) -> Background:
    """The background from a row of shifts for each slide, given for each witness as a share of its time with data.

    `days` is how long the witnesses work together in one slide.
    """
    cells = np.full(
        (len(shifts), 2 + _CELLS_APART + int(clock.tick_count * tuning.TICK_S / _CELL_S)), -np.inf, np.float32
    )
    for stack in stacks:
        open_bins = [member.open_bins for member in stack.members if len(member.open_bins)]
        if len(open_bins) < 2:
            continue
        first, stop = min(int(bins[0]) for bins in open_bins), max(int(bins[-1]) for bins in open_bins) + 1
        length = stop - first + int(stack.delays.max())
        batch = max(1, _MOST_BINS // (length * len(stack.members)))
        for done in range(0, len(shifts), batch):
            own = shifts[done : done + batch, stack.moveouts.members]
            slid = np.zeros((len(stack.members), len(own), length), np.uint16)
            for i, member in enumerate(stack.members):
                bins = member.open_bins
                _rotate(member.noise, bins - first, (own[:, i] * len(bins)).astype(np.int64), slid[i])
            sums = stack.best_sums(slid.reshape(len(slid), -1))
            cell_of = ((first + np.arange(stop - first)) * stack.step_s / _CELL_S).astype(np.int64)
            _keep_best(sums, length, stack.strengths, cell_of, cells[done : done + batch])
    peaks = window_peaks(cells.ravel(), float(STRENGTHS[0]), _CELLS_APART)
    return Background(np.sort(cells.ravel()[peaks])[::-1], len(shifts) * days)


@kernel
def _rotate(scores: Scores, places: IntArray, shifts: IntArray, out: Scores) -> None:
    """Put the scores, rotated by each shift, at these places of a row of `out`."""
    twice = np.concatenate((scores, scores))
    starts = np.concatenate((np.zeros(1, np.int64), np.flatnonzero(np.diff(places) > 1) + 1, np.full(1, len(places))))
    for row, shift in enumerate(shifts):
        for run in range(len(starts) - 1 if len(places) else 0):
            source, target = twice[shift + starts[run] : shift + starts[run + 1]], out[row, places[starts[run]] :]
            for i in range(len(source)):
                target[i] = source[i]


@kernel
def _keep_best(sums: Scores, length: int, strengths: FloatArray, cell_of: IntArray, cells: FloatArray) -> None:
    least = np.searchsorted(strengths, STRENGTHS[0])
    for row in range(len(cells)):
        for i, total in enumerate(sums[row * length : row * length + len(cell_of)]):
            if total >= least:
                cells[row, cell_of[i]] = max(cells[row, cell_of[i]], strengths[min(total, len(strengths) - 1)])
