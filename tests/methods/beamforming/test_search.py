import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

from faintwave.base.signal.filters import pass_band
from faintwave.evaluation.simulation import backgrounds
from faintwave.evaluation.simulation.plane_waves import BAND, POSITIONS_M, RATE_HZ
from faintwave.evaluation.simulation.scenarios import simulate
from faintwave.methods.beamforming import exact
from faintwave.methods.beamforming.search import Beamformer
from faintwave.methods.beamforming.steering import Steering
from faintwave.methods.beamforming.windows import Windows
from testbed.arrays import SMALL_M, stream_of, waves


def steering(positions=POSITIONS_M, window=512, step_m_s=5.0):
    return Steering(positions - positions.mean(axis=0), window, 180, RATE_HZ / np.arange(250, 451, step_m_s))


def cut(rows, window=512):
    samples = np.array([pass_band(np.asarray(row), BAND, RATE_HZ) for row in rows], np.float32)
    starts = np.arange(200, samples.shape[1] - window - 200, window // 2)
    return Windows(samples, starts, np.ones((len(starts), len(samples)), bool))


def equation_1(samples, start, grid, slowness):
    """As printed, with the delays as phase shifts."""
    samples = np.nan_to_num(samples).astype(float)
    turns = np.exp(-2j * np.pi * np.outer(grid.positions @ slowness, fft.rfftfreq(samples.shape[1])))
    x = fft.irfft(fft.rfft(samples) * turns, samples.shape[1])[:, start : start + grid.window]
    (n, t), beam = x.shape, x.sum(axis=0)
    return t * (n - 1) / (n * (t - 1)) * (beam @ beam - beam.sum() ** 2 / t) / ((x**2).sum() - beam @ beam / n)


@given(st.integers(3, 8), st.integers(130, 600), st.floats(0, 360), st.floats(-1, 1.3), st.booleans())
def test_the_fast_f_is_equation_1(count, window, azimuth, log_snr, refines):
    positions = POSITIONS_M[-count:]
    grid = steering(positions, window, 25)
    windows = cut(waves((0, 80, azimuth, 10**log_snr), record_s=80, positions=positions), window)
    beams = Beamformer(grid, refines=refines).search(windows)
    direct = [
        equation_1(windows.samples, windows.starts[w], grid, s)
        for w, s in zip(beams.window, beams.slowness, strict=True)
    ]
    np.testing.assert_allclose(beams.fisher, direct, rtol=0.01)
    np.testing.assert_allclose(count * beams.snr**2 + 1, np.maximum(1, beams.fisher))


@pytest.mark.parametrize(
    ("stream", "grid"),
    [
        (lambda: waves((0, 250, 123.4, 0.4), record_s=250, velocity=333), steering()),
        (lambda: waves((0, 250, 359, 20), record_s=250), steering()),
        (lambda: stream_of(simulate("array-pulses", snr=1)), steering()),
        (lambda: waves((0, 150, 47, 1), record_s=150, positions=SMALL_M[2:] / 2), steering(SMALL_M[2:] / 2, 200)),
        (lambda: waves((0, 120, 201, 1), record_s=120), steering(window=200)),
    ],
    ids=["weak", "strong", "pulses", "small array", "delays of half the window"],
)
def test_the_beam_is_that_of_an_exhaustive_search(stream, grid):
    windows = cut(stream(), grid.window)
    beams = Beamformer(grid, refines=False).search(windows)
    signal = np.flatnonzero(beams.chance < 1e-3)
    assert len(signal) >= 12
    work, cells = np.zeros((9, 600), np.float32), grid.grid.reshape(-1, 2)
    for row, frame in zip(signal, windows.take(signal).frames(grid), strict=True):
        filtered_epoch = frame, windows.used[row], grid.pad, grid.window, grid.positions
        best = cells[np.argmax([exact.fisher_ratio(*filtered_epoch, east, north, work) for east, north in cells])]
        assert beams.slowness[row].tolist() == best.tolist()


def test_refinement_finds_a_wave_between_the_cells():
    beams = Beamformer(steering()).search(cut(waves((0, 200, 77.1, 5), record_s=200, velocity=342.4)))
    np.testing.assert_allclose(beams.azimuth_deg, 77.1, atol=0.1)
    np.testing.assert_allclose(beams.velocity_m_s(RATE_HZ), 342.4, atol=0.6)


@pytest.mark.parametrize("positions", [POSITIONS_M, SMALL_M], ids=["wide", "small"])
def test_refinement_reaches_the_top_of_a_weak_peak(positions):
    grid, windows = steering(positions), cut(waves((0, 600, 131, 0.3), record_s=600, positions=positions))
    beams, work = Beamformer(grid).search(windows), np.zeros((9, 600), np.float32)
    signal = np.flatnonzero((beams.chance < 1e-2) & beams.has_azimuth)
    assert len(signal) >= 12
    offsets = np.stack(np.meshgrid(*[np.linspace(-2, 2, 17)] * 2), axis=-1).reshape(-1, 2) @ grid.steps
    for row, frame in zip(signal, windows.take(signal).frames(grid), strict=True):
        window = frame, windows.used[row], grid.pad, grid.window, grid.positions
        top = max(exact.fisher_ratio(*window, east, north, work) for east, north in beams.slowness[row] + offsets)
        assert beams.fisher[row] - 1 > 0.99 * (top - 1)


@pytest.mark.parametrize("positions", [POSITIONS_M, SMALL_M, SMALL_M[:3]], ids=["wide", "small", "three"])
@pytest.mark.parametrize("gusty", [False, True])
def test_noise_passes_the_level_about_as_often_as_asked(positions, gusty):
    rng, count = np.random.default_rng(3), 400_000
    wind = np.exp(gusty * backgrounds.wander(rng, count, RATE_HZ, 10))
    windows = cut([wind * backgrounds.red(rng, count, RATE_HZ, 2 * gusty, BAND) for _ in positions])
    beams = Beamformer(steering(positions)).search(windows, chance=0.03)
    factor = 3 if gusty else 2
    assert 0.03 / factor < np.mean(beams.fisher > beams.level) < 0.03 * factor
    assert np.mean((beams.fisher > beams.level) != (beams.chance < 0.03)) < 0.002


def test_a_second_source_has_its_own_direction_and_snr():
    beams = Beamformer(steering(), 3).search(cut(waves((0, 400, 90, 2), (0, 400, 215, 1), record_s=400)))
    second = beams.take(beams.rank == 2)
    assert len(second) == (beams.rank == 1).sum()
    np.testing.assert_allclose(second.azimuth_deg, 215, atol=1)
    assert np.median(second.snr) == pytest.approx(1, rel=0.15)
    assert beams.chance[beams.rank == 3].min(initial=1) > 1e-4
