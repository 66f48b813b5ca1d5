"""What is kept of an epoch's samples, so that a report needs no waveforms."""

from collections.abc import Mapping, Sequence

import numpy as np

from faintwave.catalog.results import HIGHEST, LOWEST, USABLE, WAVEFORM, Condition, Excerpt, Series
from faintwave.signal.arrays import FloatArray, true_runs
from faintwave.times import DAY, HOUR, SECOND, Span
from faintwave.waveforms.faults import Fault
from faintwave.waveforms.segment import Segment

_EXCERPT_SAMPLES = 4000
_BINS = ((600 * SECOND, SECOND // 10), (3 * HOUR, SECOND), (2 * DAY, 10 * SECOND), (60 * DAY, 60 * SECOND))
_WIDEST_BIN = 600 * SECOND


def overview_bin_ns(duration_ns: int) -> int:
    """Fine enough to fill a figure of the whole record, and no finer."""
    return next((bin_ns for longest_ns, bin_ns in _BINS if duration_ns <= longest_ns), _WIDEST_BIN)


def fault_conditions(faults: Sequence[Fault], span: Span) -> list[Condition]:
    return [Condition(fault.span.within(span), fault.kind) for fault in faults if fault.span.overlaps(span)]


def usable_conditions(segment: Segment, span: Span) -> list[Condition]:
    part = segment.positions(span)
    runs = true_runs(np.isfinite(segment.samples[part])) + part.start
    return [Condition(Span(segment.time_ns(start), segment.time_ns(stop)).within(span), USABLE) for start, stop in runs]


def overview(segment: Segment, statistics: Mapping[str, FloatArray], span: Span, bin_ns: int) -> list[Series]:
    """The waveform's range, and each statistic's highest value, bin by bin."""
    part = segment.positions(span)
    width = max(1, bin_ns // segment.grid.period_ns)
    edges = np.arange(0, part.stop - part.start, width)
    columns = [(LOWEST, np.fmin, segment.samples), (HIGHEST, np.fmax, segment.samples)]
    columns += [(name, np.fmax, values) for name, values in statistics.items()]
    return [
        Series(name, segment.time_ns(part.start), width * segment.grid.period_ns, pick.reduceat(values[part], edges))
        for name, pick, values in columns
    ]


def excerpt(segment: Segment, statistics: Mapping[str, FloatArray], span: Span, onsets: Sequence[int]) -> Excerpt:
    """The stretch of the span that holds the most onsets, which are positions in the segment."""
    part = segment.positions(span)
    start = part.start + int(np.argmax(np.isfinite(segment.samples[part])))
    count = 0
    if onsets:
        counts = np.searchsorted(onsets, np.add(onsets, 0.7 * _EXCERPT_SAMPLES)) - np.arange(len(onsets))
        start = max(0, onsets[int(np.argmax(counts))] - int(0.15 * _EXCERPT_SAMPLES))
        count = int(counts.max())
    series = [
        Series(name, segment.time_ns(start), segment.grid.period_ns, values[start : start + _EXCERPT_SAMPLES].copy())
        for name, values in {WAVEFORM: segment.samples, **statistics}.items()
    ]
    return Excerpt(count, series)
