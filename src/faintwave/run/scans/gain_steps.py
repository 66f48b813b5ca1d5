"""Telling a step in a sensor's gain from the onset of an event."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND, Span
from faintwave.run.scans.preprocessing import PreprocessedTrace

# From the step, in seconds: the level before it, at once after it, and later.
_BLOCKS_S = ((-61, -31), (-31, -1), (0, 4), (4, 15), (15, 40), (40, 80), (80, 130))
_LEAST_STEP, _STEADY = 1.7, 1.35


def gain_step_at(preprocessed: PreprocessedTrace, time_ns: int, time_scale: float) -> float | None:
    """The factor by which the gain steps up at a time, or None if what begins there may be real.

    A gain changes at once, stays, and is the same within the band and at the highest frequencies that were recorded.
    Tremor swells and wavers, and has a spectrum of its own.
    """
    spans = [Span(*(time_ns + round(s * time_scale * SECOND) for s in block)) for block in _BLOCKS_S]
    trace, whole = preprocessed.trace, spans[0].hull(spans[-1])
    joined = next(
        (t for t in preprocessed.joined_traces if Span(t.time_ns(0), t.time_ns(len(t.samples))).holds(whole)), None
    )
    if not joined or not (in_band := _step([trace.samples[trace.positions(span)] for span in spans])):
        return None
    bounds = (joined.positions(np.array([span.start_ns, span.end_ns])) for span in spans)
    at_the_top = _step([np.diff(joined.samples[start:stop], 2) for start, stop in bounds])
    return in_band if at_the_top and 1 / _STEADY < in_band / at_the_top < _STEADY else None


def _step(blocks: list[FloatArray]) -> float | None:
    """The ratio of the steady level after to that before, or None if either is not steady or they are alike."""
    levels: list[float] = []
    for number in (-1, 1, 0, 2, 3, 4, 5):  # Most events have faded by the last block, and need no more than two.
        levels.append(float(np.abs(blocks[number]).mean()) if len(blocks[number]) else np.nan)
        if len(levels) == 2 and not levels[0] > _LEAST_STEP * levels[1] > 0:
            return None
    before, after = np.array(levels[1:3]), np.array([levels[0], *levels[3:]])
    is_steady = before.max() < _STEADY * before.min() and after.max() < _STEADY * after.min()
    return float(after.mean() / before.mean()) if is_steady else None
