"""Each limit has a quick, clear refusal."""

import zipfile

import numpy as np
import pytest

import faintwave
from faintwave.base import limits
from testbed import arrays
from tests.synthetic import counts, trace


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "stalta", "stalta": {"long_s": 1e9}}, "past the limit"),
        ({"method": "vineda", "vineda": {"durations_s": [2, 1e9]}}, "past the limit|less than"),
        ({"method": "empirical", "empirical": {"window_s": 1e9}}, "must be from 0.5 to 200"),
        ({"learn": {"length_s": 1e5}}, "a template must be from 0.16 to 400 s"),
    ],
)
def test_windows_and_templates(settings, message):
    with pytest.raises(faintwave.InputError, match=message):
        faintwave.detect(trace(counts()), **settings)


def test_channels():
    traces = [trace(np.ones(9), name=f"XX.S{number}..HDF") for number in range(limits.CHANNELS + 1)]
    with pytest.raises(faintwave.InputError, match="2001 channels, and a run takes 2000"):
        faintwave.detect(traces)


def test_the_grid_of_beams():
    with pytest.raises(faintwave.InputError, match="beams, and this array can take"):
        faintwave.detect(arrays.waves(), method="fisher", array={"azimuth_step_deg": 0.1, "velocity_step_m_s": 1e-6})


@pytest.mark.parametrize(("key", "most"), [("config", limits.CONFIG_BYTES), ("inventory", limits.TABLE_BYTES)])
def test_the_size_of_files(tmp_path, key, most):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(most + 1)
    with pytest.raises(faintwave.InputError, match=f"larger than the limit of {most // 2**20} MB"):
        faintwave.detect(trace(counts()), **{key: tmp_path / "large"})


def test_a_detector_file_is_measured_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "DETECTOR_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("format_version.npy", bytes(2**21))
    with pytest.raises(faintwave.InputError, match="unpacks to over 1 MB"):
        faintwave.Detectors.load(tmp_path / "a.npz")
