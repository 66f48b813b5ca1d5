"""Projecting the windows of a multichannel epoch onto a family's subspace."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from faintwave.detectors.matching.multichannel import MultichannelSamples, Present
from faintwave.signal.arrays import FloatArray, IntArray, orthonormal_rows, true_runs
from faintwave.signal.projection import four_projected_energies, projected_energy
from faintwave.thresholds.noise_power import DegreesOfFreedom


@dataclass(frozen=True, eq=False)
class Projector:
    """Computes each window's energy in a family's subspace, with a basis for each set of channels with data.

    The window at position t holds each channel's samples from t plus that channel's offset.
    """

    multichannel: MultichannelSamples
    rows: FloatArray
    offsets: Sequence[int]
    runs: list[tuple[int, int, Present]]
    """The start, stop and channels of each run of windows in which the same channels have no gap."""
    _bases: dict[Present, FloatArray] = field(default_factory=dict)
    _means: dict[Present, float] = field(default_factory=dict)
    _degrees: dict[Present, DegreesOfFreedom] = field(default_factory=dict)

    @classmethod
    def of(cls, multichannel: MultichannelSamples, rows: FloatArray, offsets: Sequence[int]) -> "Projector":
        """The projector for basis vectors (by row, channel and sample), which it filters as the data were."""
        wholes = [
            _whole_windows(s[offset:], rows.shape[2]) for s, offset in zip(multichannel.samples, offsets, strict=True)
        ]
        edges = np.unique(np.concatenate(wholes))
        present = np.array([np.searchsorted(own, edges, "right") % 2 for own in wholes], bool).T.tolist()
        runs = [(a, b, tuple(own)) for (a, b), own in zip(pairwise(edges.tolist()), present, strict=False) if any(own)]
        return cls(multichannel, multichannel.filtered(rows), offsets, runs)

    @property
    def length(self) -> int:
        """The number of samples in one channel's window."""
        return int(self.rows.shape[2])

    @cached_property
    def usual(self) -> Present:
        """The set of channels that has gap-free data in the most windows."""
        spans: dict[Present, int] = {}
        for start, stop, present in self.runs:
            spans[present] = spans.get(present, 0) + stop - start
        return max(spans, key=spans.__getitem__)

    def with_rows(self, stack: FloatArray) -> list["Projector"]:
        """A projector over the same data for each set of basis vectors in `stack`, such as a family's decoys."""
        own = stack[:, :, np.array(self.usual)]
        bases = orthonormal_rows(own.reshape(*own.shape[:2], -1)).reshape(own.shape).astype(np.float32)
        pairs = zip(stack, bases, strict=True)
        return [
            Projector(self.multichannel, rows, self.offsets, self.runs, {self.usual: basis}) for rows, basis in pairs
        ]

    def present_at(self, start: int) -> Present:
        """Which channels have gap-free data in the window that begins at sample `start`."""
        return next(present for low, high, present in self.runs if low <= start < high)

    def basis(self, present: Present) -> FloatArray:
        """The basis made orthonormal over the channels that have data, indexed by row, channel and sample."""
        if present not in self._bases:
            rows = self.rows[:, np.array(present)]
            self._bases[present] = orthonormal_rows(rows.reshape(len(rows), -1)).reshape(rows.shape).astype(np.float32)
        return self._bases[present]

    def aligned(self, samples: FloatArray, start: int, count: int, present: Present) -> Iterator[FloatArray]:
        """Views of `count` samples of each channel that has data, from `start` plus the channel's offset."""
        return (samples[i, start + self.offsets[i] :][:count] for i in np.flatnonzero(present).tolist())

    def energies(self) -> tuple[FloatArray, FloatArray]:
        """Each window's energy inside the subspace, and its total energy. NaN where no channel has a whole window."""
        inside, total = np.full((2, self.multichannel.samples.shape[1]), np.nan, np.float32)
        for start, stop, present in self.runs:
            part = self._stacked(start, stop, present)
            inside[start:stop], total[start:stop] = projected_energy(part, self.basis(present))
        return inside, total

    def four_energies(self, others: Sequence["Projector"]) -> FloatArray:
        """Each window's energy inside the subspaces of four other projectors over the same data, a row for each."""
        inside = np.full((4, self.multichannel.samples.shape[1]), np.nan, np.float32)
        for start, stop, present in self.runs:
            bases = np.array([other.basis(present) for other in others])
            four_projected_energies(self._stacked(start, stop, present), bases, inside, start)
        return inside

    def _stacked(self, start: int, stop: int, present: Present) -> FloatArray:
        rows = list(self.aligned(self.multichannel.samples, start, stop - start + self.length - 1, present))
        return rows[0][None] if len(rows) == 1 else np.array(rows)

    def mean_inside(self, present: Present) -> float:
        """The mean energy inside the subspace for a window of noise."""
        if present not in self._means:
            basis = self.basis(present)
            self._means[present] = float(np.vdot(basis, self.multichannel.coloured(basis, present)))
        return self._means[present]

    def degrees(self, present: Present) -> DegreesOfFreedom:
        """The degrees of freedom of the noise's energy inside and outside the subspace.

        They follow from the noise's covariance within a window, with the channels taken as independent.
        """
        if present not in self._degrees:
            self._degrees[present] = self._count_degrees(present)
        return self._degrees[present]

    def _count_degrees(self, present: Present) -> DegreesOfFreedom:
        basis, length = self.basis(present), self.length
        lags, coloured = self.multichannel.lags(present, length), self.multichannel.coloured(basis, present)
        inner = basis.reshape(len(basis), -1) @ coloured.reshape(len(basis), -1).T
        trace, squares = np.trace(inner), (inner**2).sum()
        rest = max(length * lags[:, 0].sum() - trace, 1e-3 * trace)
        all_squares = (lags**2 @ (2 * np.arange(length, 0, -1.0)) - length * lags[:, 0] ** 2).sum()
        outside = float(np.clip(rest**2 / max(all_squares - 2 * (coloured**2).sum() + squares, 1e-30), 2, None))
        return DegreesOfFreedom(float(trace**2 / squares), float(squares / trace), outside, float(rest / outside))


def _whole_windows(samples: FloatArray, length: int) -> IntArray:
    """The start and stop of each run of windows with no sample missing, alternating in one flat array."""
    runs = true_runs(np.isfinite(samples)) - np.array([0, length - 1])
    return np.ravel(runs[runs[:, 1] > runs[:, 0]])
