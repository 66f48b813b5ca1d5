"""A generated SDS archive: three components at 100 Hz in Steim-2, with a family of weak repeating earthquakes."""

from pathlib import Path

import numpy as np
import pymseed
from scipy.signal import lfilter

from faintwave.base.dates import parse_time
from faintwave.base.times import DAY, to_datetime

START_NS, RATE_HZ, CODES = parse_time("2024-01-01"), 100, ("HHE", "HHN", "HHZ")
EVENTS_A_DAY, RECORD_BYTES = 96, 512


def samples_of(day, number, rate_hz=RATE_HZ, seconds=86400):
    """Red noise of about 100 counts, a microseism, and events whose waveform varies a little."""
    rng = np.random.default_rng([day, number])
    values = lfilter([45], [1, -0.9], rng.standard_normal(seconds * rate_hz, np.float32))
    values += 800 * np.sin(2 * np.pi * 0.2 / rate_hz * np.arange(len(values)))
    times_s = np.arange(4 * rate_hz) / rate_hz
    onsets = np.random.default_rng(day).integers(0, len(values) - len(times_s), EVENTS_A_DAY * seconds // 86400)
    for onset in onsets:
        phase = 2 * np.pi * (3 + number % 3) * rng.normal(1, 0.015) * times_s * (1 + 0.1 * times_s)
        values[onset:][: len(times_s)] += (
            rng.lognormal(6, 0.6) * np.sin(phase) * times_s / 0.4 * np.exp(1 - times_s / 0.4)
        )
    return values.round().astype(np.int32)


def write_archive(root, days):
    for day in range(days):
        for number, code in enumerate(CODES):
            write_day(root, f"XX.VOLC.00.{code}", day, samples_of(day, number))


def write_day(root, channel, day, samples):
    (network, station, _, code), date = channel.split("."), to_datetime(START_NS + day * DAY)
    path = Path(root, f"{date:%Y}/{network}/{station}/{code}.D/{channel}.D.{date:%Y.%j}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with pymseed.MS3TraceList() as traces:
        source_id, encoding = pymseed.nslc2sourceid(*channel.split(".")), pymseed.DataEncoding.STEIM2
        traces.add_data(source_id, samples, "i", RATE_HZ, starttime=START_NS + day * DAY)
        traces.to_file(path, overwrite=True, encoding=encoding, format_version=2, max_record_length=RECORD_BYTES)
