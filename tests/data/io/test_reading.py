import gzip
import pickle

import numpy as np
import obspy
import pymseed
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faintwave.base.errors import InputError
from faintwave.base.notices import Notices
from faintwave.base.times import ALL_TIME, SECOND
from faintwave.data.io.opening import open_data
from faintwave.data.waveforms.joining import join
from faintwave.data.waveforms.traces import RawTrace
from tests.synthetic import START, counts, trace, write

VALUES = counts(duration_s=300)


def read_back(data, notices=None):
    """The one channel's samples from `START` on, with NaN where there are none."""
    source = open_data(data, notices or Notices())
    (channel,) = source.channels()
    values = np.full(len(VALUES), np.nan)
    for joined_trace in join(source.read(channel.id, channel.span), channel.span):
        start = round((joined_trace.time_ns(0) - START.ns) / 1e7)
        values[start : start + len(joined_trace.samples)] = joined_trace.samples
    return values


@pytest.mark.parametrize("name", ["MSEED", "SAC", "GSE2", "SLIST", "AH"])
def test_formats_that_obspy_writes(tmp_path, name):
    np.testing.assert_array_equal(read_back(write(tmp_path / "a [1]", trace(VALUES.copy()), format=name)), VALUES)


def test_miniseed_3(tmp_path):
    with pymseed.MS3TraceList() as traces:
        traces.add_data("FDSN:XX_TEST__H_D_F", VALUES, "i", 100, starttime=START.ns)
        traces.to_file(tmp_path / "a", format_version=3)
    np.testing.assert_array_equal(read_back(tmp_path / "a"), VALUES)


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        ({"channel": "HZ"}, "XX.TEST..HZ"),
        ({"channel": "Z"}, "XX.TEST..Z"),
        ({"network": "", "channel": ""}, ".TEST.."),
        ({"station": "A_1", "location": "00"}, "XX.A_1.00.HDF"),
        ({"station": "A.1"}, "XX.A_1..HDF"),
        ({"station": "A;1"}, "XX.A_1..HDF"),
    ],
)
def test_odd_codes_give_one_id_in_a_file_and_in_a_stream(tmp_path, codes, expected):
    recorded = trace(VALUES)
    recorded.stats.update(codes)
    for data in (write(tmp_path / "a", recorded), recorded):
        assert [channel.id for channel in open_data(data, Notices()).channels()] == [expected]
        np.testing.assert_array_equal(read_back(data), VALUES)


def test_a_compressed_file(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(write(tmp_path / "a", trace(VALUES)).read_bytes()))
    np.testing.assert_array_equal(read_back(tmp_path / "a.gz"), VALUES)


def test_folders_and_globs_skip_and_mention_other_files(tmp_path):
    write(tmp_path / "2021" / "a.mseed", trace(VALUES[:9000]))
    write(tmp_path / "2021" / "deeper" / "b.mseed", trace(VALUES[9000:], offset_s=90))
    (tmp_path / "README.txt").write_text("Notes")
    (tmp_path / "empty.mseed").touch()
    notices = Notices()
    np.testing.assert_array_equal(read_back(tmp_path, notices), VALUES)
    empty, skipped = notices.all()
    assert "empty.mseed is empty" in empty.text
    assert "README.txt" in skipped.text
    np.testing.assert_array_equal(read_back(str(tmp_path / "2*" / "**" / "*.mseed")), VALUES)


@pytest.mark.parametrize(
    "damage",
    [
        lambda raw: raw[:-300],
        lambda raw: raw[:5120] + b"\xff" * 512 + raw[5632:],
        lambda raw: raw[:5300] + bytes(range(100)) + raw[5400:],
        lambda raw: raw[:5120] + b"junk" * 31 + raw[5120:],
        lambda raw: b"\xff" * 100 + raw[100:],
    ],
    ids=["cut off", "record lost", "samples garbled", "bytes put in", "first header lost"],
)
def test_a_damaged_file_gives_its_good_records_and_one_warning(tmp_path, damage):
    path = write(tmp_path / "a.mseed", trace(VALUES), reclen=512, encoding="STEIM2")
    path.write_bytes(damage(path.read_bytes()))
    notices = Notices()
    values = read_back(path, notices)
    present = np.isfinite(values)
    assert (~present).sum() < 600
    np.testing.assert_array_equal(values[present], VALUES[present])
    (notice,) = notices.all()
    assert notice.is_warning
    assert "a.mseed" in notice.text


def test_a_cut_off_sac_file_gives_what_it_has(tmp_path):
    path = write(tmp_path / "a.sac", trace(VALUES), format="SAC")
    path.write_bytes(path.read_bytes()[: 632 + 4 * 5000 + 2])
    notices = Notices()
    np.testing.assert_array_equal(read_back(path, notices)[:5001], [*VALUES[:5000], np.nan])
    assert ["cut off" in notice.text for notice in notices.all()] == [True]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "is empty"),
        (b"time,value\n", "not in a waveform format"),
        (pickle.dumps(obspy.Stream([trace(VALUES)]), 2), "not in a"),
    ],
    ids=["empty", "text", "pickle"],
)
def test_a_file_without_waveforms_is_named(tmp_path, contents, message):
    (tmp_path / "a").write_bytes(contents)
    with pytest.raises(InputError, match=message):
        open_data(tmp_path / "a", Notices())


@pytest.mark.parametrize(
    ("data", "rate_hz", "message"),
    [
        ("nowhere/*.mseed", None, "No file or folder matches"),
        (VALUES, None, "rate=100"),
        (np.ones((2, 9)), 5, "shape"),
        (3, None, "int"),
    ],
)
def test_what_is_not_data_is_refused(data, rate_hz, message):
    with pytest.raises(InputError, match=message):
        open_data(data, Notices(), rate_hz)


@given(st.lists(st.tuples(st.integers(0, 80), st.integers(1, 30), st.floats(-0.2, 0.2)), min_size=1, max_size=8))
def test_pieces_in_any_order_join_to_their_union(cuts):
    whole = np.arange(1.0, 200)
    raw_traces = [
        RawTrace(round((start + jitter) * SECOND), 1.0, whole[start : start + count]) for start, count, jitter in cuts
    ]
    joined_traces = join(raw_traces, ALL_TIME)
    union = sorted({value for raw_trace in raw_traces for value in raw_trace.samples})
    assert np.concatenate([joined_trace.samples for joined_trace in joined_traces]).tolist() == union
    assert len(joined_traces) == 1 + (np.diff(union) > 1).sum()
    assert all(
        abs(joined_trace.time_ns(0) / SECOND - joined_trace.samples[0] + 1) <= 0.2001 for joined_trace in joined_traces
    )


@pytest.mark.parametrize("name", ["redoubt-swarm/*.mseed", "montserrat/2001*", "montserrat/MV*", "brp-array/*.SAC"])
def test_real_files_hold_what_obspy_reads(real_data, name):
    source, stream = (open_data(str(real_data / name), Notices()), obspy.read(real_data / name).merge(1).split())
    joined_traces = [
        s for channel in source.channels() for s in join(source.read(channel.id, channel.span), channel.span)
    ]
    assert len(joined_traces) == len(stream)
    for joined_trace, expected in zip(
        joined_traces, sorted(stream, key=lambda t: (t.id, t.stats.starttime)), strict=True
    ):
        np.testing.assert_array_equal(joined_trace.samples, expected.data)
