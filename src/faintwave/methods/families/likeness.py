"""Comparing cutouts with many stacks at once, and adding cutouts up into a stack."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from faintwave.base.signal.arrays import FloatArray, IntArray, unit_rows
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.whitening import whiten
from faintwave.methods.families.cutouts import TemplateSizes

_LENGTH_SHARES = np.array([0.15, 0.25, 0.4, 0.65, 1])


class Likenesses(NamedTuple):
    """Each field has a row for each waveform, and a column for each stack that it was compared with."""

    upright: FloatArray
    """The highest correlation."""
    lags: IntArray
    """How many samples after the waveform's own onset the stack's then lies."""
    turned: FloatArray
    """The highest correlation with the stack upside down."""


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
        fixed = unit_rows(self.windows(stacks, longest) * (np.arange(longest) < kept[:, None])).astype(np.float32)
        found = Likenesses(*(np.empty((len(waveforms), len(stacks)), kind) for kind in (float, np.int64, float)))
        # Stacks of like lengths go together, so that few of the products are with the zeros after a short one.
        order = np.argsort(kept, kind="stable")
        edges = np.unique(np.append(0, kept[order].searchsorted(longest * _LENGTH_SHARES, "right"))).tolist()
        groups = [
            (slice(*pair), np.ascontiguousarray(fixed[order[slice(*pair)], : kept[order[pair[1] - 1]]].T))
            for pair in pairwise(edges)
        ]
        products = np.empty((2 * reach + 1, len(stacks)), np.float32)
        for number, wide in enumerate(unit_rows(self.windows(waveforms, longest, reach))):
            shifted = _shifted(wide, longest)
            for columns, group in groups:
                np.matmul(shifted[:, : len(group)], group, out=products[:, columns])
            _extremes(products, wide, kept[order], order, *(each[number] for each in found))
        return found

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


@kernel
def _shifted(samples: FloatArray, length: int) -> FloatArray:
    """Each window of a length, as a row."""
    rows, own = np.empty((len(samples) - length + 1, length), np.float32), samples.astype(np.float32)
    for shift in range(len(rows)):
        source, target = own[shift:], rows[shift]
        for t in range(length):
            target[t] = source[t]
    return rows


@kernel
def _extremes(
    products: FloatArray,
    samples: FloatArray,
    lengths: IntArray,
    order: IntArray,
    upright: FloatArray,
    lags: IntArray,
    turned: FloatArray,
) -> None:
    """Fill one row of `Likenesses`, from a waveform's products by shift and stack. Those stacks stand in `order`."""
    count, energies = len(lengths), np.zeros(len(samples) + 1)
    for t in range(len(samples)):
        energies[t + 1] = energies[t] + samples[t] ** 2
    for shift in range(len(products)):
        row, later = products[shift], energies[shift:]
        for stack in range(count):
            row[stack] /= np.sqrt(np.float32(later[np.uint64(lengths[stack])] - later[0] + 1e-9))
    highest, lowest = np.full(count, -1, np.float32), np.full(count, 1, np.float32)
    places = np.full(count, len(products) // 2, np.int32)
    for shift in range(1, len(products) - 1):
        before, at, after = products[shift - 1], products[shift], products[shift + 1]
        for stack in range(count):
            rise, fall = at[stack] - before[stack], at[stack] - after[stack]
            top = at[stack] + (rise - fall) * (rise - fall) / (np.float32(8) * (rise + fall))
            value = top if (rise * fall >= 0) & (rise + fall != 0) else at[stack]
            places[stack] = shift if value > highest[stack] else places[stack]
            highest[stack], lowest[stack] = max(highest[stack], value), min(lowest[stack], value)
    for stack in range(count):
        upright[order[stack]], turned[order[stack]] = highest[stack], -lowest[stack]
        lags[order[stack]] = places[stack] - len(products) // 2


def moved(waveform: FloatArray, shift: int) -> FloatArray:
    """A waveform with its samples moved `shift` places towards its start. Zeros fill what is left open.

    >>> moved(np.array([1.0, 2, 3]), 1).tolist()
    [2.0, 3.0, 0.0]
    """
    result = np.zeros(len(waveform), np.float32)
    part = waveform[max(0, shift) : max(0, len(waveform) + shift)]
    result[max(0, -shift) :][: len(part)] = part
    return result
