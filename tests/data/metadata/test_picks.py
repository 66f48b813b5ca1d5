from datetime import datetime

import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.core import event

from faintwave.base.dates import parse_time
from faintwave.base.errors import InputError
from faintwave.base.files import Dialect
from faintwave.data.metadata.picks import UserPick, read_picks

FIRST, SECOND = obspy.UTCDateTime("2019-05-30T13:30:01.5"), obspy.UTCDateTime("2019-05-30T13:31:00")
DAYS = ("%Y-%m-%dT", "%Y/%m/%d ", "%Y-%jT", "%Y%m%d_", "%d.%m.%Y ", "%m/%d/%y ", "%d %B %Y ", "%a, %b %d, %Y ")
FORMS = [day + clock for day in DAYS for clock in ("%H:%M:%S.%f", "%H%M%S,%fZ", "%I:%M:%S.%f %p")]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time\n2019-05-30T13:30:01.5Z\n2019-05-30T13:31:00Z\n", "utf-8"),
        ("Time (UTC),quality\r\n2019-05-30 13:30:01.500,1\r\n\r\n2019-05-30 13:31,2\r\n,\r\n", "utf-8-sig"),
        ("Picks für Ätna\nnote;TIME\nschön;2019-05-30T13:30:01,5\n;2019-05-30T15:31:00+02:00", "cp1252"),
        ("date\ttime\n2019/05/30\t13:30:01.5\n2019-150\t13:31:00\n", "utf-16"),
        ("1559223001.5\n1559223060\n", "ascii"),
        ("1559223001,5\n1559223060,0\n", "ascii"),
        ("timestamp\n1559223001500\n1.55922306000E+12\n", "ascii"),
        ("Time, by the night shift\nDate;Time;Q\n30.05.2019;13.30.01,5;1\n30.05.2019;13:31;2", "utf-16-le"),
        ("no,Origin time [UTC]\n1,5/30/2019 1:30:01.5 PM\n2,5/30/2019 1:31 PM", "ascii"),
        ('onset\n"May 30, 2019 13:30:01.5"\n30-May-19 13:31\n', "ascii"),
        ("time    note\n2019-05-30 13:30:01.5   a\n2019-05-30 13:31:00   b", "ascii"),
        ("year month day hour min sec\n2019 5 30 13 30 1.5\n2019 5 30 13 31 0", "ascii"),
        ("year,doy,time\n2019,150,133001.5\nyear,doy,time\n2019,150,13:31:00", "ascii"),
        ("7,2019-05-30,13:30:01.5,1\n8,2019-05-30,13:31:00,2\n9,2019-05-30,13:32:00,FALSE", "ascii"),
        ("date,time,sec\n2019-05-30,13:30,1.5\n2019-05-30,13:31,0", "ascii"),
        ("yyyy mm dd hh mm ss ms\n2019 05 30 13 30 01 500\n2019 05 30 13 31 00 0", "ascii"),
        ("date,time,half\n2019-05-30,01:30:01.5,PM\n2019-05-30,01:31,pm", "ascii"),
        ("date,time,time_utc\n2019-05-30,15:30:01.5,13:30:01.5\n2019-05-30,15:31,13:31", "ascii"),
        ("20190530 1330 1.50\n20190530 1331 0.00", "ascii"),
        ("1000000123,2019-05-30T13:30:01.5\n1000000124,2019-05-30T13:31", "ascii"),
        ("Picks for 2019-05-30\n2019-05-30T13:30:01.5\n2019-05-30T13:31", "ascii"),
        ("time,tz\n2019-05-30 15:30:01.5,+02:00\n20190530133100,UTC", "ascii"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "picks.csv").write_bytes(text.encode(encoding))
    assert read_picks(tmp_path / "picks.csv") == [UserPick(FIRST.ns), UserPick(SECOND.ns)]


def test_a_guessed_code_page_is_mentioned(tmp_path, caplog):
    text = "time,family\n2019-05-30T13:31:00,Ätna\n"
    for encoding, is_mentioned in (("utf-8", False), ("cp1252", True)):
        (tmp_path / "picks.csv").write_bytes(text.encode(encoding))
        assert read_picks(tmp_path / "picks.csv")[0].family == "Ätna"
        assert ("If 'Ätna' looks wrong" in caplog.text) == is_mentioned


def test_a_stray_byte_or_wide_digits_spoil_nothing_else(tmp_path):
    (tmp_path / "picks.csv").write_bytes("time,q,family,note\n2019-150,\uff12,Шивелуч,".encode() + b"\xff\0")
    (pick,) = read_picks(tmp_path / "picks.csv")
    assert (pick.family, pick.quality) == ("Шивелуч", 2)


def test_one_plain_date_or_the_option_settles_day_and_month(tmp_path):
    april, march = (obspy.UTCDateTime(2019, *day).ns for day in ((4, 3), (3, 4)))
    for text, order, expected in (
        ("13/04/2019", None, april),
        ("04/13/2019", None, march),
        ("", "day-first", april),
        ("", "month-first", march),
    ):
        (tmp_path / "picks.csv").write_text(f"time\n03/04/2019 00:00\n{text}")
        assert read_picks(tmp_path / "picks.csv", Dialect(order))[0].time_ns == expected


def test_a_named_code_page_and_columns_of_codes(tmp_path):
    (tmp_path / "picks.csv").write_bytes("Net;Sta;Channel;Time;Family\nIV;EMFO;HDF;2019-150;Шивелуч".encode("cp1251"))
    (pick,) = read_picks(tmp_path / "picks.csv", Dialect(encoding="cp1251"))
    assert pick.family == "Шивелуч"
    assert [pick.applies_to(name) for name in ("IV.EMFO.00.HDF", "IV.EMFO..HDF", "IV.ESLN..HDF")] == [True, True, False]


@given(st.datetimes(datetime(1970, 1, 1), datetime(2068, 1, 1)), st.sampled_from(FORMS))
def test_what_strftime_writes_is_read_back(moment, form):
    order = "month-first" if form.startswith("%m") else "day-first"
    assert parse_time(moment.strftime(form), order) == obspy.UTCDateTime(moment).ns


def test_quakeml_gives_the_first_pick_on_each_channel_or_else_the_origin(tmp_path):
    stream = event.WaveformStreamID("IV", "EMFO", "", "HDF")
    picked = event.Event(picks=[event.Pick(time=time, waveform_id=stream) for time in (FIRST + 2, FIRST)])
    obspy.Catalog([picked, event.Event(origins=[event.Origin(time=SECOND)])]).write(str(tmp_path / "p.xml"), "QUAKEML")
    first, second = read_picks(tmp_path / "p.xml")
    assert (first.time_ns, second) == (FIRST.ns, UserPick(SECOND.ns))
    assert first.applies_to("IV.EMFO..HDF")
    assert not first.applies_to("IV.ESLN..HDF")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no picks"),
        ("when,where\n2019-05-30,here", "no 'time' column"),
        ("time\n2019-05-30\n03/04/2019 10:00", "line 3.*2019-04-03 or 2019-03-04.*--dates day-first or --dates month"),
        ("time\n13/04/2019 10:00\n04/13/2019 10:00", "line 3.*order that the others have"),
        ("time\n30/05/19 10:00", "--dates year-first"),
        ("time\n1.55922E+09", "lost its last digits"),
        ("time\n30:01.5", "has no date"),
        ("time\n2019-05-30 13:30 CET", "Cannot read"),
        ("date time zone\n2019-05-30 13:30 AKDT", "Cannot read"),
        ("2019-05-30,13,30", "no 'time' column"),
        ("Time (local)\n2019-05-30 13:30", "no 'time' column"),
        ("Date;Uhrzeit\n30.05.2019;13:30:01", "no time of day"),
        ("PK\3\4", "workbook"),
        ("time\n2019-02-30T10:00", "line 2"),
        ("<html></html>", "not valid QuakeML"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, text, message):
    (tmp_path / "picks.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_picks(tmp_path / "picks.csv")
