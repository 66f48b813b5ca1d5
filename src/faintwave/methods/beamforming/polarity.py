"""Finding the array elements whose polarity is reversed."""

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.base.signal.lanes import LANES
from faintwave.methods.beamforming import pair_table
from faintwave.methods.beamforming.steering import OVERSAMPLING, Steering
from faintwave.methods.beamforming.windows import Windows

_SURE = 5.0  # The standard deviations by which a reversal must improve the beam.
# As a share of the scatter in noise. Even a perfect correlation is open to errors of position and timing.
_LEAST_SCATTER = 0.3


def reversed_elements(windows: Windows, freedom: FloatArray, steering: Steering) -> BoolArray:
    """A mask of the elements whose reversal improves the best beam beyond doubt.

    It takes up to sixteen windows, clearest first, and the degrees of freedom of each.

    The whole grid is searched again for each, since a reversed element pulls the beam to where it is half a period out.
    """
    frames, count = windows.frames(steering), windows.used.sum(axis=1)
    norms = np.linalg.norm(frames[:, :, steering.pad : steering.pad + steering.window], axis=2, keepdims=True)
    frames /= np.where(norms > 0, norms, 1)
    table = np.zeros((steering.table_rows, LANES), np.float32)
    pair_table.fill_table(frames, np.zeros(len(frames), bool), steering.pad, steering.window, steering.pairs, table)
    fixed, sliding, lags, _ = steering.pairs.T

    def best(flipped: BoolArray) -> FloatArray:
        signs = np.where(flipped[fixed] != flipped[sliding], np.float32(-1), np.float32(1))
        signed = table * np.repeat(signs, OVERSAMPLING * (2 * lags + 1))[:, None]
        scores = [pair_table.best_by_azimuth(signed, rows)[0] for rows in (steering.lookups, steering.inner_lookups)]
        return np.asarray(np.concatenate(scores).max(axis=0)[: len(frames)])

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
