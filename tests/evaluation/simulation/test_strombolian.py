import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, sparse

from faintwave.evaluation.scoring import match
from faintwave.evaluation.simulation.scenarios import simulate
from testbed.strombolian_hour import Hour


@pytest.fixture(scope="module")
def hour():
    return Hour(seed=0)


def test_the_scenario_is_like_the_hour_at_etna():
    simulation = simulate("strombolian", seed=3)
    (recording,), events = simulation.recordings, simulation.events
    amplitudes = [event.amplitude for event in events]
    frequencies, power = signal.welch(recording.samples, recording.rate_hz, nperseg=1024)
    assert (len(events), len(recording.samples), recording.rate_hz) == (670, 180_000, 50)
    assert 0.5 < np.diff([event.onset_s for event in events]).min() < 2
    assert max(amplitudes) > 30 * min(amplitudes)
    assert {event.source for event in events} == {"main", "second"}
    assert frequencies[np.argmax(power)] == pytest.approx(0.6, abs=0.06)


def test_stalta_at_the_papers_settings_finds_under_a_quarter(hour):
    assert hour.score(hour.times_ns(method="stalta", published=True, threshold=2.74)).sensitivity < 0.25


def test_at_equal_false_alarms_subspace_beats_correlation_which_beats_stalta(hour):
    subspace, correlation, stalta = (hour.found_at([20], method=m)[0] for m in ("subspace", "correlation", "stalta"))
    (whitened_correlation,) = hour.found_at([20], method="correlation", correlation={"whiten": True})
    assert subspace > max(correlation, whitened_correlation)
    assert correlation > stalta


@given(*[st.lists(st.integers(0, 60), min_size=1, max_size=15)] * 2, st.integers(0, 6))
def test_matching_is_one_to_one_and_as_large_as_can_be(found, reference, tolerance):
    near = np.abs(np.subtract.outer(found, reference)) <= tolerance
    rows, columns = match(found, reference, tolerance).T
    assert near[rows, columns].all()
    assert len(set(rows)) == len(set(columns)) == len(rows)
    assert len(rows) == (sparse.csgraph.maximum_bipartite_matching(sparse.csr_array(near)) >= 0).sum()


def test_no_settings_find_nine_tenths_with_five_false_rows_at_most(hour):
    score = hour.score(hour.times_ns())
    assert (score.sensitivity >= 0.9, score.false_positives <= 5) == (True, True)


def test_with_drifting_waveforms_the_published_subspace_is_far_ahead_of_the_correlator_as_in_the_paper():
    """Its Table 2 has 433 against 269 at one nominal false-alarm probability."""
    hour = Hour(0, "strombolian-drift")
    subspace, correlation = (hour.found_at([5], method=m, published=True)[0] for m in ("subspace", "correlation"))
    assert subspace > 1.4 * correlation > 200
