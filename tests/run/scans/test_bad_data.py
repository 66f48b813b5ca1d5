"""Each fault gives the clean record's events wherever there are data, and none at the fault."""

import numpy as np
import pytest

import faintwave
from tests import synthetic
from tests.synthetic import ONSETS_S, assert_events, counts, outside, samples, trace, write

HOLE = slice(30_500, 38_000)  # From 305 s to 380 s.


@pytest.fixture(scope="module")
def detectors():
    return faintwave.learn(trace(samples()))


@pytest.fixture(params=["auto", "stalta", "correlation", "subspace", "empirical"])
def detect(request, detectors):
    detector = detectors if request.param in ("correlation", "subspace") else None
    return lambda data, **more: faintwave.detect(data, method=request.param, detector=detector, **more)


def test_a_gap_in_data_with_a_large_offset(detect):
    values = samples() + 5e6
    assert_events(
        detect([trace(values[: HOLE.start]), trace(values[HOLE.stop :] - 3e6, offset_s=380)]), outside(305, 380)
    )


@pytest.mark.parametrize("offset", [0, 50_000])
@pytest.mark.parametrize("fill", ["zero", "nan", "stuck", "masked"])
def test_samples_that_are_not_data(detect, fill, offset):
    values = np.ma.array(samples().round() + offset)
    values[HOLE] = {"zero": 0, "nan": np.nan, "stuck": values[HOLE.start - 1], "masked": np.ma.masked}[fill]
    assert_events(detect(trace(values if fill == "masked" else values.data)), outside(305, 380))


@pytest.mark.parametrize("length", [1, 5, 30])
def test_a_few_zeros_in_data_with_an_offset(detect, length):
    values = samples() + 50_000
    values[HOLE.start : HOLE.start + length] = 0
    assert_events(detect(trace(values)))


@pytest.mark.parametrize("length", [1, 200])
def test_a_burst_ten_million_times_the_noise(detect, length):
    values = samples()
    values[4000 : 4000 + length] += 30e7 * np.random.default_rng(3).standard_normal(length)
    assert_events(detect(trace(values)))


@pytest.mark.parametrize(
    "change",
    [lambda x: x * 1e-9, lambda x: (x * 1e-18).astype(np.float32), lambda x: (x + 2_000_000_000).astype(np.int32)],
    ids=["1e-9", "1e-18 in 32 bits", "int32 near 2e9"],
)
def test_scale_and_offset_change_nothing(detect, change):
    clean, changed = (detect(trace(values)).to_pandas() for values in (counts(), change(counts().astype(float))))
    assert changed.time.tolist() == clean.time.tolist()
    np.testing.assert_allclose(changed.statistic, clean.statistic, rtol=1e-3)


def test_adjacent_files_at_rates_that_differ_in_the_last_digit(detect, tmp_path):
    split = round(100 * ONSETS_S[8]) + 30
    write(tmp_path / "a.mseed", trace(counts()[:split], 99.999992))
    write(tmp_path / "b.mseed", trace(counts()[split:], 100.000008, split / 100))
    assert_events(detect(tmp_path))


@pytest.mark.parametrize("rate_hz", [20, 40, 75.19, 250])
def test_another_rate_than_the_detectors(detect, rate_hz):
    assert_events(detect(trace(samples(rate_hz), rate_hz)))


def test_a_channel_whose_rate_changes(detect):
    assert_events(detect([trace(samples()[:45_000]), trace(samples(40)[18_000:], 40, 450)]))


@pytest.mark.parametrize("offset_s", [0.0037, 0.005, 0.0149])
def test_samples_off_the_grid(detect, offset_s):
    on_grid = synthetic.seconds(detect(trace(samples())))
    assert_events(detect(trace(samples(offset_s=offset_s), offset_s=offset_s)), on_grid, tolerance_s=0.061)


def test_mixed_encodings_in_one_channel(detect, tmp_path):
    splits = [0, round(100 * ONSETS_S[3]) + 20, 50_000, 90_000, 120_000]
    kinds = {"STEIM2": np.int32, "FLOAT32": np.float32, "INT16": np.int16, "FLOAT64": np.float64}
    parts = [
        write(tmp_path / encoding, trace(counts()[start:stop].astype(kind), offset_s=start / 100), encoding=encoding)
        for (encoding, kind), start, stop in zip(kinds.items(), splits, splits[1:], strict=False)
    ]
    (tmp_path / "all").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert_events(detect(tmp_path / "all"))


def test_overlaps_and_duplicates(detect):
    values = counts()
    assert_events(detect([trace(values[50_000:], offset_s=500), trace(values[:70_000]), trace(values[:70_000])]))


@pytest.mark.parametrize("shift_s", [-1.0, -0.3, -0.02, 0, 0.04, 0.1, 0.14, 0.6])
def test_an_event_on_a_seam_is_reported_once(detect, shift_s):
    moved = trace(samples(), offset_s=shift_s)
    assert_events(detect(moved, chunk_s=1800), ONSETS_S + shift_s)


def test_events_in_a_last_chunk_of_a_few_seconds(detect):
    assert_events(detect(trace(samples(), offset_s=-593), chunk_s=1800), ONSETS_S - 593)


def test_a_bad_channel_does_not_stop_the_others(caplog):
    bad = [
        trace(np.zeros(120_000), name="XX.DEAD..HDF"),
        trace(np.full(120_000, np.nan), name="XX.NAN..HDF"),
        trace(samples()[:200], name="XX.SHORT..HDF"),
        trace(samples(1), 1, name="XX.SLOW..LDF"),
    ]
    assert_events(faintwave.detect([*bad, trace(samples())]))
    assert all(each.id in caplog.text for each in bad)


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (trace(samples()), {"band": (1, 60)}, "Nyquist.*50 Hz.*--band 1 40"),
        (trace(samples()[:300]), {}, "too short.*3 s"),
        (trace(samples()), {"channels": "ETNA.*"}, r"No channel matches 'ETNA.\*'.*XX.TEST..HDF"),
        (trace(samples()), {"start": "2022-01-01"}, "no data between"),
        (trace(samples(onsets_s=[100])), {"method": "subspace"}, "too few like events"),
        (trace(samples()), {"noise": {"span": ("2020-01-01", "2020-01-02")}}, "noise span"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(tmp_path, data, settings, message):
    with pytest.raises(faintwave.InputError, match=message):
        faintwave.detect(data, tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


def test_auto_keeps_its_triggers_when_there_are_too_few_to_learn_from(caplog):
    caplog.set_level("INFO", "faintwave")
    catalog = faintwave.detect(trace(samples(onsets_s=[100, 700])))
    assert_events(catalog, [100, 700])
    assert catalog.to_pandas().family.isna().all()
    assert "too few like events" in caplog.text
