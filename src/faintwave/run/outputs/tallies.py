"""Counts over a whole run, kept period by period in its cache, so that a call reads only the periods that changed."""

from collections import Counter
from dataclasses import astuple

import numpy as np

from faintwave.run.outputs.span_cache import for_each_period
from faintwave.run.store.run_database import DetectionCount, RunDatabase


def detection_counts_of(run: RunDatabase) -> list[DetectionCount]:
    """The number of detections for each scan, method and family, by scan and then the commonest first."""
    totals = Counter[tuple[str, str, str | None]]()
    for counts in for_each_period(run, "detection counts", lambda span: list(map(astuple, run.detection_counts(span)))):
        totals.update({(scan, method, family): count for scan, method, family, count in counts})
    found = (DetectionCount(*key, count) for key, count in totals.items())
    return sorted(found, key=lambda each: (each.scan, -each.count, each.family or ""))


def unconfirmed_count_of(run: RunDatabase) -> int:
    """How many detections are part of no event."""
    return sum(for_each_period(run, "unconfirmed", run.unconfirmed_count)) if run.confirmation() else 0


def estimated_per_day_of(run: RunDatabase) -> dict[str, float | None]:
    """Each scan's estimated false alarms a day, summed over its detectors and averaged over time. None if unknown."""
    scans = [info.name for info in run.scans()]
    sums = for_each_period(run, "false alarms", lambda span: [run.false_alarm_sums(s, span) for s in scans], scans)
    weighted, lengths_ns = np.reshape(sums, (len(sums), len(scans), 2)).T
    return {
        scan: None if np.isnan(own).all() else float(np.nansum(own) / own_ns.sum())
        for scan, own, own_ns in zip(scans, weighted, lengths_ns, strict=True)
    }
