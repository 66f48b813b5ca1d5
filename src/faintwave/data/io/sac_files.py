"""Reading binary SAC through ObsPy: version 7 too, files that are cut off, and at the rate that was meant."""

import io
import struct
from pathlib import Path
from typing import Any

import numpy as np

from faintwave.base.notices import Notices

_HEADER_BYTES, _FOOTER_BYTES = 632, 176
_VERSION_AT, _COUNT_AT = 304, 316


def read_sac(path: Path, name: Path, notices: Notices) -> list[Any]:
    """The trace in a file, if it is SAC of version 7 or is cut off. `name` is what the user calls it."""
    import obspy

    present = (path.stat().st_size - _HEADER_BYTES) // 4
    with path.open("rb") as file:
        header = bytearray(file.read(_HEADER_BYTES))
        for order in "<>" if present > 0 else "":
            version, _, _, stated = struct.unpack_from(f"{order}4i", header, _VERSION_AT)
            if (version == 7 or (version == 6 and stated > present)) and struct.pack(f"{order}f", -12345) in header:
                count = min(max(stated, 0), present)
                struct.pack_into(f"{order}i", header, _VERSION_AT, 6)
                struct.pack_into(f"{order}i", header, _COUNT_AT, count)
                (trace,) = obspy.read(io.BytesIO(header + file.read(4 * count)), format="SAC")
                if version == 7 and len(footer := file.read(_FOOTER_BYTES)) == _FOOTER_BYTES:
                    period_s, begin_s = struct.unpack_from(f"{order}2d", footer)  # These again, in double precision.
                    trace.stats.starttime += begin_s - float(trace.stats.sac.get("b", begin_s))
                    trace.stats.sac.delta = period_s
                if count < stated:
                    text = f"{name} is cut off: it has {count} of its {stated} samples, which are used."
                    notices.warn(text, topic=str(name))
                return [trace]
    return []


def meant_rate_hz(period_s: float) -> float:
    """The simplest sampling rate whose period is this one in single precision. ObsPy rounds it to microseconds.

    >>> meant_rate_hz(np.float32(1 / 1024)), meant_rate_hz(np.float32(1 / 75)), meant_rate_hz(np.float32(0.03))
    (1024.0, 75.0, 33.333333333333336)
    """
    period_s = float(period_s)
    for digits in range(1, 7):
        for rate_hz in (float(f"{1 / period_s:.{digits}g}"), 1 / float(f"{period_s:.{digits}g}")):
            if abs(1 / rate_hz - period_s) <= 1.5 * np.spacing(np.float32(period_s)):
                return rate_hz
    return 1 / period_s
