"""Finding elements that are wired the wrong way round."""

import numpy as np

from faintwave.beamforming import pair_table
from faintwave.beamforming.steering import OVERSAMPLING, Steering
from faintwave.beamforming.windows import Windows
from faintwave.signal.arrays import BoolArray, FloatArray
from faintwave.signal.lanes import LANES

_SURE = 5.0  # Standard deviations.
_LEAST_SCATTER = 0.3  # Of that in noise. Even a perfect correlation is open to errors of position and timing.


def reversed_elements(windows: Windows, freedom: FloatArray, steering: Steering) -> BoolArray:
    """The elements whose reversal makes the best beam better beyond doubt, in up to sixteen windows, clearest first.

    The whole grid is searched again for each, since a reversed element pulls the beam to where it is half a period out.
    """
    frames, count = windows.frames(steering), windows.used.sum(axis=1)
    norms = np.linalg.norm(frames[:, :, steering.pad : steering.pad + steering.window], axis=2, keepdims=True)
    frames /= np.where(norms > 0, norms, 1)
    grids = [(grid, np.empty((grid.table_rows, LANES), np.float32)) for grid in (steering, steering.inner)]
    for grid, table in grids:
        pair_table.fill_table(frames, steering.pad, steering.window, grid.pairs, table)

    def best(flipped: BoolArray) -> FloatArray:
        return np.maximum(*(_best_sums(grid, table, flipped) for grid, table in grids))[: len(frames)]

    flipped = np.zeros(frames.shape[1], bool)
    for _ in range(len(flipped) // 2):
        before, trials = best(flipped), flipped | np.eye(len(flipped), dtype=bool)
        after = np.array([best(trial) for trial in trials])
        correlation = after / (count * (count - 1) / 2)
        scatter = 2 * np.sqrt((count - 1) / freedom) * np.maximum(_LEAST_SCATTER, 1 - correlation**2)
        sigmas = (np.cumsum((after - before) / scatter, axis=1) / np.sqrt(1 + np.arange(len(frames)))).max(axis=1)
        if sigmas.max() < _SURE:
            break
        flipped = trials[np.argmax(sigmas)]
    return flipped


def _best_sums(grid: Steering, table: FloatArray, flipped: BoolArray) -> FloatArray:
    fixed, sliding, lags, _ = grid.pairs.T
    signs = np.where(flipped[fixed] != flipped[sliding], np.float32(-1), np.float32(1))
    scores = np.empty((grid.azimuth_count, LANES), np.float32)
    signed = table * np.repeat(signs, OVERSAMPLING * (2 * lags + 1))[:, None]
    pair_table.best_by_azimuth(signed, grid.lookups, scores, np.empty(scores.shape, np.int32))
    return np.asarray(scores.max(axis=0))
