import wave

import numpy as np
import pytest

import faintwave
from faintwave.base.notices import Notices
from faintwave.base.times import ALL_TIME
from faintwave.data.io.opening import open_data
from tests.synthetic import ONSETS_S, START, assert_events, counts

VALUES = counts()[:300] / 4


def raw_traces(path):
    source = open_data(path, Notices())
    return {channel.id: source.read(channel.id, ALL_TIME) for channel in source.channels()}


@pytest.mark.parametrize(
    ("head", "line", "encoding"),
    [
        ("", lambda t, v: f"{t:.3f} {v}", "ascii"),
        ("Ätna\nZeit;Druck\n", lambda t, v: f"{t:.4f};{v}".replace(".", ","), "cp1252"),
        ("time,value\n", lambda t, v: f"{START + t},{v}", "utf-8-sig"),
        ("Time (ms),Pressure (Pa)\n", lambda t, v: f"{1000 * t:.2f},{v}", "ascii"),
        ("time_min value\n", lambda t, v: f"{t / 60:.9f} {v}", "ascii"),
        ("# logger\n", lambda t, v: f"{START.timestamp + t:.5f}\t{v:e}", "utf-16"),
        ("", lambda t, v: f"{(START + t).strftime('%d %b %Y %T.%f')},{v}", "ascii"),
        ("", lambda t, v: f"{(START + t).strftime('%Y-%m-%d %T.%f')}  {v}", "ascii"),
    ],
)
def test_text_gives_its_samples_rate_and_gaps(tmp_path, head, line, encoding):
    lines = [line(i / 128, value) for i, value in enumerate(VALUES) if not 200 <= i < 256]
    (tmp_path / "IV.EMFO..HDF_20210304T115000.txt").write_bytes((head + "\r\n".join(lines)).encode(encoding))
    first, second = raw_traces(tmp_path)["IV.EMFO..HDF"]
    assert (first.start_ns, round(second.start_ns, -3), first.rate_hz) == (START.ns, (START + 2).ns, 128)
    np.testing.assert_array_equal(np.append(first.samples, second.samples), np.delete(VALUES, range(200, 256)))


def test_picks_are_no_waveform_and_a_bad_sample_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(f"{START + 37 * i},1" for i in range(200)))
    with pytest.raises(faintwave.InputError, match="not in a waveform format"):
        raw_traces(tmp_path)
    (tmp_path / "a.csv").write_text("\n".join(f"{i / 50},{'error' if i == 150 else i}" for i in range(200)))
    with pytest.raises(faintwave.InputError, match="sample 151 is 'error'"):
        raw_traces(tmp_path)


def test_a_stereo_wav_of_24_bits_is_two_channels(tmp_path):
    frames = np.column_stack((counts(), counts(onsets_s=[], seed=1))).astype("<i4")
    with wave.open(str(tmp_path / "rim 2021-03-04_11-50-00.wav"), "wb") as file:
        file.setparams((2, 3, 100, 0, "NONE", ""))
        file.writeframes(frames.view("u1").reshape(-1, 4)[:, :3].tobytes())
    assert list(raw_traces(tmp_path)) == [".rim.01.", ".rim.02."]
    assert_events(faintwave.detect(tmp_path, channels="*.01.", preset="infrasound"), ONSETS_S)
