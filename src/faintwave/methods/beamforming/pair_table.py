"""Approximate power of all beams of the slowness grid at once, from cross-correlations of pairs of elements.

A beam's power is a sum over pairs of elements of one cross-correlation value each. The correlations are tabulated
once a window, with sixteen windows side by side, and a beam is then one vector add for each pair. The table leaves
out that a beam also moves the window of a pair's first element, so it only proposes beams.
"""

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.lanes import LANES, add, correlate, load, spread, store
from faintwave.base.signal.resampling import PHASES
from faintwave.methods.beamforming.steering import DELAY_FILTERS, OVERSAMPLING, TAPS

_BLOCK = 4 * LANES
_FILTERS = np.ascontiguousarray(DELAY_FILTERS[:: PHASES // OVERSAMPLING]).ravel()


@kernel
def fill_table(
    frames: FloatArray, follows: BoolArray, start: int, window: int, pairs: IntArray, table: FloatArray
) -> None:
    """Fill `table` with each pair's cross-correlation, by lag and frame, for up to sixteen frames.

    A frame is a time window with padding, and the window begins at sample `start`.

    A frame that `follows` starts half a window after the one before it, and shares that half's correlations.
    """
    count, elements, length = frames.shape
    room = 2 * start + 2 * _BLOCK
    coarse, early, late = np.zeros(room, np.float32), np.zeros(room, np.float32), np.zeros(room, np.float32)
    fine, half = np.zeros((OVERSAMPLING, LANES, room), np.float32), window // 2
    energies = np.zeros((count, elements, length))
    for frame in range(count):
        for t in range(length - 1):
            for element in range(elements):
                energies[frame, element, t + 1] = energies[frame, element, t] + frames[frame, element, t] ** 2
    for pair in range(len(pairs)):
        fixed, sliding, most, first = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2], pairs[pair, 3]
        lags, earliest = 2 * most + 1, start - most - TAPS // 2 + 1
        for frame in range(count):
            moving, still = frames[frame, sliding], frames[frame, fixed]
            early, late = late, early
            if not (frame and follows[frame]):
                correlate(moving, earliest, still, start, half, lags + TAPS, early)
            correlate(moving, earliest + half, still, start + half, window - half, lags + TAPS, late)
            for lag in range(lags + TAPS):
                coarse[lag] = early[lag] + late[lag]
            _normalise_energy(
                coarse[: lags + TAPS], energies[frame, fixed], energies[frame, sliding], start, earliest, window
            )
            for phase in range(OVERSAMPLING):
                correlate(coarse, 0, _FILTERS, phase * TAPS, TAPS, lags, fine[phase, frame])
        for lag in range(lags):
            for phase in range(OVERSAMPLING):
                row = first + OVERSAMPLING * lag + phase
                for frame in range(LANES):
                    table[row, frame] = fine[phase, frame, lag]


@kernel
def _normalise_energy(
    values: FloatArray, fixed: FloatArray, sliding: FloatArray, start: int, earliest: int, window: int
) -> None:
    """Undo the change in the pair's energy with lag, or a loud event beside the window would draw every beam."""
    own = fixed[start + window] - fixed[start]
    unshifted = own + sliding[start + window] - sliding[start]
    before, after = sliding[earliest:], sliding[earliest + window :]
    for i in range(len(values)):
        energy = own + after[i] - before[i]
        values[i] *= np.float32(unshifted) / np.float32(energy) if energy > 0 else np.float32(0)


def best_by_azimuth(table: FloatArray, lookups: IntArray) -> tuple[FloatArray, IntArray]:
    """For each azimuth and frame, the greatest sum over pairs, and the index of its slowness magnitude."""
    scores, sizes = np.full((len(lookups), LANES), -np.inf, np.float32), np.zeros((len(lookups), LANES), np.int32)
    _sum_pairs(table, lookups, scores, sizes)
    return scores, sizes


@kernel
def _sum_pairs(table: FloatArray, lookups: IntArray, scores: FloatArray, sizes: IntArray) -> None:
    azimuths, slownesses, pairs = lookups.shape
    sums = np.empty(LANES, np.float32)
    for azimuth in range(azimuths):
        for size in range(slownesses):
            even = odd = spread(0)
            for pair in range(0, pairs - 1, 2):
                even = add(even, load(table, LANES * lookups[azimuth, size, pair]))
                odd = add(odd, load(table, LANES * lookups[azimuth, size, pair + 1]))
            if pairs % 2:
                even = add(even, load(table, LANES * lookups[azimuth, size, pairs - 1]))
            store(sums, 0, add(even, odd))
            for frame in range(LANES):
                sizes[azimuth, frame] = size if sums[frame] > scores[azimuth, frame] else sizes[azimuth, frame]
                scores[azimuth, frame] = max(sums[frame], scores[azimuth, frame])
