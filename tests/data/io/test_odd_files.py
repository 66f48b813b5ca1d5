"""Old, packed and hidden files hold the same events as plain ones."""

import bz2
import gzip
import lzma
import shutil
import struct

import numpy as np
import pymseed
import pytest

import faintwave
from tests.synthetic import ONSETS_S, START, assert_events, counts, trace, write

COUNTS, EARLY_S = counts(duration_s=300), ONSETS_S[ONSETS_S < 297]


def detect(*data):
    return faintwave.detect(list(data), method="stalta")


@pytest.mark.parametrize("rate_hz", [1024.0, 75.0, 1 / 0.03])
def test_a_sac_file_keeps_its_rate(tmp_path, rate_hz):
    onsets_s = [60, 1100]
    assert_events(
        detect(write(tmp_path / "a.sac", trace(counts(rate_hz=rate_hz, onsets_s=onsets_s), rate_hz), format="SAC")),
        onsets_s,
    )


@pytest.mark.parametrize("order", "<>")
def test_sac_of_version_7(tmp_path, order):
    raw = bytearray(write(tmp_path / "a.sac", trace(COUNTS), format="SAC", byteorder=order).read_bytes())
    struct.pack_into(f"{order}i", raw, 304, 7)
    (tmp_path / "a.sac").write_bytes(raw + struct.pack(f"{order}22d", 0.01, *[0.0] * 21))
    assert_events(detect(tmp_path / "a.sac"), EARLY_S)


@pytest.mark.parametrize("number", [0, 25, 62])
def test_a_record_whose_fraction_is_a_whole_second(tmp_path, caplog, number):
    parts = [
        bytearray(write(tmp_path / "a", trace(row, offset_s=second), reclen=512, encoding="INT32").read_bytes())
        for second, row in enumerate(COUNTS.reshape(-1, 100))
    ]
    before = START + number - 1
    struct.pack_into(">BBBxH", parts[number], 24, before.hour, before.minute, before.second, 10_000)
    (tmp_path / "a").write_bytes(b"".join(parts))
    assert_events(detect(tmp_path / "a"), EARLY_S)
    assert not caplog.text


def test_records_with_no_blockette(tmp_path):
    records = np.frombuffer(write(tmp_path / "a", trace(COUNTS), encoding="STEIM1").read_bytes(), np.uint8)
    records = records.reshape(-1, 4096).copy()
    records[:, [39, *range(46, 64)]] = 0
    records.tofile(tmp_path / "a")
    assert_events(detect(tmp_path / "a"), EARLY_S)


@pytest.mark.parametrize("packing", [gzip, bz2, lzma, "zip", "gztar"])
@pytest.mark.parametrize("form", ["MSEED3", "SAC", "text"])
def test_any_usual_packing_of_any_format(tmp_path, packing, form):
    plain = write(tmp_path / "in" / "XX.TEST..HDF_20210304T115000.txt", trace(COUNTS), format="SAC")
    if form == "text":
        np.savetxt(plain, np.column_stack((np.arange(len(COUNTS)) / 100, COUNTS)), "%.2f")
    elif form == "MSEED3":
        (traces := pymseed.MS3TraceList()).add_data("FDSN:XX_TEST__H_D_F", COUNTS, "i", 100.0, starttime=START.ns)
        traces.to_file(plain, overwrite=True, format_version=3)
    if isinstance(packing, str):
        packed = shutil.make_archive(tmp_path / "a", packing, plain.parent)
    else:
        (packed := tmp_path / plain.name).write_bytes(packing.compress(plain.read_bytes()))
    assert_events(detect(packed), EARLY_S)


def test_an_sds_file_with_no_network_code_is_not_hidden(tmp_path):
    write(tmp_path / "2021" / "OLD" / "HDF.D" / ".OLD..HDF.D.2021.063", trace(COUNTS, name=".OLD..HDF"))
    write(tmp_path / "2021" / "XX" / "NEW" / "HDF.D" / "XX.NEW..HDF.D.2021.063", trace(COUNTS, name="XX.NEW..HDF"))
    assert_events(faintwave.detect(tmp_path, channels="*.OLD.*.*", method="stalta"), EARLY_S)


def test_traces_that_share_an_id_and_disagree_are_named_and_not_mixed(tmp_path, caplog):
    quiet = [write(tmp_path / f"{name}.mseed", trace(counts(duration_s=300, onsets_s=[]))) for name in "ab"]
    assert (len(detect(*quiet)), caplog.text) == (0, "")
    loud = write(tmp_path / "c.mseed", trace(100 * counts(duration_s=280, seed=1), offset_s=10))
    assert len(detect(quiet[0], loud)) == 0
    assert all(words in caplog.text for words in ("XX.TEST..HDF has traces that overlap", "a.mseed", "c.mseed"))
