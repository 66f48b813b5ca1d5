"""Delay-and-sum beams, one at a time, with fractional delays: Averbuch et al. (2018), equation 1.

A `frame` is one time window with padding on both sides. It has a row for each element, and the window begins at sample
`start`. The row of an element that is not in use is zero.
"""

import math

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.lanes import (
    LANES,
    add,
    add_product,
    correlate,
    four_correlations,
    load,
    multiply,
    spread,
    store,
    subtract,
    sum_of_lanes,
)
from faintwave.base.signal.resampling import PHASES
from faintwave.methods.beamforming.steering import DELAY_FILTERS, TAPS

BLOCK = 4 * LANES  # Working arrays need this many samples of room beyond what is asked of them.
HIGHEST_FISHER = 1e9
_FILTERS = DELAY_FILTERS.ravel()
_FIRST_LANES = np.repeat(np.array([1, 0], np.float32), LANES)  # From `LANES - n` on, it is a mask of n lanes.
# The most beams from the pair table that are tried, and the share by which their sums may trail the best.
_PROPOSALS, _SCORE_MARGIN = 8, 0.25
_STENCIL = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1))
_SETTLED = 1.1  # A step within the stencil that raises F by less than this factor leaves next to nothing for another.
_MOST_STEPS, _LONGEST_STEP = 5, 1.5  # Of Newton's method. The length is in steps of the stencil.


@kernel
def delay(samples: FloatArray, position: float, count: int, out: FloatArray) -> None:
    """Interpolate `count` samples into `out`, starting at a position that may lie between samples."""
    whole = math.floor(position)
    first = TAPS * int((position - whole) * PHASES + 0.5)
    correlate(samples, whole + 1 - TAPS // 2, _FILTERS, first, TAPS, count, out)


@kernel
def fisher_ratio(
    frame: FloatArray, used: BoolArray, start: int, window: int, positions: FloatArray, east: float, north: float,
    aligned: FloatArray,
) -> float:  # fmt: skip
    """The Fisher ratio F of the beam at one slowness, whose `east` and `north` are in samples per metre.

    It leaves the delayed elements in `aligned`, and their mean, the beam, in its last row.
    """
    count, elements, row = 0, len(frame), aligned.shape[1]
    for n in range(elements):
        if used[n]:
            position = start - east * positions[n, 0] - north * positions[n, 1]
            whole = math.floor(position)
            first, taps = n * frame.shape[1] + whole + 1 - TAPS // 2, TAPS * int((position - whole) * PHASES + 0.5)
            for t in range(0, window, BLOCK):
                delayed = four_correlations(frame, first + t, _FILTERS, taps, TAPS)
                for i in range(4):
                    store(aligned, n * row + t + i * LANES, delayed[i])
            count += 1
    # The denominator as a sum of squared differences, which keeps its digits however large F is.
    withins = totals = betweens = spread(0)
    for t in range(0, window, LANES):
        beam = squares = spread(0)
        for n in range(elements):
            if used[n]:
                beam = add(beam, load(aligned, n * row + t))
        beam = multiply(beam, spread(1 / count))
        for n in range(elements):
            if used[n]:
                difference = subtract(load(aligned, n * row + t), beam)
                squares = add_product(squares, difference, difference)
        inside = load(_FIRST_LANES, max(0, LANES + t - window))
        beam = multiply(beam, inside)
        store(aligned, elements * row + t, beam)
        withins = add_product(withins, squares, inside)
        totals = add(totals, beam)
        betweens = add_product(betweens, beam, beam)
    within, total, between = sum_of_lanes(withins), sum_of_lanes(totals), sum_of_lanes(betweens)
    ratio = window * (count - 1) * count / (window - 1) * (between - total * total / window) / within
    return float(min(ratio, HIGHEST_FISHER)) if ratio > 0 else 0.0


@kernel
def best_proposal(
    frame: FloatArray, used: BoolArray, start: int, window: int, positions: FloatArray, grid: FloatArray,
    scores: FloatArray, sizes: FloatArray, aligned: FloatArray,
) -> tuple[int, int]:  # fmt: skip
    """The azimuth and magnitude, as indices of the grid, of the beam with the highest F among the table's best.

    The pair table gives `scores` and `sizes` by azimuth. One beam is tried for each of its highest peaks.
    """
    count, top = len(scores), -np.inf
    for azimuth in range(count):
        top = max(top, scores[azimuth])
    peaks, found = np.empty(count, np.int64), 0
    for azimuth in range(count):
        is_peak = scores[azimuth] >= top - _SCORE_MARGIN * abs(top)
        for side in range(2 * is_peak):
            other = (azimuth + 2 * side - 1) % count
            is_peak &= scores[other] <= scores[azimuth] or abs(sizes[other] - sizes[azimuth]) > 1
        if is_peak:
            peaks[found] = azimuth
            found += 1
    highest, best = -1.0, peaks[0] if found else 0
    for tried in range(min(found, _PROPOSALS) if found > 1 else 0):
        for i in range(tried + 1, found):
            if scores[peaks[i]] > scores[peaks[tried]]:
                peaks[tried], peaks[i] = peaks[i], peaks[tried]
        cell = grid[peaks[tried], int(sizes[peaks[tried]])]
        ratio = fisher_ratio(frame, used, start, window, positions, cell[0], cell[1], aligned)
        if ratio > highest:
            highest, best = ratio, peaks[tried]
    return best, int(sizes[best])


@kernel
def climb_grid(
    frame: FloatArray, used: BoolArray, start: int, window: int, positions: FloatArray, grid: FloatArray,
    best_azimuth: int, best_size: int, aligned: FloatArray,
) -> tuple[float, float]:  # fmt: skip
    """The east and north slowness of the grid point at which F peaks, from one point through ever better neighbours."""
    azimuths, slownesses = grid.shape[:2]
    tried = np.zeros((azimuths, slownesses), np.bool_)
    highest, step, untried = -1.0, 4, 9  # Step 4 is the point itself.
    while untried:
        azimuth, size = (best_azimuth + step % 3 - 1) % azimuths, best_size + step // 3 % 3 - 1
        step, untried = step + 1, untried - 1
        if 0 <= size < slownesses and not tried[azimuth, size]:
            tried[azimuth, size] = True
            east, north = grid[azimuth, size, 0], grid[azimuth, size, 1]
            ratio = fisher_ratio(frame, used, start, window, positions, east, north, aligned)
            if ratio > highest:
                highest, best_azimuth, best_size, untried = ratio, azimuth, size, 9
    return grid[best_azimuth, best_size, 0], grid[best_azimuth, best_size, 1]


@kernel
def refine(
    frame: FloatArray, used: BoolArray, start: int, window: int, positions: FloatArray, east: float, north: float,
    axes: FloatArray, least: float, most: float, aligned: FloatArray,
) -> tuple[float, float]:  # fmt: skip
    """The east and north slowness at which F peaks between grid points, by Newton's method.

    The rows of `axes` are small steps in slowness. The magnitude of the slowness stays from `least` to `most`.
    """
    others, values = -1, np.empty(len(_STENCIL))
    for n in range(len(used)):
        others += used[n]
    highest, scale = fisher_ratio(frame, used, start, window, positions, east, north, aligned), 1.0
    for _ in range(_MOST_STEPS):
        for i in range(len(_STENCIL)):
            u, v = scale * _STENCIL[i][0], scale * _STENCIL[i][1]
            x, y = east + u * axes[0, 0] + v * axes[1, 0], north + u * axes[0, 1] + v * axes[1, 1]
            ratio = fisher_ratio(frame, used, start, window, positions, x, y, aligned) if i else highest
            values[i] = ratio / (ratio + others)  # The beam's share of the power has a rounded peak, unlike F.
        u, v = (values[1] - values[2]) / 2, (values[3] - values[4]) / 2
        uu, vv = 2 * values[0] - values[1] - values[2], 2 * values[0] - values[3] - values[4]
        uv = values[1] + values[3] - values[5] - values[0]
        divisor = 0.0  # On a flank, which does not curve down, the step is the longest one up the slope.
        if uu > 0 and uu * vv > uv * uv:
            u, v, divisor = vv * u - uv * v, uu * v - uv * u, uu * vv - uv * uv
        if not math.hypot(u, v) > 0:
            break
        step = scale / max(divisor, math.hypot(u, v) * scale / _LONGEST_STEP)
        x, y = east + step * (u * axes[0, 0] + v * axes[1, 0]), north + step * (u * axes[0, 1] + v * axes[1, 1])
        size = math.hypot(x, y)
        if size > 0:
            x, y = x * min(max(size, least), most) / size, y * min(max(size, least), most) / size
        ratio = fisher_ratio(frame, used, start, window, positions, x, y, aligned)
        if not ratio > highest:
            break
        is_settled = ratio < _SETTLED * highest and step * math.hypot(u, v) < 1
        east, north, highest, scale = x, y, ratio, 0.5
        if is_settled:
            break
    return east, north


@kernel
def remove_beam(frame: FloatArray, used: BoolArray, start: int, window: int, reach: int, leads: FloatArray) -> None:
    """Subtract from the frame, in place, the plane wave that reaches each element `leads` samples early.

    This covers the window and `reach` samples on each side. The rest of the frame is set to zero.

    The wave's gain and timing are fitted to each element. What their errors would leave looks like a second source.
    """
    long, short = window + 4 * reach, window + 2 * reach
    beam, wave = np.zeros(long + BLOCK, np.float32), np.zeros(long + BLOCK, np.float32)
    for n in range(len(frame)):
        delay(frame[n], start - 2 * reach - leads[n], long, wave)
        for t in range(long):
            beam[t] += wave[t]
    slope = np.zeros(short, np.float32)
    for n in range(len(frame)):
        delay(beam, reach + leads[n], short, wave)
        own = frame[n, start - reach :]
        for t in range(short - 2):
            slope[t + 1] = wave[t + 2] - wave[t]
        ww, ws, ss, ow, os = 0.0, 0.0, 0.0, 0.0, 0.0
        for t in range(short):
            w, s, o = np.float64(wave[t]), np.float64(slope[t]), np.float64(own[t])
            ww, ws, ss, ow, os = ww + w * w, ws + w * s, ss + s * s, ow + o * w, os + o * s
        if used[n] and ww * ss > ws * ws:
            gain, shift = (ow * ss - os * ws) / (ww * ss - ws * ws), (os * ww - ow * ws) / (ww * ss - ws * ws)
            for t in range(short):
                own[t] -= gain * wave[t] + shift * slope[t]
        frame[n, : start - reach] = 0
        frame[n, start - reach + short :] = 0
