"""Station and model files of other programs, and lengths in any unit, give the same places and speeds."""

import pytest

from faintwave.base.errors import InputError
from faintwave.base.notices import Notices
from faintwave.base.times import ALL_TIME
from faintwave.data.metadata.inventory import with_inventory
from faintwave.data.metadata.velocity_table import read_velocities
from faintwave.data.waveforms.channels import Channel
from faintwave.run.config.settings import Settings

DIALECT = Settings().dialect
STATIONS = ("AAA", 46.5, -8.25, 1900), ("BBB", 46.55, -8.3, 900), ("CCC", 46.45, -8.2, 600)
LAYERS = [(0, 5, 2.5), (12, 6.2, 3.1)]


def places(tmp_path, text):
    (path := tmp_path / "stations.txt").write_text(text)
    channels = [Channel(f"XX.{name}..HHZ", (100.0,), (ALL_TIME,), None) for name, *_ in STATIONS]
    found = [each.coordinates for each in with_inventory(channels, path, DIALECT, Notices())]
    return [(each.latitude_deg, each.longitude_deg, each.elevation_m) for each in found]


def table(head, line):
    return head + "".join(line(*station) + "\n" for station in STATIONS)


@pytest.mark.parametrize(
    ("head", "line"),
    [
        ("Latitude,Longitude,Elevation,Name\n", lambda s, y, x, z: f"{y},{x},{z / 1000:.3f},{s}"),
        ("station,lat,lon,height (ft)\n", lambda s, y, x, z: f"{s},{y},{x},{z / 0.3048:.2f}"),
        ("station,lat,lon,elevation,depth\n", lambda s, y, x, z: f"{s},{y},{x},{z + 250},250"),
        ("# NonLinLoc\n", lambda s, y, x, z: f"GTSRCE {s} LATLON {y} {x} 0.0 {z / 1000}"),
        ("", lambda s, y, x, z: f"LOCSRCE {s} LATLONDM 46 {y % 1 * 60:.2f} N 8 {-x % 1 * 60:.2f} W 0 {z / 1000}"),
        (
            "(a4,f7.4,a1,1x,f8.4,a1,1x,i5,1x,i1,1x,i3,1x,f5.2)\n",
            lambda s, y, x, z: f"{s:4}{y:7.4f}N {-x:8.4f}W {z:5} 1",
        ),
        ("", lambda s, y, x, z: f"XX.{s}. {y} {x} {z + 40} 40\n  HHZ 0 -90 1"),
        ("", lambda s, y, x, z: f"{s} {y:.5f} {x:.5f} {z}"),
    ],
    ids=["QuakeMigrate", "feet", "boreholes", "NonLinLoc", "NonLinLoc minutes", "VELEST", "Pyrocko", "hypoDD"],
)
def test_station_files(tmp_path, head, line):
    assert places(tmp_path, table(head, line)) == [pytest.approx(own[1:], abs=0.01) for own in STATIONS]


@pytest.mark.parametrize("height", [-99999, 1e12])
def test_an_impossible_elevation_is_missing(tmp_path, caplog, height):
    text = table("station,lat,lon,elevation\n", lambda s, y, x, z: f"{s},{y},{x},{height if s == 'BBB' else z}")
    assert [own[2] for own in places(tmp_path, text)] == [1900, None, 600]
    assert "BBB" in caplog.text


def test_a_column_that_is_not_used_is_named(tmp_path, caplog):
    places(tmp_path, table("station,lat,lon,elevation,geoid_height\n", lambda *row: ",".join(map(str, (*row, 48)))))
    assert "geoid" in caplog.text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "depth,vp,vp/vs\n0,5,2\n12,6.2,2\n"),
        ("a.csv", "depth_m,vp_m_s,vs_m_s\n0,5000,2500\n12000,6200,3100\n"),
        ("a.in", "VGTYPE P\nLAYER 0 5 0 2.5 0 2.7 0\nLAYER 12 6.2 0 3.1 0 2.7 0\n"),
        ("a.txt", "# a model\n0 5 0 2.5 0 2.7 0\n12 6.2 0 3.1 0 2.7 0\n"),
        ("a.nd", "0 5 2.5 2.6\n12 5 2.5 2.6\nmantle\n12 6.2 3.1 2.9\n"),
    ],
)
def test_model_files(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert [tuple(row) for row in read_velocities(tmp_path / name, DIALECT)] == [pytest.approx(own) for own in LAYERS]


def test_a_million_rows_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("depth,vp\n" + "1,5\n" * 10**6)
    with pytest.raises(InputError, match=r"20.?000"):
        read_velocities(tmp_path / "a.csv", DIALECT)
    with pytest.raises(InputError, match=r"100.?000"):
        places(tmp_path, "station,lat,lon\n" + "A,1,5\n" * 10**6)
