"""An array's samples, cut into windows."""

from dataclasses import dataclass

import numpy as np

from faintwave.beamforming import exact
from faintwave.beamforming.steering import Steering
from faintwave.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.signal.compiled import kernel


@dataclass(frozen=True, eq=False)
class Windows:
    """32-bit samples with a row for each element, each window's first sample, and the elements that it uses."""

    samples: FloatArray
    starts: IntArray
    used: BoolArray

    @property
    def able(self) -> BoolArray:
        """The windows that can give a beam."""
        return np.asarray(self.used.sum(axis=1) >= 3)

    def take(self, rows: IntArray | BoolArray) -> "Windows":
        return Windows(self.samples, self.starts[rows], self.used[rows])

    def frames(self, steering: Steering) -> FloatArray:
        """A copy of each window with its surroundings. What is missing or not in use is zero."""
        frames = np.zeros((len(self.starts), len(self.samples), steering.frame), np.float32)
        _copy_frames(self.samples, self.starts - steering.pad, self.used, steering.window + 2 * steering.pad, frames)
        return frames

    def aligned(self, steering: Steering, slownesses: FloatArray) -> FloatArray:
        """Each window's elements, delayed for its own slowness, and in one more row their mean."""
        aligned = np.zeros((len(self.starts), len(self.samples) + 1, steering.window + exact.BLOCK), np.float32)
        for frame, used, (east, north), out in zip(self.frames(steering), self.used, slownesses, aligned, strict=True):
            exact.fisher_ratio(frame, used, steering.pad, steering.window, steering.positions, east, north, out)
        return aligned[:, :, : steering.window]

    def beam(self, steering: Steering, slownesses: FloatArray) -> FloatArray:
        """One waveform, as long as the samples, that fades from each window's beam to the next. NaN between them."""
        total, weights = np.zeros((2, self.samples.shape[1]))
        taper = np.hanning(steering.window + 2)[1:-1]
        for first in range(0, len(self.starts), 64):
            rows = np.arange(first, min(first + 64, len(self.starts)))
            beams = self.take(rows).aligned(steering, slownesses[rows])[:, -1]
            for start, beam in zip(self.starts[rows], beams, strict=True):
                total[start : start + steering.window] += taper * beam
                weights[start : start + steering.window] += taper
        return np.asarray(total / np.where(weights > 0, weights, np.nan))


@kernel
def _copy_frames(samples: FloatArray, firsts: IntArray, used: BoolArray, length: int, frames: FloatArray) -> None:
    for w in range(len(firsts)):
        first = firsts[w]
        for n in range(len(samples)):
            source, target = samples[n, max(0, first) : first + length], frames[w, n, max(0, -first) :]
            for t in range(len(source) if used[w, n] else 0):
                target[t] = source[t] if abs(source[t]) < np.inf else np.float32(0)
