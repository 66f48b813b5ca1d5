import logging

import numpy as np
import pytest

import faintwave
from faintwave.evaluation.simulation.plane_waves import POSITIONS_M
from testbed.arrays import SMALL_M, run, waves


def source(positions=SMALL_M, snr=3):
    return waves((150, 300, 70, snr), record_s=600, positions=positions)


def noise(trace, times=1):
    return times * 470 * np.random.default_rng(9).standard_normal(len(trace))


FAULTS = {
    "reversed": lambda trace: -trace.data,
    "dead": lambda trace: np.full(len(trace), 7.0),
    "dead,": lambda trace: noise(trace, 1e-3),
    "noisy": lambda trace: trace.data + noise(trace, 30),
    "rescaled": lambda trace: trace.data * 250,
    "gaps": lambda trace: np.where(abs(trace.times() - 300) < 100, np.nan, trace.data),
    "clock": lambda trace: np.roll(trace.data, 400),
}


@pytest.mark.parametrize("word", FAULTS)
@pytest.mark.parametrize("positions", [POSITIONS_M, SMALL_M[:4]], ids=["eight", "four"])
def test_a_faulty_element_is_named_and_the_rest_go_on(word, positions, caplog):
    stream = source(positions)
    stream[1].data = FAULTS[word](stream[1])
    events, _ = run(stream, method="fisher")
    assert events.back_azimuth_deg.tolist() == pytest.approx([70], abs=1)
    assert events.snr_db.item() == pytest.approx(20 * np.log10(3), abs=3)
    (warning,) = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert stream[1].id in warning
    assert word.strip(",") in warning


@pytest.mark.parametrize("positions", [POSITIONS_M, SMALL_M, SMALL_M[:3], SMALL_M[:4] / 4])
@pytest.mark.parametrize("snr", [0.01, 0.5, 20])
def test_sound_elements_are_left_alone(positions, snr, caplog):
    caplog.set_level(logging.INFO)
    run(source(positions, snr), method="fisher")
    assert len(caplog.messages) == 1


def test_two_reversed_elements(caplog):
    stream = source(POSITIONS_M, 0.7)
    for trace in stream[2:4]:
        trace.data *= -1
    assert run(stream, method="fisher")[0].back_azimuth_deg.tolist() == pytest.approx([70], abs=1)
    assert [message.split()[1] for message in caplog.messages if "reversed" in message] == [t.id for t in stream[2:4]]


def test_a_known_reversal_is_corrected_without_checks():
    stream = source()
    expected = run(stream, method="fisher")[1]
    stream[0].data *= -1
    assert run(stream, method="fisher", array={"check_elements": False, "reversed": ["AR01"]})[1].equals(expected)


@pytest.mark.parametrize("positions", [POSITIONS_M, SMALL_M / 3], ids=["wide", "small"])
@pytest.mark.parametrize("kind", ["copies", "in noise", "too fast"])
def test_a_signal_with_no_delay_has_no_azimuth(positions, kind, caplog):
    stream = waves((0, 500, 70, 2), record_s=500, positions=positions, velocity=3000 if kind == "too fast" else 1e9)
    for trace in stream if kind == "copies" else ():
        trace.data = stream[0].data.copy()
    events, beams = run(stream)
    assert events.empty
    assert beams[beams["rank"] == 1].back_azimuth_deg.isna().all()
    assert any("no azimuth" in message for message in caplog.messages)


def without_coordinates(stream):
    for trace in stream:
        del trace.stats.coordinates
    return stream


def with_two_dead(stream):
    stream[0].data[:] = stream[1].data[:] = 0
    return stream


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        (lambda: source()[:2], "three or more elements"),
        (lambda: without_coordinates(source()), "no coordinates for XX.AR01..BDF.*--inventory"),
        (lambda: source(np.outer([0, 1, 2.5, 4], [30.0, 40])), "collinear"),
        (lambda: source(np.zeros((4, 2))), "fewer than three different places"),
        (lambda: with_two_dead(source(SMALL_M[:4])), "never has three usable elements.*AR01.*AR02"),
        (lambda: waves(record_s=20), "longer record"),
    ],
)
def test_what_cannot_be_beamformed_is_explained(stream, message):
    with pytest.raises(faintwave.InputError, match=message):
        faintwave.detect(stream(), method="hough")


def test_auto_scans_collinear_elements_one_by_one(caplog):
    catalog = faintwave.detect(source(np.outer([0, 1, 2.5], [30.0, 40]), 10))
    assert set(catalog.to_pandas().method) == {"coherence"}
    assert any("collinear" in message and "on its own" in message for message in caplog.messages)


def test_auto_scans_a_far_station_beside_the_array():
    events, _ = run(source(np.array([*SMALL_M, (6000, 0)]), 10))
    assert sorted({channel.count(";") for channel in events.channel}) == [0, 5]


def test_a_run_refuses_other_coordinates(tmp_path):
    run(source(), output=tmp_path, method="fisher")
    with pytest.raises(faintwave.InputError, match="other coordinates"):
        run(source(SMALL_M * 1.1), output=tmp_path, method="fisher")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"array": {"window_s": 0.5}}, "array.window_s from"),
        ({"array": {"azimuth_step_deg": 0.1, "velocity_step_m_s": 0.001}}, "Raise array.azimuth_step_deg"),
        ({"array": {"velocity_m_s": [450, 250]}}, "lower of velocity_m_s first"),
        ({"hough": {"k": 20, "n": 14}}, "20 windows out of 14"),
        ({"hough": {"n": 2}}, "Raise hough.n"),
        ({"sources": [{"name": "A", "lat": 1}]}, "either lat and lon"),
        ({"sources": [{"name": "A", "latitude": 1}]}, "Did you mean 'sources.lat'"),
        ({"sources": [{"name": "A", "east_m": 1, "north_m": 2}]}, "elements have lat and lon"),
    ],
)
def test_wrong_settings_are_explained(settings, message):
    with pytest.raises(faintwave.InputError, match=message):
        run(source(), method="hough", **settings)
