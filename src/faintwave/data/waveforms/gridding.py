"""Resampling traces of any sampling rate and time offset onto the common grid."""

from collections.abc import Sequence

import numpy as np

from faintwave.base.signal.gaps import finite_runs
from faintwave.base.signal.resampling import interpolate_into
from faintwave.data.waveforms.joining import JoinedTrace
from faintwave.data.waveforms.traces import Grid, GriddedTrace


def to_grid(joined_traces: Sequence[JoinedTrace], grid: Grid) -> GriddedTrace:
    """Resample a channel's joined traces into one gridded trace, from their first sample to their last.

    Gaps are NaN. Where traces overlap, the one listed first is used.
    """
    if not joined_traces:
        return GriddedTrace(grid, 0, np.empty(0))
    first = grid.index(min(joined_trace.time_ns(0) for joined_trace in joined_traces))
    stop = grid.index(max(joined_trace.time_ns(len(joined_trace.samples)) for joined_trace in joined_traces) + 1)
    trace = GriddedTrace(grid, first, np.full(stop - first, np.nan))
    for joined_trace in reversed(joined_traces):
        for run_start, run_stop in finite_runs(joined_trace.samples):
            _place_run(joined_trace, int(run_start), int(run_stop), trace)
    return trace


def _place_run(joined_trace: JoinedTrace, start: int, stop: int, trace: GriddedTrace) -> None:
    """Interpolate one run of finite samples, from `start` to `stop`, into the gridded trace.

    Each clock times its own samples, while the interpolation reaches across the joins.
    """
    clocks = [clock for clock in joined_trace.clocks if clock.index < stop]
    clocks = clocks[max(i for i, clock in enumerate(clocks) if clock.index <= start) :]
    times = [clocks[0].time_ns(start), *(clock.start_ns for clock in clocks[1:]), clocks[-1].time_ns(stop - 1) + 1]
    for clock, start_ns, end_ns in zip(clocks, times, times[1:], strict=False):
        low, high = trace.position(start_ns), trace.position(end_ns)
        if high > low:
            position = clock.position(trace.time_ns(low)) - start
            step = clock.rate_hz / trace.grid.rate_hz
            interpolate_into(joined_trace.samples[start:stop], position, step, trace.samples[low:high])
