import numpy as np
import pytest

import faintwave
from faintwave.api.detectors import families_of
from faintwave.base.signal.arrays import orthonormal_rows, unit_rows
from faintwave.methods.families import clustering, dimension
from tests import synthetic


@pytest.fixture(scope="module")
def recording():
    return synthetic.trace(synthetic.samples())


def picks_file(path, onsets_s, family=None):
    rows = [f"{synthetic.START + onset_s},{family(i) if family else ''}" for i, onset_s in enumerate(onsets_s)]
    path.write_text("\n".join(["time,family", *rows]), encoding="utf-8")
    return path


def test_two_waveforms_make_two_families_and_each_event_goes_to_its_own():
    values = synthetic.samples()
    others_s = synthetic.ONSETS_S[:12] + 9
    for onset_s in others_s:
        start = round(100 * onset_s)
        values[start : start + 300] -= 600 * synthetic.pulse(np.arange(300) / 100, 2.2)
    catalog = faintwave.detect(synthetic.trace(values))
    families = catalog.to_pandas().family.to_numpy()
    np.testing.assert_allclose(synthetic.seconds(catalog)[families == "F1"], synthetic.ONSETS_S, atol=0.15)
    np.testing.assert_allclose(synthetic.seconds(catalog)[families == "F2"], others_s, atol=0.2)


@pytest.mark.parametrize("alignment", ["correlation", "maximum", "minimum", "picks"])
def test_alignment_undoes_scatter_in_picks_unless_they_are_to_be_trusted(recording, tmp_path, alignment):
    scatter_s = np.random.default_rng(0).uniform(-0.12, 0.12, len(synthetic.ONSETS_S))
    picks = picks_file(tmp_path / "picks.csv", synthetic.ONSETS_S + scatter_s)
    (family,) = families_of(faintwave.learn(recording, picks=picks, length=1.24, learn={"alignment": alignment}))
    errors_s = (family.times_ns - synthetic.START.ns) / 1e9 - synthetic.ONSETS_S
    if alignment == "picks":
        np.testing.assert_allclose(errors_s, scatter_s, atol=0.0101)
    else:
        assert np.percentile(np.abs(errors_s - np.median(errors_s)), 80) < 0.021


def test_picks_name_their_families_and_one_pick_is_enough(recording, tmp_path):
    picks = picks_file(tmp_path / "picks.csv", synthetic.ONSETS_S[:1], lambda _: "Bocca Nuova")
    detectors = faintwave.learn(recording, picks=picks, dimension=4)
    assert detectors.names == ["Bocca Nuova"]
    synthetic.assert_events(faintwave.detect(recording, detector=detectors), tolerance_s=0.03)


def test_picks_outside_the_data_are_mentioned_or_refused(recording, tmp_path, caplog):
    faintwave.learn(recording, picks=picks_file(tmp_path / "some.csv", [*synthetic.ONSETS_S[:3], 5000]))
    assert "no usable data at 1 pick" in caplog.text
    with pytest.raises(faintwave.InputError, match="No pick lies in the usable data"):
        faintwave.learn(recording, picks=picks_file(tmp_path / "none.csv", [5000]))


def test_length_and_dimension_are_as_asked(recording):
    (family,) = families_of(faintwave.learn(recording, length=2, dimension=3))
    assert family.subspace.basis.shape == (3, 100)
    np.testing.assert_allclose(family.subspace.basis @ family.subspace.basis.T, np.eye(3), atol=1e-9)


def test_every_rule_finds_the_dimension_of_templates_that_span_three():
    rng = np.random.default_rng(0)
    span = orthonormal_rows(rng.standard_normal((3, 62)))
    templates = unit_rows(rng.standard_normal((150, 3)) @ span + 0.03 * rng.standard_normal((150, 62)))
    captured = dimension.captured_energy(templates, dimension.singular_vectors(templates)[:12]).mean(axis=0)
    assert dimension.by_energy(captured, 0.9) == 3
    assert dimension.by_increment(captured, 0.02) == 3
    assert dimension.by_probability(dimension.held_out_energy(templates, 12), 36, 1e-6) == 3


def test_no_more_triggers_are_compared_than_the_limit(recording, monkeypatch):
    sizes, compare = [], clustering.similarities
    monkeypatch.setattr(
        clustering, "similarities", lambda group, *rest: sizes.append(len(group)) or compare(group, *rest)
    )
    detectors = faintwave.learn(recording, learn={"max_triggers": 10})
    assert set(sizes) == {10}
    synthetic.assert_events(faintwave.detect(recording, detector=detectors))


def test_only_so_many_hours_are_searched():
    onsets_s = np.arange(30.0, 4 * 3600 - 30, 100)
    long = synthetic.trace(synthetic.samples(50, onsets_s, 4 * 3600), 50, offset_s=600)
    (family,) = families_of(faintwave.learn(long, learn={"max_hours": 1}))
    assert family.event_count == pytest.approx(len(onsets_s) / 4, abs=1)


def test_unrelated_bursts_make_no_family():
    rng = np.random.default_rng(0)
    values = synthetic.samples(onsets_s=[])
    for start in range(2000, 118_000, 2000):
        values[start : start + 150] += 500 * rng.standard_normal(150)
    with pytest.raises(faintwave.InputError, match=r"too few like events.*are alike"):
        faintwave.learn(synthetic.trace(values))
