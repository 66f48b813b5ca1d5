"""Travel times against closed forms, and the velocity table that users bring."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faintwave
from faintwave.base.files import Dialect
from faintwave.data.metadata.velocity_table import read_velocities
from faintwave.data.waveforms.velocities import VelocityRow
from faintwave.events.location.velocities.travel_times import TravelTimes, travel_times
from testbed.earthquakes import travel_s


def times_s(tables, across_km, source_km, station_km):
    stations = tables.with_levels(np.array([[across_km, 0, station_km]], float))
    return travel_times(tables.slownesses, tables.top_km, stations, np.array([0, 0, source_km], float))[0]


@given(st.floats(0.1, 40), st.floats(-1, 20))
def test_a_gradient_gives_circular_rays(across_km, depth_km):
    rows = [VelocityRow(km, 4 * (1 + 0.05 * km), None) for km in (-5, 50)]
    expected_s = travel_s(across_km, depth_km, -1.5, 4, 0.05)
    found_s = times_s(TravelTimes.layered(rows, True, [-1.5]), across_km, depth_km, -1.5)
    np.testing.assert_allclose(found_s, [expected_s, 1.75 * expected_s], rtol=0.003)
    assert times_s(TravelTimes.linear(0.05, 0), across_km, depth_km, -1.5)[0] / 4 == pytest.approx(expected_s)


@given(st.floats(0.1, 100), st.floats(0, 4.5))
def test_a_layer_over_a_half_space_gives_the_direct_or_the_head_wave(across_km, depth_km):
    tables = TravelTimes.layered([VelocityRow(0, 3.0, 1.5), VelocityRow(5, 6.0, 3.0)], False, [-1.0])
    down_and_up_km, angle = (5 - depth_km) + 6, np.arcsin(3 / 6)
    head_s = (
        across_km / 6 + down_and_up_km * np.cos(angle) / 3 if across_km > down_and_up_km * np.tan(angle) else np.inf
    )
    first_s = min(head_s, np.hypot(across_km, depth_km + 1) / 3)
    np.testing.assert_allclose(times_s(tables, across_km, depth_km, -1), [first_s, 2 * first_s], rtol=0.015)


@pytest.mark.parametrize(
    "text",
    [
        "depth_km,vp_km_s,vs_km_s\n-1,3.5,2\n2.5,5,3\n",
        "Vs (km/s);Depth (km);Vp (km/s)\n2;-1;3,5\n3;2,5;5\n",
        "# A model\n-1  3.5  2\n2.5  5  3\n",
    ],
)
def test_tables_in_several_forms(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_velocities(tmp_path / "a.csv", Dialect()) == [(-1, 3.5, 2), (2.5, 5, 3)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,3500,2000", "line 2: the P velocity of 3500 looks like metres a second"),
        ("0,3.5,2\n2000,5,3", "line 3: a depth of 2000 km looks like metres"),
        ("0,3.5,2\n500,5,3", "500 km thick, so its depths look like metres"),
        ("0,2,3.5", "S, at 3.5 km/s, is faster than P"),
        ("0,3.5,2\n4,5,3\n2,6,3.4", "line 4: the depths are out of order"),
        ("0,35,20", "35 km/s is too fast"),
        ("0,fast,2", "'fast' for vp_km_s"),
        ("#REF!,3.5,2\n2,5,3", "'#REF!' for depth_km"),
        ("", "holds no velocities"),
    ],
)
def test_a_bad_table_is_refused_before_anything_is_scanned(tmp_path, rows, message):
    (tmp_path / "a.csv").write_text("depth_km,vp_km_s,vs_km_s\n" + rows)
    with pytest.raises(faintwave.InputError, match=message):
        faintwave.detect(np.zeros(9000), tmp_path / "run", rate=100, velocity_model=tmp_path / "a.csv")
    assert not (tmp_path / "run" / "run.sqlite").exists()
