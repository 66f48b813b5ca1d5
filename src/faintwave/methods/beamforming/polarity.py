"""Finding the array elements whose polarity is reversed."""

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.methods.beamforming.pair_table import PairTable
from faintwave.methods.beamforming.steering import Steering
from faintwave.methods.beamforming.windows import Windows

_SURE = 5.0  # The standard deviations by which a reversal must improve the beam.
# As a share of the scatter in noise. Even a perfect correlation is open to errors of position and timing.
_LEAST_SCATTER = 0.3


def reversed_elements(windows: Windows, freedom: FloatArray, steering: Steering) -> BoolArray:
    """A mask of the elements whose reversal improves the best beam beyond doubt.

    It takes up to sixteen windows, clearest first, and the degrees of freedom of each.

    The whole grid is searched again for each, since a reversed element pulls the beam to where it is half a period out.
    While two are reversed, mending one gains little. So a likely reversal is kept if the next is then beyond doubt.
    """
    frames, count = windows.frames(steering), windows.used.sum(axis=1)
    norms = np.linalg.norm(frames[:, :, steering.pad : steering.pad + steering.window], axis=2, keepdims=True)
    frames /= np.where(norms > 0, norms, 1)
    table = PairTable(steering)
    table.fill(frames)
    flipped, sure = np.zeros((2, frames.shape[1]), bool)
    for _ in range(len(flipped) // 2):
        best = table.best_if_reversed(flipped)[:, : len(frames)]
        before = best[-1]
        after = np.where(flipped[:, None], before, best[:-1])
        correlation = after / (count * (count - 1) / 2)
        scatter = 2 * np.sqrt((count - 1) / freedom) * np.maximum(_LEAST_SCATTER, 1 - correlation**2)
        sigmas = (np.cumsum((after - before) / scatter, axis=1) / np.sqrt(1 + np.arange(len(frames)))).max(axis=1)
        if sigmas.max() < _SURE / 2:
            break
        flipped[np.argmax(sigmas)] = True
        if sigmas.max() >= _SURE:
            sure = flipped.copy()
    return np.asarray(sure)
