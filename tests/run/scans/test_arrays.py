import numpy as np
import obspy
import pandas
import pytest

import faintwave
from faintwave.evaluation.simulation import plane_waves
from faintwave.evaluation.simulation.scenarios import simulate
from testbed.arrays import QUICK, SMALL_M, run, stream_of, waves

PAPER = {"method": "hough", "published": True}


def test_the_paper_a_day_of_noise_has_no_line():
    events, beams = run(stream_of(simulate("array-noise")), **PAPER)
    assert len(beams) > 6740
    assert events.empty
    assert not beams.on_line.any()


@pytest.mark.parametrize(("scenario", "share", "windows"), [("array-long", 0.8, 54), ("array-pulses", 0.75, 16)])
def test_the_paper_weak_signals(scenario, share, windows):
    stream = stream_of(simulate(scenario))
    events, beams = run(stream, **PAPER)
    assert beams.snr[beams.on_line].median() < 0.55
    assert beams.on_line.sum() >= share * windows
    assert events.back_azimuth_deg.tolist() == pytest.approx([90])
    assert (events.threshold.item(), events.statistic.item()) == (10, 14)
    assert run(stream, method="fisher", published=True)[0].empty


def test_the_published_fisher_rule_is_an_snr_of_1():
    events, _ = run(waves((200, 60, 40, 1.5), (600, 60, 40, 0.7)), method="fisher", published=True)
    assert events[["start_s", "threshold"]].to_numpy().tolist() == [[pytest.approx(200, abs=2), 9]]
    assert len(run(waves((200, 60, 40, 1.5), (600, 60, 40, 0.7)), method="fisher")[0]) == 2


@pytest.mark.parametrize("seed", range(3))
def test_a_long_source_at_an_snr_of_a_quarter(seed):
    events, _ = run(waves((150, 700, 131, 0.25), seed=seed))
    assert events.back_azimuth_deg.tolist() == pytest.approx([131], abs=1)
    assert events.end_s.item() - events.start_s.item() == pytest.approx(700, abs=150)


@pytest.mark.parametrize(
    ("snr", "positions"), [(0.6, plane_waves.POSITIONS_M), (20, plane_waves.POSITIONS_M), (2, SMALL_M)]
)
def test_two_sources_6_db_apart(snr, positions):
    events, beams = run(waves((150, 700, 90, snr), (150, 700, 215, snr / 2), positions=positions))
    assert sorted(events.back_azimuth_deg) == pytest.approx([90, 215], abs=2)
    assert beams[beams.on_line & (beams["rank"] == 2)].back_azimuth_deg.median() == pytest.approx(215, abs=2)


@pytest.mark.parametrize("positions", [plane_waves.POSITIONS_M, SMALL_M], ids=["wide", "small"])
def test_a_strong_source_on_imperfect_elements_has_no_ghost(positions):
    stream, rng = waves((150, 700, 359.8, 30), positions=positions), np.random.default_rng(0)
    for trace in stream:
        trace.data *= rng.uniform(0.8, 1.25)
        trace.stats.starttime += rng.normal(0, 0.004)
    events, _ = run(stream)
    assert len(events) == 1
    assert abs((events.back_azimuth_deg.item() + 180) % 360 - 180) < 1
    assert [events.start_s.item(), events.end_s.item()] == pytest.approx([150, 850], abs=3)


def test_explosions_stay_apart_from_each_other_and_from_tremor_at_their_vent():
    onsets = [300, 420, 540, 660]
    events, _ = run(waves((100, 800, 60, 0.8), *[(t, 4, 60, 15) for t in onsets], positions=SMALL_M))
    assert events.method.tolist() == ["hough", *["fisher"] * 4]
    assert events.start_s.tolist()[1:] == pytest.approx(onsets, abs=0.7)


@pytest.mark.slow
def test_an_event_across_epochs_is_one_row_however_the_run_is_made(tmp_path):
    stream = waves((1500, 2500, 200, 0.7), (3590, 25, 20, 5), record_s=4500, positions=SMALL_M)
    whole, beams = run(stream)
    assert whole.back_azimuth_deg.tolist() == pytest.approx([200, 20], abs=1)
    assert [whole.start_s[0], whole.end_s[0]] == pytest.approx([1500, 4000], abs=15)
    for other, other_beams in (run(stream, chunk_s=1800, workers=1), run(stream, chunk_s=1e5, workers=3)):
        assert other.equals(whole)
        assert other_beams.equals(beams)
    run(stream, output=tmp_path, start="2020-01-01T00:41")
    run(stream, output=tmp_path, end="2020-01-01T00:20")
    resumed, resumed_beams = run(stream, output=tmp_path)
    assert resumed_beams.fisher.equals(beams.fisher)
    pandas.testing.assert_frame_equal(*(t[["time", "end", "back_azimuth_deg", "amplitude"]] for t in (resumed, whole)))


def test_scale_does_not_matter():
    stream = waves((150, 400, 300, 1), record_s=600, positions=SMALL_M)
    events, beams = run(stream, method="fisher")
    for trace in stream:
        trace.data = trace.data * 1e-30 + 1e-24
    scaled, scaled_beams = run(stream, method="fisher")
    assert scaled.time.equals(events.time)
    np.testing.assert_allclose(scaled.amplitude, 1e-30 * events.amplitude, rtol=1e-3)
    np.testing.assert_allclose(scaled_beams.fisher, beams.fisher, rtol=1e-3)


def test_a_seismic_array():
    stream = waves((100, 30, 305, 2), record_s=300, velocity=4200)
    for trace in stream:
        trace.stats.channel = "BHZ"
    events, _ = run(stream)
    assert events.back_azimuth_deg.tolist() == pytest.approx([305], abs=1)
    assert events.apparent_velocity_m_s.item() == pytest.approx(4200, rel=0.03)


def test_named_sources():
    sources = [
        {"name": "Vent", "lat": 0.0, "lon": 0.2},
        {"name": "Glacier", "azimuth_deg": [340, 15]},
        {"name": "Quiet", "lat": -0.3, "lon": 0.0},
    ]
    stream = waves((50, 30, 90, 3), (200, 30, 5, 3), (350, 30, 250, 3), record_s=450, positions=SMALL_M)
    assert run(stream, method="fisher", sources=sources)[0].source.fillna("").tolist() == ["Vent", "Glacier", ""]


def test_the_written_beam_is_the_wave_at_the_centre(tmp_path):
    rng = np.random.default_rng(0)
    wave = plane_waves.continuous(rng, 300, "", 0, 300, 250, 2)
    stream = stream_of(plane_waves.on_array(rng, 300, [wave]))
    faintwave.detect(stream, tmp_path, array={"write_beam": True}, hough=QUICK)
    (beam,) = obspy.read(tmp_path / "beam" / "*.mseed")
    truth = obspy.Trace(300 * wave.samples, stream[0].stats).filter("bandpass", freqmin=1, freqmax=5)
    truth = truth.slice(beam.stats.starttime, beam.stats.endtime).data
    assert np.std(beam.data - truth) / np.std(truth) == pytest.approx(1 / 2 / 8**0.5, rel=0.15)


def test_brp_agrees_with_timefisher(real_data):
    start_ns = obspy.UTCDateTime("2012-04-09T18:00").ns
    events, beams = run(real_data / "brp-array", start_ns)
    reference = pandas.read_csv(real_data / "reference" / "brp-fisher.csv").query("fisher > 20")
    ours = beams[beams["rank"] == 1].set_index("time_s").loc[reference.window_centre_s]
    assert len(ours) > 20
    np.testing.assert_allclose(ours.back_azimuth_deg, reference.back_azimuth_deg, atol=3)
    for time_s, azimuth in ((425, 319), (700, 250), (820, 322)):
        during = events[(events.start_s < time_s) & (events.end_s > time_s)]
        assert (abs(during.back_azimuth_deg - azimuth) < 3).sum() == 1


@pytest.mark.parametrize("inventory", ["coords_latlon.csv", "coords_xy.csv"])
def test_adak_gives_bogoslof_and_names_the_reversed_element(real_data, inventory, caplog):
    folder = real_data / "adak-array"
    events, _ = run(folder, obspy.UTCDateTime("2017-06-10T13:50").ns, inventory=folder / inventory)
    strongest = events.loc[events.snr_db.idxmax()]
    assert strongest.back_azimuth_deg == pytest.approx(65, abs=3)
    assert [strongest.start_s, strongest.end_s] == pytest.approx([400, 720], abs=60)
    assert [message.split()[1] for message in caplog.messages if "reversed" in message] == ["AV.ADKI.02.BDF"]


def test_park_gives_its_weak_line(real_data):
    folder = real_data / "park-array"
    events, _ = run(folder, inventory=folder / "XP_PARK_inventory.xml")
    strongest = events.loc[events.snr_db.idxmax()]
    assert (strongest.method, strongest.back_azimuth_deg) == ("hough", pytest.approx(280, abs=3))
    assert strongest.end_s - strongest.start_s > 850


def test_coordinates_in_km_on_the_traces_serve_as_for_obspy():
    stream = waves((200, 60, 40, 1.5), positions=SMALL_M)
    for trace, (east_m, north_m) in zip(stream, SMALL_M, strict=True):
        trace.stats.coordinates = {"x": east_m / 1000, "y": north_m / 1000}
    assert faintwave.detect(stream).to_pandas().back_azimuth_deg.tolist() == pytest.approx([40], abs=2)
