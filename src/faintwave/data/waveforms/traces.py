"""Traces as they were recorded, and traces resampled onto the time grid that detectors use."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND, Span, merge_spans


@dataclass(frozen=True, eq=False)
class RawTrace:
    """Evenly spaced samples of one channel, at the time and rate that the recording states."""

    start_ns: int
    rate_hz: float
    samples: NDArray[Any]

    @property
    def span(self) -> Span:
        """The time from the first sample to one sample period after the last."""
        return span_of(self.start_ns, len(self.samples), self.rate_hz)


class Sampled(Protocol):
    """Anything with a time span and a sampling rate, such as a trace whether or not its samples are loaded."""

    @property
    def span(self) -> Span:
        """The time that the samples cover."""

    @property
    def rate_hz(self) -> float:
        """The sampling rate."""


def span_of(start_ns: int, count: int, rate_hz: float) -> Span:
    """The time span of `count` samples, which ends one sample period after the last."""
    return Span(start_ns, start_ns + round(count / rate_hz * SECOND))


def coverage_of(raw_traces: Iterable[Sampled], span: Span) -> list[Span]:
    """The parts of a span in which the traces have samples. Holes of up to half a sample are not gaps."""
    raw_traces = list(raw_traces)
    tolerance_ns = max((round(SECOND / 2 / raw_trace.rate_hz) for raw_trace in raw_traces), default=0)
    return [
        part.within(span) for part in merge_spans((p.span for p in raw_traces), tolerance_ns) if part.overlaps(span)
    ]


@dataclass(frozen=True)
class Grid:
    """A sampling grid: the times `k * period_ns` since 1970.

    Every chunk, channel and run on one grid has its samples at the same times.
    """

    period_ns: int

    @classmethod
    def at(cls, rate_hz: float) -> "Grid":
        """The grid for a sampling rate, with its period rounded to whole nanoseconds."""
        return cls(round(SECOND / rate_hz))

    @property
    def rate_hz(self) -> float:
        """The sampling rate that the period gives."""
        return SECOND / self.period_ns

    def index(self, time_ns: int) -> int:
        """The grid index of the first sample at or after a time."""
        return -(-time_ns // self.period_ns)

    def nearest_ns(self, time_ns: int) -> int:
        """The time of the nearest sample."""
        return (time_ns + self.period_ns // 2) // self.period_ns * self.period_ns

    def samples_in(self, duration_s: float) -> int:
        """A duration as a whole number of samples, at least one."""
        return max(1, round(duration_s * self.rate_hz))


@dataclass(frozen=True, eq=False)
class GriddedTrace:
    """One channel's consecutive samples on a grid, from grid index `first` on. Missing ones are NaN."""

    grid: Grid
    first: int
    samples: FloatArray

    def time_ns(self, position: int) -> int:
        """The time of the sample at this position in `samples`."""
        return (self.first + int(position)) * self.grid.period_ns

    def position(self, time_ns: int) -> int:
        """Where the first sample at or after a time is, or would be, in `samples`."""
        return self.grid.index(time_ns) - self.first

    def positions(self, span: Span) -> slice:
        """The part of `samples` that lies in a span."""
        start, stop = (min(max(0, self.position(t)), len(self.samples)) for t in (span.start_ns, span.end_ns))
        return slice(start, stop)

    def cut(self, first: int, length: int) -> FloatArray:
        """The `length` samples from grid index `first` on: a view, or a copy with NaN beyond the trace's ends.

        >>> GriddedTrace(Grid(1), 10, np.array([1.0, 2, 3])).cut(9, 3).tolist()
        [nan, 1.0, 2.0]
        """
        start = first - self.first
        part = self.samples[max(0, start) : max(0, start + length)]
        if len(part) == length:
            return part
        samples = np.full(length, np.nan)
        samples[max(0, -start) :][: len(part)] = part
        return samples


def common_range(traces: Sequence[GriddedTrace]) -> tuple[int, int]:
    """The first grid index of any of the traces, and the number of samples from there to the last of any."""
    first = min(trace.first for trace in traces)
    return first, max(trace.first + len(trace.samples) for trace in traces) - first


def cut_traces(raw_traces: Iterable[RawTrace], span: Span) -> Iterator[RawTrace]:
    """The parts of the traces that lie in the span. Where traces overlap, the earlier one's samples are kept."""
    for raw_trace in raw_traces:
        period_ns = SECOND / raw_trace.rate_hz
        first, stop = (round((ns - raw_trace.start_ns) / period_ns) for ns in (span.start_ns, span.end_ns))
        first = max(0, first)
        if len(samples := raw_trace.samples[first : max(0, stop)]):
            yield (part := RawTrace(raw_trace.start_ns + round(first * period_ns), raw_trace.rate_hz, samples))
            span = Span(part.start_ns + round(len(samples) * period_ns), span.end_ns)
