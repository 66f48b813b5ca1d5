"""Projecting the windows of a multichannel epoch onto a family's subspace."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.fir import dot
from faintwave.base.signal.screening import cell_energies
from faintwave.methods.detectors.matching.multichannel import MultichannelSamples
from faintwave.methods.detectors.matching.windows import MatchWindows, Present
from faintwave.methods.thresholds.noise_power import DegreesOfFreedom


@dataclass(frozen=True, eq=False)
class Projector:
    """Computes the energy of windows in a subspace, with a basis for each set of channels that have data."""

    multichannel: MultichannelSamples
    windows: MatchWindows
    rows: FloatArray
    """Waveforms that span the subspace, by row, channel and sample. They are filtered as the data were."""
    band_passed: FloatArray
    """The same waveforms before that."""
    _inverses: dict[Present, FloatArray] = field(default_factory=dict)
    _bases: dict[Present, FloatArray] = field(default_factory=dict)
    _degrees: dict[Present, DegreesOfFreedom] = field(default_factory=dict)

    @classmethod
    def of(cls, multichannel: MultichannelSamples, rows: FloatArray, offsets: tuple[int, ...]) -> "Projector":
        """The projector for basis vectors (by row, channel and sample), which it filters as the data were."""
        return cls(
            multichannel, multichannel.windows(rows.shape[2], offsets, _used(rows)), multichannel.filtered(rows), rows
        )

    def on(self, multichannel: MultichannelSamples) -> "Projector":
        """The same projector for other samples, which have been filtered as these were."""
        windows = multichannel.windows(self.windows.length, self.windows.offsets, _used(self.band_passed))
        return replace(self, multichannel=multichannel, windows=windows)

    @cached_property
    def for_subtracting(self) -> "Projector":
        """The projector whose subspace also holds the first waveform's slope, and so fits events between samples."""
        slope = np.gradient(self.band_passed[:1], axis=2)
        return Projector.of(self.multichannel, np.concatenate((self.band_passed, slope)), self.windows.offsets)

    def unfiltered(self, waveform: FloatArray, present: Present) -> FloatArray:
        """A waveform in the subspace as it was before whitening and scaling, with a row for each channel.

        `waveform` has rows only for the channels in `present`.
        """
        if present not in self._inverses:
            self._inverses[present] = np.linalg.pinv(self.rows[:, np.array(present)].reshape(len(self.rows), -1), 1e-6)
        weights = waveform.ravel() @ self._inverses[present] / self.multichannel.gain
        return np.asarray(weights @ self.band_passed.reshape(len(self.rows), -1)).reshape(self.rows.shape[1:])

    def basis(self, present: Present) -> FloatArray:
        """The basis made orthonormal over the channels that have data, indexed by row, channel and sample."""
        if present not in self._bases:
            rows = self.rows if all(present) else np.ascontiguousarray(self.rows[:, np.array(present)])
            self._bases[present] = orthonormal(rows.reshape(len(rows), -1)).reshape(rows.shape)
        return self._bases[present]

    @cached_property
    def screened(self) -> tuple[FloatArray, FloatArray]:
        """On the usual channels, a bound on each cell's energy in the subspace, and that of its first window."""
        windows = self.windows
        return windows.spectra.screen(self.basis(windows.usual), windows.starts(windows.usual))

    def energies(self, cells: IntArray, present: Present) -> FloatArray:
        """Two rows: the energy inside the subspace and in all, of each window of these cells on these channels."""
        return cell_energies(self.multichannel.samples, self.basis(present), self.windows.starts(present), cells)

    def degrees(self, present: Present) -> DegreesOfFreedom:
        """The degrees of freedom of the noise's energy inside and outside the subspace.

        They follow from the noise's covariance within a window, with the channels taken as independent.
        """
        if present not in self._degrees:
            lags = self.multichannel.lags(present, self.windows.length)
            self._degrees[present] = DegreesOfFreedom(*_degrees(self.basis(present), lags))
        return self._degrees[present]


def _used(rows: FloatArray) -> Present:
    """The channels on which any of the waveforms is not zero. Families that share a search need not share them all."""
    return tuple(map(bool, np.any(rows, axis=0).any(axis=1))) if rows.shape[1] > 1 else (True,)


@kernel
def orthonormal(rows: FloatArray) -> FloatArray:
    """Gram-Schmidt, in single precision at the end. A row that adds nothing to those before it becomes zero."""
    done, out = rows.copy(), np.empty(rows.shape, np.float32)
    for i in range(len(rows)):
        row, before = done[i], dot(rows[i], rows[i])
        for earlier in range(i):
            share = dot(row, done[earlier])
            for t in range(len(row)):
                row[t] -= share * done[earlier, t]
        left = dot(row, row)
        for t in range(len(row)):
            out[i, t] = row[t] = row[t] * (left**-0.5 if left > 1e-20 * before else 0.0)
    return out


@kernel
def _degrees(basis: FloatArray, lags: FloatArray) -> tuple[float, float, float, float]:
    """The fields of `DegreesOfFreedom`, from the traces of the noise's covariance matrix and of its square."""
    dimension, channels, length = basis.shape
    both_ways, coloured = np.empty(2 * length - 1, np.float32), np.empty(length, np.float32)
    inner, all_trace, all_squares, cross = np.zeros((dimension, dimension)), 0.0, 0.0, 0.0
    for channel in range(channels):
        all_trace += length * lags[channel, 0]
        for lag in range(length):
            both_ways[length - 1 + lag] = both_ways[length - 1 - lag] = lags[channel, lag]
            all_squares += (2 if lag else 1) * (length - lag) * lags[channel, lag] ** 2
        for row in range(dimension):
            for t in range(length):
                coloured[t] = dot(basis[row, channel], both_ways[length - 1 - t :])
            cross += dot(coloured, coloured)
            for other in range(dimension):
                inner[row, other] += dot(coloured, basis[other, channel])
    trace = squares = 1e-30
    for row in range(dimension):
        trace, squares = trace + inner[row, row], squares + dot(inner[row], inner[row])
    rest = max(all_trace - trace, 1e-3 * trace)
    outside = max(2.0, rest**2 / max(all_squares - 2 * cross + squares, 1e-30))
    return max(1.0, trace**2 / squares), squares / trace, outside, rest / outside
