"""One wrong station is named and spoils nothing, and bounds hold where the geometry is poor."""

import numpy as np
import obspy
import pytest

import faintwave
from faintwave.base.errors import InputError
from testbed.earthquakes import START, Volcano, matched, place


def recorded(volcano):
    sources = volcano.sources(12, (0, 3), (1, 5), (1, 1.8))
    sources["at_s"] += np.random.default_rng(0).uniform(0, 10, len(sources))
    return sources, volcano.record(sources)


def assert_right(catalog, sources):
    table = catalog.to_pandas()
    pairs = matched(table, sources)
    assert len(table) == len(pairs) == len(sources)
    assert pairs.miss_km.median() < 0.4
    return pairs


@pytest.mark.parametrize("late_s", [18, -40])
def test_a_clock_that_was_always_wrong(tmp_path, late_s):
    sources, stream = recorded(volcano := Volcano(0, 6, "Z"))
    for trace in stream.select(station="S2"):
        trace.stats.starttime += late_s
    catalog = faintwave.detect(stream, inventory=volcano.write_table(tmp_path / "a.csv"))
    assert_right(catalog, sources)
    (row,) = catalog.health().query("problem != 'no_data'").itertuples()
    assert (row.channel[:5], row.problem) == ("XX.S2", "clock")
    assert float(row.detail.split()[2]) == pytest.approx(abs(late_s), abs=2)


def test_a_late_p_wave_is_not_taken_for_an_s_wave(tmp_path):
    sources, stream = recorded(volcano := Volcano(1, 6, clocks_s={"XX.S1": 1.5}))
    assert_right(faintwave.detect(stream, inventory=volcano.write_table(tmp_path / "a.csv")), sources)


def test_a_wrong_sign_and_a_wrong_response(tmp_path):
    sources, stream = recorded(volcano := Volcano(0, 6, "Z"))
    volcano.stations.loc[2, "lat"] *= -1
    volcano.gains[3] /= 1000
    catalog = faintwave.detect(stream, inventory=volcano.write_station_xml(tmp_path / "a.xml"))
    pairs = assert_right(catalog, sources)
    assert abs(pairs.magnitude - pairs.true_magnitude).max() < 0.6
    assert [(row.channel[:5], row.problem) for row in catalog.health().itertuples()] == [("XX.S2", "position")]
    assert "Left out of sizes: XX.S3" in str(catalog)


def test_stations_on_a_line(tmp_path):
    volcano = Volcano(0, 6)
    volcano.stations["lat"], volcano.stations["lon"] = place(np.linspace(-8, 8, 6), 0.02 * (-1) ** np.arange(6))
    volcano.stations["elevation_m"] = 1000.0
    sources, stream = recorded(volcano)
    pairs = matched(faintwave.detect(stream, inventory=volcano.write_table(tmp_path / "a.csv")).to_pandas(), sources)
    assert pairs["flags"].str.contains("stations_in_line").sum() == len(sources)
    assert (pairs.miss_km > pairs.horizontal_error_km).sum() <= 2


def test_a_leap_second_is_flagged_and_one_position_for_all_is_refused(tmp_path):
    sources, stream = recorded(volcano := Volcano(0, 5, "Z"))
    for trace in stream:
        trace.stats.starttime += obspy.UTCDateTime(2017, 1, 1) - START - sources.at_s[4] - 1.5
    table = faintwave.detect(stream, tmp_path / "run", inventory=volcano.write_table(tmp_path / "a.csv")).to_pandas()
    assert np.flatnonzero(table["flags"].str.contains("leap_second", na=False)).tolist() == [4]
    volcano.stations[["lat", "lon"]] = 46.0, 8.0
    with pytest.raises(InputError, match="all have the same position"):
        faintwave.locate(tmp_path / "run", inventory=volcano.write_table(tmp_path / "b.csv"))
    assert faintwave.Catalog.open(tmp_path / "run").to_pandas().equals(table)
