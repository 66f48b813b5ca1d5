"""Counts over a whole run, kept period by period in its cache, so that a call reads only the periods that changed."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import astuple
from typing import Any

from faintwave.base.times import ALL_TIME, Span
from faintwave.run.outputs.cache import Cache
from faintwave.run.store.run_database import DetectionCount, RunDatabase
from faintwave.run.store.schema import PERIOD_BITS

_PERIOD_NS = 1 << PERIOD_BITS
_FEWEST_PERIODS = 4  # A shorter run is read whole in no time.


def for_each_span(run: RunDatabase, name: str, spans: Iterable[Span], compute: Callable[[Span], Any]) -> list[Any]:
    """What `compute` gives for each span, as JSON holds it. It is called only where the run has changed since."""
    revisions = run.revisions()
    if not run.path or len(revisions) < _FEWEST_PERIODS:
        return list(map(compute, spans))
    cache, rules = Cache(run.path.parent), run.confirmation()
    held, keyed = json.loads(cache.get(name, rules) or "{}"), {_key(span, revisions): span for span in spans}
    found = {key: held[key] if key in held else compute(span) for key, span in keyed.items()}
    if found.keys() != held.keys():
        cache.keep(name, rules, json.dumps(found).encode())
    return list(found.values())


def _key(span: Span, revisions: Mapping[int, int]) -> str:
    """An event can take in detections beyond its own period, so the neighbouring ones count too."""
    starts_ns = range((span.start_ns // _PERIOD_NS - 1) * _PERIOD_NS, span.end_ns + _PERIOD_NS, _PERIOD_NS)
    return f"{span.start_ns} {span.end_ns} {sum(revisions.get(ns, 0) for ns in starts_ns)}"


def _periods(run: RunDatabase) -> list[Span]:
    starts_ns = run.revisions()
    return (
        [Span(ns, ns + _PERIOD_NS) for ns in starts_ns]
        if run.path and len(starts_ns) >= _FEWEST_PERIODS
        else [ALL_TIME]
    )


def detection_counts_of(run: RunDatabase) -> list[DetectionCount]:
    """The number of detections for each scan, method and family, by scan and then the commonest first."""
    totals = Counter[tuple[str, str, str | None]]()
    for counts in for_each_span(
        run, "detection counts", _periods(run), lambda span: list(map(astuple, run.detection_counts(span)))
    ):
        totals.update({(scan, method, family): count for scan, method, family, count in counts})
    found = (DetectionCount(*key, count) for key, count in totals.items())
    return sorted(found, key=lambda each: (each.scan, -each.count, each.family or ""))


def unconfirmed_count_of(run: RunDatabase) -> int:
    """How many detections are part of no event."""
    return sum(for_each_span(run, "unconfirmed", _periods(run), run.unconfirmed_count)) if run.confirmation() else 0
