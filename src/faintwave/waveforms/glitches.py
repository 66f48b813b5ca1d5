"""Mending spikes, steps and garbled samples, at the recording's own rate.

A wave has been through the digitiser's anti-alias filter, so it neither starts from rest nor comes back to rest within
one sample. A glitch does both. Nothing else is touched, so real onsets keep their edge.
"""

import numpy as np

from faintwave.signal.arrays import FloatArray, IntArray
from faintwave.signal.compiled import kernel
from faintwave.times import Span
from faintwave.waveforms.faults import Fault
from faintwave.waveforms.joining import Stretch

GLITCH = "glitch"
_BLOCK = 128
_JUMP = 8.0  # Times the mean step between samples nearby.
_AT_REST, _ABRUPT, _ROUGH = 0.2, 0.15, 0.5  # Shares of the largest step.
_LONGEST_S, _REST_S = 1.5, 0.1
_OVERSAMPLED = 8  # Times the high corner. At a lower rate a real pulse may be as rough as a glitch of several samples.


def mend_glitches(stretch: Stretch, high_hz: float) -> list[Fault]:
    """Bridge each glitch in place, and say where they were."""
    samples, rate_hz = stretch.samples, stretch.rate_hz
    if len(samples) < 2 * _BLOCK:
        return []
    longest = round(_LONGEST_S * rate_hz) if rate_hz >= _OVERSAMPLED * high_hz else 2
    faults = []
    rest = max(4, round(_REST_S * rate_hz))
    for start, stop in _jumpy_runs(samples, rest + 1).tolist():
        if stop - start <= max(2, longest) and _is_glitch(samples, start, stop, rest):
            shift = samples[stop] - samples[start]
            if abs(shift) > _AT_REST * np.abs(np.diff(samples[start : stop + 1])).max():
                samples[stop:] -= shift
            samples[start : stop + 1] = np.linspace(samples[start], samples[stop], stop - start + 1)
            faults.append(Fault(GLITCH, Span(stretch.time_ns(start), stretch.time_ns(stop))))
    return faults


def _jumpy_runs(samples: FloatArray, apart: int) -> IntArray:
    """The last quiet sample before each run of large steps, and the first after it."""
    means, peaks = np.zeros((2, -(-(len(samples) - 1) // _BLOCK)))
    _step_sizes(samples, means, peaks)
    around = np.pad(means, 2, "reflect")
    limits = _JUMP * np.median(np.lib.stride_tricks.sliding_window_view(around, 5), axis=1)
    places = (_BLOCK * np.flatnonzero(peaks > limits)[:, None] + np.arange(_BLOCK)).ravel()
    places = places[places < len(samples) - 1]
    places = places[np.abs(samples[places + 1] - samples[places]) > limits[places // _BLOCK]]
    breaks = np.flatnonzero(np.diff(places) > apart)
    return np.column_stack((np.append(places[:1], places[breaks + 1]), np.append(places[breaks], places[-1:]) + 1))


@kernel
def _step_sizes(samples: FloatArray, means: FloatArray, peaks: FloatArray) -> None:
    for block in range(len(means)):
        part, total, peak, count = samples[block * _BLOCK : (block + 1) * _BLOCK + 1], 0.0, 0.0, 0
        for t in range(len(part) - 1):
            step = abs(part[t + 1] - part[t])
            if step > 0:  # Neither a missing sample, nor a repeat in coarsely digitised data.
                total, peak, count = total + step, max(peak, step), count + 1
        means[block], peaks[block] = total / count if count else np.inf, peak


def _is_glitch(samples: FloatArray, start: int, stop: int, rest: int) -> bool:
    if start < rest or stop + rest >= len(samples):
        return False
    before, inside, after = (
        samples[start - rest : start + 1],
        samples[start : stop + 1],
        samples[stop : stop + rest + 1],
    )
    steps = np.abs(np.diff(inside))
    size = steps.max()
    if len(steps) == 2 and abs(inside[2] - inside[0]) < size / 2:  # One sample that is out of line.
        return bool(max(np.abs(np.diff(before)).max(), np.abs(np.diff(after)).max()) < size / 2)
    at_rest = np.ptp(before) < 2 * _AT_REST * size and np.ptp(after) < 2 * _AT_REST * size
    drifts = abs(after[-1] - after[0]) > _AT_REST * size
    abrupt = min(steps[:2].max(), steps[-2:].max()) > _ABRUPT * size
    return bool(at_rest and abrupt and not drifts and size > _ROUGH * np.ptp(inside))
