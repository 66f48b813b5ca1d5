import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from faintwave.methods.beamforming.line_law import LineLaw, binomial
from faintwave.methods.beamforming.lines import Cells, Points, find_lines


def points(azimuths):
    return Points(np.arange(len(azimuths)), np.array(azimuths, float) % 360)


@given(st.lists(st.sampled_from([0, 90, 90, 180]), max_size=60), st.integers(2, 6), st.integers(0, 6))
def test_a_point_is_on_a_line_if_it_is_among_k_aligned_in_n(azimuths, k, more):
    n = k + more
    spans = [range(max(0, end - n + 1), end + 1) for end in range(len(azimuths))]
    expected = {i for span in spans for i in span if sum(azimuths[j] == azimuths[i] for j in span) >= k}
    lines = find_lines(points(azimuths), Cells(180, 0), k, n, as_published=True)
    assert sorted(i for line in lines for i in line.members) == sorted(expected)


def test_a_line_across_north_is_one_line():
    (line,) = find_lines(points([359, 1, 0, 358.5, 1.5] * 8), Cells.within(3), 10, 14, as_published=False)
    assert len(line.members) == 40


def test_a_line_is_parted_where_another_source_takes_over():
    scatter = np.random.default_rng(0).normal(0, 2, 150)
    azimuths = np.interp(np.arange(150), [48, 52, 98, 102], [88, 68, 68, 88]) + scatter
    lines = find_lines(points(azimuths), Cells.within(13), 19, 36, as_published=False)
    assert [line.members[0] for line in lines] == pytest.approx([0, 50, 100], abs=2)


def test_a_stray_point_before_a_line_does_not_start_it():
    azimuths = [90, 10, 200, 300, 40, 150, 260, *[90] * 30]
    (line,) = find_lines(points(azimuths), Cells.within(3), 6, 14, as_published=False)
    assert line.members[0] == 7


def test_equation_5():
    assert binomial(10, 14, 1 / 180) == pytest.approx(stats.binom.pmf(10, 14, 1 / 180))


def test_the_fit_recovers_the_probability_of_independent_azimuths():
    law = LineLaw(points(np.random.default_rng(1).integers(0, 90, 30_000) * 4), Cells(90, 0))
    assert law.effective_probability() == pytest.approx(1 / 90, rel=0.05)


def test_the_law_foretells_lines_that_its_own_data_are_too_short_to_hold():
    rng = np.random.default_rng(2)
    fresh = np.degrees(rng.vonmises(0, 0.5, 300_000) / 2) + 180 * rng.integers(0, 2, 300_000)
    azimuths = fresh[np.maximum.accumulate(np.arange(len(fresh)) * (rng.random(len(fresh)) > 0.1))]
    cells = Cells.within(10)
    foretold = LineLaw(points(azimuths[:4000]), cells).rates(14) * len(azimuths)
    counted = LineLaw(points(azimuths), cells).counted(14)
    assert foretold[9] * 4000 / len(azimuths) < 2
    assert 0.4 < counted[9] / foretold[9] < 1.5
