import numpy as np
import pytest

from faintwave.base.signal.filters import pass_band
from faintwave.evaluation.simulation.plane_waves import BAND, POSITIONS_M, RATE_HZ
from faintwave.methods.beamforming.pair_table import PairTable
from faintwave.methods.beamforming.steering import OVERSAMPLING, Steering
from faintwave.methods.beamforming.windows import Windows
from testbed.arrays import waves

FRAMES = 5


def filled(count, window):
    positions = POSITIONS_M[-count:]
    grid = Steering(positions - positions.mean(axis=0), window, 36, RATE_HZ / np.arange(250, 451, 25.0))
    stream = waves((0, 120, 70, 1), record_s=120, positions=positions)
    samples = np.array([pass_band(trace.data, BAND, RATE_HZ) for trace in stream], np.float32)
    frames = Windows(samples, 500 + 150 * np.arange(FRAMES), np.ones((FRAMES, count), bool)).frames(grid)
    table = PairTable(grid)
    table.fill(frames)
    return grid, frames.astype(float), table


@pytest.mark.parametrize(("count", "window"), [(3, 131), (8, 500)])
def test_the_table_holds_each_pairs_correlation_at_its_unshifted_energy(count, window):
    grid, frames, table = filled(count, window)
    for fixed, sliding, most, first in grid.pairs:
        still, unshifted = frames[:, [fixed, sliding], grid.pad : grid.pad + window].swapaxes(0, 1)
        energy = (still**2 + unshifted**2).sum(axis=1)
        for lag in range(-most, most + 1):
            moved = frames[:, sliding, grid.pad + lag :][:, :window]
            share = (still * moved).sum(axis=1) / (still**2 + moved**2).sum(axis=1)
            row = table.values[first + OVERSAMPLING * (lag + most), :FRAMES]
            np.testing.assert_allclose(row / energy, share, atol=1e-3)


@pytest.mark.parametrize("count", [3, 8])
def test_each_azimuth_has_its_greatest_sum_over_pairs(count):
    grid, _, table = filled(count, 200)
    sums = table.values[grid.lookups].sum(axis=2)
    scores, sizes = table.best_by_azimuth(grid.lookups)
    np.testing.assert_allclose(scores, sums.max(axis=1), atol=1e-5 * sums.max())
    np.testing.assert_array_equal(sizes, sums.argmax(axis=1))


@pytest.mark.parametrize("already", [[], [1, 4]])
def test_all_reversals_at_once_are_those_made_one_by_one(already):
    grid, frames, table = filled(6, 200)
    is_reversed = np.isin(np.arange(6), already)
    at_once = table.best_if_reversed(is_reversed)
    for row, further in enumerate(np.eye(7, 6, dtype=bool)):
        table.fill((frames * np.where(is_reversed ^ further, -1, 1)[:, None]).astype(np.float32))
        scores = [table.best_by_azimuth(lookups)[0] for lookups in (grid.lookups, grid.inner_lookups)]
        np.testing.assert_allclose(at_once[row], np.concatenate(scores).max(axis=0), rtol=1e-4)
