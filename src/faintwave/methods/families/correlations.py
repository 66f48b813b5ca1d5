"""The highest correlation of many waveforms with many templates, over a range of shifts."""

from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray, unit_rows
from faintwave.base.signal.compiled import inlined, kernel
from faintwave.base.signal.lanes import LANES, add_product, greatest, least, load, spread, store, whole_lanes

_SHIFTS = 4 * LANES  # So many are correlated at once, with two templates.


class Likenesses(NamedTuple):
    """Each field has a row for each waveform, and a column for each template that it was compared with."""

    upright: FloatArray
    """The highest correlation."""
    lags: IntArray
    """How many samples after the middle shift that is."""
    turned: FloatArray
    """The highest correlation with the template upside down."""


def best_correlations(waveforms: FloatArray, templates: FloatArray, lengths: IntArray) -> Likenesses:
    """Slide the first `lengths` samples of each template along each waveform, which is an even number longer.

    Peaks between samples are interpolated, so the first and the last shift serve only as neighbours.
    """
    (count, longest), shifts = templates.shape, waveforms.shape[1] - templates.shape[1] + 1
    order = np.argsort(lengths, kind="stable")
    order = np.append(order, order[-1:])[: whole_lanes(count, 2)]  # Those of like lengths go in pairs.
    fixed = unit_rows(templates * (np.arange(longest) < lengths[:, None])).astype(np.float32)
    wide = np.zeros((len(waveforms), longest + whole_lanes(shifts, _SHIFTS)), np.float32)
    wide[:, : waveforms.shape[1]] = unit_rows(waveforms)
    energies = np.zeros(wide.shape)
    np.cumsum(np.square(wide[:, :-1], dtype=np.float64), axis=1, out=energies[:, 1:])
    found = Likenesses(*(np.empty((len(waveforms), count), kind) for kind in (float, np.int64, float)))
    work = np.zeros((4, whole_lanes(shifts, _SHIFTS) + LANES), np.float32)
    _slide(wide, energies, fixed, lengths, order, shifts, work, found)
    return found


@kernel
def _slide(
    wide: FloatArray,
    energies: FloatArray,
    fixed: FloatArray,
    lengths: IntArray,
    order: IntArray,
    shifts: int,
    work: FloatArray,
    found: Likenesses,
) -> None:
    """Fill `found`. `energies` are each waveform's running sums of squares."""
    for row in range(len(wide)):
        _slide_along(wide[row], energies[row], fixed, lengths, order, shifts, work, found, row)


@inlined
def _slide_along(
    samples: FloatArray,
    energies: FloatArray,
    fixed: FloatArray,
    lengths: IntArray,
    order: IntArray,
    shifts: int,
    work: FloatArray,
    found: Likenesses,
    row: int,
) -> None:
    """One row of `_slide`. It stands apart since inlined code counts no references, which is slow for each pair."""
    scales, tops, scaled_for = work[2, :-LANES], work[3, :-LANES], -1
    for place in range(len(order)):
        column, length, values = order[place], lengths[order[place]], work[place % 2]
        if place % 2 == 0:
            _correlate_two(samples, fixed[column], fixed[order[place + 1]], lengths[order[place + 1]], work)
        if length != scaled_for:
            later, scaled_for = energies[length:], length
            for shift in range(len(scales)):
                scales[shift] = np.float32(1) / np.sqrt(np.float32(later[shift] - energies[shift] + 1e-9))
        for shift in range(len(scales)):
            values[shift] *= scales[shift]
        highest, best, lowest = _extremes(values, shifts, tops)
        found.upright[row, column], found.turned[row, column] = highest, -lowest
        found.lags[row, column] = best - shifts // 2


@inlined
def _correlate_two(samples: FloatArray, one: FloatArray, other: FloatArray, length: int, out: FloatArray) -> None:
    """Write two templates' products with the samples at each shift into the first two rows of `out`."""
    width = out.shape[1]
    for first in range(0, width - LANES, _SHIFTS):
        a = b = c = d = e = f = g = h = spread(0)
        for t in range(length):
            tap, other_tap, at = spread(one[t]), spread(other[t]), first + t
            w, x = load(samples, at), load(samples, at + LANES)
            y, z = load(samples, at + 2 * LANES), load(samples, at + 3 * LANES)
            a, b, c, d = add_product(a, tap, w), add_product(b, tap, x), add_product(c, tap, y), add_product(d, tap, z)
            e, f = add_product(e, other_tap, w), add_product(f, other_tap, x)
            g, h = add_product(g, other_tap, y), add_product(h, other_tap, z)
        for number, (upper, lower) in enumerate(((a, e), (b, f), (c, g), (d, h))):
            store(out, first + number * LANES, upper)
            store(out, width + first + number * LANES, lower)


@inlined
def _extremes(values: FloatArray, count: int, tops: FloatArray) -> tuple[float, int, float]:
    """The highest of the first `count` values but the two at the ends, its index, and the lowest.

    Each peak and trough counts as the top of the parabola through it and its neighbours. `tops` is working space.
    """
    for i in range(len(tops)):
        at = values[i + 1]
        rise, fall = at - values[i], at - values[i + 2]
        top = at + (rise - fall) * (rise - fall) / (np.float32(8) * (rise + fall))
        tops[i] = top if (rise * fall >= 0) & (rise + fall != 0) else at
    tops[count - 2 :] = tops[0]  # A round number of steps leaves none that cannot be vectorised.
    highest, lowest, first = np.float32(-2), np.float32(2), np.int32(count)
    for i in range(len(tops)):
        highest = greatest(highest, tops[i] if tops[i] > -2 else np.float32(-2))
        lowest = least(lowest, tops[i] if tops[i] < 2 else np.float32(2))
    for i in range(len(tops)):
        first = min(first, np.int32(i) if tops[i] == highest else np.int32(count))
    return float(highest), int(first) + 1 if first < count else count // 2, float(lowest)
