"""Events that are far quicker, higher or slower than an earthquake's, with no settings."""

import numpy as np
import obspy
import pandas
import pytest
from scipy import signal

import faintwave
from testbed.networks import distances_km, seconds
from tests.events.association.simulated import add, network, origins
from tests.synthetic import assert_events, trace

pytestmark = pytest.mark.usefixtures("no_report")


def test_icequakes_a_second_apart_are_located_on_a_network_of_2_km(real_data, caplog):
    folder = real_data / "icequakes"
    catalog = faintwave.detect(folder / "*.mseed", inventory=folder / "stations.txt")
    truth, table = pandas.read_csv(folder / "catalog.csv"), catalog.to_pandas()
    start_s = obspy.UTCDateTime("2014-06-29T18:42:05").timestamp
    rows = table[(seconds(table) > start_s) & (seconds(table) < start_s + 10)]
    assert len(rows) == 3
    assert (
        np.hypot(distances_km(rows.lat, rows.lon, truth.lat, truth.lon), rows.depth_km - truth.depth_km.values).max()
        < 0.25
    )
    assert "read as kilometres" in caplog.text
    assert "3 brief, sought in 1-40 Hz, and brief ones in 10-200 Hz" in repr(catalog)


def test_one_sensor_finds_cracks_far_above_the_usual_band():
    rng, onsets_s = np.random.default_rng(0), [100, 101.2, 250]
    values, band = rng.standard_normal(200_000), signal.butter(4, (90, 180), "band", fs=500, output="sos")
    for at_s in onsets_s:
        crack = signal.sosfilt(band, 30 * rng.standard_normal(150) * np.exp(-np.arange(150) / 20))
        values[round(500 * at_s) :][:150] += crack
    assert_events(faintwave.detect(trace(values, 500.0, name="XX.A..DPZ")), onsets_s, 0.1)


def test_a_swell_with_no_onset_is_one_event():
    stream, rng = network(count=5, duration_s=1500), np.random.default_rng(1)
    for each in stream:
        for at_s in (400, 1000):
            add(each.data, at_s, 1.5 * signal.windows.hann(6000) * rng.standard_normal(6000))
    after_s = origins(faintwave.detect(stream).to_pandas()) - [400, 1000]
    assert ((after_s > 0) & (after_s < 25)).all()


@pytest.mark.slow
def test_triggered_windows_of_all_classes_at_montserrat(real_data):
    folder, days = real_data / "montserrat-classes", ("1996-10-25", "1997-04-07", "1997-04-08")
    labels = pandas.read_csv(folder / "labels.csv", parse_dates=["time", "end"])
    labels = labels[labels.time.dt.strftime("%F").isin(days)]
    table = faintwave.detect([folder / f"{day}.mseed" for day in days]).to_pandas()
    times = table.time[table.stations > 1]  # A short burst of high frequency repeats at MBGB alone, and is no label's.
    counts = np.array([times.between(row.time, row.end).sum() for row in labels.itertuples()])
    assert labels["class"].nunique() == 5
    assert np.mean(counts > 0) >= 0.9
    assert np.mean(counts > 1) < 0.1
