"""Ordinary station metadata give the right amplitude and direction, or a warning."""

import numpy as np
import pytest
from obspy import UTCDateTime
from obspy.core import inventory as xml
from obspy.io.xseed import Parser
from scipy import signal

import faintwave
from tests.synthetic import counts, trace, write

PLACES_M = [(0, 80), (70, 10), (20, -70), (-75, -20)]
COUNTS = counts(duration_s=300)


def sensor(name="XX.TEST..HDF", place_m=(0, 0), gain=400.0, unit="Pa", output="counts", year=2015, dip=-90):
    response = xml.Response(instrument_sensitivity=xml.InstrumentSensitivity(gain, 1, unit, output))
    where = place_m[1] / 110_574, place_m[0] / 111_319, (*place_m, 0)[2], 0
    _, station, location, code = name.split(".")
    return station, xml.Channel(code, location, *where, dip=dip, start_date=UTCDateTime(year, 1, 1), response=response)


def detect(folder, data, sensors, **settings):
    stations = [xml.Station(code, 0, 0, 0, [c for own, c in sensors if own == code]) for code in dict(sensors)]
    xml.Inventory([xml.Network("XX", stations)]).write(str(folder / "a.xml"), "STATIONXML")
    return faintwave.detect(data, inventory=folder / "a.xml", **{"method": "stalta"} | settings).to_pandas()


@pytest.fixture(scope="module")
def in_counts():
    return faintwave.detect(trace(COUNTS), method="stalta").to_pandas().amplitude


def element(number):
    return f"XX.ARR.0{number}.HDF"


def array(factors=(1, 1, 1, 1), peak=1000, names=element):
    """A burst from 120 degrees at 340 m/s."""
    rng, hz = np.random.default_rng(0), np.fft.rfftfreq(30_000, 0.01)
    burst = rng.standard_normal(30_000) * (abs(np.arange(30_000) - 15_000) < 500)
    burst = signal.sosfilt(signal.butter(4, (1.5, 4), "band", fs=100, output="sos"), burst)
    leads_s = np.array(PLACES_M) @ (np.sin(np.radians(120)), np.cos(np.radians(120))) / 340
    rows = np.fft.irfft(np.fft.rfft(peak * burst / abs(burst).max()) * np.exp(2j * np.pi * hz * leads_s[:, None]))
    rows = np.rint((rows + 10 * rng.standard_normal(rows.shape)) * np.array(factors)[:, None])
    return [trace(row, name=names(i)) for i, row in enumerate(rows)]


def beam(folder, data, sensors):
    (row,) = detect(folder, data, sensors, method="fisher").itertuples()
    assert (row.back_azimuth_deg, row.apparent_velocity_m_s) == (pytest.approx(120, abs=1.5), pytest.approx(340, abs=9))
    return row


@pytest.mark.parametrize(
    ("unit", "size", "name"),
    [
        *[("mPa", 1e-3, "Pa"), ("µbar", 0.1, "Pa"), ("N/M**2", 1, "Pa"), ("MBAR", 100, "Pa"), ("dyn/cm^2", 0.1, "Pa")],
        *[("m s-1", 1, "m/s"), ("NM/SEC", 1e-9, "m/s"), ("meters per second", 1, "m/s"), ("M/S**2", 1, "m/s**2")],
    ],
)
def test_units_in_any_spelling(tmp_path, in_counts, unit, size, name):
    table = detect(tmp_path, trace(COUNTS), [sensor(unit=unit)])
    assert set(table.unit) == {name}
    np.testing.assert_allclose(table.amplitude, in_counts / 400 * size)


@pytest.mark.parametrize(("stated", "words"), [({"output": "V"}, "ends in V"), ({"unit": "degC"}, "unit 'degC'")])
def test_a_sensitivity_that_cannot_be_used_is_named(tmp_path, caplog, in_counts, stated, words):
    np.testing.assert_allclose(detect(tmp_path, trace(COUNTS), [sensor(**stated)]).amplitude, in_counts)
    assert words in caplog.text


def test_of_epochs_that_overlap_the_later_holds(tmp_path, caplog, in_counts):
    table = detect(tmp_path, trace(COUNTS), [sensor(year=2020), sensor(gain=12_800), sensor(gain=1, year=2022)])
    np.testing.assert_allclose(table.amplitude, in_counts / 400)
    assert "overlap and disagree" in caplog.text
    turned = [sensor(element(i), (-north, east)) for i, (east, north) in enumerate(PLACES_M)]
    beam(tmp_path, array(), turned + [sensor(element(i), place, year=2020) for i, place in enumerate(PLACES_M)])
    assert "m apart" not in caplog.text


def test_samples_in_physical_units_are_not_scaled_again_but_filtered_counts_are(tmp_path, caplog, in_counts):
    np.testing.assert_allclose(detect(tmp_path, trace(COUNTS + 0.3), [sensor()]).amplitude, in_counts / 400, rtol=1e-3)
    assert not caplog.text
    np.testing.assert_allclose(detect(tmp_path, trace(COUNTS / 400), [sensor()]).amplitude, in_counts / 400, rtol=1e-3)
    assert "do not look like counts" in caplog.text
    in_nanometres = trace(COUNTS + 0.3)
    in_nanometres.stats.sac = {"idep": 7}
    table = detect(tmp_path, write(tmp_path / "a.sac", in_nanometres, format="SAC"), [sensor(unit="m/s")])
    np.testing.assert_allclose(table.amplitude, in_counts * 1e-9, rtol=1e-3)


def test_resp_and_dataless_seed_give_sensitivities(tmp_path, in_counts):
    fields = {
        "B050": {3: "TEST", 16: "XX"},
        "B052": {3: "??", 4: "HDF", 22: "2020,001,00:00:00", 23: "No Ending Time"},
        "B053": {3: "A", 4: 1, 5: "M/S - Velocity", 6: "COUNTS - Counts", 7: 1.0, 8: 1.0, 9: 0, 14: 0},
    }
    blocks = [*fields.items(), *(("B058", {3: stage, 4: 5e8, 5: 1.0, 6: 0}) for stage in (1, 0))]
    (tmp_path / "RESP").write_text("".join(f"{b}F{n:02}     Field: {v}\n" for b, own in blocks for n, v in own.items()))
    Parser(str(tmp_path / "RESP")).write_seed(str(tmp_path / "dataless"))
    for name in ("RESP", "dataless"):
        table = faintwave.detect(trace(COUNTS), inventory=tmp_path / name, method="stalta").to_pandas()
        np.testing.assert_allclose(table.amplitude, in_counts / 5e8)


@pytest.mark.parametrize("stated", [{"dip": 90}, {"gain": -400}])
def test_a_declared_polarity_is_followed_where_the_wave_is_too_weak_to_show_it(tmp_path, stated):
    sensors = [sensor(element(i), place, **stated if i == 0 else {}) for i, place in enumerate(PLACES_M)]
    beam(tmp_path, array((-1, 1, 1, 1), peak=35), sensors)


def test_elements_of_unlike_gain_give_the_true_pressure(tmp_path, caplog):
    sensors = [sensor(element(i), place, 400 * 4 ** (i // 2)) for i, place in enumerate(PLACES_M)]
    alike = beam(tmp_path, array(), [sensor(element(i), place) for i, place in enumerate(PLACES_M)])
    assert beam(tmp_path, array((1, 1, 4, 4)), sensors).amplitude == pytest.approx(alike.amplitude, rel=0.01)
    assert alike.amplitude == pytest.approx(2.5, rel=0.1)
    assert "rescaled" not in caplog.text


def test_an_element_never_takes_the_stations_place(tmp_path, caplog):
    others = [sensor(element(i), place) for i, place in enumerate(PLACES_M)][1:]
    assert beam(tmp_path, array(), [sensor("XX.ARR.00.BDF", PLACES_M[0]), *others]).channel.count(";") == 3
    assert beam(tmp_path, array(), others).channel.count(";") == 2
    assert "has no place for XX.ARR.00.HDF" in caplog.text


def test_elements_may_be_numbered_in_their_channel_codes(tmp_path):
    name = "XX.ARR..HD{}".format
    beam(tmp_path, array(names=name), [sensor(name(i), place) for i, place in enumerate(PLACES_M)])


def test_a_slope_is_warned_of(tmp_path, caplog):
    beam(tmp_path, array(), [sensor(element(i), (e, n, 900 + 0.364 * n)) for i, (e, n) in enumerate(PLACES_M)])
    assert "slope of 20 degrees, with 55 m of relief" in caplog.text


def test_a_table_in_kilometres(tmp_path):
    rows = "".join(f"{element(i)},{east / 1000},{north / 1000}\n" for i, (east, north) in enumerate(PLACES_M))
    (tmp_path / "a.csv").write_text("id,X (km),Y (km)\n" + rows)
    table = faintwave.detect(array(), inventory=tmp_path / "a.csv", method="fisher").to_pandas()
    assert table.apparent_velocity_m_s.tolist() == [pytest.approx(340, abs=5)]


def test_a_slight_slope_is_not_warned_of(tmp_path, caplog):
    beam(tmp_path, array(), [sensor(element(i), (e, n, 900 + 0.11 * n)) for i, (e, n) in enumerate(PLACES_M)])
    assert "slope" not in caplog.text


def test_the_first_stage_outweighs_an_overall_unit_that_disagrees(tmp_path, caplog):
    name, channel = sensor("XX.TEST..HNZ")
    channel.response = xml.Response.from_paz([], [], 400.0, 1.0, "M/S**2", "COUNTS", 1.0)
    right = detect(tmp_path, data := trace(COUNTS, name="XX.TEST..HNZ"), [(name, channel)])
    channel.response.instrument_sensitivity.input_units = "M/S"
    assert detect(tmp_path, data, [(name, channel)])[["amplitude", "unit"]].equals(right[["amplitude", "unit"]])
    assert "for M/S overall, but for M/S**2 in its first stage" in caplog.text
