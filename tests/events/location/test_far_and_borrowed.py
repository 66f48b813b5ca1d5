"""Places and sizes that an event must not be given: those of a local source, of its family, or of the next event."""

import numpy as np
import pytest

import faintwave
from testbed.earthquakes import Volcano, matched
from tests.events.association.simulated import PLACES_M, add, burst, inventory, network, origins

pytestmark = pytest.mark.usefixtures("no_report")


def flagged(table, flag):
    return table["flags"].fillna("").str.contains(flag)


@pytest.mark.parametrize(("distance_km", "s_size"), [(60, 3), (200, 3), (200, 0)])
def test_a_regional_earthquake_is_one_row_with_a_direction_and_no_place(tmp_path, distance_km, s_size):
    stream, rng = network([100, 200], 30, count=6, duration_s=500, with_s=True), np.random.default_rng(1)
    source_m = 1000 * distance_km * np.array([np.sin(np.radians(120)), np.cos(np.radians(120))])
    for trace, place_m in zip(stream, PLACES_M, strict=True):
        for speed_m_s, size in ((6300, 1), (3600, s_size)):
            add(trace.data, 300 + np.linalg.norm(source_m - place_m) / speed_m_s, burst(rng, 100 * size, 9, (1, 8)))
    table = faintwave.detect(stream, inventory=inventory(tmp_path)).to_pandas()
    assert flagged(table, "regional").tolist() == [False, False, True]
    assert table.east_m.notna().tolist() == table.magnitude.notna().tolist() == [True, True, False]
    assert table.back_azimuth_deg[2] == pytest.approx(120, abs=4)
    assert table.apparent_velocity_m_s[2] == pytest.approx(6300, rel=0.08)


def test_a_pulse_on_all_stations_at_once_is_electronic_and_has_no_size(tmp_path):
    stream, pulse = network([100], 30, count=5, duration_s=400), burst(np.random.default_rng(1), 300, 0.3)
    for trace in stream:
        add(trace.data, 250, pulse)
    catalog = faintwave.detect(stream, inventory=inventory(tmp_path))
    table = catalog.to_pandas()
    assert flagged(table, "electronic").tolist() == table.magnitude.isna().tolist() == [False, True]
    assert "Flagged: 1 electronic" in repr(catalog)


def test_a_member_from_elsewhere_does_not_take_its_familys_place():
    volcano = Volcano(1, 6, "Z")
    sources = volcano.sources(1).loc[[0] * 12].reset_index(drop=True).assign(at_s=40 + 27.0 * np.arange(12) ** 1.1)
    sources["magnitude"] = [1.5] * 9 + [0.6] * 3
    sources.loc[10, "lat"] += 0.06
    table = faintwave.detect(volcano.record(sources), inventory=volcano.stations).to_pandas()
    pairs = matched(table, sources)
    assert (len(pairs), pairs.family.notna().all()) == (12, True)
    assert not flagged(pairs, "family_place")[10]
    assert (pairs.miss_km.drop(10) < 1).all()


def test_a_small_event_does_not_get_the_amplitude_of_a_large_one_that_follows_at_once(tmp_path):
    origins_s = [100, 200, 202.2]
    table = faintwave.detect(
        network(origins_s, [15, 15, 600], duration_s=400), inventory=inventory(tmp_path)
    ).to_pandas()
    np.testing.assert_allclose(origins(table), origins_s, atol=0.2)
    assert flagged(table, "overlapped")[1] or table.amplitude[1] < 2 * table.amplitude[0]
    assert table.magnitude[1] == pytest.approx(table.magnitude[0], abs=0.3)
    assert table.magnitude[2] - table.magnitude[0] == pytest.approx(np.log10(600 / 15), abs=0.3)
