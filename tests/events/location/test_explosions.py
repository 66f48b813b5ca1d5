"""Sources of infrasound: on a local network, and by crossing the back azimuths of arrays."""

import numpy as np
import pytest
from obspy.core import inventory as xml
from obspy.geodetics import gps2dist_azimuth

import faintwave
from faintwave.data.waveforms.geometry import Coordinates
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event import Event
from faintwave.events.location.array_crossing import cross_arrays
from faintwave.events.location.placement import SourcePoint
from testbed import explosions
from testbed.earthquakes import matched, place
from tests.synthetic import write
from tests.watching import watch


@pytest.mark.parametrize("seed", [0, 2])  # In the second, three microphones stand close enough to pass for an array.
def test_a_local_network_tells_two_vents_apart_and_gives_the_pressure_at_1_km(tmp_path, seed):
    stream, stations, sources = explosions.around_a_vent(seed, count=12)
    response = xml.Response(instrument_sensitivity=xml.InstrumentSensitivity(1000, 1, "Pa", "counts"))
    listed = [
        xml.Station(name[3:], *where, [xml.Channel("HDF", "", *where, 0, response=response)])
        for name, *where in stations.itertuples(index=False)
    ]
    xml.Inventory([xml.Network("XX", listed)]).write(str(tmp_path / "a.xml"), "STATIONXML")
    vents = [
        dict(zip(("name", "lat", "lon"), (name, *place(*km)), strict=True))
        for name, km in (("A", (0, 0)), ("B", (0.5, -0.3)))
    ]
    catalog = faintwave.detect(stream, inventory=tmp_path / "a.xml", sources=vents)
    pairs = matched(catalog.to_pandas(), sources)
    assert pairs.source.tolist() == ["A", "B"] * 6
    assert (pairs.miss_km < 0.1).all()
    assert pairs.depth_km.isna().all()
    assert set(catalog.picks().phase) == {"I"}
    np.testing.assert_allclose(pairs.reduced_pressure_pa, pairs.true_pressure_pa, rtol=0.2)
    assert int(repr(catalog).partition("Speed of sound: ")[2][:3]) == pytest.approx(330, abs=8)


def crossed(arrays):
    centres = {
        (f"XX.A{i}..BDF",): SourcePoint(Coordinates(a.lat, a.lon), 0.0) for i, a in enumerate(arrays.itertuples())
    }
    events = [
        Event.of(
            Detection(ns := round(1e9 * a.travel_s), ns + 1, name, "fisher", None, 9, 2, back_azimuth_deg=a.azimuth_deg)
        )
        for name, a in zip(centres, arrays.itertuples(), strict=True)
    ]
    found = cross_arrays(sorted(events, key=lambda event: event.time_ns), centres)
    return [found.get(event) for event in events]


def test_the_bound_of_crossed_azimuths_holds_and_an_array_that_disagrees_is_left_out():
    rng, misses_km, errors_km = np.random.default_rng(0), [], []
    for _ in range(60):
        source, arrays = explosions.distant_arrivals(rng, 5)
        arrays.loc[4, "azimuth_deg"] += rng.uniform(40, 320)
        *agreeing, other = crossed(arrays)
        (origin,) = {each.origin for each in agreeing}
        assert other is None
        misses_km.append(gps2dist_azimuth(origin.lat, origin.lon, *source)[0] / 1000)
        errors_km.append(origin.horizontal_error_km)
    assert max(misses_km) < 30
    assert np.mean(np.less(misses_km, errors_km)) >= 0.85
    assert np.median(errors_km) < 2.5 * np.median(misses_km) + 5


def test_arrivals_that_cross_at_the_wrong_time_or_behind_the_arrays_share_no_source():
    _, arrays = explosions.distant_arrivals(np.random.default_rng(1))
    assert all(crossed(arrays[:2]))
    assert not any(crossed(arrays[:2].assign(travel_s=arrays.travel_s[:2] + np.array([0, 1500]))))
    assert not any(crossed(arrays[:2].assign(azimuth_deg=arrays.azimuth_deg[:2] + 180)))


@pytest.mark.usefixtures("no_report")
@pytest.mark.slow
def test_arrays_rows_share_the_origin_and_a_live_run_announces_it_under_their_ids(tmp_path):
    stream, elements, source = explosions.on_distant_arrays(1, duration_s=1900)
    elements.to_csv(tmp_path / "a.csv", index=False)
    lines = watch(write(tmp_path / "a.mseed", *stream), tmp_path / "run", speed=0, inventory=tmp_path / "a.csv")
    table = faintwave.Catalog.open(tmp_path / "run").to_pandas()
    is_other = table.channel.str.startswith("XX.A3")
    ((lat, lon, error_km),) = set(table[~is_other][["lat", "lon", "horizontal_error_km"]].itertuples(index=False))
    assert gps2dist_azimuth(lat, lon, *source)[0] / 1000 < error_km < 30
    assert table[is_other].lat.isna().tolist() == [True, True]
    assert table.frequency_index.notna().all()
    updates = [line for line in lines if line["revision"]]
    assert {line["channel"][:5] for line in updates} == {"XX.A0", "XX.A1", "XX.A2"}
    first = {line["id"]: line for line in lines if not line["revision"]}
    assert all(line["lat"] and first[line["id"]]["event_id"] == line["event_id"] for line in updates)
