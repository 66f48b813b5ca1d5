"""A detection, and its conversion to and from a table's row."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

from faintwave.data.waveforms.channels import join_ids, split_ids

FISHER, HOUGH, BEAM_MATCH = BEAM_METHODS = "fisher", "hough", "beam_subspace"
"""The methods of an array's detections. The last is a match to a family on one of its beams."""


@dataclass(frozen=True, slots=True)
class Detection:
    """One detector passed its threshold: the onset and end, the method, and the measurements.

    The fields are the first columns of `detections.csv`, with times in nanoseconds. None means "does not apply".
    """

    time_ns: int
    end_ns: int
    channels: tuple[str, ...]
    method: str
    family: str | None
    statistic: float
    threshold: float
    false_alarms_per_day: float | None = None
    snr_db: float | None = None
    amplitude: float | None = None
    unit: str | None = None
    frequency_hz: float | None = None
    back_azimuth_deg: float | None = None
    apparent_velocity_m_s: float | None = None
    source: str | None = None

    @property
    def is_beam(self) -> bool:
        """Whether it is a plane wave across an array."""
        return self.method in BEAM_METHODS


FIELDS = tuple(field.name for field in fields(Detection))
"""The names of the fields of `Detection`, in order."""
STORED_FIELDS = tuple("channel" if name == "channels" else name for name in FIELDS)
"""The fields' column names in the run database."""
_values = attrgetter(*FIELDS)


def to_row(detection: Detection) -> tuple[Any, ...]:
    """A detection's values as they are written, in the order of `STORED_FIELDS`."""
    time_ns, end_ns, channels, *rest = _values(detection)
    return time_ns, end_ns, join_ids(channels), *rest


def from_row(row: Sequence[Any]) -> Detection:
    """The detection whose values are in this row. It is the inverse of `to_row`."""
    time_ns, end_ns, channels, *rest = row
    return Detection(time_ns, end_ns, split_ids(channels), *rest)
