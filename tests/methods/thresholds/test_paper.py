"""Against Table 1 of Sciotto and Montalto (2021), and against simulation."""

import numpy as np
import pytest
from scipy import optimize

from faintwave.base.signal.arrays import unit_rows
from faintwave.methods.thresholds import paper
from faintwave.methods.thresholds.noise import Noise


def effective_dimension_of(probability, correlator_threshold):
    return optimize.brentq(lambda n: paper.false_alarm_probability(correlator_threshold, 1, n) - probability, 5, 200)


@pytest.mark.parametrize(
    ("probability", "correlator", "dimension", "printed"),
    [(7.4e-4, 0.28, 4, 0.45), (6.02e-5, 0.37, 4, 0.53), (8.9e-4, 0.38, 5, 0.63)],
)
def test_subspace_thresholds_of_table_1(probability, correlator, dimension, printed):
    effective = effective_dimension_of(probability, correlator)
    assert paper.subspace_threshold(probability, dimension, effective) == pytest.approx(printed, abs=0.015)
    assert paper.subspace_tail(dimension, effective).level(np.log(probability)) == pytest.approx(printed, abs=0.015)


@pytest.mark.parametrize(("probability", "correlator", "printed"), [(7.4e-4, 0.28, 2.33), (6.02e-5, 0.37, 2.74)])
def test_stalta_thresholds_of_table_1_within_what_its_two_decimals_allow(probability, correlator, printed):
    def threshold(rounded):
        share = effective_dimension_of(probability, rounded) / 62
        return paper.stalta_tail(43 * share, 375 * share).level(np.log(probability))

    assert threshold(correlator - 0.005) - 0.015 < printed < threshold(correlator + 0.01) + 0.015


def test_white_noise_has_as_many_dimensions_as_samples_and_the_percentile_is_the_probability():
    rng = np.random.default_rng(0)
    templates, noise = rng.standard_normal((10, 62)), Noise.of(rng.standard_normal(200_000))
    assert paper.effective_dimension(templates, noise) == pytest.approx(62, abs=1)
    assert paper.percentile_probability(templates, noise, 99.9) == pytest.approx(1e-3, rel=0.15)


@pytest.mark.parametrize(("dimension", "captured", "snr"), [(1, 0.6, 1.0), (4, 0.9, 0.7), (4, 0.5, 5.0), (3, 1.0, 0.5)])
def test_equation_16_gives_the_share_detected_in_simulation(dimension, captured, snr):
    length, threshold = 36, 0.42
    signal = np.zeros(length)
    signal[[0, -1]] = np.sqrt(length * snr * np.array([captured, 1 - captured]))
    windows = unit_rows(signal + np.random.default_rng(0).standard_normal((40_000, length)))
    share = np.mean((windows[:, :dimension] ** 2).sum(axis=1) > threshold)
    assert 0.05 < share < 0.95
    assert paper.detection_probability(threshold, dimension, length, captured, snr) == pytest.approx(share, abs=0.01)
