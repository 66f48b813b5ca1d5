"""When each channel had usable or bad data in a whole run. Only the periods that have changed are read."""

from collections import Counter
from functools import partial

from faintwave.base.times import Span, merge_spans
from faintwave.events.catalog.results import USABLE, DataCondition
from faintwave.run.outputs.remembering import until_changed
from faintwave.run.outputs.span_cache import for_each_period
from faintwave.run.store import coverage_rows
from faintwave.run.store.run_database import RunDatabase


@until_changed
def conditions_of(run: RunDatabase) -> dict[str, list[DataCondition]]:
    """The data conditions of each channel or scan, in order of time. Most of those that adjoin are joined."""
    by_channel: dict[str, list[DataCondition]] = {}
    for rows in for_each_period(run, "conditions", partial(_joined, run)):
        for channel, start_ns, end_ns, kind in rows:
            by_channel.setdefault(channel, []).append(DataCondition(Span(start_ns, end_ns), kind))
    return dict(sorted(by_channel.items()))


@until_changed
def usable_spans_of(run: RunDatabase) -> list[Span]:
    """The times in which any channel or array had usable data."""
    recorded = (own for name, own in conditions_of(run).items() if " of " not in name and " for " not in name)
    return merge_spans(each.span for own in recorded for each in own if each.kind == USABLE)


def durations_of(run: RunDatabase, channel: str) -> dict[str, int]:
    """How long a channel's data were in each condition, by kind. `USABLE` is always among the keys."""
    totals_ns = Counter[str]()
    for each in conditions_of(run).get(channel, ()):
        totals_ns[each.kind] += each.span.duration_ns
    return {USABLE: 0, **dict(sorted(totals_ns.items()))}


def _joined(run: RunDatabase, span: Span) -> list[tuple[str, int, int, str]]:
    rows: list[tuple[str, int, int, str]] = []
    for channel, start_ns, end_ns, kind in run.read(coverage_rows.conditions_from, span):
        adjoins = rows and rows[-1][0] == channel and rows[-1][2:] == (start_ns, kind)
        rows.append((channel, rows.pop()[1] if adjoins else start_ns, end_ns, kind))
    return rows
