"""Loops that are arranged for speed, each against the obvious way."""

import numpy as np
import pytest

from faintwave.base.signal.arrays import quantile_of_known
from faintwave.base.signal.peaks import rise_point, window_peaks
from faintwave.base.signal.sliding import lagged_rows


def with_holes(rng, *shape):
    values = rng.integers(0, 30, shape).astype(float)  # Few levels, so that there are ties.
    return np.where(rng.random(shape) < 0.15, np.nan, values)


@pytest.mark.parametrize("reach", [0, 1, 3, 8, 50])
def test_window_peaks_with_ties_and_holes(reach):
    values = with_holes(np.random.default_rng(reach), 500)
    expected = [
        i
        for i, value in enumerate(values)
        if value > 5 and not any(values[max(0, i - reach) : i] >= value) and not any(values[i : i + reach + 1] > value)
    ]
    assert window_peaks(values, 5, reach).tolist() == expected


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_quantiles_of_what_is_known(axis):
    values = with_holes(np.random.default_rng(axis), 5, 6, 7)
    expected = np.nanquantile(values, 0.3, axis=axis, method="lower")
    np.testing.assert_array_equal(quantile_of_known(values, 0.3, axis), expected)


@pytest.mark.parametrize(("length", "count"), [(1, 1), (7, 7), (45, 33), (128, 51)])
def test_lagged_products_of_rows(length, count):
    rows = np.random.default_rng(length).standard_normal((3, length))
    expected = [np.correlate(row, row, "full")[length - 1 :][:count] for row in rows]
    np.testing.assert_allclose(lagged_rows(rows, count), expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_the_rise_point_has_the_least_of_akaikes_criterion(seed):
    power = np.random.default_rng(seed).standard_normal(80) ** 2 * np.repeat([1, 4], 40)
    sides = {i: (power[:i].mean(), power[i:].mean()) for i in range(2, 80)}
    criteria = {i: i * np.log(early) + (80 - i) * np.log(late) for i, (early, late) in sides.items() if late > early}
    assert rise_point(power) == min(criteria, key=criteria.get)
