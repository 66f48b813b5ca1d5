"""The table of a run's station problems, `health.csv`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median

from faintwave.base.files import write_table
from faintwave.base.signal.data_clock import DataClock
from faintwave.base.times import ALL_TIME, SECOND, Span, merge_spans
from faintwave.data.waveforms.bad_data import NOT_A_NUMBER, STUCK, ZERO_FILL
from faintwave.data.waveforms.channels import split_ids
from faintwave.events.catalog.results import DataCondition
from faintwave.events.health.problem import (
    CLOCK,
    DEAD,
    GAIN,
    HEALTH_COLUMNS,
    NO_DATA,
    NOISY,
    POLARITY,
    HealthRow,
    Problem,
    joined,
)
from faintwave.methods.beamforming import health as element
from faintwave.run.outputs.coverage import conditions_of, usable_spans_of
from faintwave.run.outputs.csv_file import cell
from faintwave.run.outputs.remembering import until_changed
from faintwave.run.store import coverage_rows, survey_rows
from faintwave.run.store.run_database import RunDatabase

HEALTH = "health.csv"
_SHORTEST_NS = 300 * SECOND  # A shorter gap, or a shorter fault of an array's element, is not listed.
_CUT_OUT_NS = (
    600 * SECOND
)  # If a run's pieces are usually shorter, they were cut around events, and nothing is missing.
_LASTS_NS = 60 * SECOND  # A problem that comes so near to the end of its channel's data has no end yet.
_BY_CONDITION = {
    STUCK: DEAD,
    ZERO_FILL: DEAD,
    NOT_A_NUMBER: NO_DATA,
    element.MISSING: NO_DATA,
    element.DEAD: DEAD,
    element.REVERSED: POLARITY,
    element.RESCALED: GAIN,
    element.NOISY: NOISY,
    element.INCOHERENT: CLOCK,
}


@until_changed
def health_table(run: RunDatabase) -> list[HealthRow]:
    """The run's problems, in order of their starts."""
    return _problems(run, ALL_TIME, conditions_of(run), usable_spans_of(run))


def problems_within(run: RunDatabase, within: Span) -> list[HealthRow]:
    """The run's problems as the data within a span show them, in order of their starts."""
    conditions = {name: run.read(coverage_rows.conditions_up_to, name, within) for name in run.scanned_names()}
    return _problems(run, within, conditions, run.usable_spans(within))


def _problems(
    run: RunDatabase, within: Span, conditions: Mapping[str, Sequence[DataCondition]], usable: Sequence[Span]
) -> list[HealthRow]:
    if not (whole := run.span()):
        return []
    span = Span(whole.start_ns, min(whole.end_ns, within.end_ns))
    channels = list(filter(_is_one_channel, conditions))
    found = run.read(survey_rows.read_problems, within)
    for channel in channels:
        found += _from_conditions(channel, [each for each in conditions[channel] if each.span.overlaps(within)])
    usable, ends_ns = usable or [span], {}
    clock, is_cut_out = DataClock.of(usable), median(part.duration_ns for part in usable) < _CUT_OUT_NS
    for channel in channels:
        held = merge_spans((each.span for each in conditions[channel]), _SHORTEST_NS - 1)
        ends_ns[channel] = held[-1].end_ns if held else span.end_ns
        holes = [Span(one.end_ns, other.start_ns) for one, other in pairwise(held) if other.start_ns > within.start_ns]
        for hole in (*holes, Span(ends_ns[channel], span.end_ns)):
            if (clock.data_ns(hole) if is_cut_out else hole.duration_ns) >= _SHORTEST_NS:
                found.append(Problem(channel, hole.start_ns, hole.end_ns, NO_DATA))

    def row(each: Problem) -> HealthRow:
        last_ns = span.end_ns if each.problem == NO_DATA else ends_ns.get(each.channel) or span.end_ns
        end_ns = None if each.end_ns + _LASTS_NS >= last_ns else each.end_ns
        return HealthRow(each.channel, max(each.time_ns, span.start_ns), end_ns, each.problem, each.detail)

    return list(map(row, joined(found)))


def _from_conditions(channel: str, conditions: Sequence[DataCondition]) -> Iterator[Problem]:
    """What the scans masked, and what arrays found of their elements, where that fills most of several minutes."""
    for problem in sorted({_BY_CONDITION[each.kind] for each in conditions if each.kind in _BY_CONDITION}):
        spans = merge_spans(each.span for each in conditions if _BY_CONDITION.get(each.kind) == problem)
        clock = DataClock.of(spans)
        for whole in merge_spans(spans, _LASTS_NS):
            if clock.data_ns(whole) >= max(_SHORTEST_NS * (1 + (problem == NOISY)), 0.6 * whole.duration_ns):
                yield Problem(channel, whole.start_ns, whole.end_ns, problem)


def _is_one_channel(scan: str) -> bool:
    return len(split_ids(scan)) == 1 and scan.count(".") == 3 and not scan.startswith(("stack for ", "coherence of "))


def write_health(rows: Iterable[HealthRow], path: Path) -> None:
    """Write `health.csv`."""
    write_table(path, HEALTH_COLUMNS, (list(map(cell, HealthRow._fields, row)) for row in rows))
