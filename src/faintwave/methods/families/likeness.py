"""Comparing cutouts with many stacks at once, and adding cutouts up into a stack."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from faintwave.base.signal.arrays import FloatArray, unit_rows
from faintwave.base.signal.whitening import whiten
from faintwave.methods.families.correlations import Likenesses, best_correlations
from faintwave.methods.families.cutouts import TemplateSizes


@dataclass(frozen=True)
class Comparison:
    """Compares band-passed waveforms that are laid out as cutouts, after the whitening filter `taps`."""

    sizes: TemplateSizes
    taps: FloatArray

    def of(
        self, waveforms: Sequence[FloatArray], stacks: Sequence[FloatArray], lengths: Sequence[int], reach: int
    ) -> Likenesses:
        """Compare each waveform with each stack over that stack's length, at shifts of up to `reach` samples."""
        kept = np.minimum(lengths, self.sizes.longest)
        longest = int(kept.max())
        return best_correlations(self.windows(waveforms, longest, reach), self.windows(stacks, longest), kept)

    def windows(self, waveforms: Sequence[FloatArray], length: int, reach: int = 0) -> FloatArray:
        """The whitened samples from a little before each onset, with `reach` more on both sides."""
        settling = len(self.taps) - 1
        first = self.sizes.before - TemplateSizes.lead(self.sizes.shortest) - reach - settling
        rows = np.zeros((len(waveforms), settling + length + 2 * reach))
        for row, waveform in zip(rows, waveforms, strict=True):
            part = waveform[max(0, first) : first + len(row)]
            row[max(0, -first) :][: len(part)] = part
        return whiten(rows.ravel(), self.taps).reshape(rows.shape)[:, settling:]

    def factors(self, waveforms: Sequence[FloatArray], stack: FloatArray, length: int) -> FloatArray:
        """The factor by which a stack best fits each of some waveforms that are lined up with it."""
        (fixed,) = self.windows([stack], length)
        return np.asarray(self.windows(waveforms, length) @ fixed / (fixed @ fixed + 1e-300))

    def correlations(self, waveforms: Sequence[FloatArray], stack: FloatArray, length: int) -> FloatArray:
        """The correlation of a stack with each of some waveforms that are lined up with it."""
        return self.of(waveforms, [stack], [length], 2).upright[:, 0]

    def chance(self, waveform: FloatArray, stack: FloatArray, length: int, correlation: float) -> float:
        """How likely unrelated signals with these two spectra are to correlate so well, at some shift."""
        first, second = abs(fft.fft(unit_rows(self.windows([waveform, stack], length)), 2 * length)) ** 2
        variance = max(first @ second / (2 * length**2), 1 / length)
        shifts = 1 + (1 + 1 / variance) * 2 * self.sizes.slack / length
        return float(shifts / 2 * special.betaincc(0.5, 0.5 / variance, min(1.0, correlation**2)))


def moved(waveform: FloatArray, shift: int) -> FloatArray:
    """A waveform with its samples moved `shift` places towards its start. Zeros fill what is left open.

    >>> moved(np.array([1.0, 2, 3]), 1).tolist()
    [2.0, 3.0, 0.0]
    """
    result = np.zeros(len(waveform), np.float32)
    part = waveform[max(0, shift) : max(0, len(waveform) + shift)]
    result[max(0, -shift) :][: len(part)] = part
    return result
