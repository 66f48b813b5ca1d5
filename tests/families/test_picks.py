import obspy
import pytest
from obspy.core import event

from faintwave.errors import InputError
from faintwave.families.picks import Pick, read_picks

FIRST, SECOND = obspy.UTCDateTime("2019-05-30T13:30:01.5"), obspy.UTCDateTime("2019-05-30T13:31:00")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time\n2019-05-30T13:30:01.5Z\n2019-05-30T13:31:00Z\n", "utf-8"),
        ("Time (UTC),quality\r\n2019-05-30 13:30:01.500,1\r\n\r\n2019-05-30 13:31,2\r\n,\r\n", "utf-8-sig"),
        ("Picks für Ätna\nnote;TIME\nschön;2019-05-30T13:30:01,5\n;2019-05-30T15:31:00+02:00", "cp1252"),
        ("date\ttime\n2019/05/30\t13:30:01.5\n2019-150\t13:31:00\n", "utf-16"),
        ("1559223001.5\n1559223060\n", "ascii"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "picks.csv").write_bytes(text.encode(encoding))
    assert read_picks(tmp_path / "picks.csv") == [Pick(FIRST.ns), Pick(SECOND.ns)]


def test_a_guessed_code_page_is_mentioned(tmp_path, caplog):
    text = "time,family\n2019-05-30T13:31:00,Ätna\n"
    for encoding, is_mentioned in (("utf-8", False), ("cp1252", True)):
        (tmp_path / "picks.csv").write_bytes(text.encode(encoding))
        assert read_picks(tmp_path / "picks.csv")[0].family == "Ätna"
        assert ("If 'Ätna' looks wrong" in caplog.text) == is_mentioned


def test_quakeml_gives_the_first_pick_on_each_channel_or_else_the_origin(tmp_path):
    stream = event.WaveformStreamID("IV", "EMFO", "", "HDF")
    picked = event.Event(picks=[event.Pick(time=time, waveform_id=stream) for time in (FIRST + 2, FIRST)])
    obspy.Catalog([picked, event.Event(origins=[event.Origin(time=SECOND)])]).write(str(tmp_path / "p.xml"), "QUAKEML")
    first, second = read_picks(tmp_path / "p.xml")
    assert (first.time_ns, second) == (FIRST.ns, Pick(SECOND.ns))
    assert first.applies_to("IV.EMFO..HDF")
    assert not first.applies_to("IV.ESLN..HDF")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no picks"),
        ("when,where\n2019-05-30,here", "no 'time' column"),
        ("time\n2019-05-30\n03/04/2019 10:00", "line 3.*year first"),
        ("time\n2019-02-30T10:00", "line 2"),
        ("<html></html>", "not valid QuakeML"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, text, message):
    (tmp_path / "picks.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_picks(tmp_path / "picks.csv")
