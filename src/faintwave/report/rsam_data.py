"""Each station's continuous amplitude (RSAM), in which tremor shows though it makes no event."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import ALL_TIME, DAY, SECOND, Span
from faintwave.data.waveforms.channels import is_horizontal, sensor_of, split_ids
from faintwave.events.catalog.results import RSAM
from faintwave.events.levels.amplitudes import MINUTE_NS, rsam_counts
from faintwave.report.figures.bins import ROUND_STEPS_NS, Bins
from faintwave.run.outputs.span_cache import for_each_period
from faintwave.run.store.level_rows import read_minutes
from faintwave.run.store.packed_days import OVERVIEW, packed_span
from faintwave.run.store.run_database import RunDatabase

MOST_LANES, _MOST_BINS, _SHORTEST_BIN_NS = 40, 800, 10 * SECOND
_MILLISECOND = 10**6


def mean_amplitudes(run: RunDatabase, scan: str, bins: Bins) -> FloatArray:
    """A scan's mean absolute amplitude in each bin, in counts. NaN where it has no data."""
    return _means(_sums(run, scan, bins.step_ns, ALL_TIME), bins)


def finest_amplitudes(run: RunDatabase, step_ns: int) -> tuple[Bins, dict[str, FloatArray]]:
    """Each scan's mean absolute amplitude in bins of this length, or in the shortest that the run still holds.

    Where the figures' bins are too long, the monitoring's minutes serve. A scan with none repeats its coarse values.
    """
    scans, span = [info.name for info in run.scans()], run.span() or Span(0, 1)
    shortest_ns, minutes_ns = shortest_bin_ns(run, scans), -(-step_ns // MINUTE_NS) * MINUTE_NS
    minutes = run.read(read_minutes, span.padded(MINUTE_NS), scans) if minutes_ns < shortest_ns else {}
    if not minutes:
        bins = Bins.over(span, max(step_ns, shortest_ns))
        return bins, {scan: mean_amplitudes(run, scan, bins) for scan in scans}
    bins, coarse, found = Bins.over(span, minutes_ns), Bins.over(span, shortest_ns), {}
    for scan in scans:
        fine = _means(_sums(run, scan, minutes_ns, ALL_TIME, longest_ns=minutes_ns), bins)
        if (rows := minutes.get(scan)) is None:
            rest = mean_amplitudes(run, scan, coarse)[coarse.of_each(bins.edges_ns[:-1])]
        else:
            seconds = rows["seconds"] * np.isfinite(values := rsam_counts(rows))
            sums = np.column_stack((rows["time_ns"] // minutes_ns, seconds * np.nan_to_num(values), seconds))
            rest = _means(sums, bins)
        found[scan] = np.where(np.isnan(fine), rest, fine)
    return bins, found


def _cached_means(run: RunDatabase, scans: Sequence[str], bins: Bins) -> list[FloatArray]:
    """`mean_amplitudes` for each of some scans, in the page's few bins, whose sums the run's cache keeps."""

    def sums(span: Span) -> list[Any]:
        return [_sums(run, scan, bins.step_ns, span).tolist() for scan in scans]

    by_scan = zip(*for_each_period(run, "rsam", sums, (scans, bins.step_ns)), strict=True)
    return [_means(np.reshape([row for part in own for row in part], (-1, 3)), bins) for own in by_scan]


def _sums(run: RunDatabase, scan: str, step_ns: int, span: Span, longest_ns: int = DAY) -> FloatArray:
    """Rows for the bins of a span's epochs: the bin's number from 1970, amplitude times seconds, and seconds.

    Stored values that stand for more than `longest_ns` are left out.
    """
    parts = [np.empty((0, 3))]
    for _, times_ns, steps_ns, values in run.overview(scan, RSAM, span):
        numbers, indices = np.unique((times_ns + steps_ns // 2) // step_ns, return_inverse=True)
        weights = steps_ns / SECOND * (np.isfinite(values) & (steps_ns <= longest_ns))
        sums = np.bincount(indices, weights * np.nan_to_num(values))
        parts.append(np.column_stack((numbers, sums, np.bincount(indices, weights))))
    return np.concatenate(parts)


def _means(rows: FloatArray, bins: Bins) -> FloatArray:
    indices = bins.of_each(rows[:, 0].astype(np.int64) * bins.step_ns)
    sums, held = (np.bincount(indices, own, bins.count) for own in rows.T[1:])
    return np.asarray(sums / np.where(held, held, np.nan))


def shortest_bin_ns(run: RunDatabase, scans: Sequence[str]) -> int:
    """The shortest round bin that is no shorter than any of these scans' stored ones."""

    def widest_ns(span: Span) -> int:
        return max((run.widest_overview_step_ns(scan, span) for scan in scans), default=0)

    is_packed = run.read(packed_span, OVERVIEW) is not None  # Packing a day widens its bins, and is no revision.
    stored_ns = max(for_each_period(run, "overview steps", widest_ns, (scans, is_packed)))
    return next(ns for ns in ROUND_STEPS_NS if ns >= 0.99 * stored_ns)


def rsam_data(run: RunDatabase, span: Span) -> dict[str, Any] | None:
    """The page's data: a lane for each array, and for each sensor's vertical channel. None if the run has none."""
    arrays, by_sensor = {plan.scan_name for plan in run.arrays()}, dict[str, str]()
    names = sorted((info.name for info in run.scans()), key=lambda name: (len(split_ids(name)), is_horizontal(name)))
    for name in names:
        by_sensor.setdefault(name if name in arrays else sensor_of(split_ids(name)[0]), name)
    scans = sorted(by_sensor.values())
    step_ns = max(_SHORTEST_BIN_NS, Bins.round(span, _MOST_BINS).step_ns, shortest_bin_ns(run, scans[:MOST_LANES]))
    bins, lanes = Bins.over(span, step_ns), []
    for scan, values in zip(scans, _cached_means(run, scans[:MOST_LANES], bins), strict=False):
        if (values > 0).sum() > 1:
            shown = [float(f"{value:.3g}") if value > 0 else None for value in values.tolist()]
            lanes.append({"name": run.name_of(scan), "values": shown})
    times = {"start_ms": bins.start_ns // _MILLISECOND, "step_ms": step_ns // _MILLISECOND}
    return {**times, "lanes": lanes, "left_out": len(scans[MOST_LANES:])} if lanes else None
