"""Refining an onset time on the samples as recorded, before resampling."""

from collections.abc import Sequence

import numpy as np

from faintwave.base.signal.filters import Band, pass_band, slowest_period_s
from faintwave.base.signal.peaks import rise_point
from faintwave.base.times import SECOND
from faintwave.data.waveforms.joining import JoinedTrace

_LEAST_POWER_RATIO = 6.0  # Mean power after a clear onset, over that before it.


def refined_ns(time_ns: int, joined_traces: Sequence[JoinedTrace], band: Band) -> int:
    """The onset time picked again in a wider band, whose filter delays the signal less.

    Returns `time_ns` unchanged unless the power steps up clearly near it.
    """
    period_s = slowest_period_s(band)
    for joined_trace in joined_traces:
        clock = next((clock for clock in reversed(joined_trace.clocks) if clock.start_ns <= time_ns), None)
        if clock is None or clock.position(time_ns) >= len(joined_trace.samples):
            continue
        at, period = round(clock.position(time_ns)), round(period_s * joined_trace.rate_hz)
        start, wide = max(0, at - 6 * period), (band[0], min(4 * band[1], 0.45 * joined_trace.rate_hz))
        if wide[1] <= 1.05 * wide[0]:
            continue
        near = pass_band(joined_trace.samples[start : at + period // 2], wide, joined_trace.rate_hz)[
            max(0, at - start - 2 * period) :
        ]
        if len(near) < 8 or not np.isfinite(near).all() or not near.any():
            continue
        power = (near / np.abs(near).max()) ** 2
        step = rise_point(power[: int(np.argmax(power)) + 2])
        found_ns = joined_trace.time_ns(max(start, at - 2 * period) + step)
        if (
            step
            and power[step:].mean() > _LEAST_POWER_RATIO * power[:step].mean()
            and abs(found_ns - time_ns) < period_s * SECOND
        ):
            return found_ns
    return time_ns
