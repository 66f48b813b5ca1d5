import numpy as np
import obspy
import pytest
from obspy.signal.cross_correlation import correlate_template
from scipy.signal import find_peaks

import faintwave


def test_the_redoubt_swarm_with_no_settings(real_data):
    table = faintwave.detect(real_data / "redoubt-swarm").to_pandas()
    (recording,) = (
        obspy.read(real_data / "redoubt-swarm" / "*.mseed").merge(1).detrend().filter("bandpass", freqmin=1, freqmax=12)
    )
    times_s = (table.time.astype("int64").to_numpy() - recording.stats.starttime.ns) / 1e9
    members_s = times_s[table.family.notna()]
    assert len(members_s) >= 205
    assert np.diff(members_s).min() > 3
    # ObsPy's correlator, with one plain event as its template, finds the same events.
    start = round(100 * times_s[table.statistic.where(table.family.notna()).idxmax()])
    correlation = correlate_template(recording.data, recording.data[start : start + 500])
    sure_s, possible_s = (find_peaks(correlation, height, distance=200)[0] / 100 for height in (0.7, 0.35))
    sure_s = sure_s[(sure_s < 151) | (sure_s > 163)]  # Five seconds there are zero fill.
    assert len(sure_s) >= 200
    assert all((np.abs(times_s - time_s) < 2).sum() == 1 for time_s in sure_s)
    assert np.mean([np.abs(possible_s - time_s).min() < 0.1 for time_s in members_s]) > 0.99


def test_the_alpine_repeaters_are_one_family_of_fourteen(real_data):
    table = faintwave.detect(real_data / "alpine-repeaters", channels="NZ.GCSZ.*.EHZ").to_pandas()
    starts = [
        obspy.read(path, headonly=True)[0].stats.starttime
        for path in sorted((real_data / "alpine-repeaters").glob("2013*"))
    ]
    assert table.family.tolist() == ["F1"] * 14
    assert [
        time.timestamp() - start.timestamp for time, start in zip(table.time, starts, strict=True)
    ] == pytest.approx([42] * 14, abs=1.5)


def test_the_one_large_event_at_fournaise_is_kept(real_data):
    table = faintwave.detect(real_data / "fournaise-day", start="2010-09-01T06:00", end="2010-09-01T09:00").to_pandas()
    largest = table.loc[table.amplitude.idxmax()]
    assert largest.time.timestamp() == pytest.approx(obspy.UTCDateTime("2010-09-01T07:33:35").timestamp, abs=2)
    assert (largest.channel.count(";"), largest.method) == (2, "network")
