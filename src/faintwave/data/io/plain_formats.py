"""Reading WAV files, and text files with a time and a value in each line.

Neither format names a channel, so the channel id comes from the file's name.
"""

import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faintwave.base.dates import has_date, is_time, parse_time, parse_times
from faintwave.base.errors import InputError
from faintwave.base.files import Dialect, decode, read_text
from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.tables.numbers import number
from faintwave.base.tables.reading import DELIMITERS, has_content, split
from faintwave.base.times import SECOND
from faintwave.data.waveforms.traces import RawTrace

_ID = re.compile(r"(?<![A-Za-z0-9])[A-Z0-9]{1,2}\.[A-Z0-9]{1,5}\.[A-Z0-9]{0,2}\.[A-Z][A-Z0-9]{2}(?![A-Za-z0-9])")
_START = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-._]?(\d\d)[-._]?(\d\d)[-._T ]?(\d\d)[-._:h]?(\d\d)[-._:m]?(\d\d(?:\.\d+)?)Z?"
)
_HEAD_BYTES, _FEWEST_LINES, _MOST_TITLES = 2**15, 50, 50
_UNITS_S = {
    word: seconds
    for words, seconds in (
        ("ns nanoseconds", 1e-9), ("us µs μs microseconds", 1e-6), ("ms msec millis milliseconds", 1e-3),
        ("s sec", 1.0), ("min minutes", 60.0), ("h hr hours", 3600.0), ("d days", 86400.0),
    )
    for word in words.split()
}  # fmt: skip
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--")


@dataclass(frozen=True)
class PlainRecording:
    """A trace from a WAV or text file, with the channel id that the file's name gives it."""

    channel: str
    raw_trace: RawTrace


def read_wav(path: Path) -> list[PlainRecording]:
    """The traces of a WAV file, or an empty list if it is not one.

    The channels of a file that has several get the location codes 01, 02 and so on.
    """
    with path.open("rb") as file:
        if not re.fullmatch(b"(RIFF|RIFX|RF64)....WAVE", file.read(12), re.DOTALL):
            return []
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rate_hz, samples = wavfile.read(path)
    channel, start_ns = _id_and_start(path)
    if samples.ndim == 1:
        return [PlainRecording(channel, RawTrace(start_ns, float(rate_hz), samples))]
    network, station, _, code = channel.split(".")
    return [
        PlainRecording(f"{network}.{station}.{i:02}.{code}", RawTrace(start_ns, float(rate_hz), column.copy()))
        for i, column in enumerate(samples.T, 1)
    ]


def read_two_columns(path: Path, dialect: Dialect) -> list[PlainRecording]:
    """The traces of a text file of times and values, split at gaps.

    The list is empty unless the first lines are evenly spaced in time, which tells a waveform from a table of picks.
    """
    with path.open("rb") as file:
        head = decode(file.read(_HEAD_BYTES), dialect.encoding)[0].split("\n")[:-1]
    if not (layout := _layout([line for line in head if has_content(line)])):
        return []
    skip, delimiter = layout
    lines = [line for line in read_text(path, "waveform file", dialect).split("\n") if has_content(line)]
    rows, (channel, start_ns) = [_cells(line, delimiter) for line in lines[skip:]], _id_and_start(path)
    texts = [row[0] for row in rows]
    if (unit_s := _unit_s([line for line in head if line.strip()], lines[skip])) != 1 and not has_date(texts[0]):
        texts = [f"{number(text) * unit_s:.9f}" for text in texts]
    times_ns = _times_ns(texts, dialect)
    if not has_date(rows[0][0]) and times_ns[0] < 10**8 * SECOND:
        times_ns += start_ns
    return [
        PlainRecording(channel, raw_trace) for raw_trace in _split_at_gaps(times_ns, _values([row[1] for row in rows]))
    ]


def _id_and_start(path: Path) -> tuple[str, int]:
    """The channel and the start that a file's name gives. By default the name is the station, and the start 1970."""
    start_ns, rest = 0, path.stem
    if start := _START.search(rest):
        with suppress(InputError):
            start_ns, rest = parse_time("{}-{}-{}T{}:{}:{}".format(*start.groups())), rest.replace(start[0], "")
    station = re.sub(r"[^\w-]+", "_", rest).strip("_-") or "DATA"
    return found[0] if (found := _ID.search(rest)) else f".{station}..", start_ns


def _unit_s(lines: Sequence[str], first_row: str) -> float:
    """The unit of the time column in seconds, from the first title in the line above the samples. By default 1."""
    above = lines[: lines.index(first_row)][-1:] if first_row in lines else []
    words = re.findall(r"[^\W\d_]+", re.split(r"[,;|\t]|(?<=[)\]]) ", "".join(above).lower())[0])
    return next((_UNITS_S[word] for word in words[:2] if word in _UNITS_S), 1.0)


def _cells(line: str, delimiter: str) -> list[str]:
    cells = line.split(None if delimiter == " " else delimiter)
    return cells if len(cells) == 2 and '"' not in line else [*split(line, delimiter), ""]


def _layout(lines: Sequence[str]) -> tuple[int, str] | None:
    """The number of lines above the samples, and the delimiter. None if the lines are not a waveform."""
    for delimiter in DELIMITERS:
        rows = [split(line, delimiter) for line in lines[: _MOST_TITLES + _FEWEST_LINES]]
        fits = [
            len(row) > 1 and not any(row[2:]) and is_time(row[0]) and not math.isnan(number(row[1])) for row in rows
        ]
        if sum(fits) >= _FEWEST_LINES:
            texts = [row[0] for row, fit in zip(rows, fits, strict=True) if fit]
            for order in ("day-first", "month-first"):
                with suppress(InputError):
                    steps = np.diff(parse_times(texts, order))
                    usual = np.median(steps)
                    seconds = (
                        usual / SECOND * (1 if has_date(texts[0]) else min(1, _unit_s(lines, lines[fits.index(True)])))
                    )
                    if 0 < seconds <= 10 and np.mean(abs(steps - usual) < 0.3 * usual) > 0.9:
                        return fits.index(True), delimiter
    return None


def _times_ns(texts: Sequence[str], dialect: Dialect) -> IntArray:
    """Parse the time column. Plain seconds and ISO 8601 are left to NumPy, which reads them many times faster."""
    first_ns = parse_times([texts[0], texts[-1]], dialect.dates)[0]
    with suppress(ValueError, Warning), warnings.catch_warnings():
        warnings.simplefilter("error")
        if not has_date(texts[0]) and abs(float(texts[0])) < 1e10:
            seconds = np.array(texts, float)
            return np.asarray(first_ns + np.rint((seconds - seconds[0]) * SECOND).astype(np.int64))
        if re.match(r"\d{4}-\d\d-\d\d", texts[0]):
            return np.array([text.strip().removesuffix("Z") for text in texts], "datetime64[ns]").astype(np.int64)
    return np.array(parse_times(texts, dialect.dates))


def _values(texts: Sequence[str]) -> FloatArray:
    with suppress(ValueError):
        return np.array(texts, float)
    values = np.array([number(text.strip()) for text in texts])
    for place in np.flatnonzero(np.isnan(values)).tolist():
        if texts[place].strip().lower() not in _MISSING:
            raise InputError(f"sample {place + 1} is {texts[place][:40]!r}, which is no number")
    return values


def _split_at_gaps(times_ns: IntArray, values: NDArray[Any]) -> list[RawTrace]:
    """Split timed samples into traces at the gaps. Times are often rounded, so the longest trace gives the rate."""
    steps = np.diff(times_ns)
    usual_ns = np.median(steps)
    bounds = list(pairwise([0, *(np.flatnonzero(abs(steps - usual_ns) > 0.5 * usual_ns) + 1).tolist(), len(values)]))
    first, stop = max(bounds, key=lambda bound: bound[1] - bound[0])
    span_ns = int(times_ns[stop - 1] - times_ns[first])
    exact_hz = (stop - 1 - first) * SECOND / span_ns
    rounded = (float(f"{exact_hz:.{digits}g}") for digits in range(1, 18))
    rate_hz = next(hz for hz in rounded if abs(hz / exact_hz - 1) * span_ns < 0.2 * usual_ns)
    for first, stop in bounds:
        errors_ns = times_ns[first:stop] - times_ns[first] - np.arange(stop - first) * (SECOND / rate_hz)
        if (late := np.flatnonzero(abs(errors_ns) > usual_ns)).size or len(bounds) > len(values) // 10:
            raise InputError(f"its times are not evenly spaced, from sample {first + 1 + int(late[:1].sum())} on")
    return [RawTrace(int(times_ns[first]), rate_hz, values[first:stop]) for first, stop in bounds]
