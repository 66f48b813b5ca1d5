import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy import UTCDateTime
from obspy.core import inventory as xml
from obspy.geodetics import gps2dist_azimuth

from faintwave import InputError
from faintwave.base.files import PLAIN
from faintwave.base.notices import Notices
from faintwave.base.times import DAY, Span
from faintwave.data.metadata.inventory import with_inventory
from faintwave.data.waveforms.channels import Channel, in_units
from faintwave.data.waveforms.geometry import Coordinates, Projected, offset_m, turn_deg

CHANNEL = Channel("AV.ADKI.01.BDF", (20.0,), (Span(100 * DAY, 101 * DAY),), None)


def place(tmp_path, text):
    (tmp_path / "stations.csv").write_text(text, encoding="utf-8")
    return with_inventory([CHANNEL], tmp_path / "stations.csv", PLAIN, Notices())[0].coordinates


@given(st.floats(-85, 85), st.floats(-179, 179), st.floats(0.001, 0.9), st.floats(-0.9, 0.9))
def test_offsets_agree_with_obspy(latitude, longitude, north, east):
    distance, azimuth, _ = gps2dist_azimuth(latitude, longitude, latitude + north, longitude + east)
    x, y = offset_m(Coordinates(latitude + north, longitude + east), Coordinates(latitude, longitude))
    assert math.hypot(x, y) == pytest.approx(distance, rel=1e-4)
    assert abs(turn_deg(math.degrees(math.atan2(x, y)), azimuth)) < 0.01


@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon\nAV.ADKI.01.BDF,51.5,-176.25\nAV.ADKI,0,0",
        "Longitude;Latitude;Station\n-176,25;51,5;adki",
        "Array of 2017\n\nname lat lon\nAV.ADKI.01 51.5 -176.25",
        "station,location,lat,lon\nADKI,2,0,0\nADKI,1,51.5,-176.25",
        "ADKI,51.5,-176.25\nADKJ,51.501,-176.252",
        "id,lat,NS,lon,EW\nADKI,51.5,N,176.25,W",
        "ADKI -176,25 51,5",
        "Site;Latitude (°N);Longitude [deg]\nADKI;51°30'00\"N;176,25 W",
        "id,lat,lon\n*.01.BDF,51.5,-176.25",
    ],
)
def test_tables_of_degrees(tmp_path, text):
    assert place(tmp_path, text) == Coordinates(51.5, -176.25)


@pytest.mark.parametrize(
    "text", ["id,east_m,north_m\nADKI,366571,12", "AV.ADKI,366571,12,2523", "id;East (m);y\nADKI;366.571,0;12"]
)
def test_tables_of_metres(tmp_path, text):
    assert place(tmp_path, text) == Projected(366571, 12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ADKI,51.5,-176.25\nADKJ,11,40", "degrees or metres"),
        ('id,x,y\nADKI,"1,250",3.5', "decimals or thousands"),
        ("id,lat,lon\nADKI,-176.25,51.5", "line 2.*order of the columns"),
        ("id,lat,lon\nADKI,51.5,", "line 2, has nothing for lon"),
        ("id,lat,lon\nADKI,51W,3", "'51W' for lat"),
        ("id,lat,lon\nOTHER,1,2", "none of the channels.*OTHER.*AV.ADKI"),
        ("id,x,y\nADKI,0.1,0\nADKJ,0,0.15", "kilometres"),
        ("id,lat,lon (W)\nADKI,1,2", "no 'lon' column"),
        ("id,height\nADKI,3", "holds no coordinates"),
        ("<html></html>", "not valid StationXML"),
    ],
)
def test_wrong_tables_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        place(tmp_path, text)


def test_station_xml_gives_the_place_at_the_time_of_the_data(tmp_path):
    def epoch(latitude, first_day, last_day):
        dates = {"start_date": UTCDateTime(first_day * 86400), "end_date": UTCDateTime(last_day * 86400)}
        return xml.Channel("BDF", "01", latitude, 5, 0, 0, **dates)

    station = xml.Station("ADKI", 9, 9, 0, [epoch(1, 1, 50), epoch(2, 50, 150), epoch(3, 150, 200)])
    xml.Inventory([xml.Network("AV", [station])]).write(str(tmp_path / "s.xml"), "STATIONXML")
    assert with_inventory([CHANNEL], tmp_path / "s.xml", PLAIN, Notices())[0].coordinates == Coordinates(2, 5)


def test_two_dashes_in_station_xml_are_the_empty_location(tmp_path):
    response = xml.Response(instrument_sensitivity=xml.InstrumentSensitivity(400, 1, "PA", "COUNTS"))
    station = xml.Station("ADKI", 9, 9, 0, [xml.Channel("BDF", "--", 1, 5, 0, 0, response=response)])
    xml.Inventory([xml.Network("AV", [station])]).write(str(tmp_path / "s.xml"), "STATIONXML")
    found = with_inventory([replace(CHANNEL, id="AV.ADKI..BDF")], tmp_path / "s.xml", PLAIN, Notices())
    assert found[0].coordinates == Coordinates(1, 5)
    assert in_units(800, found, 100 * DAY) == (2, "Pa")
