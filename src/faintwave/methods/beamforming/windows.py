"""An array's samples, cut into windows."""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.methods.beamforming import exact
from faintwave.methods.beamforming.steering import Steering


@dataclass(frozen=True, eq=False)
class Windows:
    """An array's samples, divided into time windows for beamforming."""

    samples: FloatArray
    """32-bit samples, with a row for each element."""
    starts: IntArray
    """The index of each window's first sample."""
    used: BoolArray
    """Whether each element is in use, indexed by window and element."""

    @property
    def has_enough_elements(self) -> BoolArray:
        """A mask of the windows that have the three elements that a beam needs."""
        return np.asarray(self.used.sum(axis=1) >= 3)

    def take(self, rows: IntArray | BoolArray) -> "Windows":
        """Only these windows, given as indices or as a mask. The samples are shared."""
        return Windows(self.samples, self.starts[rows], self.used[rows])

    def frames(self, steering: Steering) -> FloatArray:
        """A padded copy of each window, by window, element and sample. What is missing or not in use is zero."""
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
        """The beam as one waveform, as long as the samples, fading from each window's beam to the next.

        `slownesses` has a row for each window. Samples that no window covers are NaN.
        """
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
