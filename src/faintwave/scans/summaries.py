"""Summaries of an epoch's samples, which are stored so that the report needs no waveforms."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple

import numpy as np

from faintwave.catalog.results import (
    CURVE,
    HIGHEST,
    LOWEST,
    STAGE,
    USABLE,
    WAVEFORM,
    DataCondition,
    Excerpt,
    Series,
    series_name,
)
from faintwave.detectors.calibrated import DetectorOutput
from faintwave.signal.arrays import FloatArray, true_runs
from faintwave.times import DAY, HOUR, SECOND, Span
from faintwave.waveforms.bad_data import BadSpan
from faintwave.waveforms.traces import GriddedTrace

_EXCERPT_SAMPLES, _EXCERPT_S = 4000, 80.0
_BINS = ((600 * SECOND, SECOND // 10), (3 * HOUR, SECOND), (2 * DAY, 10 * SECOND), (60 * DAY, 60 * SECOND))
_WIDEST_BIN_NS = 600 * SECOND


def overview_bin_ns(duration_ns: int) -> int:
    """The overview's bin width: fine enough to fill a figure of data of this duration, and no finer."""
    return next((bin_ns for longest_ns, bin_ns in _BINS if duration_ns <= longest_ns), _WIDEST_BIN_NS)


def bad_data_conditions(bad_spans: Sequence[BadSpan], span: Span) -> list[DataCondition]:
    """A data condition for each span of bad data, cut to `span`."""
    return [
        DataCondition(bad_span.span.within(span), bad_span.kind)
        for bad_span in bad_spans
        if bad_span.span.overlaps(span)
    ]


def usable_conditions(trace: GriddedTrace, span: Span) -> list[DataCondition]:
    """A `USABLE` data condition for each run of the trace's samples without a gap, cut to `span`."""
    part = trace.positions(span)
    runs = true_runs(np.isfinite(trace.samples[part])) + part.start
    return [DataCondition(Span(trace.time_ns(start), trace.time_ns(stop)).within(span), USABLE) for start, stop in runs]


def overview(trace: GriddedTrace, statistics: Mapping[str, FloatArray], span: Span, bin_ns: int) -> list[Series]:
    """The waveform's minimum and maximum, and each statistic's maximum, in each time bin of the span."""
    part = trace.positions(span)
    width = max(1, bin_ns // trace.grid.period_ns)
    edges = np.arange(0, part.stop - part.start, width)
    columns = [(LOWEST, np.fmin, trace.samples), (HIGHEST, np.fmax, trace.samples)]
    columns += [(name, np.fmax, values) for name, values in statistics.items()]
    return [
        Series(name, trace.time_ns(part.start), width * trace.grid.period_ns, extreme.reduceat(values[part], edges))
        for name, extreme, values in columns
    ]


def excerpt(
    trace: GriddedTrace,
    statistics: Mapping[str, FloatArray],
    span: Span,
    onsets: Sequence[int],
    findings: Sequence[DetectorOutput],
) -> Excerpt:
    """The waveform and statistics at full resolution, for the short part of the span with the most onsets.

    `onsets` are sample indices in `trace`, in order.
    """
    part = trace.positions(span)
    start = part.start + int(np.argmax(np.isfinite(trace.samples[part])))
    count, length = 0, max(_EXCERPT_SAMPLES, trace.grid.samples_in(_EXCERPT_S))
    if onsets:
        counts = np.searchsorted(onsets, np.add(onsets, 0.7 * length)) - np.arange(len(onsets))
        start = max(0, onsets[int(np.argmax(counts))] - int(0.15 * length))
        count = int(counts.max())
    series = [
        Series(name, trace.time_ns(start), trace.grid.period_ns, values[start : start + length].copy())
        for name, values in {WAVEFORM: trace.samples, **statistics}.items()
    ]
    for found in findings:
        name = series_name(found.detector.method, found.detector.family)
        for stage, (start_ns, step_ns, values) in found.statistic.stages.items():
            low, high = (max(0, (t - start_ns) // step_ns) for t in astuple(series[0].span))
            series.append(Series(f"{name}{STAGE}{stage}", start_ns + low * step_ns, step_ns, values[low:high].copy()))
        for curve, (first, step, values) in found.statistic.curves.items():
            series.append(Series(f"{name}{CURVE}{curve}", round(first * SECOND), round(step * SECOND), values))
    return Excerpt(count, series)
