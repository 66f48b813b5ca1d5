"""SDS archives, large folders, and records that cannot be right."""

import io
import os

import numpy as np
import obspy
import pandas as pd
import pymseed
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faintwave
from faintwave.base.notices import Notices
from faintwave.data.io import file_search, file_source
from faintwave.data.io.opening import open_data
from faintwave.data.io.record_headers import RecordKind, read_headers
from faintwave.data.waveforms.selection import Selection, matches
from tests.synthetic import START, counts, trace, write

DAY_S = 86400
MIDNIGHT_S = obspy.UTCDateTime("2021-12-26") - START
ONSETS_S = [100.0, 299.8, 420.0]  # In ten minutes about each midnight.


def sds_path(root, time, name="XX.TEST..HDF"):
    network, station, _, code = name.split(".")
    return root / f"{time.year}/{network}/{station}/{code}.D/{name}.D.{time.year}.{time.julday:03}"


def write_nights(root, nights, name="XX.TEST..HDF"):
    """Each day's file runs two minutes into the next day. Gives the traces."""
    traces, files = [], {}
    for night in nights:
        values, offset_s = counts(duration_s=600, onsets_s=ONSETS_S, seed=night), MIDNIGHT_S + night * DAY_S - 300
        traces.append(trace(values, offset_s=offset_s, name=name))
        for day_s, first, stop in ((0, 0, 42_100), (600, 42_100, 60_000)):
            part = trace(values[first:stop], offset_s=offset_s + first / 100, name=name)
            files.setdefault(sds_path(root, START + offset_s + day_s, name), []).append(part)
    for path, own in files.items():
        write(path, *own, reclen=512)
    return traces


@pytest.fixture
def opened(monkeypatch):
    names, index = [], file_source.FileSource._index
    monkeypatch.setattr(file_source.FileSource, "_index", lambda self, p: names.append(p.name) or index(self, p))
    return names


def test_an_archive_gives_what_its_traces_do_and_midnight_counts_once(tmp_path):
    traces = write_nights(tmp_path, range(12))
    found = faintwave.detect(tmp_path, method="stalta").to_pandas()
    pd.testing.assert_frame_equal(found, faintwave.detect(traces, method="stalta").to_pandas(), check_exact=True)
    assert len(found) == 12 * len(ONSETS_S)


def test_a_span_lists_and_opens_only_what_is_near_it(tmp_path, opened, monkeypatch):
    write_nights(tmp_path, range(14))
    write_nights(tmp_path, [11], "XX.MORE..HDF")
    listed, listing = [], file_search._listing
    monkeypatch.setattr(file_search, "_listing", lambda folder: listed.append(str(folder)) or listing(folder))
    start = START + MIDNIGHT_S + 11 * DAY_S
    found = faintwave.detect(tmp_path, method="stalta", channels="XX.TEST.*", start=start, end=start + 3600)
    assert len(found) == 1  # It lies in the file of the day before.
    assert sorted(name[-8:] for name in opened) == [f"2022.00{day}" for day in range(4, 9)]
    assert (
        sum("2021" in folder.removeprefix(str(tmp_path)) for folder in listed) == 4
    )  # One look, to see that it is SDS.


def test_a_second_run_opens_only_the_files_that_changed(tmp_path, opened, no_report):
    traces = write_nights(tmp_path / "sds", range(12))
    path = sds_path(tmp_path / "sds", traces[5].stats.starttime)
    whole = path.read_bytes()
    path.write_bytes(whole[: 512 * 60])
    assert len(faintwave.detect(tmp_path / "sds", tmp_path / "run", method="stalta")) < 36
    path.write_bytes(whole)
    opened.clear()
    assert len(faintwave.detect(tmp_path / "sds", tmp_path / "run", method="stalta")) == 36
    assert len(opened) <= 2 + 7
    opened.clear()
    faintwave.detect(tmp_path / "sds", tmp_path / "run", method="stalta")
    assert len(opened) == 2  # The first and the last say where the data start and end.


def test_loose_files_beside_an_archive_are_read_too(tmp_path):
    write_nights(tmp_path, [0])
    write(tmp_path / "2021" / "extra.mseed", trace(counts(duration_s=60), name="XX.MORE..HDF"))
    assert [channel.id for channel in open_data(tmp_path, Notices()).channels()] == ["XX.MORE..HDF", "XX.TEST..HDF"]


def test_a_span_that_misses_the_archive_says_what_there_is(tmp_path):
    write_nights(tmp_path, [0])
    with pytest.raises(faintwave.InputError, match="run from 2021-12-25T23:55"):
        faintwave.detect(tmp_path, start="2024-01-01")


def test_a_large_folder_is_indexed_once(tmp_path, opened):
    for number in range(50):
        write(tmp_path / f"{number}.mseed", trace(counts(duration_s=10), offset_s=20 * number))
    first = open_data(tmp_path, Notices()).channels()
    opened.clear()
    os.utime(tmp_path / "7.mseed", (0, 0))
    assert open_data(tmp_path, Notices()).channels() == first
    assert opened == ["7.mseed"]


@pytest.mark.parametrize(("when", "rate_hz"), [("1970-01-01", 100), ("2099-06-01", 100), (START + 1300, 1e-5)])
def test_a_stray_record_is_left_out_with_a_warning(tmp_path, when, rate_hz):
    stray = trace(counts(duration_s=4), rate_hz, offset_s=obspy.UTCDateTime(when) - START)
    notices = Notices()
    (channel,) = open_data(write(tmp_path / "a", trace(counts()), stray), notices).channels()
    assert (channel.span.start_ns, channel.span.end_ns) == (START.ns, (START + 1200).ns)
    assert ["stray" in notice.text for notice in notices.all()] == [True]


@given(
    st.sampled_from(["<", ">"]),
    st.sampled_from([256, 512, 4096]),
    st.lists(
        st.tuples(
            st.sampled_from(["XX.A..HDF", "XX.B.00.HHZ"]),
            st.sampled_from([100, 0.1, 75.1879, 99.99999]),
            st.integers(0, 10**15),
        ),
        min_size=1,
        max_size=3,
    ),
    st.integers(-(10**6), 10**6),
)
def test_headers_read_at_once_are_pymseeds(order, length, parts, correction):
    buffer = io.BytesIO()
    for name, rate_hz, offset_us in parts:
        trace(counts(duration_s=1000), rate_hz, offset_us / 1e6, name).write(
            buffer, "MSEED", byteorder=order, reclen=length
        )
    raw = bytearray(buffer.getvalue())
    raw[3 * length + 40 : 3 * length + 44] = np.array(correction, f"{order}i4").tobytes()
    headers = read_headers(bytes(raw))
    found = [(row["start_ns"], row["count"], headers.kinds[row["kind"]]) for row in headers.rows]
    assert found == [(r.starttime, r.samplecnt, RecordKind.of(r)) for r in pymseed.MS3Record.from_buffer(raw)]


@given(st.text("AB.*?", min_size=1, max_size=9), st.lists(st.text("AB", max_size=2), min_size=4, max_size=4))
def test_what_is_asked_of_a_server_holds_all_that_a_pattern_matches(pattern, codes):
    for glob in (pattern, f"*{codes[3]}", f"{codes[0]}.*", f"{codes[0]}*.{codes[3]}", codes[1] or "*"):
        if matches(".".join(codes), glob):
            assert any(matches(".".join(codes), ".".join(asked)) for asked in Selection([glob]).codes)
