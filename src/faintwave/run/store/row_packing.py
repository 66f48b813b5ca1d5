"""Storing rows of a table as one compressed blob, without loss.

The blob is a zlib stream. Its first line is a JSON list with an entry for each column, in one of these forms:

- `["same", value, count]` and `["each", values]`.
- `["steps", first, unit, differences]`: the rows' times, each as a multiple of `unit` after the one before.
- `["after", unit, differences]`: other times, each as a multiple of `unit` after its row's time.
- `["records", widths, lengths]`: blobs of these lengths, which are made of records whose fields have these widths.

The records follow that line, field by field. Each field is an unsigned little-endian integer, and is stored as its
difference from the record before, plus 128: first all the lowest bytes, and then all the next.
"""

import json
import math
import zlib
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

Row = tuple[Any, ...]
_MIDDLE = 128  # Keeps small differences of either sign within the lowest byte.


def pack_rows(rows: Sequence[Row], times: Sequence[int], widths: Sequence[int] = (1,)) -> bytes:
    """One or more rows as a blob.

    Parameters
    ----------
    rows
        Their values are those that SQLite holds. At most one column has blobs.
    times
        The numbers of the columns that hold times. The rows pack best in the order of the first of these.
    widths
        The bytes in each field of the records that the blobs are made of.
    """
    columns = list(zip(*rows, strict=True))
    row_times = columns[times[0]]
    entries: list[list[Any]] = []
    planes: list[bytes] = []
    for number, values in enumerate(columns):
        if number == times[0]:
            entries.append(["steps", values[0], *_in_units([after - before for before, after in pairwise(values)])])
        elif number in times:
            entries.append(["after", *_in_units([own - time for own, time in zip(values, row_times, strict=True)])])
        elif isinstance(values[0], bytes):
            entries.append(["records", widths, list(map(len, values))])
            planes = list(_byte_planes(b"".join(values), widths))
        else:
            entries.append(["same", values[0], len(values)] if len(set(values)) == 1 else ["each", values])
    texts = [json.dumps(entry, separators=(",", ":")).encode() for entry in entries]
    return _compressed([b"[" + texts[0], *(b"," + text for text in texts[1:]), b"]\n", *planes])


def unpack_rows(raw: bytes) -> list[Row]:
    """The rows that `pack_rows` was given."""
    line, _, planes = zlib.decompress(raw).partition(b"\n")
    entries = json.loads(line)
    first, unit, differences = next(entry[1:] for entry in entries if entry[0] == "steps")
    row_times = list(accumulate((unit * each for each in differences), initial=first))
    return list(zip(*(_column(entry, row_times, planes) for entry in entries), strict=True))


def _column(entry: list[Any], row_times: list[int], planes: bytes) -> list[Any]:
    match entry:
        case ["same", value, count]:
            return [value] * int(count)
        case ["each", values]:
            return list(values)
        case ["after", unit, differences]:
            return [time + unit * each for time, each in zip(row_times, differences, strict=True)]
        case ["records", widths, lengths]:
            plain = _records(planes, widths)
            return [plain[start:stop] for start, stop in pairwise(accumulate(lengths, initial=0))]
    return row_times


def _in_units(differences: list[int]) -> tuple[int, list[int]]:
    unit = math.gcd(*differences) or 1
    return unit, [each // unit for each in differences]


def _byte_planes(plain: bytes, widths: Sequence[int]) -> Iterator[bytes]:
    records = np.frombuffer(plain, np.uint8).reshape(-1, sum(widths))
    for start, stop in pairwise(accumulate(widths, initial=0)):
        field = records[:, start:stop].copy().view(f"<u{stop - start}")
        differences = np.diff(field, axis=0, prepend=np.zeros((1, 1), field.dtype)) + field.dtype.type(_MIDDLE)
        yield from (plane.tobytes() for plane in differences.view(np.uint8).T)


def _records(planes: bytes, widths: Sequence[int]) -> bytes:
    records = np.frombuffer(planes, np.uint8).reshape(sum(widths), len(planes) // sum(widths)).T.copy()
    for start, stop in pairwise(accumulate(widths, initial=0)):
        field = records[:, start:stop].view(f"<u{stop - start}")
        field[:] = np.cumsum(field - field.dtype.type(_MIDDLE), axis=0, dtype=field.dtype)
    return records.tobytes()


def _compressed(parts: Sequence[bytes]) -> bytes:
    """Each part is a block of the stream, and so gets the code that suits it."""
    compressor = zlib.compressobj(strategy=zlib.Z_FILTERED)
    return b"".join(compressor.compress(part) + compressor.flush(zlib.Z_BLOCK) for part in parts) + compressor.flush()
