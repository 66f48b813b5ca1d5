"""Storing a structured array whose first field is a time as one compressed blob."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray


def packed(rows: NDArray[Any]) -> bytes:
    """One column after the other, with the times as differences, compressed."""
    columns = [np.diff(rows["time_ns"], prepend=0), *(rows[name] for name in (rows.dtype.names or ())[1:])]
    return zlib.compress(b"".join(column.tobytes() for column in columns), 1)


def unpacked(raw: bytes, dtype: np.dtype[Any]) -> NDArray[Any]:
    """The rows of this type that `packed` was given."""
    plain, start = zlib.decompress(raw), 0
    rows = np.empty(len(plain) // dtype.itemsize, dtype)
    for name in dtype.names or ():
        rows[name] = np.frombuffer(plain, dtype[name], len(rows), start)
        start += rows[name].nbytes
    rows["time_ns"] = np.cumsum(rows["time_ns"])
    return rows
