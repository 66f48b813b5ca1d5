"""What an event leaves behind when its fitted waveform is taken out of the samples, and what stands out from that.

No event is just like its templates, and none ends where they do. So a loud one leaves a misfit within its window and a
tail after it, both with the family's own spectrum, and either may look like a small event.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.fir import dot
from faintwave.methods.detectors.matching import tuning


@dataclass(frozen=True, eq=False)
class Residue:
    """The power that events are expected to leave, by channel and sample, in the squared units of the samples."""

    power: FloatArray

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Residue":
        """The residue of no events, in samples of this shape."""
        return cls(np.zeros(shape, np.float32))

    def add(self, waveform: FloatArray, places: IntArray, misfit: float) -> None:
        """Add that of one event. For each row of its fitted `waveform`, `places` has the channel and the first sample.

        `misfit` is the power left within the window, over the waveform's own.
        """
        for row, (channel, start) in zip(waveform, places.tolist(), strict=True):
            _add_residue(row, misfit, self.power[channel, start:])

    def explains(self, waveform: FloatArray, places: IntArray, dimension: int) -> bool:
        """Whether the residue alone might give a fitted waveform, from a subspace of this dimension, so much energy."""
        in_all, in_one = self._energies(waveform, places)
        most = min(in_one * _unlikely_chi_square(dimension), tuning.RESIDUE_MARGIN * in_all)
        return float(np.vdot(waveform, waveform)) <= most

    def doubt(self, waveform: FloatArray, places: IntArray) -> float:
        """From 0 to 1: how far the residue outweighs the noise in a fitted waveform's window, and nears its size."""
        in_all, in_one = self._energies(waveform, places)
        energy = max(float(np.vdot(waveform, waveform)), 1e-30)
        return min(1.0, in_all / waveform.size) * min(1.0, tuning.CLEAR_OF_RESIDUE * in_one / energy)

    def _energies(self, waveform: FloatArray, places: IntArray) -> tuple[float, float]:
        """The residue's energy in a waveform's window, and how much of that one such waveform would take by chance."""
        in_all = by_chance = 0.0
        for row, (channel, start) in zip(waveform, places.tolist(), strict=True):
            if (power := self.power[channel, start : start + len(row)]).any():
                in_all += float(power.sum())
                by_chance += _expected_in_one_dimension(row, power)
        return in_all, by_chance / max(float(np.vdot(waveform, waveform)), 1e-30)


def misfit_of(waveform: FloatArray, left: FloatArray) -> float:
    """The power that a fitted waveform leaves where it is loud, beyond the noise's, over its own power there.

    Both are in units of the noise. It is at least `LEAST_MISFIT`.
    """
    weights = waveform.astype(np.float64) ** 2
    # In a waveform that swings, the mean of the fourth power is about twice the square of the mean power.
    share = np.vdot(weights, left.astype(np.float64) ** 2 - 1) / (np.vdot(weights, weights) / 2 + 1e-30)
    return max(tuning.LEAST_MISFIT, float(share))


@cache
def _unlikely_chi_square(dimension: int) -> float:
    return float(2 * special.gammainccinv(dimension / 2, tuning.RESIDUE_CHANCE))


@kernel
def _add_residue(waveform: FloatArray, misfit: float, power: FloatArray) -> None:
    length = len(waveform)
    reach = max(1, length // 12)
    energies = np.concatenate((np.zeros(1), np.cumsum(waveform.astype(np.float64) ** 2)))
    for t in range(min(length, len(power))):
        first, stop = max(0, t - reach), min(length, t + reach + 1)
        power[t] += misfit * (energies[stop] - energies[first]) / (stop - first)
    # The tail dies away as the waveform does from its third quarter to its last.
    quarter = max(1, length // 4)
    last = energies[length] - energies[length - quarter]
    before = energies[length - quarter] - energies[length - 2 * quarter]
    decay = min(tuning.SLOWEST_DECAY, (last + 1e-30) / (before + 1e-30)) ** (1 / quarter)
    level = last / quarter * decay ** (quarter / 2)
    for t in range(length, min(len(power), (1 + tuning.TAIL_LENGTHS) * length)):
        power[t] += level
        level *= decay


@kernel
def _expected_in_one_dimension(waveform: FloatArray, power: FloatArray) -> float:
    """The mean square of a waveform's product with noise that has its spectrum, and this power at each sample."""
    energy = weighted = 0.0
    for t in range(len(power)):
        energy += waveform[t] ** 2
        weighted += waveform[t] ** 2 * power[t]
    # A narrow spectrum ties samples together. Far lags are left out, since they would add only their own scatter.
    tied = 1.0
    for lag in range(1, len(waveform) // 4):
        tied += 2 * (dot(waveform[:-lag], waveform[lag:]) / (energy + 1e-30)) ** 2
    return weighted * tied
