"""Each special rule of learning, on a case that needs it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faintwave
from faintwave.api.detectors import families_of
from faintwave.base.signal.arrays import unit_rows
from faintwave.methods.families import alignment, clustering, dimension, polarity
from faintwave.methods.families.building import _keeps_its_polarity, _merge_alike
from faintwave.methods.families.cutouts import Cutout, CutoutGroup, TemplateSizes
from tests import synthetic

SIZES, LENGTH = TemplateSizes(shortest=62, longest=200, slack=20), 62
TIMES_S = (np.arange(SIZES.before + SIZES.after) - SIZES.before) / 50


def group_of(waveforms, noise=0.05):
    rng = np.random.default_rng(0)
    cutouts = [Cutout(i, w + noise * rng.standard_normal(len(w)), LENGTH, 1.0) for i, w in enumerate(waveforms)]
    return CutoutGroup.at_onsets(cutouts, SIZES)


def test_narrow_band_bursts_correlate_well_and_are_still_no_family():
    rng, envelope = np.random.default_rng(0), np.exp(-((TIMES_S - 0.5) ** 2))
    bursts = [envelope * np.sin(2 * np.pi * (rng.normal(2, 0.2) * TIMES_S + rng.random())) for _ in range(12)]
    repeats = [np.exp(-abs(TIMES_S - 0.5)) * rng.standard_normal(len(TIMES_S))] * 12
    for waveforms, is_family in ((bursts, False), (repeats, True)):
        group = group_of(waveforms, noise=0.2)
        similarity, _ = clustering.similarities(group, LENGTH, SIZES.slack)
        assert np.median(similarity) > 0.75
        assert clustering.beats_chance(group, similarity, np.arange(3), LENGTH, SIZES.slack) == is_family


def test_one_waveform_triggered_at_two_points_is_merged_and_another_is_not():
    early, late = (group_of([synthetic.pulse(TIMES_S + shift_s)] * 4) for shift_s in (0, 0.3))
    other = group_of([synthetic.pulse(TIMES_S, 9)] * 3)
    assert [len(group) for group in _merge_alike([early, late, other], LENGTH, SIZES.slack)] == [8, 3]


def test_late_triggers_are_moved_to_where_their_stack_begins():
    group = group_of([synthetic.pulse(TIMES_S + 0.3)] * 20)
    assert alignment.at_common_onset(group, LENGTH, SIZES.slack).anchors - SIZES.before == pytest.approx(-15, abs=2)


def test_the_noise_of_a_few_templates_adds_no_dimension():
    rng = np.random.default_rng(0)
    templates = unit_rows(unit_rows(rng.standard_normal(62)) + 0.1 * rng.standard_normal((4, 62)))
    own_energy = dimension.captured_energy(templates, dimension.singular_vectors(templates)).mean(axis=0)
    assert dimension.by_probability(own_energy, 36, 1e-6) == 4
    assert dimension.by_probability(dimension.held_out_energy(templates, 4), 36, 1e-6) == 1


def test_events_too_weak_to_trigger_join_the_family_in_the_second_pass():
    strong_s, weak_s = synthetic.ONSETS_S[:6], synthetic.ONSETS_S[6:]
    values = synthetic.samples(onsets_s=strong_s)
    values += synthetic.samples(onsets_s=weak_s, size=90) - synthetic.samples(onsets_s=[])
    (family,) = families_of(faintwave.learn(synthetic.trace(values)))
    assert family.event_count >= len(synthetic.ONSETS_S) - 2


def test_bursts_of_either_polarity_are_no_family():
    for signs, is_family in (([1] * 12, True), ([1] * 12 + [-1] * 12, False)):
        group, rows = group_of([sign * synthetic.pulse(TIMES_S) for sign in signs], noise=0.1), np.arange(12)
        similarity = clustering.similarities(group, LENGTH, SIZES.slack)
        assert _keeps_its_polarity(group, similarity, rows, LENGTH, SIZES.slack, is_final=True) == is_family


@pytest.mark.parametrize(("upright", "turned", "is_family"), [(40, 0, True), (60, 8, True), (26, 14, False)])
def test_among_gusts_a_family_needs_more_members_upright_than_a_coin_would_give(upright, turned, is_family):
    signs = np.random.default_rng(0).permutation([1] * upright + [-1] * turned)
    group = group_of([sign * synthetic.pulse(TIMES_S) for sign in signs], noise=0.1)
    chance = polarity.chance_of_signs(group, int(np.argmax(signs)), upright, LENGTH, SIZES.slack)
    assert (chance < 1e-5) == is_family


def test_a_group_that_was_triggered_too_soon_is_moved_to_its_first_wave():
    group = group_of([synthetic.pulse(TIMES_S - 1.4)] * 20)
    assert alignment.past_any_quiet(group, 150, SIZES.slack).anchors - SIZES.before == pytest.approx(70, abs=3)
    in_time = group_of([synthetic.pulse(TIMES_S) + 5 * synthetic.pulse(TIMES_S - 1.4)] * 20)
    assert (alignment.past_any_quiet(in_time, 150, SIZES.slack).anchors == SIZES.before).all()


def test_the_start_of_the_cutouts_is_not_taken_for_a_first_wave():
    group = group_of([synthetic.pulse(TIMES_S + 1.5)] * 5, noise=0.2).moved(-75)
    anchors = alignment.at_common_onset(group, SIZES.longest, SIZES.slack).anchors
    assert anchors - SIZES.before == pytest.approx(-75, abs=4)


def test_a_family_begins_with_an_onset_and_not_in_a_coda_or_before_its_event():
    shape = np.random.default_rng(0).standard_normal(len(TIMES_S))
    waveforms = (shape * (TIMES_S > 0), shape * np.exp(-TIMES_S / 2), shape * (TIMES_S > 3))
    found = [alignment.begins_with_an_onset(group_of([waveform] * 8), 200, SIZES.slack) for waveform in waveforms]
    assert found == [True, False, False]


@given(st.integers(0, 99), st.integers(8, 60), st.integers(1, 70))
def test_correlations_of_cutouts_are_those_of_each_window(seed, length, slack):
    rng = np.random.default_rng(seed)
    group = CutoutGroup([Cutout(0, row, 0, 0) for row in rng.standard_normal((5, 250))], rng.integers(60, 190, 5))
    templates = group.unit_windows(length)
    slowly = np.stack([templates @ group.moved(lag).unit_windows(length).T for lag in range(-slack, slack + 1)], axis=2)
    np.testing.assert_allclose(alignment.lagged_correlations(group, templates, slack), slowly, atol=1e-9)
    before, at, after = slowly[..., :-2], slowly[..., 1:-1], slowly[..., 2:]
    is_turning = (at - before) * (at - after) >= 0
    between = at + is_turning * (after - before) ** 2 / (8 * (2 * at - before - after))
    best = between.max(axis=2)
    expected = np.clip([np.maximum(best, best.T), -between.min(axis=2)], -1, 1)
    np.testing.assert_allclose(clustering.similarities(group, length, slack), expected, atol=1e-4)
