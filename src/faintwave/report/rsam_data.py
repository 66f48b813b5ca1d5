"""Each station's continuous amplitude (RSAM), in which tremor shows though it makes no event."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import is_horizontal, sensor_of, split_ids
from faintwave.events.catalog.results import RSAM
from faintwave.report.figures.bins import ROUND_STEPS_NS, Bins
from faintwave.run.store.run_database import RunDatabase

MOST_LANES, _MOST_BINS, _SHORTEST_BIN_NS = 40, 800, 10 * SECOND
_MILLISECOND = 10**6


def mean_amplitudes(run: RunDatabase, scan: str, bins: Bins) -> FloatArray:
    """A scan's mean absolute amplitude in each bin, in counts. NaN where it has no data."""
    sums, held = np.zeros((2, bins.count))
    for _, times_ns, steps_ns, values in run.overview(scan, RSAM):
        indices, weights = bins.of_each(times_ns + steps_ns // 2), steps_ns / SECOND * np.isfinite(values)
        sums += np.bincount(indices, weights * np.nan_to_num(values), bins.count)
        held += np.bincount(indices, weights, bins.count)
    return np.asarray(sums / np.where(held, held, np.nan))


def shortest_bin_ns(run: RunDatabase, scans: Sequence[str]) -> int:
    """The shortest round bin that is no shorter than any of these scans' stored ones."""
    stored_ns = max(map(run.widest_overview_step_ns, scans), default=0)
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
    for scan in scans[:MOST_LANES]:
        if ((values := mean_amplitudes(run, scan, bins)) > 0).sum() > 1:
            shown = [float(f"{value:.3g}") if value > 0 else None for value in values.tolist()]
            lanes.append({"name": run.name_of(scan), "values": shown})
    times = {"start_ms": bins.start_ns // _MILLISECOND, "step_ms": step_ns // _MILLISECOND}
    return {**times, "lanes": lanes, "left_out": len(scans[MOST_LANES:])} if lanes else None
