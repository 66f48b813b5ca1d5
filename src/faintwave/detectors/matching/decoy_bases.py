"""Subspaces with a family's spectrum and about its envelope, but another waveform."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from faintwave.signal.arrays import FloatArray, orthonormal_rows, unit_rows

COUNT = 4
_KNOTS, _TRIES = 9, 12


def decoy_rows(rows: FloatArray, most_alike: float) -> list[FloatArray]:
    """By row, channel and sample. None captures more than this share of the family's usual waveform, if possible.

    A short pulse leaves little room to differ, so its decoys are spread out more.
    """
    spectrum = fft.rfft(unit_rows(rows[0].ravel()).reshape(rows.shape[1:]), 2 * rows.shape[2])
    tried: list[tuple[float, FloatArray]] = []
    for decoy in _candidates(rows):
        basis = orthonormal_rows(decoy.reshape(len(decoy), -1)).reshape(decoy.shape)
        products = fft.irfft((fft.rfft(basis, 2 * rows.shape[2]) * spectrum.conj()).sum(axis=1), 8 * rows.shape[2])
        tried.append((max(most_alike, 16 * float((products**2).sum(axis=0).max())), decoy))
        if sum(likeness == most_alike for likeness, _ in tried) == COUNT:
            break
    return [decoy for _, decoy in sorted(tried, key=lambda pair: pair[0])[:COUNT]]


def _candidates(rows: FloatArray) -> Iterator[FloatArray]:
    """The first runs backwards. In the others each frequency is delayed by its own amount, more each time."""
    length, rng = rows.shape[2], np.random.default_rng(0)
    spectra = fft.rfft(rows, 2 * length)
    power = (abs(spectra) ** 2).sum(axis=(0, 1))
    envelope = np.cumsum((rows**2).sum(axis=(0, 1)))
    duration = np.ptp(np.searchsorted(envelope, envelope[-1] * np.array([0.1, 0.9])))
    yield rows[:, :, ::-1]
    for number in range(1, _TRIES):
        knots = rng.uniform(0, min(0.8 * length, duration * max(0.5, number / 6)), _KNOTS)
        delays = np.interp(np.cumsum(power) / power.sum(), np.linspace(0, 1, _KNOTS), knots)
        phases = np.cumsum(delays) * np.pi / length + rng.uniform(0, 2 * np.pi, (rows.shape[1], 1))
        moved = fft.irfft(spectra * np.exp(-1j * phases), 2 * length)
        energy = np.cumsum((moved**2).sum(axis=(0, 1)))
        start = 1 + int(np.argmax(energy[length:] - energy[:length]))
        yield moved[:, :, start : start + length][:, :, :: 1 if number % 3 else -1]
