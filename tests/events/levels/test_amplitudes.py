"""RSAM, SSAM and DSAR against ObsPy, and their export."""

import numpy as np
import obspy
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faintwave
from faintwave.base.signal.band_amplitudes import HISTOGRAM_BINS, histogram_medians
from tests.synthetic import counts, trace

pytestmark = pytest.mark.usefixtures("no_report")


def by_obspy(recording, band, reduce, integrate=False):
    """For each ten minutes but the first, in which the filter settles."""
    own = recording.copy().detrend("demean")
    own = (own.integrate() if integrate else own).filter("bandpass", freqmin=band[0], freqmax=band[1])
    return reduce(abs(own.data[: len(own) // 60_000 * 60_000]).reshape(-1, 60_000), axis=1)[1:]


@pytest.mark.parametrize("files", ["redoubt-swarm/*", "fournaise-day/YA.UV05.*", "msh-swarm/UW.SEP*"])
def test_amplitudes_are_those_of_obspy(real_data, files):
    (recording,) = obspy.read(real_data / files).merge(method=1, fill_value="interpolate")
    start = obspy.UTCDateTime(np.ceil(recording.stats.starttime.timestamp / 600 - 0.01) * 600)
    recording = recording.slice(start, start + 3600)
    recording.data = recording.data.astype(float)
    expected = {"rsam": by_obspy(recording, (1, 12), np.mean)}
    expected |= {f"ssam_{low:g}_{2 * low:g}_hz": by_obspy(recording, (low, 2 * low), np.mean) for low in (0.5, 2, 16)}
    low, high = (by_obspy(recording, band, np.median, integrate=True) for band in ((4.5, 8), (8, 16)))
    # SEP has a glitch, which ObsPy leaves in.
    table = faintwave.detect(recording, method="stalta", waveforms={"mend_glitches": False}).amplitudes()[
        1 : 1 + len(low)
    ]
    for name, values in (expected | {"dsar": low / high}).items():
        np.testing.assert_allclose(table[name], values, rtol=0.02, err_msg=name)


@given(st.integers(0, 999), st.floats(-20, 20))
def test_the_median_of_a_histogram_is_that_of_its_values(seed, log_scale):
    values = (10**log_scale * abs(np.random.default_rng(seed).standard_normal(3000))).astype(np.float32)
    histogram = np.bincount(values.view(np.int32) >> 19, minlength=HISTOGRAM_BINS).astype(np.int32)
    assert histogram_medians(histogram[None])[0] == pytest.approx(np.median(values), rel=0.02)


def test_the_export_has_a_row_for_each_step_with_data(tmp_path, command):
    whole, run, path = counts(), tmp_path / "run", tmp_path / "rsam.csv"
    faintwave.detect([trace(whole[:30_000]), trace(whole[66_000:], offset_s=660)], run, method="stalta")
    assert command("export", run, "--format", "rsam", "--step", 300, "-o", path)[:2] == (0, f"Wrote 3 rows to {path}\n")
    table = pandas.read_csv(path)
    assert table.time.str[11:16].tolist() == ["11:50", "12:00", "12:05"]
    assert (table.seconds.tolist(), table.dsar.count(), set(table.unit)) == ([300, 240, 300], 0, {"counts"})
    for more, advice in ((("--step", 90), "multiple of 60"), (("--family", "F1"), "by time and channel alone")):
        status, _, err = command("export", run, "--format", "rsam", *more, "-o", path)
        assert (status, advice in err) == (2, True)
