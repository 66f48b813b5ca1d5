"""Summaries of an epoch's samples, which are stored so that the report needs no waveforms."""

import heapq
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.gaps import finite_runs
from faintwave.base.signal.sliding import bin_ranges, mean_magnitudes
from faintwave.base.times import DAY, HOUR, SECOND, Span
from faintwave.data.waveforms.bad_data import BadSpan
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.events.catalog.results import (
    CURVE,
    HIGHEST,
    LOWEST,
    RSAM,
    STAGE,
    USABLE,
    WAVEFORM,
    DataCondition,
    Excerpt,
    Series,
    series_name,
)
from faintwave.methods.detectors.calibrated import DetectorOutput

_EXCERPT_SAMPLES, _EXCERPT_S = 4000, 80.0
_MOST_STATISTICS = 4  # In an excerpt: the trigger, and the families with the most detections in it.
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
    runs = finite_runs(trace.samples[part]) + part.start
    return [DataCondition(Span(trace.time_ns(start), trace.time_ns(stop)).within(span), USABLE) for start, stop in runs]


def overview(trace: GriddedTrace, findings: Sequence[DetectorOutput], span: Span, bin_ns: int) -> list[Series]:
    """The waveform's minimum and maximum, and each statistic's maximum, in each time bin of the span."""
    part, width = trace.positions(span), max(1, bin_ns // trace.grid.period_ns)
    lowest, highest = bin_ranges(trace.samples[part], width).T
    columns = [(LOWEST, lowest), (HIGHEST, highest)]
    columns += [
        (_name(f), _bin_maxima(f.statistic.values, f.statistic.step, part.start, part.stop, width)) for f in findings
    ]
    return [Series(name, trace.time_ns(part.start), width * trace.grid.period_ns, values) for name, values in columns]


def rsam(trace: GriddedTrace, span: Span, bin_ns: int) -> Series:
    """The real-time seismic amplitude (RSAM): the waveform's mean absolute value in each time bin of the span."""
    part, width = trace.positions(span), max(1, bin_ns // trace.grid.period_ns)
    samples = trace.samples[part]
    means = np.minimum(mean_magnitudes(samples, np.arange(0, len(samples) + width, width)), 1e38).astype(np.float32)
    return Series(RSAM, trace.time_ns(part.start), width * trace.grid.period_ns, means)


@kernel
def _bin_maxima(values: FloatArray, step: int, start: int, stop: int, width: int) -> FloatArray:
    """The highest value in each bin of `width` samples, where each value stands for `step` samples."""
    out = np.empty(-(-(stop - start) // width), np.float32)
    for number in range(len(out)):
        first, highest = start + number * width, -np.inf
        for value in values[first // step : (min(stop, first + width) - 1) // step + 1]:
            highest = value if value > highest else highest
        out[number] = highest if highest > -np.inf else np.nan
    return out


def _name(found: DetectorOutput) -> str:
    return series_name(found.detector.method, found.detector.family)


def excerpt(
    trace: GriddedTrace,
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
    stop = min(start + length, len(trace.samples))
    findings = heapq.nlargest(
        _MOST_STATISTICS,
        findings,
        key=lambda f: (not f.detector.family, sum(start <= hit.onset < stop for hit in f.hits), len(f.hits)),
    )
    rows = {
        WAVEFORM: trace.samples[start:stop],
        **{_name(f): f.statistic.at_each_sample(start, stop) for f in findings},
    }
    series = [Series(name, trace.time_ns(start), trace.grid.period_ns, values.copy()) for name, values in rows.items()]
    for found in findings:
        name = _name(found)
        for stage, (start_ns, step_ns, values) in found.statistic.stages.items():
            low, high = (max(0, (t - start_ns) // step_ns) for t in astuple(series[0].span))
            series.append(Series(f"{name}{STAGE}{stage}", start_ns + low * step_ns, step_ns, values[low:high].copy()))
        for curve, (first, step, values) in found.statistic.curves.items():
            series.append(Series(f"{name}{CURVE}{curve}", round(first * SECOND), round(step * SECOND), values))
    return Excerpt(count, series)
