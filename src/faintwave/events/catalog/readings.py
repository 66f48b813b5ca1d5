"""A channel's readings: the time and size of each clear onset, measured while its samples are at hand.

Events are located and sized from these alone, so no recording is read twice.
"""

import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Reading(NamedTuple):
    """One onset on one channel."""

    time_ns: int
    uncertainty_s: float
    """One standard deviation."""
    rise_db: float
    """The power just after the onset, over that just before it."""
    snr_db: float
    amplitude: float
    """The band-passed peak in counts, up to the next onset."""
    wood_anderson: float
    """The peak of a Wood-Anderson seismometer in metres, times the sensor's counts per m/s at `frequency_hz`. So it can
    be turned into metres with a response that is given only later."""
    noise: float
    """The root mean square of the same trace before the onset."""
    frequency_hz: float
    frequency_index: float
    """Of the counts, with no correction for the response."""
    low_snr: float
    """The amplitude in the index's low band, over that before the onset."""
    high_snr: float
    is_clipped: bool
    family: int
    """The `family_code` of the stack from which the onset is carried over. If it is not, this and the rest are zero."""
    correlation: float
    fitted: float
    """The peak of the stack, scaled to fit this event: as `wood_anderson`, or for infrasound as `amplitude`."""
    is_brief: bool
    """Whether it is of a brief onset, and so was timed and sized at high frequencies and in short windows."""


_TYPES = "<i8", "<f2", "<f2", "<f2", "<f4", "<f4", "<f4", "<f2", "<f2", "<f2", "<f2", "?", "<u4", "<f2", "<f4", "?"
READING = np.dtype(list(zip(Reading._fields, _TYPES, strict=True)))
ReadingRows = NDArray[Any]
"""A structured array of `READING`, in order of time."""
Readings = Mapping[str, ReadingRows]
"""Readings by channel."""
NO_READINGS = np.zeros(0, READING)


def family_code(name: str) -> int:
    """A number, never zero, that stands for a family's name."""
    return zlib.crc32(name.encode(errors="replace")) or 1


def between(rows: ReadingRows, start_ns: int, end_ns: int) -> ReadingRows:
    """The readings from one time up to another."""
    start, stop = rows["time_ns"].searchsorted((start_ns, end_ns))
    return rows[start:stop]


def merged(*parts: ReadingRows) -> ReadingRows:
    """All these readings in one array, in an order that does not depend on how they were parted."""
    rows = np.concatenate((NO_READINGS, *parts))
    return np.asarray(rows[np.lexsort((rows["is_brief"], rows["family"], rows["time_ns"]))])
