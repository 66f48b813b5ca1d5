"""Incoherent noise made from a recording, by giving each element's samples to another."""

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.methods.beamforming.health import CheckedBeams
from faintwave.methods.beamforming.steering import Steering
from faintwave.methods.beamforming.windows import Windows

_QUIET_CHANCE = 1e-3
_FEWEST_WINDOWS = 24


def noise_samples(checked: CheckedBeams, steering: Steering, hop: int) -> tuple[FloatArray, BoolArray]:
    """The samples from which to make shuffled noise, and a mask of the elements that they come from.

    The elements are those most often in use together.

    Windows with a clear signal are left out if enough remain, since a train of like pulses makes lines however it is
    shuffled. If too few remain, the phases are drawn at random, which keeps each element's spectrum alone.
    """
    windows, first = checked.windows, checked.beams.take(checked.beams.rank == 1)
    kinds, which, counts = np.unique(windows.used[first.window], axis=0, return_inverse=True, return_counts=True)
    used, usual = kinds[np.argmax(counts)], which.ravel() == np.argmax(counts)
    quiet = usual & (first.chance > _QUIET_CHANCE)
    enough = quiet.sum() >= _FEWEST_WINDOWS
    middles = windows.starts[first.window[quiet if enough else usual]] + (steering.window - hop) // 2
    samples = windows.samples[used][:, (middles[:, None] + np.arange(hop)).ravel()]
    if enough:
        return samples, used
    size = fft.next_fast_len(max(samples.shape[1], 8 * _FEWEST_WINDOWS * hop), real=True)
    spectra = np.abs(fft.rfft(samples, size))
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(spectra.shape))
    return fft.irfft(spectra * phases, size).astype(np.float32), used


def shuffled(samples: FloatArray, used: BoolArray, steering: Steering, hop: int, rng: np.random.Generator) -> Windows:
    """Windows of incoherent noise, made by permuting the elements and shifting each by a different time.

    The permutation is the shuffle of Averbuch et al. (2018).

    Without the shifts, a wave that is long beside the array stays coherent whichever element is which.
    """
    count, length = samples.shape
    shifts = ((rng.permutation(count) + rng.random(count) / 2) * length / count).astype(np.int64)
    places = (shifts[:, None] + np.arange(length + steering.window + 2 * steering.pad)) % length
    mixed = np.zeros((len(used), places.shape[1]), np.float32)
    mixed[used] = samples[rng.permutation(count)[:, None], places]
    starts = steering.pad + hop * np.arange(length // hop)
    return Windows(mixed, starts, np.tile(used, (len(starts), 1)))
