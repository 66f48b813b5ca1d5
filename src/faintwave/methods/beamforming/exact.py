"""Delay-and-sum beams, one at a time, with fractional delays: Averbuch et al. (2018), equation 1.

A `frame` is one time window with padding on both sides. It has a row for each element, and the window begins at sample
`start`. The row of an element that is not in use is zero.
"""

import math

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.lanes import LANES, correlate
from faintwave.base.signal.resampling import PHASES
from faintwave.methods.beamforming.steering import DELAY_FILTERS, TAPS

BLOCK = 4 * LANES  # Working arrays need this many samples of room beyond what is asked of them.
HIGHEST_FISHER = 1e9
_FILTERS = DELAY_FILTERS.ravel()
# The most beams from the pair table that are tried, and the share by which their sums may trail the best.
_PROPOSALS, _SCORE_MARGIN = 8, 0.25
_STENCIL = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1))
_LONGEST_STEP = 6.0  # The longest Newton step, in steps of the stencil.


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
    count, beam = used.sum(), aligned[len(frame), :window]
    share = np.float32(1 / count)
    beam[:] = 0
    for n in range(len(frame)):
        if used[n]:
            own = aligned[n]
            delay(frame[n], start - east * positions[n, 0] - north * positions[n, 1], window, own)
            for t in range(window):
                beam[t] += share * own[t]
    # The denominator as a sum of squared differences, which keeps its digits however large F is.
    within = total = between = np.float32(0)
    for n in range(len(frame)):
        if used[n]:
            own = aligned[n]
            for t in range(window):
                within += (own[t] - beam[t]) * (own[t] - beam[t])
    for t in range(window):
        total += beam[t]
        between += beam[t] * beam[t]
    ratio = window * (count - 1) * count / (window - 1) * (between - total * total / window) / within
    return float(min(ratio, HIGHEST_FISHER)) if ratio > 0 else 0.0


@kernel
def best_on_grid(
    frame: FloatArray, used: BoolArray, start: int, window: int, positions: FloatArray, grid: FloatArray,
    scores: FloatArray, sizes: IntArray, aligned: FloatArray,
) -> tuple[float, float]:  # fmt: skip
    """The east and north slowness of the grid point with the highest F.

    The best candidates of the pair table (`scores` and `sizes`, by azimuth) are tried exactly, and the search climbs
    from the best of them to its peak. `scores` is overwritten.
    """
    azimuths, slownesses = grid.shape[:2]
    tried = np.zeros((azimuths, slownesses), np.bool_)
    highest, best_azimuth, best_size = -1.0, 0, 0
    step, untried, top = 0, _PROPOSALS + 9, 0.0
    while untried:
        if step < _PROPOSALS:
            azimuth, score = _take_greatest(scores)
            top = score if step == 0 else top
            size = int(sizes[azimuth]) if score >= top - _SCORE_MARGIN * abs(top) else -1
        else:  # Try the best cell's neighbours in turn, until a whole round finds no better one.
            azimuth, size = (best_azimuth + step % 3 - 1) % azimuths, best_size + step // 3 % 3 - 1
        step, untried = step + 1, untried - 1
        if 0 <= size < slownesses and not tried[azimuth, size]:
            tried[azimuth, size] = True
            east, north = grid[azimuth, size, 0], grid[azimuth, size, 1]
            ratio = fisher_ratio(frame, used, start, window, positions, east, north, aligned)
            if ratio > highest:
                highest, best_azimuth, best_size, untried = ratio, azimuth, size, max(untried, 9)
    return grid[best_azimuth, best_size, 0], grid[best_azimuth, best_size, 1]


@kernel
def _take_greatest(scores: FloatArray) -> tuple[int, float]:
    """The index and value of the greatest score, which is then set to minus infinity."""
    best = 0
    for i in range(len(scores)):
        best = i if scores[i] > scores[best] else best
    score, scores[best] = scores[best], -np.inf
    return best, score


@kernel
def refine(
    frame: FloatArray, used: BoolArray, start: int, window: int, positions: FloatArray, east: float, north: float,
    axes: FloatArray, least: float, most: float, aligned: FloatArray,
) -> tuple[float, float]:  # fmt: skip
    """The east and north slowness at which F peaks between grid points, by Newton's method.

    The rows of `axes` are small steps in slowness. The magnitude of the slowness stays from `least` to `most`.
    """
    count, values = used.sum(), np.empty(len(_STENCIL))
    best, highest = (east, north), -1.0
    for scale in (1.0, 0.5, 0.0):
        for i in range(len(_STENCIL)):
            u, v = scale * _STENCIL[i][0], scale * _STENCIL[i][1]
            x, y = east + u * axes[0, 0] + v * axes[1, 0], north + u * axes[0, 1] + v * axes[1, 1]
            ratio = fisher_ratio(frame, used, start, window, positions, x, y, aligned)
            values[i] = ratio / (ratio + count - 1)  # The beam's share of the power has a rounded peak, unlike F.
            if i == 0 and ratio > highest:
                best, highest = (east, north), ratio
            if scale == 0:
                return best
        slope_u, slope_v = (values[1] - values[2]) / 2, (values[3] - values[4]) / 2
        uu, vv = 2 * values[0] - values[1] - values[2], 2 * values[0] - values[3] - values[4]
        uv = values[1] + values[3] - values[5] - values[0]
        if not (uu > 0 and uu * vv > uv * uv):
            return best
        u, v = vv * slope_u - uv * slope_v, uu * slope_v - uv * slope_u
        step = scale / max(uu * vv - uv * uv, math.hypot(u, v) / _LONGEST_STEP)
        east, north = east + step * (u * axes[0, 0] + v * axes[1, 0]), north + step * (u * axes[0, 1] + v * axes[1, 1])
        size = math.hypot(east, north)
        if size > 0:
            east, north = east * min(max(size, least), most) / size, north * min(max(size, least), most) / size
    return best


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
