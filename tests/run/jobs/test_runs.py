"""Chunks, workers and restarts never change the result."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import faintwave
from faintwave.run.outputs.coverage import durations_of
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.store.run_database import RunDatabase
from tests import synthetic
from tests.synthetic import START, assert_events, counts, trace, write

pytestmark = pytest.mark.usefixtures("no_report")
SHORT_EPOCHS = {"noise": {"epoch_s": 200}}


@pytest.fixture
def scanned(monkeypatch):
    """The start, in seconds, of each epoch that gets scanned."""
    starts, scan = [], ChannelScan.scan

    def noting(self, raw_traces, epoch, mark):
        starts.append((epoch.start_ns - START.ns) / 1e9)
        return scan(self, raw_traces, epoch, mark)

    monkeypatch.setattr(ChannelScan, "scan", noting)
    return starts


@pytest.fixture(scope="module")
def detectors():
    return faintwave.learn(trace(counts()))


def same(one, other):
    assert len(one)
    pd.testing.assert_frame_equal(one.to_pandas(), other.to_pandas(), check_exact=True)


@pytest.mark.parametrize("how", [{"chunk_s": 1, "workers": 3}, {"chunk_s": 600, "workers": 1}, {"chunk_s": 1e9}])
def test_chunks_and_workers_change_nothing(how):
    loose = {"false_alarms": "60/hour", **SHORT_EPOCHS}
    same(faintwave.detect(trace(counts()), **loose), faintwave.detect(trace(counts()), **loose, **how))


def test_a_second_run_scans_nothing(tmp_path, scanned):
    faintwave.detect(trace(counts()), tmp_path)
    before, scanned[:] = (tmp_path / "detections.csv").read_bytes(), []
    faintwave.detect(trace(counts()), tmp_path, workers=1, false_alarms="7/week")
    assert not scanned
    assert (tmp_path / "detections.csv").read_bytes() == before


def test_new_data_are_taken_in_and_old_data_are_not_scanned_again(tmp_path, detectors, scanned):
    options = {"detector": detectors, **SHORT_EPOCHS}
    write(tmp_path / "data" / "a", trace(counts()[:90_000]))
    faintwave.detect(tmp_path / "data", tmp_path / "run", **options)
    write(tmp_path / "data" / "b", trace(counts()[90_000:], offset_s=900))
    scanned.clear()
    grown = faintwave.detect(tmp_path / "data", tmp_path / "run", **options)
    assert sorted(scanned) == [600, 800, 1000]
    same(grown, faintwave.detect(tmp_path / "data", **options))


def test_files_given_one_run_at_a_time_add_up(tmp_path, detectors):
    for start, stop in ((45_000, 90_000), (0, 45_000), (90_000, 120_000), (45_000, 90_000)):
        catalog = faintwave.detect(trace(counts()[start:stop], offset_s=start / 100), tmp_path, detector=detectors)
    assert_events(catalog)
    assert durations_of(RunDatabase.of_run(tmp_path), "XX.TEST..HDF")["usable"] == pytest.approx(1195.5e9, abs=1e8)


def test_spans_given_one_run_at_a_time_add_up(tmp_path, detectors):
    middle = START + synthetic.ONSETS_S[10] + 0.3
    assert_events(faintwave.detect(trace(counts()), tmp_path, detector=detectors, end=middle), synthetic.ONSETS_S[:11])
    both = faintwave.detect(trace(counts()), tmp_path, detector=detectors, start=middle)
    same(both, faintwave.detect(trace(counts()), detector=detectors))


def test_a_channel_without_families_gets_them_when_enough_events_have_come(tmp_path):
    assert faintwave.detect(trace(counts()[:8000]), tmp_path).to_pandas().family.isna().all()
    same(faintwave.detect(trace(counts()), tmp_path), faintwave.detect(trace(counts())))


@pytest.mark.parametrize(
    ("failure", "raised"), [(OSError("no"), faintwave.FaintwaveError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_run_that_failed_midway_is_finished_by_the_next(tmp_path, monkeypatch, failure, raised):
    options, scan = {"chunk_s": 400, "workers": 1, **SHORT_EPOCHS}, ChannelScan.scan

    def failing(self, raw_traces, epoch, mark):
        if epoch.start_ns == (START + 800).ns:
            raise failure
        return scan(self, raw_traces, epoch, mark)

    with monkeypatch.context() as patch:
        patch.setattr(ChannelScan, "scan", failing)
        with pytest.raises(raised):
            faintwave.detect(trace(counts()), tmp_path, **options)
    assert 0 < len(faintwave.Catalog.open(tmp_path)) < len(synthetic.ONSETS_S)
    same(faintwave.detect(trace(counts()), tmp_path, **options), faintwave.detect(trace(counts()), **options))


def test_other_settings_are_refused_with_the_differences(tmp_path, detectors):
    faintwave.detect(trace(counts()), tmp_path)
    with pytest.raises(faintwave.InputError, match=r"band was not set and is now \[2.0, 8.0\]"):
        faintwave.detect(trace(counts()), tmp_path, band=(2, 8))
    with pytest.raises(faintwave.InputError, match="without a detector"):
        faintwave.detect(trace(counts()), tmp_path, detector=detectors)
    assert_events(faintwave.Catalog.open(tmp_path))


@pytest.mark.parametrize("with_detector", [False, True])
def test_the_runs_config_repeats_it(tmp_path, detectors, with_detector):
    detector = detectors if with_detector else None
    first = faintwave.detect(
        trace(counts()), tmp_path / "a", detector=detector, false_alarms="30/hour", end=START + 900
    )
    for folder in "ab":
        same(first, faintwave.detect(trace(counts()), tmp_path / folder, config=tmp_path / "a" / "config.toml"))


def test_a_named_noise_span_gives_one_threshold():
    values = synthetic.samples(onsets_s=synthetic.ONSETS_S[8:])
    thresholds = [
        faintwave.detect(trace(values), method="stalta", noise={"epoch_s": 200, "span": span}).to_pandas().threshold
        for span in (None, (START + 10, START + 300))
    ]
    assert [each.nunique() for each in thresholds] == [5, 1]
    np.testing.assert_allclose(*thresholds, rtol=0.1)


def test_a_newer_or_damaged_record_is_refused_and_left_alone(tmp_path):
    faintwave.detect(trace(counts()), tmp_path, method="stalta")
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone()[0] >= 1
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(faintwave.InputError, match=r"format 99.*Upgrade"):
        faintwave.detect(trace(counts()), tmp_path, method="stalta")
    (tmp_path / "run.sqlite").write_text("Some notes. " * 20)
    with pytest.raises(faintwave.InputError, match="damaged, or is not a run"):
        faintwave.detect(trace(counts()), tmp_path)
    assert (tmp_path / "run.sqlite").read_text() == "Some notes. " * 20


def test_an_empty_or_halved_record_is_named_as_such(tmp_path):
    faintwave.detect(trace(counts()), tmp_path, method="stalta")
    whole = (path := tmp_path / "run.sqlite").read_bytes()
    for size, words in ((len(whole) // 2, "is damaged"), (0, "is empty")):
        path.write_bytes(whole[:size])
        with pytest.raises(faintwave.InputError, match=words):
            faintwave.Catalog.open(tmp_path).report(tmp_path / "report.html")
