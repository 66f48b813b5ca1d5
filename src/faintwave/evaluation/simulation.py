"""A simulated recording, and its files."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pymseed

from faintwave.errors import InputError
from faintwave.files import replacing
from faintwave.signal.arrays import FloatArray
from faintwave.times import SECOND, format_time, parse_time

START_NS = parse_time("2020-01-01")
NETWORK = "XX"  # The code that the FDSN keeps for test data.
TRUTH = "truth.csv"


@dataclass(frozen=True)
class TrueEvent:
    onset_s: float
    duration_s: float
    channel: str
    source: str
    amplitude: float

    @property
    def time_ns(self) -> int:
        return START_NS + round(self.onset_s * SECOND)


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples in counts, from `START_NS` on."""

    channel: str
    rate_hz: float
    samples: FloatArray


@dataclass(frozen=True)
class Simulation:
    recordings: Sequence[Recording]
    events: Sequence[TrueEvent]

    def write(self, folder: Path) -> list[Path]:
        """A miniSEED file for each channel, and `truth.csv`. Returns the miniSEED files."""
        paths = [folder / f"{recording.channel}.mseed" for recording in self.recordings]
        if (folder / TRUTH).exists() and not any(folder.glob(f"{NETWORK}.*.mseed")):
            raise InputError(f"{folder / TRUTH} exists, and is not from a simulation. Choose another folder with -o.")
        for recording, path in zip(self.recordings, paths, strict=True):
            _write_miniseed(recording, path)
        with replacing(folder / TRUTH) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["time", "end", "channel", "family", "amplitude"])
            for event in self.events:
                times = (format_time(event.time_ns), format_time(event.time_ns + round(event.duration_s * SECOND)))
                writer.writerow([*times, event.channel, event.source, f"{event.amplitude:.4g}"])
        return paths


def _write_miniseed(recording: Recording, path: Path) -> None:
    source_id = pymseed.nslc2sourceid(*recording.channel.split("."))
    counts = np.round(recording.samples).astype(np.int32)
    with pymseed.MS3TraceList() as traces, replacing(path) as temporary:
        traces.add_data(source_id, counts, "i", recording.rate_hz, starttime=START_NS)
        traces.to_file(temporary, overwrite=True, encoding=pymseed.DataEncoding.STEIM2, format_version=2)
