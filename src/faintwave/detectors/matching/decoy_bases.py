"""Making decoys: subspaces with a family's spectrum and about its envelope, but another waveform."""

import numpy as np
from scipy import fft

from faintwave.detectors.matching import tuning
from faintwave.signal.arrays import FloatArray, orthonormal_rows, unit_rows

COUNT = 4


def decoy_rows(rows: FloatArray, most_alike: float) -> FloatArray:
    """The basis vectors of `COUNT` decoys for a family, indexed by decoy, row, channel and sample.

    If possible, none captures more than the share `most_alike` of the family's first basis vector. A short pulse leaves
    little room to differ, so its decoys are spread out more.
    """
    length, decoys = rows.shape[2], _candidates(rows)
    spectrum = fft.rfft(unit_rows(rows[0].ravel()).reshape(rows.shape[1:]), 2 * length)
    bases = orthonormal_rows(decoys.reshape(tuning.DECOY_CANDIDATES, len(rows), -1)).reshape(decoys.shape)
    products = fft.irfft((fft.rfft(bases, 2 * length) * spectrum.conj()).sum(axis=2), 8 * length)
    likeness = np.maximum(most_alike, 16 * (products**2).sum(axis=1).max(axis=1))
    return decoys[np.argsort(likeness, kind="stable")[:COUNT]]


def _candidates(rows: FloatArray) -> FloatArray:
    """Possible decoys. The first is the family reversed in time.

    In the others each frequency is delayed by its own amount, more in each candidate than in the last.
    """
    length, numbers = rows.shape[2], np.arange(1, tuning.DECOY_CANDIDATES)
    draws = np.random.default_rng(0).random((len(numbers), tuning.DECOY_KNOTS + rows.shape[1]))
    spectra = fft.rfft(rows, 2 * length)
    power = np.cumsum((abs(spectra) ** 2).sum(axis=(0, 1)))
    envelope = np.cumsum((rows**2).sum(axis=(0, 1)))
    duration = np.ptp(np.searchsorted(envelope, envelope[-1] * np.array([0.1, 0.9])))
    knots = draws[:, : tuning.DECOY_KNOTS] * np.minimum(0.8 * length, duration * np.maximum(0.5, numbers / 6))[:, None]
    delays = knots @ np.maximum(
        0, 1 - abs(power / power[-1] * (tuning.DECOY_KNOTS - 1) - np.arange(tuning.DECOY_KNOTS)[:, None])
    )
    phases = np.cumsum(delays, axis=1)[:, None] * np.pi / length + 2 * np.pi * draws[:, tuning.DECOY_KNOTS :, None]
    moved = fft.irfft(spectra * np.exp(-1j * phases)[:, None], 2 * length)
    energy = np.cumsum((moved**2).sum(axis=(1, 2)), axis=1)
    starts = 1 + np.argmax(energy[:, length:] - energy[:, :length], axis=1)
    cut = (own[..., start : start + length] for own, start in zip(moved, starts.tolist(), strict=True))
    return np.array([rows[..., ::-1], *(own[..., :: 1 if n % 3 else -1] for n, own in enumerate(cut, 1))])
