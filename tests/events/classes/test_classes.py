"""Plain classes, and those that `classify` learns."""

import numpy as np
import pandas
import pytest
from scipy import signal

import faintwave
from faintwave.events.classes.features import FEATURE_COUNT
from faintwave.events.classes.model import ClassModel
from faintwave.events.classes.training import train
from tests.synthetic import START, samples, seconds, trace, write

pytestmark = pytest.mark.usefixtures("no_report")
KINDS = {"high-frequency": ((6, 12), 0.1, 1.5), "long-period": ((1.2, 2.2), 0.4, 3), "emergent": ((2, 6), 12, 6)}
NAMES = list(KINDS) * 12
ONSETS_S = 60 + 70.0 * np.arange(len(NAMES))
OWN = {"high-frequency": "VT", "long-period": "LP", "emergent": "rockfall"}


def recording(seed):
    """Bursts of each kind in turn, with its band, its rise time and its decay time."""
    values, rng = samples(onsets_s=[], duration_s=ONSETS_S[-1] + 90, seed=seed), np.random.default_rng(seed)
    after_s = np.arange(5000) / 100
    for onset_s, (band, rise_s, decay_s) in zip(ONSETS_S, map(KINDS.get, NAMES), strict=True):
        burst = signal.sosfilt(signal.butter(4, band, "bandpass", fs=100, output="sos"), rng.standard_normal(5000))
        envelope = np.minimum(0.1 + after_s / rise_s, 1.1) * np.exp(-np.maximum(after_s - rise_s, 0) / decay_s)
        values[round(100 * onset_s) :][:5000] += rng.uniform(300, 900) * envelope * burst / burst.std()
    return trace(np.round(values).astype(np.int32), name="XX.TEST..HHZ")


def classes_of(catalog):
    """The class of the row that is nearest to each burst."""
    return catalog.to_pandas()["class"].iloc[abs(seconds(catalog)[:, None] - ONSETS_S).argmin(axis=0)].to_numpy()


@pytest.fixture(scope="module")
def catalog():
    return faintwave.detect(recording(0))


@pytest.fixture
def labels():
    return pandas.DataFrame({"time": [str(START + s) for s in ONSETS_S], "class": list(map(OWN.get, NAMES))})


def test_plain_rules_name_the_kinds_and_the_exports_follow(catalog):
    assert np.mean(classes_of(catalog) == NAMES) >= 0.9
    table = catalog.to_pandas()
    assert catalog.to_pandas(classes="Long-Period").equals(
        table[table["class"] == "long-period"].reset_index(drop=True)
    )
    assert {event.event_type for event in catalog.to_obspy(classes="high-frequency")} == {"earthquake"}
    with pytest.raises(faintwave.InputError, match="no class 'tornillo'"):
        catalog.to_pandas(classes="tornillo")


def test_a_saved_model_names_later_runs_and_live_events(labels, tmp_path, command):
    run, model = tmp_path / "run", tmp_path / "model.npz"
    faintwave.detect(recording(0), run)
    labels.to_csv(tmp_path / "labels.csv", index=False)
    status, out, _ = command("classify", run, "--labels", tmp_path / "labels.csv", "--save", model)
    assert (status, "Learned 3 classes from 36 labelled events" in out) == (0, True)
    assert set(pandas.read_csv(run / "detections.csv")["class"].dropna()) == set(OWN.values())
    assert all(array.dtype != object for array in np.load(model, allow_pickle=False).values())
    later, lines = write(tmp_path / "later.mseed", recording(1)), []
    named = faintwave.detect(later, classifier=model)
    assert np.mean(classes_of(named) == labels["class"]) >= 0.9
    assert named.to_pandas().class_probability.dropna().between(1 / 3, 1).all()
    faintwave.watch(later, replay=True, speed=0, classifier=model, end=START + 500, on_event=lines.append)
    assert {line["class"] for line in lines} >= set(OWN.values())
    assert np.mean(classes_of(faintwave.classify(run, plain=True).catalog) == NAMES) >= 0.9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(**{"class": "VT"}), "two classes at least"),
        (lambda table: table.assign(time=table.time.str.replace("2021", "2022")), "None of the 36 labels"),
        (lambda table: table[["time"]], "no 'class' column"),
        (lambda table: table[:4], "Too few"),
        (lambda table: table.assign(time="soon"), "soon"),
    ],
)
def test_labels_that_cannot_teach_are_refused(catalog, labels, change, message):
    with pytest.raises(faintwave.InputError, match=message):
        faintwave.classify(catalog, labels=change(labels))


def test_a_file_that_is_no_model_is_neither_used_nor_written_over(catalog, labels, tmp_path):
    (path := tmp_path / "notes.txt").write_text("keep")
    for options in ({"classifier": path}, {"labels": labels, "save": path}):
        with pytest.raises(faintwave.InputError, match="model"):
            faintwave.classify(catalog, **options)
    assert path.read_text() == "keep"


def test_the_stored_trees_vote_as_scikit_learn_does():
    from sklearn.ensemble import ExtraTreesClassifier

    table = np.random.default_rng(0).standard_normal((260, FEATURE_COUNT)).astype(np.float32)
    names = np.where(table[:60, 0] > 0, "a", np.where(table[:60, 1] > 0, "b", "c"))
    model = train(table[:60], names, np.arange(60) // 20 * 86400 * 10**9, np.zeros(60, bool)).model
    expected = ExtraTreesClassifier(300, random_state=0).fit(table[:60], names).predict_proba(table[60:])
    np.testing.assert_allclose(ClassModel.from_bytes(model.to_bytes(), "").votes(table[60:]), expected, atol=1e-5)


@pytest.mark.slow
def test_montserrat_is_named_rightly_on_days_that_are_held_out(real_data):
    folder = real_data / "montserrat-classes"
    result = faintwave.classify(faintwave.detect(folder / "*.mseed"), labels=folder / "labels.csv")
    assert result.accuracy >= 0.82
    assert result.held_out().class_probability.mean() == pytest.approx(result.accuracy, abs=0.05)
