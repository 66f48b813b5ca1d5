"""What becomes an event, through the whole of `detect`."""

import numpy as np
import obspy
import pandas
import pytest

import faintwave
from tests import synthetic
from tests.events.association.simulated import add, burst, inventory, network, origins
from tests.synthetic import START, trace

ORIGINS_S = [100, 330, 599.5, 810, 1050]  # The third's arrivals lie on both sides of an epoch's end.
pytestmark = pytest.mark.usefixtures("no_report")


def detect(data, **settings):
    return faintwave.detect(data, **settings).to_pandas()


@pytest.mark.parametrize("has_places", [False, True])
def test_each_earthquake_is_one_row_at_its_p_wave_and_local_bursts_are_none(tmp_path, has_places):
    stream = network(ORIGINS_S, 30, count=5, codes=("HHZ", "HHN"), gusts=12, with_s=True)
    catalog = faintwave.detect(stream, inventory=inventory(tmp_path) if has_places else None)
    table = catalog.to_pandas()
    np.testing.assert_allclose(origins(table), ORIGINS_S, atol=0.2)
    assert (set(table.stations), set(table.method), table["flags"].isna().all()) == ({5}, {"network"}, True)
    everything = catalog.to_pandas(unconfirmed=True)
    aside = everything[everything["flags"] == "unconfirmed"]
    assert len(everything) - 5 == len(aside) > 80
    assert aside.event_id.isna().all()
    assert f"Set aside: {len(aside)} detections" in repr(catalog)


def test_events_too_weak_for_any_station_are_found():
    origins_s = np.arange(100, 3500, 230)
    stream = network(origins_s, 3, count=6, duration_s=3600, band=(2, 10))
    on_the_best_channel = detect(stream, association={"enabled": False}).channel.value_counts().max()
    found_s = origins(detect(stream))
    assert len(found_s) >= max(12, 2 * on_the_best_channel)
    assert abs(found_s[:, None] - origins_s).min(axis=1).max() < 1.5


def test_the_components_of_a_station_are_one_witness():
    stream = network(count=3, codes=("HHZ", "HHN", "HHE"))
    for component in stream[:3]:
        add(component.data, 300, burst(np.random.default_rng(1), 1e4))
    assert detect(stream).empty
    assert origins(detect(stream[:3])) + 0.4 == pytest.approx([300], abs=0.1)


@pytest.mark.parametrize("sizes", [(30, 30), (10, 300), (100, 60)])
def test_two_events_a_few_seconds_apart_stay_two(sizes):
    np.testing.assert_allclose(origins(detect(network([300, 305], sizes))), [300, 305], atol=0.2)


@pytest.mark.parametrize("count", [2, 3])
def test_a_swarm_of_unlike_events_of_one_size_does_not_hide_itself(count):
    origins_s = np.cumsum(np.random.default_rng(0).uniform(12, 24, 60))
    found_s = origins(detect(network(origins_s, count=count)))
    assert len(found_s) >= 57
    assert abs(found_s[:, None] - origins_s).min(axis=1).max() < 0.3


def test_a_station_whose_neighbours_are_down_stands_alone():
    stream = network([200, 900], 30, count=3)
    for other in stream[1:]:
        other.data[50_000:] = np.nan
    table = detect(stream)
    np.testing.assert_allclose(origins(table), [200, 900], atol=0.2)
    assert (table.stations.tolist(), table["flags"].tolist()[1]) == ([3, 1], "one_station")
    assert len(detect(stream, association={"min_stations": 2})) == 1


@pytest.mark.slow
def test_the_rate_holds_among_local_bursts_while_stations_come_and_go():
    stream = network(count=5, duration_s=6 * 3600, gusts=600)
    stream[0].data[: 100 * 7000], stream[1].data[100 * 10_000 :] = np.nan, np.nan
    table = detect(stream, false_alarms="8/hour")
    assert 48 / 2 < len(table) < 48 * 1.5
    assert table.false_alarms_per_day.max() <= 8 * 24
    assert table.family.isna().all()  # Among so many knocks a few are alike by chance.


def test_events_and_ids_depend_on_no_chunk_worker_or_resume(tmp_path):
    stream = network(ORIGINS_S, gusts=5)
    whole = detect(stream, noise={"epoch_s": 300})
    assert whole.event_id.is_unique
    np.testing.assert_allclose(origins(whole), ORIGINS_S, atol=0.2)
    for part in (stream[:1], stream.slice(None, START + 700), stream):
        resumed = detect(part, output=tmp_path, noise={"epoch_s": 300}, chunk_s=300, workers=1)
    pandas.testing.assert_frame_equal(resumed, whole)


def test_picks_and_the_flags_of_the_commands(tmp_path, command):
    data = synthetic.write(tmp_path / "a.mseed", *network(ORIGINS_S[:2], gusts=3))
    assert command("detect", data, "-o", tmp_path / "run")[0] == 0
    events, picks = (pandas.read_csv(tmp_path / "run" / name) for name in ("detections.csv", "picks.csv"))
    assert picks.event_id.tolist() == events.event_id.repeat(4).tolist()
    delays_s = [obspy.UTCDateTime(time) - START - 100 for time in picks.time[:4]]
    assert (delays_s, set(picks.phase)) == (pytest.approx([0.4, 0.9, 1.1, 0.88], abs=0.1), {"P"})
    assert "Wrote 14 rows" in command("export", tmp_path / "run", "--unconfirmed", "-o", tmp_path / "all.csv")[1]
    assert "4 stations: 0 events" in command("detect", data, "-o", tmp_path / "run", "--min-stations", 5)[1]


def test_an_explosions_ground_wave_and_air_wave_are_one_event(tmp_path):
    rng, (ground, air) = np.random.default_rng(0), np.random.default_rng(1).standard_normal((2, 120_000))
    for origin_s in (200, 800):
        add(ground, origin_s + 2000 / 2500, burst(rng, 40))
        add(ground, origin_s + 2000 / 340, burst(rng, 40, 0.3))
        add(air, origin_s + 2000 / 340, burst(rng, 100, 0.3))
    stream, vent = (
        [trace(ground, name="XX.S0..HHZ"), trace(air, name="XX.S0..HDF")],
        {"name": "Vent", "east_m": 2000, "north_m": 0},
    )
    table = detect(stream, inventory=inventory(tmp_path), sources=[vent])
    np.testing.assert_allclose(origins(table) + 0.4, [200.8, 800.8], atol=0.1)
    assert (set(table.channel), set(table.source)) == ({"XX.S0..HDF;XX.S0..HHZ"}, {"Vent"})


def test_a_gust_on_close_microphones_is_no_event_and_a_sound_wave_is():
    rng, waves = np.random.default_rng(0), np.random.default_rng(1).standard_normal((3, 120_000))
    for at_s in np.arange(30, 1170, 25):
        sound = burst(rng, 40)
        for number, values in enumerate(waves):
            add(values, at_s + 0.05 * number, sound if at_s in (330, 830) else burst(rng, 40))
    table = detect([trace(values, name=f"XX.MIC.0{number}.HDF") for number, values in enumerate(waves)])
    np.testing.assert_allclose(origins(table) + 0.4, [330, 830], atol=0.2)
    assert set(table.method) == {"coherence"}


def test_one_source_is_one_family_and_a_calibration_pulse_is_flagged():
    onsets_s = np.cumsum(np.random.default_rng(0).uniform(30, 60, 24)) // 20 * 20 + np.linspace(5, 12, 24) ** 1.1
    stream = [trace(synthetic.samples(onsets_s=onsets_s + i, seed=i), name=f"XX.S{i}..HDF") for i in range(3)]
    for at_s in np.arange(20, 1190, 100):
        add(stream[2].data, at_s, 900 * synthetic.pulse(np.arange(300) / 100, 1.6))
    table = detect(stream)
    flags = table["flags"].fillna("").str.replace("family_index", "").str.strip()
    assert table.groupby(["family", "stations", flags]).size().to_dict() == {
        ("F1", 3, ""): 24,
        ("F2", 1, "one_station periodic"): 12,
    }


def test_a_wave_that_shakes_seismometers_and_microphones_alike_is_one_event():
    table = detect(network(ORIGINS_S, count=3, codes=("HHZ", "HDF")))
    np.testing.assert_allclose(origins(table), ORIGINS_S, atol=0.2)
    assert set(table.channel.str.count(";")) == {5}


def test_clear_events_on_three_stations_pass_a_rate_that_ranks_cannot_reach():
    np.testing.assert_allclose(origins(detect(network(ORIGINS_S, count=3), false_alarms="1/year")), ORIGINS_S, atol=0.2)
