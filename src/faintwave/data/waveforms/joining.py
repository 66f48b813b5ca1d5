"""Joining a channel's raw traces into continuous ones, without gaps, overlaps or duplicates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, true_runs
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.traces import RawTrace

_SHORTEST_HOLE = 8  # Samples.
_SAME_RATE = 1e-4  # Relative. Rates stored as 32-bit floats, and drifting clocks, differ by less.


@dataclass(frozen=True)
class Clock:
    """The start time and sampling rate that hold from sample `index` of a joined trace until its next clock."""

    index: int
    start_ns: int
    rate_hz: float

    def time_ns(self, index: int) -> int:
        """The time of the sample with this index in the joined trace."""
        return self.start_ns + round((int(index) - self.index) / self.rate_hz * SECOND)

    def position(self, time_ns: int) -> float:
        """The fractional sample index in the joined trace at which a time falls."""
        return self.index + (time_ns - self.start_ns) * self.rate_hz / SECOND


@dataclass(frozen=True, eq=False)
class JoinedTrace:
    """A channel's samples without a gap, joined from one or more raw traces.

    Each raw trace keeps its own timing as a `Clock`, so joining moves no sample in time.
    """

    samples: FloatArray
    clocks: tuple[Clock, ...]

    @property
    def rate_hz(self) -> float:
        """The sampling rate of the first clock. Those of the others may differ very slightly."""
        return self.clocks[0].rate_hz

    def time_ns(self, index: int) -> int:
        """The time of a sample, by the clock that holds at its index."""
        return next(clock for clock in reversed(self.clocks) if clock.index <= index).time_ns(index)

    def positions(self, times_ns: IntArray) -> IntArray:
        """The index of the sample nearest to each time, by the clock that holds then."""
        indices, starts_ns = np.array([(clock.index, clock.start_ns) for clock in self.clocks]).T
        own = np.maximum(0, starts_ns.searchsorted(times_ns, "right") - 1)
        return np.asarray(indices[own] + np.rint((times_ns - starts_ns[own]) / SECOND * self.rate_hz), np.int64)


def join(raw_traces: Sequence[RawTrace], span: Span) -> list[JoinedTrace]:
    """Cut raw traces to a span and join copies of them into continuous traces, the highest sampling rate first.

    Where two at one rate overlap, the earlier one's samples are kept unless they are NaN or zero.
    """
    groups: list[list[RawTrace]] = []
    for raw_trace in sorted(
        (cut(raw_trace, span) for raw_trace in raw_traces), key=lambda raw_trace: -raw_trace.rate_hz
    ):
        if not len(raw_trace.samples):
            continue
        if groups and math.isclose(raw_trace.rate_hz, groups[-1][0].rate_hz, rel_tol=_SAME_RATE):
            groups[-1].append(raw_trace)
        else:
            groups.append([raw_trace])
    return [joined_trace for group in groups for joined_trace in _join_at_one_rate(group)]


def cut(raw_trace: RawTrace, span: Span) -> RawTrace:
    """The part of a raw trace that lies in a span. Its samples are a view, not a copy."""
    clock = Clock(0, raw_trace.start_ns, raw_trace.rate_hz)
    start, stop = (max(0, math.ceil(clock.position(t) - 1e-6)) for t in (span.start_ns, span.end_ns))
    return RawTrace(clock.time_ns(start), raw_trace.rate_hz, raw_trace.samples[start:stop])


def disagree(one: RawTrace, other: RawTrace) -> bool:
    """Whether two traces at one rate have other samples where they overlap, beside holes in either."""
    samples = cut(one, other.span.padded(round(SECOND / 2 / one.rate_hz))).samples[: len(other.samples)]
    return math.isclose(one.rate_hz, other.rate_hz, rel_tol=_SAME_RATE) and _differ(
        samples, other.samples[: len(samples)]
    )


def _differ(one: FloatArray, other: FloatArray) -> bool:
    both = (abs(one) > 0) & (abs(other) > 0)
    return bool(both.any()) and bool(np.mean(~np.isclose(one[both], other[both], rtol=1e-5, atol=0)) > 0.5)


def _long_runs(flags: BoolArray) -> BoolArray:
    found = np.zeros(len(flags), bool)
    for start, stop in true_runs(flags):
        found[start:stop] = stop - start >= _SHORTEST_HOLE
    return found


def _join_at_one_rate(raw_traces: list[RawTrace]) -> Iterator[JoinedTrace]:
    buffer = np.empty(sum(len(raw_trace.samples) for raw_trace in raw_traces))
    length = 0
    clocks: list[Clock] = []
    for raw_trace in sorted(raw_traces, key=lambda raw_trace: raw_trace.start_ns):
        first = max(0, round(clocks[-1].position(raw_trace.start_ns))) if clocks else 0
        if first > length:
            yield JoinedTrace(buffer[:length], tuple(clocks))
            buffer, length, first, clocks = buffer[length:], 0, 0, []
        shared = buffer[first : min(length, first + len(raw_trace.samples))]
        blank = np.isnan(shared) | (shared == 0)
        offered = raw_trace.samples[: len(shared)]
        if blank.any() and _differ(shared, offered):  # A lone zero is then a true sample, and no hole.
            blank = _long_runs(blank) | np.isnan(shared)
        np.copyto(shared, offered, where=blank & np.isfinite(offered))
        new = raw_trace.samples[len(shared) :]
        if len(new):
            clock = Clock(
                length, Clock(0, raw_trace.start_ns, raw_trace.rate_hz).time_ns(len(shared)), raw_trace.rate_hz
            )
            # Where a recording was cut into files, records or replies must not show in the result.
            if not clocks or Clock(length, clocks[-1].time_ns(length), clocks[-1].rate_hz) != clock:
                clocks.append(clock)
            buffer[length : length + len(new)] = new
            length += len(new)
    yield JoinedTrace(buffer[:length], tuple(clocks))
