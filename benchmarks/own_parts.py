"""Whether the package's own transform earns its keep: whole calls with it, and with `scipy.fft` in its place."""

import logging
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

import faintwave
from benchmarks.speed import DAY
from benchmarks.support.timing import best_time, print_table
from faintwave.base.signal.screening import CELL, BlockSpectra
from testbed.banks import strongest_onsets, write_detector

OWN_SPECTRA = BlockSpectra.of


def spectra_by_scipy(samples, size):
    own, hop = OWN_SPECTRA(samples, size), size // 4 * 3
    padded = np.pad(np.nan_to_num(samples).astype(np.float32), ((0, 0), (0, size)))
    object.__setattr__(own, "plain", fft.rfft(sliding_window_view(padded, size, axis=1)[:, ::hop]))
    return own


def screen_by_scipy(spectra, basis, starts):
    size = 2 * (spectra.plain.shape[2] - 1)
    energies = 0
    for row in basis:
        pairs = zip(row.astype(np.float32), starts, strict=True)
        terms = [spectra.plain[c] * fft.rfft(np.pad(taps, (offset, 0)), size).conj() for taps, (c, offset) in pairs]
        products = fft.irfft(sum(terms[1:], terms[0]), overwrite_x=True)[:, : size // 4 * 3]
        energies = energies + products * products
    cells = energies.reshape(-1, CELL)[: spectra.cell_count]
    return np.maximum.reduceat(cells.ravel(), np.arange(0, cells.size, CELL)) * np.float32(1.001), cells[:, 0].copy()


def row(count, detector):
    write_detector(DAY, strongest_onsets(DAY, count), count, 1, detector)
    found = []

    def detect():
        found.append(len(faintwave.detect(DAY, detector=detector, method="subspace", workers=1)))

    own_s = best_time(detect, 3)
    with mock.patch.multiple(BlockSpectra, of=staticmethod(spectra_by_scipy), screen=screen_by_scipy):
        plain_s = best_time(detect, 3)
    return count, f"{found[0]}, {found[-1]}", f"{own_s:.2f} s", f"{plain_s:.2f} s", f"{1 - own_s / plain_s:.0%}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        rows = (row(count, Path(name, "detector.npz")) for count in (1, 10, 50))
        print_table(["Templates", "Rows of each", "Own transform", "`scipy.fft`", "Saved"], rows)
