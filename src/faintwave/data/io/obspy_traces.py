"""Wrapping ObsPy traces and plain arrays as the `UnreadTrace` objects that data sources hold."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faintwave.base.errors import InputError
from faintwave.data.waveforms.channels import channel_id
from faintwave.data.waveforms.data_source import UnreadTrace
from faintwave.data.waveforms.geometry import Coordinates, Place, Projected

ARRAY_CHANNEL = ".DATA.."
_SAC_UNITS = {6: "nm", 7: "nm/s", 8: "nm/s**2"}  # By the header IDEP.
_PLACE_HEADERS = ("sac", "stla", "stlo", "stel"), ("coordinates", "latitude", "longitude", "elevation")


def is_waveform(trace: Any) -> bool:
    """Whether an ObsPy trace holds numeric samples at a positive rate. Empty traces and log channels do not."""
    return bool(len(trace.data) and trace.data.dtype.kind in "iuf" and trace.stats.sampling_rate > 0)


def trace_samples(trace: Any) -> NDArray[Any]:
    """An ObsPy trace's samples as a plain array, with NaN where they are masked."""
    return _unmasked(trace.data)


def unread_from_trace(trace: Any, load: Callable[[], NDArray[Any]] | None = None) -> UnreadTrace:
    """An ObsPy trace as an `UnreadTrace`.

    With `load`, the result gets its samples by calling that, and does not keep them in memory.
    """
    stats, samples = trace.stats, trace_samples(trace)
    start_ns, rate_hz = int(stats.starttime.ns), float(stats.sampling_rate)
    checksum = _checksum(samples, start_ns, rate_hz)
    channel = channel_id(str(stats[name]) for name in ("network", "station", "location", "channel"))
    place, unit = _coordinates(stats), _SAC_UNITS.get(stats.get("sac", {}).get("idep"))
    return UnreadTrace(channel, start_ns, rate_hz, len(samples), checksum, load or (lambda: samples), place, unit)


def unread_from_array(values: Any, rate_hz: float | None) -> UnreadTrace:
    """A one-dimensional array of samples as an `UnreadTrace`.

    It starts at 1970-01-01, so that its times in seconds count from its first sample.
    """
    if rate_hz is None or not 0 < rate_hz < np.inf:
        raise InputError("An array needs its sampling rate in Hz, as in detect(samples, rate=100).")
    samples = _unmasked(np.asanyarray(values))
    if samples.ndim != 1 or samples.dtype.kind not in "iuf" or not len(samples):
        raise InputError(
            f"The array has shape {samples.shape} and type {samples.dtype}. "
            "Give one channel as a one-dimensional array of numbers, or several as an ObsPy Stream."
        )
    return UnreadTrace(ARRAY_CHANNEL, 0, float(rate_hz), len(samples), _checksum(samples, 0, rate_hz), lambda: samples)


def _unmasked(values: NDArray[Any]) -> NDArray[Any]:
    if np.ma.is_masked(values):
        return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
    return np.asarray(values)


def _checksum(samples: NDArray[Any], start_ns: int, rate_hz: float) -> int:
    return zlib.crc32(np.ascontiguousarray(samples).data, zlib.crc32(f"{start_ns} {rate_hz}".encode()))


def _coordinates(stats: Any) -> Place | None:
    for group, latitude, longitude, height in _PLACE_HEADERS:
        header = stats.get(group, {})
        if latitude in header and longitude in header and abs(header[latitude]) <= 90:
            elevation_m = None if header.get(height) is None else float(header[height])
            return Coordinates(float(header[latitude]), float(header[longitude]), elevation_m)
    header = stats.get("coordinates", {})
    if "x" in header and "y" in header:  # In km, as ObsPy's array_processing takes them.
        return Projected(*(1000 * float(header.get(name) or 0) for name in ("x", "y", "elevation")))
    return None
