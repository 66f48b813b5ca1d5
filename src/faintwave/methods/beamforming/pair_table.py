"""Approximate power of all beams of the slowness grid at once, from cross-correlations of pairs of elements.

A beam's power is a sum over pairs of elements of one cross-correlation value each. The correlations are tabulated
once a window, with sixteen windows side by side, and a beam is then one vector add for each pair. The table leaves
out that a beam also moves the window of a pair's first element, so it only proposes beams.
"""

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel, whole
from faintwave.base.signal.lanes import (
    LANES,
    add,
    add_product,
    aligned_empty,
    larger,
    load,
    multiply,
    spread,
    store,
    where_larger,
)
from faintwave.base.signal.resampling import PHASES
from faintwave.methods.beamforming.steering import DELAY_FILTERS, OVERSAMPLING, TAPS, Steering

_LAGS = 8  # So many lags are correlated at a time. Arrays need room for that many beyond the last.
_COPIED = 128  # So many samples of sixteen frames stay in the first-level cache.
_FILTERS = aligned_empty(OVERSAMPLING, TAPS, LANES)
_FILTERS[:] = DELAY_FILTERS[: PHASES : PHASES // OVERSAMPLING, :, None]


class PairTable:
    """Each pair's cross-correlation at a quarter of a sample, for up to sixteen frames at a time."""

    def __init__(self, steering: Steering) -> None:
        self.steering = steering
        elements, offsets = len(steering.positions), 2 * steering.pad + 1
        self.values = aligned_empty(steering.table_rows + OVERSAMPLING * _LAGS, LANES)
        """By the rows of `Steering.pairs`, and by frame."""
        self._samples = aligned_empty(elements, steering.window + offsets + 2 * _LAGS, LANES)
        self._energies = aligned_empty(elements, offsets + _LAGS, LANES)
        self._coarse = aligned_empty(offsets + 2 * _LAGS, LANES)
        self._coarse[:] = 0

    def fill(self, frames: FloatArray) -> None:
        """Tabulate these frames, which are time windows with the steering's padding."""
        own = self.steering
        _interleave(frames, own.window, self._samples, self._energies)
        _fill(self._samples, self._energies, own.pad, own.window, own.pairs, _FILTERS, self._coarse, self.values)

    def best_by_azimuth(self, lookups: IntArray) -> tuple[FloatArray, FloatArray]:
        """For each azimuth and frame, the greatest sum over pairs, and the index of its slowness magnitude."""
        scores, sizes = aligned_empty(2, len(lookups), LANES)
        _sum_pairs(self.values, lookups, scores, sizes)
        return scores, sizes

    def best_if_reversed(self, is_reversed: BoolArray) -> FloatArray:
        """For each frame, the greatest sum over pairs at any slowness, with these elements' signs reversed.

        That is the last row. Each row before it is for one more reversal, that of the element with its number.
        """
        own = self.steering
        fixed, sliding = own.pairs.T[:2]
        signs = np.where(is_reversed[fixed] != is_reversed[sliding], np.float32(-1), np.float32(1))
        pairs_of = np.array([np.flatnonzero((fixed == each) | (sliding == each)) for each in range(len(is_reversed))])
        best, sums = aligned_empty(2, len(is_reversed) + 1, LANES)
        best[:] = -np.inf
        for lookups in (own.lookups, own.inner_lookups):
            _sum_reversed(self.values, lookups.reshape(-1, len(signs)), signs, pairs_of, sums, best)
        return np.asarray(best)


@kernel
def _interleave(frames: FloatArray, window: int, samples: FloatArray, energies: FloatArray) -> None:
    """Copy the frames into `samples` by element, time and frame, and sum the squares of each stretch of `window`."""
    totals = np.empty(LANES)
    for element in range(len(samples)):
        own = samples[element]
        for first in range(0, len(own), _COPIED):
            for frame in range(LANES):
                row = frames[min(frame, len(frames) - 1), element]
                for t in range(first, min(first + _COPIED, len(own))):
                    own[np.uint64(t), frame] = row[np.uint64(t)]
        squares = spread(0)
        for t in range(window):
            squares = add_product(squares, load(own, LANES * t), load(own, LANES * t))
        store(energies[element], 0, squares)
        for frame in range(LANES):
            totals[frame] = energies[element, 0, frame]
        for t in range(energies.shape[1]):
            leaving, coming = own[t], own[t + window]
            for frame in range(LANES):
                energies[element, t, frame] = totals[frame]
                totals[frame] += np.float64(coming[frame] * coming[frame]) - np.float64(leaving[frame] * leaving[frame])


@kernel
def _fill(
    samples: FloatArray, energies: FloatArray, start: int, window: int, pairs: IntArray, filters: FloatArray,
    coarse: FloatArray, table: FloatArray,
) -> None:  # fmt: skip
    """Correlate each pair at whole lags into `coarse`, and interpolate that into its rows of the table."""
    for pair in range(len(pairs)):
        fixed, sliding, most, first = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2], pairs[pair, 3]
        lags, earliest = 2 * most + 1, start - most - TAPS // 2 + 1
        _correlate(samples[sliding, earliest:], samples[fixed, start : start + window], lags + TAPS, coarse, whole(1))
        # Undo the change in the pair's energy with lag, or a loud event beside the window would draw every beam.
        own, unshifted = energies[fixed, start], energies[sliding, start]
        for lag in range(lags + TAPS):
            shifted = energies[sliding, earliest + lag]
            for frame in range(LANES):
                energy = own[frame] + shifted[frame]
                coarse[lag, frame] *= (own[frame] + unshifted[frame]) / energy if energy > 0 else np.float32(0)
        for phase in range(OVERSAMPLING):
            _correlate(coarse, filters[phase], lags, table[first + phase :], whole(OVERSAMPLING))


@kernel
def _correlate(moving: FloatArray, still: FloatArray, lags: int, out: FloatArray, step: int) -> None:
    """Correlate each column of `still` with that of `moving`, at `lags` lags, into every `step`-th row of `out`."""
    for lag in range(0, lags, _LAGS):
        a = b = c = d = e = f = g = h = spread(0)
        for t in range(len(still)):
            tap, at = load(still, LANES * t), LANES * (lag + t)
            a = add_product(a, tap, load(moving, at))
            b = add_product(b, tap, load(moving, at + LANES))
            c = add_product(c, tap, load(moving, at + 2 * LANES))
            d = add_product(d, tap, load(moving, at + 3 * LANES))
            e = add_product(e, tap, load(moving, at + 4 * LANES))
            f = add_product(f, tap, load(moving, at + 5 * LANES))
            g = add_product(g, tap, load(moving, at + 6 * LANES))
            h = add_product(h, tap, load(moving, at + 7 * LANES))
        sums = a, b, c, d, e, f, g, h
        for i in range(_LAGS):
            store(out, LANES * step * (lag + i), sums[i])


@kernel
def _sum_pairs(table: FloatArray, lookups: IntArray, scores: FloatArray, sizes: FloatArray) -> None:
    azimuths, slownesses, pairs = lookups.shape
    for azimuth in range(azimuths):
        best, best_size = spread(-np.inf), spread(0)
        for size in range(slownesses):
            even = odd = spread(0)
            for half in range(pairs // 2):
                even = add(even, load(table, LANES * lookups[azimuth, size, 2 * half]))
                odd = add(odd, load(table, LANES * lookups[azimuth, size, 2 * half + 1]))
            if pairs % 2:
                even = add(even, load(table, LANES * lookups[azimuth, size, pairs - 1]))
            total = add(even, odd)
            best_size = where_larger(total, best, spread(size), best_size)
            best = larger(total, best)
        store(scores, LANES * azimuth, best)
        store(sizes, LANES * azimuth, best_size)


@kernel
def _sum_reversed(
    table: FloatArray, lookups: IntArray, signs: FloatArray, pairs_of: IntArray, sums: FloatArray, best: FloatArray
) -> None:
    """Raise `best` to each beam's sums. Reversing an element takes twice the sum of its own pairs from the total."""
    elements, partners = pairs_of.shape
    for beam in range(len(lookups)):
        twice = spread(0)
        for element in range(elements):
            own = spread(0)
            for partner in range(partners):
                pair = np.uint64(pairs_of[element, partner])
                own = add_product(own, spread(signs[pair]), load(table, LANES * lookups[beam, pair]))
            store(sums, LANES * element, own)
            twice = add(twice, own)
        store(sums, LANES * elements, spread(0))
        total = multiply(twice, spread(0.5))
        for row in range(elements + 1):
            changed = add_product(total, spread(-2), load(sums, LANES * row))
            store(best, LANES * row, larger(changed, load(best, LANES * row)))
