"""Putting stretches at any rate and offset on the common grid."""

from collections.abc import Sequence

import numpy as np

from faintwave.signal.arrays import true_runs
from faintwave.signal.resampling import interpolate
from faintwave.waveforms.joining import Stretch
from faintwave.waveforms.segment import Grid, Segment


def to_grid(stretches: Sequence[Stretch], grid: Grid) -> Segment:
    """One segment from the first sample to the last. Where stretches overlap, the one listed first wins."""
    if not stretches:
        return Segment(grid, 0, np.empty(0))
    first = grid.index(min(stretch.time_ns(0) for stretch in stretches))
    stop = grid.index(max(stretch.time_ns(len(stretch.samples)) for stretch in stretches) + 1)
    segment = Segment(grid, first, np.full(stop - first, np.nan))
    for stretch in reversed(stretches):
        for run_start, run_stop in true_runs(np.isfinite(stretch.samples)):
            _place_run(stretch, int(run_start), int(run_stop), segment)
    return segment


def _place_run(stretch: Stretch, start: int, stop: int, segment: Segment) -> None:
    """Each clock times its own samples, while the interpolation reaches across the joins."""
    clocks = [clock for clock in stretch.clocks if clock.index < stop]
    clocks = clocks[max(i for i, clock in enumerate(clocks) if clock.index <= start) :]
    times = [clocks[0].time_ns(start), *(clock.start_ns for clock in clocks[1:]), clocks[-1].time_ns(stop - 1) + 1]
    for clock, start_ns, end_ns in zip(clocks, times, times[1:], strict=False):
        low, high = segment.position(start_ns), segment.position(end_ns)
        if high > low:
            position = clock.position(segment.time_ns(low)) - start
            step = clock.rate_hz / segment.grid.rate_hz
            segment.samples[low:high] = interpolate(stretch.samples[start:stop], position, step, high - low)
