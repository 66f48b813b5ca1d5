"""A method from another package: the manual's example, installed with pip."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import obspy
import pytest
from scipy import signal

import faintwave
from faintwave.methods.detectors import plugins
from tests.synthetic import ONSETS_S, assert_events, counts, trace, two_stations, write

EXAMPLE = Path(__file__).parents[2] / "examples" / "faintwave-kurtosis"


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    options = "--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", folder
    subprocess.run([sys.executable, "-m", "pip", "install", *options, EXAMPLE], check=True)
    return folder


@pytest.fixture(autouse=True)
def installed(packages, monkeypatch):
    monkeypatch.syspath_prepend(packages)
    plugins.installed.cache_clear()
    yield
    plugins.installed.cache_clear()


def test_it_gets_a_run_with_a_report_which_opens_without_it(tmp_path, command, packages):
    path, run = write(tmp_path / "a.mseed", trace(counts())), tmp_path / "run"
    assert_events(faintwave.detect(path, run, method="kurtosis", plugins={"kurtosis": {"window_s": 4}}))
    assert "already holds" in command("detect", path, "--config", run / "config.toml", "-o", run)[2]
    assert "plugins was" in command("detect", path, "--method", "kurtosis", "-o", run)[2]
    sys.path.remove(str(packages))
    plugins.installed.cache_clear()
    (run / "report.html").unlink()
    assert command("report", run)[0] == 0
    assert "kurtosis" in (run / "report.html").read_text().split("<script")[0]
    assert "is not one of" in command("detect", path, "--method", "kurtosis", "-o", tmp_path / "other")[2]


def test_its_rate_holds_in_coloured_noise_of_any_scale():
    noise = 1e-9 * signal.lfilter([1], [1, -1.8, 0.9], np.random.default_rng(1).standard_normal(12 * 360_000))
    assert 30 <= len(faintwave.detect(noise, rate=100, method="kurtosis", false_alarms="5/hour")) <= 100


def test_stations_confirm_it_and_it_runs_live():
    assert len(faintwave.detect(obspy.Stream(two_stations()), method="kurtosis", min_stations=2)) == 3
    assert "kurtosis" in " ".join(faintwave.detect(obspy.Stream(two_stations()), trigger="kurtosis").notes)
    heard = []
    catalog = faintwave.watch(trace(counts()[:30_000]), speed=0, method="kurtosis", on_event=heard.append)
    assert_events(catalog, ONSETS_S[ONSETS_S < 300])
    assert {line["method"] for line in heard} == {"kurtosis"}


def test_its_faults_are_named(monkeypatch):
    data = trace(counts()[:30_000])
    with pytest.raises(faintwave.InputError, match=r"plugins\.kurtosis\.widow_s"):
        faintwave.detect(data, method="kurtosis", plugins={"kurtosis": {"widow_s": 2}})
    monkeypatch.setattr("faintwave_kurtosis.Kurtosis.statistic", lambda _, samples, rate_hz: samples[1:])
    with pytest.raises(faintwave.FaintwaveError, match="one value for each sample"):
        faintwave.detect(data, method="kurtosis", plugins={"kurtosis": {"window_s": 2.5}})
