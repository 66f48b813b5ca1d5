"""Writing miniSEED 2."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pymseed
from numpy.typing import NDArray

from faintwave.base.files import replacing
from faintwave.base.signal.gaps import finite_runs
from faintwave.data.waveforms.traces import RawTrace

RECORD_BYTES = 4096


def write_miniseed(path: Path, channel: str, raw_traces: Iterable[RawTrace]) -> None:
    """Write one channel's traces as a miniSEED 2 file, replacing any file at the path atomically."""
    with replacing(path) as temporary:
        temporary.write_bytes(b"")
        append_miniseed(temporary, channel, raw_traces, RECORD_BYTES)


def append_miniseed(
    path: Path, channel: str, raw_traces: Iterable[RawTrace], record_bytes: int, keeps_doubles: bool = False
) -> None:
    """Append one channel's traces to a miniSEED 2 file.

    Integers are written as Steim-2 where they fit. Other samples are written as floats, with a gap for each run of
    NaNs. Floats have 32 bits, unless `keeps_doubles` is set and the samples are not 32-bit floats already.
    """
    source_id = pymseed.nslc2sourceid(*seed_id(channel).split("."))
    raw_traces = [raw_trace for raw_trace in raw_traces if len(raw_trace.samples)]
    kind, dtype, encoding = _storage([raw_trace.samples for raw_trace in raw_traces], keeps_doubles)
    with pymseed.MS3TraceList() as traces:
        for raw_trace in raw_traces:
            samples: NDArray[Any] = raw_trace.samples.astype(dtype)
            for start, stop in finite_runs(samples).tolist():
                start_ns = raw_trace.start_ns + round(start * 1e9 / raw_trace.rate_hz)
                traces.add_data(source_id, samples[start:stop], kind, raw_trace.rate_hz, starttime=start_ns)
        if len(traces):
            traces.to_file(path, overwrite=False, encoding=encoding, format_version=2, max_record_length=record_bytes)


def seed_id(channel: str) -> str:
    """The channel id nearest to this one that fits the code lengths and characters of miniSEED 2.

    >>> seed_id("IV.crater_1..Z")
    'IV.crate..XXZ'
    """
    codes = zip(channel.split(".", 3), (2, 5, 2, 3), strict=True)
    *place, code = (re.sub(r"[^A-Za-z0-9]", "", code)[:most] for code, most in codes)
    return ".".join([*place, code.rjust(3, "X")])


def _storage(arrays: Sequence[NDArray[Any]], keeps_doubles: bool) -> tuple[str, type, pymseed.DataEncoding]:
    """The pymseed sample type, NumPy type and miniSEED encoding in which to write these samples."""
    if all(array.dtype.kind in "iu" for array in arrays):
        largest = max((max(-int(array.min()), int(array.max())) for array in arrays), default=0)
        if largest < 2**31:  # Steim-2 holds differences of 30 bits.
            return "i", np.int32, pymseed.DataEncoding.STEIM2 if largest < 2**28 else pymseed.DataEncoding.INT32
    if keeps_doubles and any(array.dtype != np.float32 for array in arrays):
        return "d", np.float64, pymseed.DataEncoding.FLOAT64
    return "f", np.float32, pymseed.DataEncoding.FLOAT32
