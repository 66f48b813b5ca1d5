"""A simulated recording with its known events, and writing it as miniSEED and CSV files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faintwave.base.dates import parse_time
from faintwave.base.errors import InputError
from faintwave.base.files import write_table
from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND, format_time
from faintwave.data.io.writing import write_miniseed
from faintwave.data.waveforms.channels import join_ids
from faintwave.data.waveforms.geometry import Projected
from faintwave.data.waveforms.traces import RawTrace

START_NS = parse_time("2020-01-01")
NETWORK = "XX"  # The code that the FDSN keeps for test data.
TRUTH, STATIONS = "truth.csv", "stations.csv"


@dataclass(frozen=True)
class TrueEvent:
    """An event that a simulation put into its traces: one row of `truth.csv`.

    `onset_s` counts from `START_NS`, and `amplitude` is the peak in counts. `quality` goes from 1, the clearest, to 3.
    """

    onset_s: float
    duration_s: float
    channels: tuple[str, ...]
    source: str
    amplitude: float
    back_azimuth_deg: float | None = None
    quality: int = 1

    @property
    def time_ns(self) -> int:
        """The onset, in nanoseconds since 1970 UTC."""
        return START_NS + round(self.onset_s * SECOND)


@dataclass(frozen=True, eq=False)
class SimulatedTrace:
    """One channel's simulated samples, in counts from `START_NS` on, with the sensor's position if it has one."""

    channel: str
    rate_hz: float
    samples: FloatArray
    place: Projected | None = None


@dataclass(frozen=True)
class Simulation:
    """Simulated traces, and the events that they are known to hold."""

    recordings: Sequence[SimulatedTrace]
    events: Sequence[TrueEvent]

    def write(self, folder: Path) -> list[Path]:
        """Write the simulation into a folder, and return the paths of its miniSEED files.

        There is one for each channel, beside `truth.csv` and, if the sensors have positions, `stations.csv`.
        """
        paths = [folder / f"{recording.channel}.mseed" for recording in self.recordings]
        for table in (folder / TRUTH, folder / STATIONS):
            if table.exists() and not any(folder.glob(f"{NETWORK}.*.mseed")):
                raise InputError(f"{table} exists, and is not from a simulation. Choose another folder with -o.")
        for recording, path in zip(self.recordings, paths, strict=True):
            counts = np.round(recording.samples).astype(np.int32)
            write_miniseed(path, recording.channel, [RawTrace(START_NS, recording.rate_hz, counts)])
        header = ["time", "end", "channel", "family", "amplitude", "back_azimuth_deg", "quality"]
        write_table(folder / TRUTH, header, map(_truth_row, self.events))
        if places := [(r.channel, r.place.east_m, r.place.north_m) for r in self.recordings if r.place]:
            write_table(folder / STATIONS, ["id", "east_m", "north_m"], places)
        return paths


def _truth_row(event: TrueEvent) -> Sequence[object]:
    times = format_time(event.time_ns), format_time(event.time_ns + round(event.duration_s * SECOND))
    return (
        *times,
        join_ids(event.channels),
        event.source,
        f"{event.amplitude:.4g}",
        event.back_azimuth_deg,
        event.quality,
    )
