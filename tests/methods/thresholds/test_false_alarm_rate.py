"""The whole of `detect` on noise alone. benchmarks/false_alarms.py does the same for longer."""

import numpy as np
import pytest

import faintwave
from faintwave.evaluation.simulation import backgrounds
from faintwave.evaluation.simulation.scenarios import simulate
from testbed import noises
from testbed.banks import fifty_templates

HOURS, PER_HOUR = 24, 8
ASKED = HOURS * PER_HOUR


@pytest.fixture(scope="module")
def detectors():
    return faintwave.learn(simulate("strombolian").recordings[0].samples, rate=50, preset="infrasound")


@pytest.mark.parametrize(
    ("method", "slope"), [("stalta", 0), ("correlation", 0), ("subspace", 0), ("auto", 0), ("subspace", 2)]
)
def test_noise_gives_the_rate_that_was_asked(detectors, method, slope):
    noise = backgrounds.red(np.random.default_rng(7), HOURS * 3600 * 50, 50, slope, (1, 10))
    table = faintwave.detect(
        noise,
        rate=50,
        preset="infrasound",
        method=method,
        detector=None if method == "stalta" else detectors,
        keep_triggers=True,
        association={"enabled": False},
        false_alarms=f"{PER_HOUR}/hour",
    ).to_pandas()
    assert abs(len(table) - ASKED) < 3 * np.sqrt(ASKED)
    assert table.false_alarms_per_day.max() <= 1.01 * 24 * PER_HOUR
    tighter = (table.false_alarms_per_day < 24 * PER_HOUR / 4).sum()
    assert abs(tighter - ASKED / 4) < 3 * np.sqrt(ASKED / 4)


@pytest.mark.usefixtures("real_data")
def test_a_large_bank_keeps_near_the_rate_in_gusts():
    """Its best family beats any decoy by chance, and one of these suits the gusts far better than its group."""
    wind = noises.simulated(noises.wind, 4, seed=7)
    assert len(faintwave.detect(wind, detector=fifty_templates(), method="subspace", false_alarms="1/hour")) <= 14
