"""The bounds and the exact energies of the template bank, against every window worked out one by one."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from faintwave.base.signal.arrays import orthonormal_rows, true_runs
from faintwave.base.signal.gaps import finite_runs
from faintwave.base.signal.look_up import look_up
from faintwave.base.signal.screening import CELL, BlockSpectra, cell_energies

SEEDS, LENGTHS = st.integers(0, 999), st.sampled_from([9, 62, 250, 1100])


def case(seed, channels, dimension, length, burst=1.0):
    """Samples, a basis, each channel's row and offset, and both energies of each window of the whole cells."""
    rng = np.random.default_rng(seed)
    samples, offsets = rng.standard_normal((channels, 5000), np.float32), rng.integers(0, 40, channels)
    samples[:, 1500:1520] *= burst
    basis = orthonormal_rows(rng.standard_normal((dimension, channels * length)))
    count = (5000 - length - 40) // CELL * CELL
    parts = [sliding_window_view(row[at:], length)[:count] for row, at in zip(samples, offsets, strict=True)]
    windows = np.hstack(parts).astype(float)
    inside, total = ((windows @ basis.T) ** 2).sum(axis=1), (windows**2).sum(axis=1)
    starts = np.column_stack([np.arange(channels), offsets])
    rows = basis.reshape(dimension, channels, length).astype(np.float32)
    return samples, rows, starts, inside.reshape(-1, CELL), total.reshape(-1, CELL)


@given(SEEDS, st.integers(1, 3), st.integers(1, 6), LENGTHS)
def test_exact_energies_on_several_channels(seed, channels, dimension, length):
    samples, basis, starts, inside, total = case(seed, channels, dimension, length)
    found = cell_energies(samples, basis, starts, np.arange(len(inside)))
    np.testing.assert_allclose(found, [inside.ravel(), total.ravel()], rtol=1e-3, atol=1e-4)


@given(SEEDS, st.integers(1, 3), st.integers(1, 6), LENGTHS, st.sampled_from([1.0, 1e3, 1e7]))
def test_no_window_passes_its_cells_bound_even_beside_a_burst(seed, channels, dimension, length, burst):
    samples, basis, starts, inside, total = case(seed, channels, dimension, length, burst)
    spectra, count = BlockSpectra.of(samples, BlockSpectra.size_for(length + 40)), len(inside)
    bounds = spectra.screen(basis, starts)[0][:count]
    assert (bounds >= inside.max(axis=1)).all()
    if burst == 1:
        np.testing.assert_allclose(bounds, inside.max(axis=1), rtol=3e-3, atol=1e-3)
    least, first = (row[:count] for row in spectra.totals(starts, length))
    np.testing.assert_allclose([least, first], [total.min(axis=1), total[:, 0]], rtol=1e-3)


@given(SEEDS, st.integers(0, 2000), st.sampled_from([0, 0.002, 0.5, 1]))
def test_runs_between_gaps(seed, count, share):
    samples = np.where(np.random.default_rng(seed).random(count) < share, np.nan, 1.0)
    assert finite_runs(samples).tolist() == [list(run) for run in true_runs(np.isfinite(samples))]


@given(SEEDS, st.floats(-3, 3))
def test_a_look_up_interpolates_as_numpy_does_in_either_direction(seed, value):
    keys, entries = np.sort(np.random.default_rng(seed).standard_normal(20)), np.arange(20.0) ** 2
    found = look_up(value, keys, entries), look_up(-value, -keys, entries)
    np.testing.assert_allclose(found, np.interp(value, keys, entries))
