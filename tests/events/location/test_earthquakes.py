"""Origins and magnitudes of simulated earthquakes, through the whole of `detect`, `locate` and `watch`."""

import re
import shutil

import numpy as np
import obspy
import pandas
import pytest
from obspy.core.event import Event, Origin
from obspy.geodetics import gps2dist_azimuth

import faintwave
from testbed.earthquakes import GEOPHONE, START, WOOD_ANDERSON, Volcano, half_swing, matched, ml_of, through
from testbed.seedlink_server import Server, records_of
from tests.events.association import simulated
from tests.watching import wait_for, watching

pytestmark = pytest.mark.usefixtures("no_report")


def stated(catalog, pattern):
    return float(re.search(pattern, repr(catalog))[1])


def test_events_are_where_they_were_and_a_late_clock_is_named(volcano):
    pairs = matched(volcano.catalog.to_pandas(), volcano.sources)
    assert len(pairs) == len(volcano.catalog) >= 33
    assert pairs.miss_km.median() < 0.2
    assert np.mean(pairs.miss_km < pairs.horizontal_error_km) >= 0.8
    assert np.mean((pairs.depth_km - pairs.true_depth_km).abs() < pairs.depth_error_km) >= 0.8
    after_s = pairs.origin_time.astype("int64") / 1e9 - START.timestamp - pairs.true_at_s
    assert after_s.abs().median() < 0.06
    assert stated(volcano.catalog, r"XX.S3 is always (.*) s late") == pytest.approx(0.6, abs=0.05)
    assert stated(volcano.catalog, r"uniform, with P at (.*?) km/s") == pytest.approx(4.2, rel=0.03)


def test_each_station_has_one_p_and_its_s_is_from_a_horizontal(volcano):
    picks = volcano.catalog.picks().assign(station=lambda table: table.channel.str[:5])
    assert not picks.duplicated(["event_id", "station", "phase"]).any()
    assert picks[picks.phase == "S"].channel.str[-1].isin(["N", "E"]).mean() > 0.9
    assert picks[picks.weight > 0].residual_s.abs().median() < 0.03


def test_magnitudes_hold_from_the_noise_up(volcano):
    pairs = matched(volcano.catalog.to_pandas(), volcano.sources)
    assert set(pairs.magnitude_type) == {"ML"}
    errors, has_no_place = (
        (pairs.magnitude - pairs.true_magnitude).abs(),
        pairs["flags"].str.contains("assumed_distance"),
    )
    assert errors[~has_no_place].max() <= 0.2
    assert (has_no_place.sum() <= 1, errors.max() <= 0.4) == (True, True)


def test_the_frequency_index_of_a_family_does_not_fall_with_its_members_size(volcano):
    family = volcano.sources[24:]
    clean, indices = volcano.simulation.record(family[:1].assign(at_s=5, magnitude=2), noise_m_s=0), []
    for trace in clean:
        spectrum = abs(np.fft.rfft(through(trace.data, GEOPHONE["poles"], [-0.1, -0.1])))
        hz = np.fft.rfftfreq(len(trace), 0.01)
        indices.append(np.log10(spectrum[(hz >= 5) & (hz <= 10)].mean() / spectrum[(hz >= 1) & (hz <= 2.5)].mean()))
    pairs = matched(volcano.catalog.to_pandas(), family)
    assert pairs.true_magnitude.min() < 0
    np.testing.assert_allclose(pairs.frequency_index, np.median(indices), atol=0.15)


def test_ml_is_what_obspy_gives(volcano):
    stream, stations = volcano.stream.select(component="[NE]").copy(), volcano.simulation.stations.set_index("id")
    stream.remove_response(obspy.read_inventory(volcano.stations), pre_filt=(0.2, 0.4, 40, 48), taper_fraction=0.01)
    stream.simulate(paz_simulate=WOOD_ANDERSON, taper_fraction=0.01)
    for row in volcano.catalog.to_pandas().query("magnitude > 0.7").itertuples():
        by_station, onset = [], obspy.UTCDateTime(row.time.timestamp())
        for name, station in stations.iterrows():
            across_km = gps2dist_azimuth(row.lat, row.lon, station.lat, station.lon)[0] / 1000
            peaks_m = [half_swing(trace.data) for trace in stream.select(station=name[3:]).slice(onset, onset + 12)]
            by_station.append(
                ml_of(np.array(peaks_m), np.hypot(across_km, row.depth_km + station.elevation_m / 1000)).mean()
            )
        assert row.magnitude == pytest.approx(np.median(by_station), abs=0.05)


@pytest.mark.slow
def test_coordinates_that_come_later_give_the_same_places(volcano, tmp_path, command):
    before = faintwave.detect(volcano.stream, tmp_path)
    assert before.to_pandas().lat.isna().all()
    assert "No coordinates for the stations" in repr(before)
    relative = matched(before.to_pandas(), volcano.sources)
    assert (relative.magnitude - relative.true_magnitude).std() < 0.2
    status, out, _ = command("locate", tmp_path, "--inventory", volcano.stations)
    assert (status, "Located: 3" in out) == (0, True)
    pairs = matched(
        pandas.read_csv(tmp_path / "detections.csv", parse_dates=["time"]).astype({"time": "datetime64[ns, UTC]"}),
        volcano.sources,
    )
    assert pairs.miss_km.median() < 0.2
    assert set(pairs.magnitude_type) == {"ML"}
    assert (pairs.magnitude - pairs.true_magnitude).abs().median() < 0.1
    assert faintwave.Catalog.open(tmp_path).to_pandas().event_id.tolist() == before.to_pandas().event_id.tolist()


@pytest.mark.slow
def test_a_run_keeps_its_model_until_it_is_given_another(volcano, tmp_path):
    run, model = shutil.copytree(volcano.run, tmp_path / "run"), volcano.simulation.write_model(tmp_path / "a.csv", 0.1)
    scaled = faintwave.locate(run, velocity_model=model)
    assert stated(scaled, "with P (.*?)%") == pytest.approx(-9, abs=2.5)
    table = scaled.to_pandas()
    model.unlink()
    pandas.testing.assert_frame_equal(faintwave.detect(volcano.stream, run).to_pandas(), table)
    law = faintwave.locate(run, location={"ml_at_100_km": 3.5}).to_pandas()
    np.testing.assert_allclose(law.magnitude, table.magnitude + 0.5, atol=1e-6)
    back = faintwave.locate(run, velocity_model=False, location={"ml_at_100_km": 3})
    pandas.testing.assert_frame_equal(back.to_pandas(), volcano.catalog.to_pandas())


def test_a_run_that_grows_is_located_as_one_that_is_made_at_once(tmp_path):
    volcano = Volcano(1, 5, "Z")
    stream, stations = (
        volcano.record(volcano.sources(14, magnitudes=(1, 2), apart_s=60)),
        volcano.write_table(tmp_path / "a.csv"),
    )
    later = stream.copy()
    for trace in later:
        trace.stats.starttime += 86400
    settings = {"inventory": stations, "method": "stalta"}
    for part in (later, stream):
        grown = faintwave.detect(part, tmp_path / "run", **settings).to_pandas()
    pandas.testing.assert_frame_equal(grown, faintwave.detect(stream + later, **settings).to_pandas())
    assert grown.lat.notna().sum() >= 20


def test_clipped_stations_are_left_out_of_the_size_and_flagged(volcano):
    stream = volcano.stream.slice(endtime=START + 620).copy()
    for trace in stream.select(station="S[0-3]"):
        trace.data = trace.data.clip(*np.quantile(trace.data, [0.004, 0.996]).astype(int))
    pairs = matched(faintwave.detect(stream, inventory=volcano.stations).to_pandas(), volcano.sources).query(
        "true_magnitude > 2.5"
    )
    assert len(pairs) >= 3
    assert pairs["flags"].str.contains("clipped").all()
    np.testing.assert_allclose(pairs.magnitude, pairs.true_magnitude, atol=0.2)


def test_without_a_model_a_gradient_is_found_and_the_bounds_hold(tmp_path):
    volcano = Volcano(2, gradient=0.08)
    sources = volcano.sources(24, magnitudes=(0.7, 2), apart_s=20)
    catalog = faintwave.detect(volcano.record(sources), inventory=volcano.write_table(tmp_path / "a.csv"))
    pairs = matched(catalog.to_pandas(), sources)
    assert "more each km down" in repr(catalog)
    assert np.mean((pairs.depth_km - pairs.true_depth_km).abs() < pairs.depth_error_km) >= 0.8
    assert pairs.depth_error_km.median() < 1


def test_far_events_and_stations_on_a_line_get_no_confident_wrong_place(tmp_path):
    volcano = Volcano(3, 5, "Z")
    far = volcano.sources(10, radii_km=(40, 60), magnitudes=(2.2, 3), apart_s=60)
    pairs = [
        matched(
            faintwave.detect(volcano.record(far), inventory=volcano.write_table(tmp_path / "a.csv")).to_pandas(),
            far,
            20,
        )
    ]
    volcano.stations["lat"] = volcano.stations.lat.mean()
    near = volcano.sources(10, radii_km=(3, 5), magnitudes=(1, 2))
    pairs += [
        matched(
            faintwave.detect(volcano.record(near), inventory=volcano.write_table(tmp_path / "a.csv")).to_pandas(), near
        )
    ]
    for table in pairs:
        is_wrong = (table.miss_km > 1.5 * table.horizontal_error_km) & table.lat.notna()
        assert len(table) >= 8
        assert table["flags"][is_wrong].fillna("").str.contains("outside_network|few_picks").all()


def test_stations_in_metres_give_places_in_metres(tmp_path):
    stream = simulated.network(np.arange(60, 500, 60), 40, count=6, duration_s=600)
    table = faintwave.detect(stream, inventory=simulated.inventory(tmp_path)).to_pandas()
    assert table.lat.isna().all()
    assert (np.hypot(table.east_m, table.north_m) < np.minimum(500, 1000 * table.horizontal_error_km)).all()


def test_a_live_event_is_announced_with_its_place_and_size(volcano, tmp_path):
    records = (record for trace in volcano.stream for record in records_of(trace.slice(endtime=START + 260)))
    records = sorted(records, key=lambda record: record.end_ns)
    with Server(4) as server, watching(server.address, tmp_path, inventory=volcano.stations) as lines:
        wait_for(server.streaming.is_set)
        server.publish(records)
        wait_for(lambda: len({line["id"] for line in lines if line["lat"]}) >= 6)
        announced = list(lines)
    newest = pandas.DataFrame({line["id"]: line for line in announced}.values())
    pairs = matched(newest.assign(time=pandas.to_datetime(newest.time).astype("datetime64[ns, UTC]")), volcano.sources)
    assert pairs.provisional.all()
    assert pairs.miss_km.median() < 1
    assert (pairs.magnitude - pairs.true_magnitude).abs().median() < 0.2


def test_a_station_with_a_wrong_sign_is_named(volcano):
    stations = volcano.simulation.stations.copy()
    stations.loc[4, "lat"] *= -1
    notes = faintwave.detect(volcano.stream.slice(endtime=START + 90), inventory=stations, method="stalta").notes
    assert any(re.search(r"puts XX.S4 \d{4,} km from the other stations", note) for note in notes)


def test_origin_times_are_scored_against_origin_times(volcano):
    truth = obspy.Catalog([Event(origins=[Origin(time=START + at_s)]) for at_s in volcano.sources.at_s])
    assert faintwave.score(volcano.catalog, truth, tolerance=0.2, origins=True).true_positives >= 30
    assert faintwave.score(volcano.catalog, truth, tolerance=0.2).true_positives == 0


def test_a_catalog_in_memory_takes_coordinates_afterwards(volcano):
    catalog = faintwave.detect(volcano.stream.slice(endtime=START + 330))
    assert catalog.to_pandas().lat.isna().all()
    located = faintwave.locate(catalog, inventory=volcano.simulation.stations).to_pandas()
    assert matched(located, volcano.sources).miss_km.median() < 0.5
