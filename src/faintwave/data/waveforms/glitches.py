"""Mending spikes, steps and garbled samples, at the recording's own rate.

A wave has been through the digitiser's anti-alias filter, so it neither starts from rest nor comes back to rest within
one sample. A glitch does both. Nothing else is touched, so real onsets keep their edge.
"""

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.lanes import greatest
from faintwave.base.times import Span
from faintwave.data.waveforms.bad_data import BadSpan
from faintwave.data.waveforms.joining import JoinedTrace

GLITCH = "glitch"
_WINDOW = 128  # Samples over which the mean step is measured.
_JUMP = 8.0  # Times the mean step between samples nearby.
_SHARP = 3.0  # Least ratio of a glitch's first and last step to the largest step beside it.
_CODA = 2.0  # An arrival leaves a mean step of more than this many times that before it.
_DRIFT = 0.3  # Fraction of its largest step by which the signal may drift within `_REST_S` after a glitch.
_EDGE = 4  # The most samples that a dropout takes to begin or to end.
_SHELF_STEP = 0.06  # Of its depth, the most that a dropout's floor moves in a sample. The crest of a pulse moves more.
_LONE = 25.0  # An excursion this many times all that is around it has no ringing and no coda.
_LONGEST_S, _REST_S = 0.6, 0.1
# At a lower rate than either of these, a real pulse may be as rough as a glitch of several samples.
_FAST_HZ, _OVERSAMPLED = 80.0, 8  # The second is a multiple of the band's high corner.


def mend_glitches(joined_trace: JoinedTrace, high_hz: float) -> list[BadSpan]:
    """Replace each glitch with a straight line, in place, and return the spans where they were.

    A step in level is also taken out of the samples that follow. `high_hz` is the high corner of the band that is
    scanned.
    """
    samples, rate_hz = joined_trace.samples, joined_trace.rate_hz
    if len(samples) < 2 * _WINDOW:
        return []
    longest = round(_LONGEST_S * rate_hz) if rate_hz >= min(_FAST_HZ, _OVERSAMPLED * high_hz) else 2
    longest_lone, bad_spans = max(3 * _EDGE, round(_LONGEST_S * rate_hz)), []
    rest = max(4, round(_REST_S * rate_hz))
    runs, mended_to = _jumpy_runs(samples, rest + 1).tolist(), 0
    for number, (start, stop) in enumerate(runs):
        if start < mended_to or stop - start > longest_lone or _meets_a_rail(samples, start, stop):
            continue
        is_glitch = stop - start <= max(2, longest) and _is_glitch(samples, start, stop, rest)
        # A long dropout's two edges are runs of their own.
        ends = [stop] * (not is_glitch) + [end for _, end in runs[number + 1 : number + 2]]
        found = (
            (end - start <= longest and _dropout(samples, start, end, rest))
            or (end - start <= longest_lone and _lone_excursion(samples, start, end, rest))
            for end in ends
        )
        dropout = next(filter(None, found), None)
        if is_glitch or dropout:
            start, stop = dropout or (start, stop)
            mended_to = stop
            shift = samples[stop] - samples[start]
            if abs(shift) > 3 * max(np.ptp(samples[start - rest : start + 1]), np.ptp(samples[stop : stop + rest + 1])):
                samples[stop:] -= shift
            samples[start : stop + 1] = np.linspace(samples[start], samples[stop], stop - start + 1)
            bad_spans.append(BadSpan(GLITCH, Span(joined_trace.time_ns(start), joined_trace.time_ns(stop))))
    return bad_spans


def _jumpy_runs(samples: FloatArray, apart: int) -> IntArray:
    """The last quiet sample before each run of large steps, and the first after it."""
    means, peaks = np.zeros((2, -(-(len(samples) - 1) // _WINDOW)))
    _step_sizes(samples, means, peaks)
    around = np.pad(means, 2, "reflect")
    limits = _JUMP * _middle_of_five(around)
    places = (_WINDOW * np.flatnonzero(peaks > limits)[:, None] + np.arange(_WINDOW)).ravel()
    places = places[places < len(samples) - 1]
    places = places[np.abs(samples[places + 1] - samples[places]) > limits[places // _WINDOW]]
    breaks = np.flatnonzero(np.diff(places) > apart)
    return np.column_stack((np.append(places[:1], places[breaks + 1]), np.append(places[breaks], places[-1:]) + 1))


def _middle_of_five(values: FloatArray) -> FloatArray:
    """The median of each five values in a row.

    >>> _middle_of_five(np.array([9.0, 1, 4, 7, 2, 0, 3])).tolist()
    [4.0, 2.0, 3.0]
    """
    lower, upper = np.minimum(values[:-2], values[1:-1]), np.maximum(values[:-2], values[1:-1])
    # Of two pairs, neither the least nor the greatest value can be the median.
    one, other = np.maximum(lower[:-2], lower[2:]), np.minimum(upper[:-2], upper[2:])
    return np.asarray(np.clip(values[4:], np.minimum(one, other), np.maximum(one, other)))


@kernel
def _step_sizes(samples: FloatArray, means: FloatArray, peaks: FloatArray) -> None:
    """Fill `means` and `peaks` with the mean and largest step between samples in each window of `_WINDOW` steps."""
    for window in range(len(means)):
        part, total, peak, count = samples[window * _WINDOW : (window + 1) * _WINDOW + 1], 0.0, 0.0, 0
        for t in range(len(part) - 1):
            step = abs(part[t + 1] - part[t])
            step = step if step > 0 else 0.0  # Neither a missing sample, nor a repeat in coarsely digitised data.
            total, peak, count = total + step, greatest(peak, step), count + (step > 0)
        means[window], peaks[window] = total / count if count else np.inf, peak


def _is_glitch(samples: FloatArray, start: int, stop: int, rest: int) -> bool:
    """Whether a run of large steps is a glitch and not a sharp arrival. `rest` is `_REST_S` in samples.

    A sharp arrival has steps that grow and shrink, and leaves a coda or a slope.
    """
    if start < 3 * rest or stop + 3 * rest >= len(samples):
        return False
    parts = samples[start - 3 * rest : start + 1], samples[start : stop + 1], samples[stop : stop + 3 * rest + 1]
    before, inside, after = (np.abs(np.diff(part)) for part in parts)
    edge, beside = min(inside[0], inside[-1]), max(before[-rest:].max(), after[:rest].max())
    has_coda = after[:rest].mean() > _CODA * before.mean() and after.mean() > _CODA * before.mean()
    drifts = abs(parts[2][rest] - parts[2][0]) > _DRIFT * inside.max()
    is_sharp = edge > _SHARP * beside and (edge > inside.max() / 2 or edge > 4 * _SHARP * beside)
    return bool(is_sharp and not has_coda and not drifts)


def _meets_a_rail(samples: FloatArray, start: int, stop: int) -> bool:
    """Whether the steps lead to or from a flat top at the trace's extreme, as those of a clipped wave do."""
    flat = [side[0] for side in (samples[max(0, start - 2) : start + 1], samples[stop : stop + 3]) if np.ptp(side) == 0]
    return any(value in (np.nanmin(samples), np.nanmax(samples)) and np.mean(samples == value) < 0.2 for value in flat)


def _lone_excursion(samples: FloatArray, start: int, stop: int, rest: int) -> tuple[int, int] | None:
    """The bounds of a jump to one side and back, of any shape and at any rate, with the same quiet before and after.

    Whatever passes an anti-alias filter so abruptly rings, before or after.
    """
    if start < 4 * rest or stop + 4 * rest >= len(samples):
        return None
    before, after = samples[start - 4 * rest : start + 1], samples[stop : stop + 4 * rest]
    inside = samples[start : stop + 1]
    offsets = inside - np.linspace(inside[0], inside[-1], len(inside))
    depth = offsets[np.argmax(abs(offsets))]
    around = max(np.abs(np.diff(before)).max(), np.abs(np.diff(after)).max(), abs(inside[-1] - inside[0]) / 3)
    if not abs(depth) > _LONE * around or np.ptp(after) > abs(depth) / 10:
        return None
    is_abrupt = np.abs(np.diff(offsets[:3] / depth)).max() > 0.45
    return (start, stop) if is_abrupt and (offsets / depth).min() > -0.05 else None


def _dropout(samples: FloatArray, start: int, stop: int, rest: int) -> tuple[int, int] | None:
    """The bounds of a dropout whose edges take a few samples: a flat shelf at another level, then the noise again."""
    if start < 4 * rest or stop + 4 * rest >= len(samples):
        return None
    before, after = samples[start - 4 * rest : start - _EDGE + 1], samples[stop + _EDGE - 1 : stop + 4 * rest]
    usual = np.abs(np.diff(before)).mean()
    offsets = samples[start - _EDGE : stop + _EDGE + 1] - np.linspace(
        before[-1], after[0], stop - start + 2 * _EDGE + 1
    )
    depths = offsets / offsets[np.argmax(abs(offsets))]
    shelf, away = (
        np.flatnonzero(depths > 0.75),
        np.flatnonzero(abs(offsets) > np.maximum(3 * usual, 0.04 * abs(offsets).max())),
    )
    if len(shelf) < 3 or np.ptp(shelf) >= len(shelf) or depths.min() < -0.15 or not len(away):
        return None
    is_flat = np.median(np.abs(np.diff(offsets[shelf]))) < min(_CODA * usual, _SHELF_STEP * abs(offsets).max())
    is_steep = (
        min(
            depths[shelf[0]] - depths[max(0, shelf[0] - 1)],
            depths[shelf[-1]] - depths[min(shelf[-1] + 1, len(depths) - 1)],
        )
        > 0.15
    )
    is_calm = np.abs(np.diff(after)).mean() < _CODA * usual and abs(after[0] - before[-1]) < 0.15 * abs(offsets).max()
    has_short_edges = max(shelf[0] - away[0], away[-1] - shelf[-1]) <= _EDGE
    bounds = start - _EDGE + int(away[0]) - 1, start - _EDGE + int(away[-1]) + 1
    return bounds if is_flat and is_steep and is_calm and has_short_edges else None
