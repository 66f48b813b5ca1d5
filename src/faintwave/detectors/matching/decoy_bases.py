"""Subspaces with a family's spectrum and about its envelope, but another waveform."""

import numpy as np
from scipy import fft

from faintwave.signal.arrays import FloatArray

COUNT = 4
_KNOTS = 9


def decoy_rows(rows: FloatArray) -> list[FloatArray]:
    """By row, channel and sample. One runs backwards, and the others have each frequency delayed by its own amount."""
    length, rng = rows.shape[2], np.random.default_rng(0)
    spectra = fft.rfft(rows, 2 * length)
    power = (abs(spectra) ** 2).sum(axis=(0, 1))
    envelope = np.cumsum((rows**2).sum(axis=(0, 1)))
    duration = np.ptp(np.searchsorted(envelope, envelope[-1] * np.array([0.1, 0.9])))
    decoys = [rows[:, :, ::-1]]
    while len(decoys) < COUNT:
        knots = rng.uniform(0, duration / 2, _KNOTS)
        delays = np.interp(np.cumsum(power) / power.sum(), np.linspace(0, 1, _KNOTS), knots)
        phases = np.cumsum(delays) * np.pi / length + rng.uniform(0, 2 * np.pi, (rows.shape[1], 1))
        moved = fft.irfft(spectra * np.exp(-1j * phases), 2 * length)
        energy = np.cumsum((moved**2).sum(axis=(0, 1)))
        start = int(np.argmax(energy[length:] - energy[:length]))
        decoys.append(moved[:, :, start + 1 : start + 1 + length][:, :, :: 1 if len(decoys) % 3 else -1])
    return decoys
