"""An array's samples over a whole epoch, from which short plane waves can be taken out and put back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.base.signal.compiled import kernel
from faintwave.methods.beamforming import exact
from faintwave.methods.beamforming.significance import NoiseLaw
from faintwave.methods.beamforming.steering import TAPS, Steering
from faintwave.methods.beamforming.windows import Windows

_TURNS = np.linspace(-2, 2, 9)  # The directions that are tried before a peak is refined, in units of the tolerance.


@dataclass(frozen=True, eq=False)
class Wavefield:
    """The elements' samples, with zeros for the missing ones. Positions count from the first of `windows.samples`.

    A slowness is in samples per metre. The elements in use at any time are those of the window centred nearest to it.
    """

    windows: Windows
    steering: Steering
    _padded: FloatArray
    _pad: int

    @classmethod
    def of(cls, windows: Windows, steering: Steering) -> "Wavefield":
        """A copy of the windows' samples, with room on both sides for any beam's delays."""
        pad = steering.window + 2 * steering.reach + 2 * exact.BLOCK
        samples = np.nan_to_num(windows.samples, posinf=0, neginf=0)
        return cls(windows, steering, np.pad(samples, ((0, 0), (pad, pad))), pad)

    def __len__(self) -> int:
        return int(self.windows.samples.shape[1])

    def used_at(self, sample: int) -> BoolArray:
        """Which elements are in use at a sample."""
        starts = self.windows.starts
        half_hop = (starts[1] - starts[0]) // 2 if len(starts) > 1 else 0
        number = int(starts.searchsorted(sample - self.steering.window // 2 - half_hop))
        return np.asarray(self.windows.used[min(number, len(starts) - 1)])

    def beam(self, slowness: FloatArray, used: BoolArray, start: int, stop: int) -> FloatArray:
        """The mean of some elements between two samples, each delayed for a slowness."""
        return np.asarray(self._aligned(slowness, used, start, stop)[1][-1])

    def whole_beam(self, slowness: FloatArray) -> FloatArray:
        """The beam over all the samples. It is NaN where too few elements are in use."""
        beam = np.full(len(self), np.nan)
        for start, stop, used in self._stretches():
            if used.sum() >= 3:
                beam[start:stop] = self.beam(slowness, used, start, stop)
        return beam

    def fisher(self, slowness: FloatArray, used: BoolArray, start: int, stop: int) -> float:
        """The Fisher ratio of a beam between two samples."""
        return self._aligned(slowness, used, start, stop)[0]

    def noise_law(self, slowness: FloatArray, used: BoolArray, start: int, stop: int) -> NoiseLaw:
        """How the best Fisher ratio between two samples would be distributed, if the elements had nothing in common."""
        aligned = self._aligned(slowness, used, start, stop)[1][None, :-1]
        return NoiseLaw.of(aligned, used[None], replace(self.steering, window=stop - start), 0)

    def steered(self, slowness: FloatArray, used: BoolArray, start: int, stop: int, reach_deg: float) -> FloatArray:
        """The slowness with the highest Fisher ratio between two samples, up to twice `reach_deg` from this one."""
        steering = self.steering
        turned = complex(*slowness) * np.exp(1j * np.radians(reach_deg * _TURNS))
        tried = np.column_stack((turned.real, turned.imag))
        east, north = max(tried, key=lambda each: self.fisher(each, used, start, stop))
        sizes = float(steering.slownesses.min()), float(steering.slownesses.max())
        window = self._padded, used, self._pad + start, stop - start, steering.positions
        return np.array(exact.refine(*window, east, north, steering.steps, *sizes, self._room(stop - start)))

    def add(self, waveform: FloatArray, slowness: FloatArray, start: int) -> None:
        """Add a plane wave whose waveform at the array's centre begins at a sample. A negative one takes a wave out."""
        margin = self.steering.reach + TAPS
        source = np.zeros(len(waveform) + 4 * margin + 2 * exact.BLOCK, np.float32)
        source[2 * margin :][: len(waveform)] = waveform
        first, count = self._pad + start - margin, len(waveform) + 2 * margin
        _add_delayed(source, margin + self.steering.positions @ slowness, count, self._padded, first)

    def _aligned(self, slowness: FloatArray, used: BoolArray, start: int, stop: int) -> tuple[float, FloatArray]:
        """The Fisher ratio, and the delayed elements with their mean in one more row."""
        aligned, (east, north) = self._room(stop - start), slowness
        window = self._padded, used, self._pad + start, stop - start, self.steering.positions
        return exact.fisher_ratio(*window, east, north, aligned), aligned[:, : stop - start]

    def _room(self, length: int) -> FloatArray:
        return np.zeros((len(self._padded) + 1, length + exact.BLOCK), np.float32)

    def _stretches(self) -> Iterator[tuple[int, int, BoolArray]]:
        """The start and stop of each stretch in which the same elements are in use, and those elements."""
        starts, used, window = self.windows.starts, self.windows.used, self.steering.window
        if not len(starts):
            return
        changes = 1 + np.flatnonzero((used[1:] != used[:-1]).any(axis=1))
        edges = [starts[0], *((starts[changes - 1] + starts[changes] + window) // 2), starts[-1] + window]
        for (start, stop), number in zip(pairwise(edges), [0, *changes], strict=True):
            yield int(start), int(stop), used[number]


@kernel
def _add_delayed(source: FloatArray, positions: FloatArray, count: int, samples: FloatArray, first: int) -> None:
    """Add `count` samples of `source` to each row from `first` on, reading it from that row's own position."""
    wave = np.empty(count + exact.BLOCK, np.float32)
    for row in range(len(samples)):
        exact.delay(source, positions[row], count, wave)
        for t in range(count):
            samples[row, first + t] += wave[t]
