"""A small recording whose events are known, and ways to compare a catalog with them."""

import numpy as np
import obspy

START = obspy.UTCDateTime("2021-03-04T11:50:00")  # An epoch ends 600 s in.
DURATION_S = 1200
ONSETS_S = np.sort([*(np.arange(25.0, 1180, 37.0) + 0.013 * np.arange(32)), 599.9, 1195.0])
ONSETS_S = ONSETS_S[np.append(np.diff(ONSETS_S) > 5, True)]


def pulse(times_s, frequency_hz=4.0):
    """A chirp of about a second, as a function of time, so that it can be sampled at any rate."""
    after = np.maximum(times_s, 0)
    return np.sin(2 * np.pi * frequency_hz * after * (1 + 0.4 * after)) * (after / 0.15) * np.exp(1 - after / 0.15)


def samples(rate_hz=100.0, onsets_s=ONSETS_S, duration_s=DURATION_S, offset_s=0.0, seed=0, size=600.0):
    """White noise of 30 counts at 100 Hz, with pulses."""
    times_s = offset_s + np.arange(round(duration_s * rate_hz)) / rate_hz
    values = 30 * np.sqrt(rate_hz / 100) * np.random.default_rng(seed).standard_normal(len(times_s))
    for onset_s in onsets_s:
        near = slice(*np.searchsorted(times_s, [onset_s, onset_s + 3]))
        values[near] += size * pulse(times_s[near] - onset_s)
    return values


def trace(values, rate_hz=100.0, offset_s=0.0, name="XX.TEST..HDF"):
    header = dict(zip(("network", "station", "location", "channel"), name.split("."), strict=True))
    return obspy.Trace(values, {**header, "sampling_rate": rate_hz, "starttime": START + offset_s})


def write(path, *traces, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    obspy.Stream(list(traces)).write(str(path), **{"format": "MSEED", **options})
    return path


def counts(**options):
    return np.round(samples(**options)).astype(np.int32)


def seconds(catalog):
    return (catalog.to_pandas().time.astype("int64").to_numpy() - START.ns) / 1e9


def assert_events(catalog, onsets_s=ONSETS_S, tolerance_s=0.15):
    found = seconds(catalog)
    assert len(found) == len(onsets_s), np.setxor1d(found.round(), np.round(onsets_s))
    np.testing.assert_allclose(found, onsets_s, atol=tolerance_s)


def outside(start_s, end_s):
    """The onsets that a hole leaves whole. None may lie so near that its fate is open."""
    assert not any(start_s - 3 < t < start_s or end_s - 1 < t < end_s + 5 for t in ONSETS_S)
    return ONSETS_S[(start_s > ONSETS_S) | (end_s < ONSETS_S)]


def two_stations(duration_s=DURATION_S):
    """Three unlike events on both stations, and two bursts on the first alone."""
    traces = []
    for station, onsets_s in enumerate(((60, 130, 200, 700, 900), (60.5, 200.5, 900.5))):
        values = samples(onsets_s=[], seed=station)
        for onset_s in onsets_s:
            burst = np.random.default_rng(int(onset_s)).standard_normal(200) * np.exp(-np.arange(200) / 50)
            values[round(100 * onset_s) :][:200] += 2000 * burst
        traces.append(trace(np.round(values[: 100 * duration_s]).astype(np.int32), name=f"XX.S{station}..HDF"))
    return traces
