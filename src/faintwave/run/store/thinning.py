"""What is left of an old day's rows: coarser pictures, rounded numbers, and the readings that may still be needed."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.times import SECOND
from faintwave.events.catalog.detection import STORED_FIELDS
from faintwave.events.catalog.readings import NO_READINGS, READING
from faintwave.events.catalog.results import LOWEST, RSAM
from faintwave.events.location.reading_pool import AFTER_NS, BEFORE_NS
from faintwave.run.store.row_packing import Row

OVERVIEW_STEP_NS, SPECTRA_STEP_NS = 600 * SECOND, 1800 * SECOND
"""The time bins of an old day's overview and spectrogram."""
_SAME_ARRIVAL_NS = 2 * SECOND  # Whether a reading is the best of its arrival depends on none that is further away.
_CLEAREST_READINGS = 50  # Of a channel's day, away from its events. An event that an analyst adds may be picked there.
# As a table of detections prints them.
_DETECTION_FORMATS = {
    STORED_FIELDS.index(name): form
    for name, form in (
        ("statistic", ".6g"),
        ("false_alarms_per_day", ".3g"),
        ("snr_db", ".1f"),
        ("amplitude", ".6g"),
        ("frequency_hz", ".3g"),
    )
}
_THRESHOLD_FORMATS = {5: ".3g", 7: ".3g", 8: ".2g"}  # The threshold and its two rates. The noise stays as it is.


def rounded_detection(row: Row) -> Row:
    """A row of `detections` with the digits that its line in a table has, and without its number."""
    return *_rounded(row, _DETECTION_FORMATS)[:-1], None


def rounded_threshold(row: Row) -> Row:
    """A row of `thresholds` with the digits that a figure can show."""
    return _rounded(row, _THRESHOLD_FORMATS)


def _rounded(row: Row, formats: Mapping[int, str]) -> Row:
    values = list(row)
    for column, form in formats.items():
        if values[column] is not None:
            values[column] = float(format(values[column], form))
    return tuple(values)


def coarse_overview(row: Row) -> Iterator[Row]:
    """A row of `overview` in long time bins. All but the RSAM, which users get as a table, keep eight bits.

    The bins lie between round times. Where the data begin or end within one, that is a row with its own length.
    """
    scan, name, start_ns, step_ns, raw = row
    values = np.frombuffer(raw, "<f4")
    numbers = (start_ns + step_ns // 2 + step_ns * np.arange(len(values))) // OVERVIEW_STEP_NS
    _, starts, counts = np.unique(numbers, return_index=True, return_counts=True)
    if name == RSAM:
        coarse = _means(values, starts).astype("<f4")
    else:
        extremes = (np.fmin if name == LOWEST else np.fmax).reduceat(values, starts)
        coarse = ((extremes.clip(-1e38, 1e38).astype("<f4").view("<u4") + 0x8000) & 0xFFFF0000).astype("<u4")
    for first, stop in pairwise([*np.flatnonzero(np.diff(counts, prepend=0)).tolist(), len(counts)]):
        own_ns = start_ns + int(starts[first]) * step_ns
        yield scan, name, own_ns, int(counts[first]) * step_ns, coarse[first:stop].tobytes()


def coarse_spectra(row: Row) -> Row:
    """A spectrogram's row of `strips` in long time bins, and in whole dB."""
    scan, kind, start_ns, _, step_ns, width, raw = row
    levels_db = np.frombuffer(raw, "<f2").reshape(-1, width)
    starts, long_ns = _long_bins(len(levels_db), step_ns, SPECTRA_STEP_NS)
    means_db = _means(np.where(abs(levels_db) < 1000, levels_db, np.nan), starts)  # A flat trace has no level.
    raw = np.rint(means_db).astype("<f2").tobytes()
    return scan, kind, start_ns, start_ns + (len(starts) - 1) * long_ns, long_ns, width, raw


def _long_bins(count: int, step_ns: int, wanted_ns: int) -> tuple[IntArray, int]:
    """Where bins of about the wanted length begin among `count` short ones, and how long they are."""
    factor = max(1, min(count, round(wanted_ns / step_ns)))
    return np.arange(0, count, factor), factor * step_ns


def _means(values: FloatArray, starts: IntArray) -> FloatArray:
    known = ~np.isnan(values)
    counts = np.add.reduceat(known, starts, dtype=float)
    sums = np.add.reduceat(np.where(known, values, 0), starts, dtype=float)
    return np.asarray(sums / np.where(counts, counts, np.nan))


def needed_readings(rows: Sequence[Row], events_ns: IntArray, brief_ns: IntArray) -> list[Row]:
    """A channel's rows of `readings`, as plain arrays, with those near an event, of a family, or among the clearest.

    `events_ns` are the times of the events, in order. `brief_ns` are those of the brief ones, which alone use brief
    readings.
    """
    parts = [np.frombuffer(row[-1], READING) for row in rows]
    readings = np.concatenate((NO_READINGS, *parts))
    times_ns = readings["time_ns"]
    is_kept = np.where(readings["is_brief"], _are_near(times_ns, brief_ns), _are_near(times_ns, events_ns))
    is_kept |= readings["family"] != 0
    others = np.flatnonzero(~is_kept & ~readings["is_brief"])
    is_kept[others[np.argsort(-readings["rise_db"][others], kind="stable")[:_CLEAREST_READINGS]]] = True
    masks = np.split(is_kept, np.cumsum(list(map(len, parts)), dtype=int))[:-1]
    return [(*row[:-1], part[mask].tobytes()) for row, part, mask in zip(rows, parts, masks, strict=True) if mask.any()]


def _are_near(times_ns: IntArray, events_ns: IntArray) -> BoolArray:
    first_event = events_ns.searchsorted(times_ns - AFTER_NS - _SAME_ARRIVAL_NS)
    stop_event = events_ns.searchsorted(times_ns + BEFORE_NS + _SAME_ARRIVAL_NS)
    return np.asarray(first_event < stop_event)
