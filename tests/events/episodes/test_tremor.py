"""Tremor by `detect` with no settings."""

import sqlite3
from contextlib import closing

import numpy as np
import obspy
import pandas
import pytest

import faintwave
from testbed import networks, unrest
from testbed.tremor import START, Network, tremor_rows, wandering_harmonics

pytestmark = pytest.mark.usefixtures("no_report")


def test_reventador_has_an_event_and_then_tremor_that_turns_harmonic(real_data):
    stream = obspy.read(real_data / "reventador-tremor" / "*.mseed")
    catalog, start = faintwave.detect(stream), stream[0].stats.starttime
    assert networks.seconds(catalog.to_pandas()) - start.timestamp == pytest.approx([103], abs=3)
    broad, harmonic = tremor_rows(catalog, start).itertuples()
    assert (broad.start_s < 125, broad.end_s, harmonic.end) == (True, harmonic.start_s, pandas.NaT)
    assert (harmonic.start_s, harmonic.frequency_hz) == pytest.approx((445, 1.25), rel=0.05)
    assert ("harmonic" in broad.flags, "harmonic" in harmonic.flags) == (False, True)


def test_tremor_at_kilauea_is_there_from_the_first_sample(real_data):
    folder = real_data / "kilauea-tremor"
    stream = obspy.read(folder / "*.mseed")
    start = stream[0].stats.starttime
    catalog = faintwave.detect(stream.slice(start, start + 1800), inventory=folder / "stations.csv")
    (row,) = tremor_rows(catalog, start).itertuples()
    assert (row.end_s - row.start_s > 0.9 * 1800, abs(row.back_azimuth_deg - 121) < 3) == (True, True)


def test_repeats_that_close_up_become_tremor_with_no_gap(real_data):
    record = unrest.closing_up("st-helens")[0]
    catalog = faintwave.detect(record.trace)
    rows, times_s = tremor_rows(catalog, record.trace.stats.starttime), record.seconds(catalog.to_pandas())
    start_s = rows.start_s.iloc[0]
    assert (rows["flags"].str.contains("merged_events").all(), rows.end_s.iloc[-1] > 3540) == (True, True)
    assert start_s > 1200
    assert np.diff([*times_s[(times_s < start_s) & (times_s > start_s - 300)], start_s]).max() < 15


def test_wind_is_no_tremor(real_data):
    assert faintwave.detect(networks.wind()).episodes().empty


@pytest.mark.slow
def test_a_day_of_slid_stations_has_no_tremor_and_no_problem(real_data):
    catalog = networks.FOURNAISE.detect(networks.slid(networks.FOURNAISE.stream(), 0))
    assert (len(tremor_rows(catalog)), len(catalog.health())) == (0, 0)


def test_tremor_on_a_network_has_its_start_and_place_however_the_data_come(real_data, tmp_path):
    network = Network.quiet(0.75).add(1500, 2300, 10)
    whole = faintwave.detect(network.stream, inventory=network.inventory)
    (row,) = tremor_rows(whole).itertuples()
    assert (row.start_s, row.end_s) == pytest.approx((1500, 2300), abs=60)
    assert (np.hypot(row.east_m - 600, row.north_m + 400) < 500, row.stations, 2 < row.frequency_hz < 5) == (1, 5, 1)
    lasting = faintwave.detect(network.stream.slice(None, START + 2000), tmp_path, inventory=network.inventory)
    assert lasting.episodes().end.isna().tolist() == [True]
    in_pieces = faintwave.detect(network.stream, tmp_path, inventory=network.inventory)
    pandas.testing.assert_frame_equal(in_pieces.episodes(), whole.episodes())
    assert pandas.read_csv(tmp_path / "episodes.csv").episode_id.tolist() == [row.episode_id]


def test_the_swells_of_tremor_are_no_events_and_an_earthquake_in_it_is_one(real_data):
    network = Network.quiet(1).add(1500, 3400, 10, coda_s=1.0)
    for number, (own, burst) in enumerate(zip(network.samples, unrest.unlike_events(network.rng), strict=False)):
        own[250_000 + 30 * number :][: len(burst)] += 20 * np.diff(own[240_000:250_000]).std() * 5 * burst
    table = faintwave.detect(network.stream, inventory=network.inventory).to_pandas(
        start=START + 1540, end=START + 3380
    )
    assert networks.seconds(table) - START.timestamp == pytest.approx([2500.5], abs=1)


@pytest.mark.slow
def test_a_live_run_has_the_episodes_of_one_call(real_data):
    network = Network.quiet(1.25, 1).add(1500, 4000, 0)
    whole = faintwave.detect(network.stream, inventory=network.inventory).episodes()
    live = faintwave.watch(network.stream, speed=0, inventory=network.inventory).episodes()
    assert whole.kind.tolist() == ["tremor"]
    pandas.testing.assert_frame_equal(live, whole)


@pytest.mark.parametrize(
    ("wander", "end_hz", "flags"), [(0.02, 1.5, "harmonic"), (0.01, 2.4, "harmonic gliding"), (0, 1.5, None)]
)
def test_lines_on_one_sensor_are_tremor_unless_they_are_as_steady_as_a_machine(real_data, wander, end_hz, flags):
    record = unrest.Record.quiet(1)
    record.trace.data[200_000:280_000] += record.rms * wandering_harmonics(80_000, 1.5, end_hz, record.rng, wander)
    rows = tremor_rows(faintwave.detect(record.trace, method="stalta"), record.trace.stats.starttime)
    assert rows["flags"].tolist() == [f"{flags} one_station"] * bool(flags)
    assert rows.start_s.tolist() == pytest.approx([2000] * bool(flags), abs=60)


@pytest.mark.slow
def test_tremor_that_lasts_for_days_does_not_become_the_background(real_data, tmp_path):
    network = Network.quiet(60, count=1).add(3 * 3600, 58 * 3600, 15, band=(1, 3))
    (row,) = tremor_rows(faintwave.detect(network.stream, tmp_path, method="stalta")).itertuples()
    assert (row.start_s, row.end_s) == pytest.approx((3 * 3600, 58 * 3600), abs=120)
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM frames").fetchone() == (52,)
