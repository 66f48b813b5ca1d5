"""Screening: a quick upper bound on the energy that sliding windows have in a subspace, and exact values on demand.

The windows' starts are grouped into "cells" of `CELL` in a row. Nearly all cells hold only noise, and their bound is
all that a detector needs to know of them. Samples are indexed by channel and sample, and a basis by row, channel and
sample. `starts` gives, for each channel of the basis, its row among the samples and the offset of its window.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from faintwave.base.signal import lane_fft
from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import inlined, kernel, whole
from faintwave.base.signal.lane_fft import (
    CACHED_POINTS,
    butterfly,
    in_all_lanes,
    plus,
    point,
    set_point,
    times_conjugate,
)
from faintwave.base.signal.lanes import (
    HALF,
    LANES,
    add,
    add_product,
    aligned_empty,
    larger,
    load,
    multiply,
    smaller,
    spread,
    store,
)

CELL = 2 * LANES
# A transform spreads its rounding error, under 1e-6 of a block's norm, over the whole block. These make up for that:
# a bound is raised by a share of itself, and by a share of the block's energy.
_OWN_SLACK, _BLOCK_SLACK = 1e-3, 1e-9


def cell_count(sample_count: int) -> int:
    """The number of cells that hold a window's start for each of so many samples."""
    return -(-sample_count // CELL)


@dataclass(frozen=True, eq=False)
class BlockSpectra:
    """The spectra of overlapping blocks of multichannel samples, which all templates up to some length share."""

    batches: FloatArray
    """Indexed by batch of sixteen blocks, then by channel."""
    squares: FloatArray
    """The squares of the blocks' samples, laid out as the batches are."""
    energies: FloatArray
    """For each batch and lane, the energy of the two blocks in it on all channels."""
    cell_count: int
    work: FloatArray
    """Two batches of working space, which stay in the cache from one template to the next."""

    @staticmethod
    def size_for(reach: int) -> int:
        """The length of the blocks for windows that end at most `reach` samples after their start."""
        return lane_fft.size_for(4 * (reach - 1))

    @classmethod
    def of(cls, samples: FloatArray, size: int) -> "BlockSpectra":
        """Transform blocks of `size` samples that overlap by a quarter. Missing samples count as zero."""
        count = -(-samples.shape[1] // (size // 4 * 3 * LANES))
        (batches, squares), energies = aligned_empty(2, count, len(samples), size * LANES), np.zeros((count, HALF))
        _transform(samples, lane_fft.twiddles(size), batches, squares, energies)
        return cls(batches, squares, energies, cell_count(samples.shape[1]), aligned_empty(2, size * LANES))

    def screen(self, basis: FloatArray, starts: IntArray) -> tuple[FloatArray, FloatArray]:
        """For each cell, a bound on its windows' energy in the subspace, and about that energy for its first window."""
        out, factors = self._two_rows(), lane_fft.twiddles(self.batches.shape[2] // LANES)
        _screen(self.batches, self.energies, basis, starts, factors, self.work, out)
        return out[0, : self.cell_count], out[1, : self.cell_count]

    def totals(self, starts: IntArray, length: int) -> tuple[FloatArray, FloatArray]:
        """For each cell, the least energy of its windows of `length` samples, and the energy of its first window."""
        out = self._two_rows()
        _totals(self.squares, starts, length, out)
        return out[0, : self.cell_count], out[1, : self.cell_count]

    def _two_rows(self) -> FloatArray:
        return np.empty((2, len(self.batches) * self.batches.shape[2] // 4 * 3 // CELL), np.float32)


@kernel
def _transform(
    samples: FloatArray, factors: FloatArray, batches: FloatArray, squares: FloatArray, energies: FloatArray
) -> None:
    size = batches.shape[2] // LANES
    hop = size // 4 * 3
    for number in range(len(batches)):
        for channel in range(len(samples)):
            batch = batches[number, channel]
            lane_fft.fill_with_blocks(batch, samples[channel], number * hop * LANES, hop)
            total, own, sums = spread(0), squares[number, channel], np.empty(LANES, np.float32)
            for t in range(0, size * LANES, LANES):
                square = multiply(load(batch, t), load(batch, t))
                total = add(total, square)
                store(own, t, square)
            store(sums, 0, total)
            for lane in range(LANES):
                energies[number, lane % HALF] += sums[lane]
            lane_fft.forward(batch, factors)


@kernel
def _screen(
    batches: FloatArray,
    energies: FloatArray,
    basis: FloatArray,
    starts: IntArray,
    factors: FloatArray,
    work: FloatArray,
    out: FloatArray,
) -> None:
    """Overlap-save correlation. `work` is a batch for the products, and one for the sum of their squares."""
    (dimension, channels, length), size = basis.shape, batches.shape[2] // LANES
    products, squares, templates = work[0], work[1], np.empty((dimension * channels, 2 * size), np.float32)
    for first in range(0, len(templates), HALF):
        own, products[:] = range(first, min(first + HALF, len(templates))), 0
        for which in own:
            offset, waveform = starts[which % channels, 1], basis[which // channels, which % channels]
            for t in range(length):
                products[np.uint64((offset + t) * LANES + which - first)] = waveform[t] / size
        lane_fft.forward(products, factors)
        for which in own:
            for k in range(2 * size):
                templates[which, k] = products[np.uint64(k * HALF + which - first)]
    cells, lanes = size // 4 * 3 // CELL, np.empty((2, LANES), np.float32)
    for number in range(len(batches)):
        for row in range(dimension):
            for first in range(0, size, CACHED_POINTS):
                for channel in range(channels):
                    data, template = batches[number, starts[channel, 0]], templates[row * channels + channel]
                    _add_products(data, template, products, first, channel > 0)
                lane_fft.inverse_passes(products, factors, first, first + CACHED_POINTS, whole(4))
            lane_fft.inverse_passes(products, factors, whole(0), size, whole(CACHED_POINTS))
            for cell in range(cells):
                most = spread(0)
                for t in range((cell + 1) * CELL * LANES - LANES, cell * CELL * LANES - 1, -LANES):
                    value = load(products, t)
                    energy = add_product(load(squares, t), value, value) if row else multiply(value, value)
                    most = larger(most, energy)
                    if row < dimension - 1:
                        store(squares, t, energy)
                if row == dimension - 1:
                    store(lanes, 0, most)
                    store(lanes, LANES, energy)
                    for lane in range(LANES):
                        place = np.uint64((number * LANES + lane) * cells + cell)
                        out[0, place] = lanes[0, lane] * (1 + _OWN_SLACK) + energies[number, lane % HALF] * _BLOCK_SLACK
                        out[1, place] = lanes[1, lane]


@inlined
def _add_products(data: FloatArray, template: FloatArray, products: FloatArray, first: int, adds: bool) -> None:
    """Multiply a part of the data's spectra by a template's, and do the inverse transform's first pass on it."""
    for k in range(first, first + CACHED_POINTS, 4):
        at = 2 * k
        a, b, c, d = butterfly(
            times_conjugate(point(data, k), in_all_lanes(template, at, at + 1)),
            times_conjugate(point(data, k + 3), in_all_lanes(template, at + 6, at + 7)),
            times_conjugate(point(data, k + 2), in_all_lanes(template, at + 4, at + 5)),
            times_conjugate(point(data, k + 1), in_all_lanes(template, at + 2, at + 3)),
        )
        if adds:
            a, b = plus(a, point(products, k)), plus(b, point(products, k + 1))
            c, d = plus(c, point(products, k + 2)), plus(d, point(products, k + 3))
        set_point(products, k, a)
        set_point(products, k + 1, b)
        set_point(products, k + 2, c)
        set_point(products, k + 3, d)


@kernel
def _totals(squares: FloatArray, starts: IntArray, length: int, out: FloatArray) -> None:
    """Sliding sums down all lanes at once. A window is the tail of one group of samples and the head of the next."""
    hop = squares.shape[2] // LANES // 4 * 3
    cells, lanes = hop // CELL, np.empty((2, LANES), np.float32)
    own, sums = np.empty((hop + length) * LANES, np.float32), np.empty((hop + length) * LANES, np.float32)
    for number in range(len(squares)):
        own[:] = 0
        for channel, offset in starts:
            part = squares[number, channel, offset * LANES :][: (hop + length - 1) * LANES]
            for t in range(len(part)):
                own[t] += part[t]
        for first in range(0, hop, length):
            tail = head = spread(0)
            for t in range(first + length - 1, first - 1, -1):
                tail = add(tail, load(own, t * LANES))
                store(sums, t * LANES, tail)
            for t in range(first + 1, min(hop, first + length)):
                head = add(head, load(own, (t + length - 1) * LANES))
                store(sums, t * LANES, add(head, load(sums, t * LANES)))
        for cell in range(cells):
            least = load(sums, cell * CELL * LANES)
            store(lanes, LANES, least)
            for t in range(cell * CELL + 1, (cell + 1) * CELL):
                least = smaller(least, load(sums, t * LANES))
            store(lanes, 0, least)
            for lane in range(LANES):
                place = np.uint64((number * LANES + lane) * cells + cell)
                out[0, place], out[1, place] = lanes[0, lane], lanes[1, lane]


@kernel
def cell_energies(samples: FloatArray, basis: FloatArray, starts: IntArray, cells: IntArray) -> FloatArray:
    """Two rows: the exact energy in the subspace, and the total, of each window of these cells. NaN if not whole."""
    dimension, channels, length = basis.shape
    out, near = np.zeros((2, len(cells) * CELL), np.float32), np.empty((channels, length + CELL), np.float32)
    for number, cell in enumerate(cells):
        at = number * CELL
        for channel in range(channels):
            own, copy = samples[starts[channel, 0], cell * CELL + starts[channel, 1] :][: length + CELL], near[channel]
            for t in range(len(own)):
                copy[t] = own[t]
            copy[len(own) :] = np.nan
            _add_window_energies(copy, length, out[1, at : at + CELL])
        for row in range(dimension):
            early = late = spread(0)
            for channel in range(channels):
                own_early, own_late = _cell_correlations(near[channel], basis[row, channel])
                early, late = add(early, own_early), add(late, own_late)
            store(out, at, add_product(load(out, at), early, early))
            store(out, at + LANES, add_product(load(out, at + LANES), late, late))
    return out


@inlined
def _cell_correlations(samples: FloatArray, taps: FloatArray) -> Any:
    """The correlations at a cell's lags, as two vectors.

    Taps that lie `LANES` apart are taken together. They share loads, and their sums do not wait for each other.
    """
    a = b = c = d = spread(0)
    grouped = len(taps) // CELL * CELL
    for first in range(0, grouped, CELL):
        for j in range(first, first + LANES):
            tap, other = spread(taps[np.uint64(j)]), spread(taps[np.uint64(j + LANES)])
            shared = load(samples, j + LANES)
            a, b = add_product(a, tap, load(samples, j)), add_product(b, tap, shared)
            c, d = add_product(c, other, shared), add_product(d, other, load(samples, j + CELL))
    for j in range(grouped, len(taps)):
        tap = spread(taps[np.uint64(j)])
        a, b = add_product(a, tap, load(samples, j)), add_product(b, tap, load(samples, j + LANES))
    return add(a, c), add(b, d)


@inlined
def _add_window_energies(samples: FloatArray, length: int, sums: FloatArray) -> None:
    """Add the energy of each window of a cell. Nothing is subtracted, so a burst or a NaN spoils no other window."""
    for first in range(0, CELL, length):
        count, tail, head = min(length, CELL - first), np.float32(0), np.float32(0)
        shared = samples[first + count : first + length]
        for t in range(len(shared)):
            tail += shared[t] * shared[t]
        for t in range(first + count - 1, first - 1, -1):
            tail += samples[t] * samples[t]
            sums[t] += tail
        for t in range(first + 1, first + count):
            head += samples[t + length - 1] * samples[t + length - 1]
            sums[t] += head
