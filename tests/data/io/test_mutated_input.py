"""On damaged input the project's own parsers give a result or a clear error, and never a traceback."""

import io
from contextlib import suppress

import numpy as np
import pymseed
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faintwave.base.dates import parse_time
from faintwave.base.errors import FaintwaveError, InputError
from faintwave.base.files import PLAIN
from faintwave.base.notices import Notices
from faintwave.base.times import ALL_TIME
from faintwave.data.io import miniseed, record_headers
from faintwave.data.metadata.inventory_files import read_inventory
from faintwave.data.metadata.picks import read_picks
from faintwave.data.metadata.velocity_table import read_velocities
from tests.synthetic import counts, trace

TABLES = [
    (read_picks, "time (UTC+2),station,phase,quality\n2019-05-30T13:30:00.5,A,P,1\n2019-05-30 13:31:00,B,S,2\n"),
    (read_picks, "year;doy;hour;minute;second\n2019;150;13;30;0,5\n2019;151;1;3;10,25\n"),
    (read_inventory, "id,lat,lon,elevation_m\nXX.A,46.2,-122.1,1609\nXX.B,46°12'N,122°9'W,1720\n"),
    (read_inventory, "A 100 2000 5\nB 1300 -40 7\n"),
    (read_velocities, "depth_km,vp_km_s,vs_km_s\n-1.5,3.5,2\n2.5,5.1,2.9\n"),
]
TIMES = ["2019-05-30T13:30:00.5+02:00", "May 30, 2019 1:30 PM", "2019,150,13:30:00", "1559223000.5", "30.05.2019 13:30"]
PIECES = st.sampled_from([*"0159-+.,:;\t \n\"'#eEZT/()\0°²٣", "", "", "nan", "inf", "9" * 30, "1e400"])
EDITS = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 2), PIECES), min_size=1, max_size=4)


def edited(text, edits):
    for place, length, piece in edits:
        text = text[: place % len(text)] + piece + text[place % len(text) + length :]
    return text


@settings(max_examples=600)
@given(st.sampled_from(TIMES), EDITS)
def test_dates(text, edits):
    with suppress(InputError):
        assert parse_time(edited(text, edits)) in ALL_TIME


@settings(max_examples=500)
@given(st.sampled_from(TABLES), EDITS)
def test_tables(tmp_path_factory, table, edits):
    (path := tmp_path_factory.getbasetemp() / "mutated.csv").write_text(edited(table[1], edits), encoding="utf-8")
    with suppress(InputError):
        assert 1 <= len(table[0](path, PLAIN)) <= 2 + len(edits)


@pytest.fixture(scope="module")
def records():
    trace(counts(duration_s=120)).write(buffer := io.BytesIO(), "MSEED", reclen=512)
    return buffer.getvalue()


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, 28), st.integers(0, 63), st.integers(0, 255)), min_size=1, max_size=3))
def test_miniseed_headers_are_read_as_libmseed_reads_them(records, edits):
    raw = bytearray(records)
    for record, place, value in edits:
        raw[512 * record + place] = value
    headers = record_headers.read_headers(bytes(raw))
    for row in headers.rows:
        with suppress(pymseed.PymseedError, UnicodeDecodeError):  # A record that it refuses does not decode either.
            record = pymseed.MS3Record.parse(bytes(raw[row["first_byte"] : row["stop_byte"]]))
            assert (row["start_ns"], row["count"]) == (record.starttime, record.samplecnt)
    decoded = 0
    for unread in miniseed.index_bytes(bytes(raw), "a reply", Notices(logs=False))[0]:
        with suppress(FaintwaveError):
            decoded += np.isfinite(unread.load()).sum()
    assert decoded >= 12_000 * 0.4
