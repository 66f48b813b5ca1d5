import numpy as np
import pandas as pd
import pytest

import faintwave
from tests import synthetic


@pytest.fixture(scope="module")
def recording():
    return synthetic.trace(synthetic.samples())


@pytest.fixture(scope="module")
def detectors(recording):
    return faintwave.learn(recording)


def rewritten(detectors, path, **changes):
    detectors.save(path)
    with np.load(path, allow_pickle=False) as arrays:
        contents = dict(arrays) | changes
    np.savez(path, **contents)
    return path


def test_a_saved_detector_gives_the_same_catalog(recording, detectors, tmp_path):
    detectors.save(tmp_path / "vent")
    from_file, in_memory = (faintwave.detect(recording, detector=d).to_pandas() for d in (tmp_path / "vent", detectors))
    assert len(from_file) == len(synthetic.ONSETS_S)
    pd.testing.assert_frame_equal(from_file, in_memory)


def test_a_newer_format_is_refused(detectors, tmp_path):
    with pytest.raises(faintwave.InputError, match=r"format 99.*Upgrade"):
        faintwave.Detectors.load(rewritten(detectors, tmp_path / "d.npz", format_version=99))


@pytest.mark.parametrize(
    "changes", [{"basis_0": np.ones((2, 62))}, {"header": "{}"}, {"templates_0": np.array([{"a": 1}], dtype=object)}]
)
def test_wrong_or_pickled_contents_are_refused(detectors, tmp_path, changes):
    with pytest.raises(faintwave.InputError, match="damaged"):
        faintwave.Detectors.load(rewritten(detectors, tmp_path / "d.npz", **changes))


@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_a_cut_off_file_is_refused(detectors, tmp_path, share):
    path = rewritten(detectors, tmp_path / "d.npz")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(faintwave.InputError, match="damaged"):
        faintwave.Detectors.load(path)


def test_saving_never_replaces_a_recording(recording, detectors, tmp_path):
    path = synthetic.write(tmp_path / "day.mseed", recording)
    before = path.read_bytes()
    with pytest.raises(faintwave.InputError, match="not a detector file"):
        detectors.save(path)
    assert path.read_bytes() == before


def test_a_detector_keeps_to_its_channel_if_that_is_there_and_else_scans_any(recording, detectors):
    other = synthetic.trace(synthetic.samples(seed=1), name="XX.OTHER..HDF")
    assert set(faintwave.detect([recording, other], detector=detectors).to_pandas().channel) == {"XX.TEST..HDF"}
    synthetic.assert_events(faintwave.detect(other, detector=detectors))


def test_another_band_than_the_detectors_is_refused(recording, detectors):
    with pytest.raises(faintwave.InputError, match="learned in 1-10 Hz"):
        faintwave.detect(recording, detector=detectors, band=(2, 8))
