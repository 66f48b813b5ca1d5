"""Masking bad data, which are samples that record no signal: NaNs, zero fill, stuck values and impossible bursts."""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray, quantiles, true_runs
from faintwave.base.signal.compiled import kernel
from faintwave.base.times import Span
from faintwave.data.waveforms.joining import JoinedTrace

NOT_A_NUMBER, ZERO_FILL, STUCK, BURST = "not a number", "zero fill", "stuck value", "burst"

BURST_RATIO = 4e6  # A 24-bit digitiser with a few counts of noise cannot swing further.

_SHORTEST_STUCK = 8  # Samples.
_ALWAYS_STUCK_S = 2.0
_STUCK_BY_CHANCE = 1e-10  # Probability per sample. Coarsely digitised quiet data repeat values naturally.
_DEAD = 1e-4  # Times the usual step between samples.
_JUMP = 10.0  # Times the usual step between samples.
_BURST_SKIRT = 10.0  # Times the usual spread. A burst is masked out to where it falls below this.


@dataclass(frozen=True)
class BadSpan:
    """A time span of bad data on a channel, and its kind, such as "zero fill" or "glitch"."""

    kind: str
    span: Span


def mask_bad_data(joined_trace: JoinedTrace, burst_ratio: float) -> list[BadSpan]:
    """Set a trace's bad samples to NaN, in place, and return the spans where they were.

    A burst strays from the median by more than `burst_ratio` times the usual step between samples.
    """
    samples = joined_trace.samples
    bad_spans = []

    def mask(kind: str, runs: IntArray) -> None:
        for start, stop in runs:
            samples[start:stop] = np.nan
            bad_spans.append(BadSpan(kind, Span(joined_trace.time_ns(start), joined_trace.time_ns(stop))))

    mask(ZERO_FILL, _filtered_fill(samples, joined_trace.rate_hz))
    if not bad_spans and _looks_clean(samples, burst_ratio):
        return []
    masked = np.isnan(samples) & bool(bad_spans)
    mask(NOT_A_NUMBER, true_runs(~np.isfinite(samples) & ~masked))
    stuck = _stuck_runs(samples, joined_trace.rate_hz)
    are_zero = samples[stuck[:, 0]] == 0
    mask(ZERO_FILL, stuck[are_zero])
    mask(STUCK, stuck[~are_zero])
    step = _usual_step(samples)
    if step > 0:
        mask(ZERO_FILL, _short_zero_fill(samples, step))
        mask(BURST, _bursts(samples, step * burst_ratio, round(joined_trace.rate_hz)))
    return bad_spans


def _looks_clean(samples: FloatArray, burst_ratio: float) -> bool:
    """Whether a quick test shows that there are no bad data, as in most traces, so the full checks can be skipped."""
    step = _usual_step(samples)
    return bool(len(samples)) and _has_no_sign_of_trouble(samples, step * burst_ratio / 2, _JUMP * step)


@kernel
def _has_no_sign_of_trouble(samples: FloatArray, farthest: float, jump: float) -> bool:
    """Whether all samples are finite and near the first, with no long run of one value and no jump to or from zero."""
    one, other, signs = samples[:-1], samples[1:], 0
    for t in range(len(one)):
        is_far = not abs(other[t] - samples[0]) <= farthest
        signs += is_far | (((one[t] == 0) | (other[t] == 0)) & (abs(other[t] - one[t]) > jump))
    if signs or not np.isfinite(samples[0]):
        return False
    for t in range(0, len(samples) - 3, 4):  # A run of `_SHORTEST_STUCK` holds one of these fours.
        if samples[t] == samples[t + 1] == samples[t + 2] == samples[t + 3]:
            start, stop = t, t + 4
            while start and samples[start - 1] == samples[t]:
                start -= 1
            while stop < len(samples) and samples[stop] == samples[t]:
                stop += 1
            if stop - start >= _SHORTEST_STUCK:
                return False
    return True


def _stuck_runs(samples: FloatArray, rate_hz: float) -> IntArray:
    """Start and stop indices of the runs of one value that are too long to be chance or brief clipping."""
    runs = true_runs(samples[1:] == samples[:-1]) + np.array([0, 1])
    lengths = runs[:, 1] - runs[:, 0]
    if not len(runs) or lengths.max() < _SHORTEST_STUCK:
        return np.empty((0, 2), np.int64)
    always_stuck = max(_ALWAYS_STUCK_S * rate_hz, 8 * _SHORTEST_STUCK)
    # The chance that a value which has repeated repeats again, from the runs too short to be surely stuck.
    repeats = np.minimum(lengths[lengths < always_stuck] - 2, _SHORTEST_STUCK - 2)
    again = (repeats.sum() + 1) / (repeats.sum() + len(repeats) + 100)
    unlikely = lengths >= max(_SHORTEST_STUCK, np.log(_STUCK_BY_CHANCE) / np.log(again))
    values = samples[runs[:, 0]]
    clipped = ((values == np.nanmax(samples)) | (values == np.nanmin(samples))) & (values != 0)
    return np.asarray(runs[(lengths >= always_stuck) | (unlikely & ~clipped)])


def _usual_step(samples: FloatArray) -> float:
    """The median step between samples that differ.

    It is about the standard deviation of white noise that moves as much from sample to sample.
    """
    stride = max(1, len(samples) // 512)
    with np.errstate(invalid="ignore"):
        steps = np.abs(samples[1::stride] / 2 - samples[:-1:stride] / 2)
    steps = np.sort(steps[steps > 0])
    return 2 * float(steps[len(steps) // 2]) if len(steps) else 0.0


def _filtered_fill(samples: FloatArray, rate_hz: float) -> IntArray:
    """Start and stop indices of zero fill that has been through a filter, with the ringing at both its ends.

    Such a stretch is no longer zero, but dies away to far below anything that a digitiser could have recorded.
    """
    stride, block = max(1, round(rate_hz / 4)), max(16, round(rate_hz))
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(samples[1::stride] - samples[:-1:stride])
        if not len(live := steps[steps > 0]) or np.count_nonzero(live < _DEAD * quantiles(live[::7], 0.75)) < 8:
            return np.empty((0, 2), np.int64)
        levels = np.abs(np.diff(samples[: len(samples) // block * block].reshape(-1, block))).mean(axis=1)
    dead = levels < _DEAD * np.quantile(live, 0.75)
    if dead.all() or not np.isfinite(levels[~dead]).any():
        return np.empty((0, 2), np.int64)
    usual, found = np.nanmedian(levels[~dead]), []

    def end_of_ringing(at: int, way: int) -> int:
        for is_rising in (True, False):  # It grows out to the edge of the fill, and fades beyond.
            while 0 <= at + way < len(levels):
                here, there = levels[at], levels[at + way]
                if not (there > 1.3 * here or there < usual / 2 if is_rising else 1.1 * usual < there < 1.1 * here):
                    break
                at += way
        return at + 3 * way

    for start, stop in true_runs(dead):
        if stop - start >= _ALWAYS_STUCK_S and np.count_nonzero(levels[start:stop] > 0) > 1:
            found.append((end_of_ringing(start, -1), end_of_ringing(stop - 1, 1) + 1))
    return np.asarray(np.clip(np.array(found, np.int64).reshape(-1, 2) * block, 0, len(samples)))


def _short_zero_fill(samples: FloatArray, step: float) -> IntArray:
    """Runs of zeros, however short, that a quiet signal jumps into and back out of."""
    runs = true_runs(samples == 0)
    sides = np.stack([runs[:, 0] - 1, runs[:, 1]])
    next_to, further = (samples.take(sides + offset, mode="clip") for offset in (0, np.array([[-1], [1]])))
    # In a strong event, steps are large anyway, and a sample may be zero by chance.
    jumps = np.abs(next_to) > _JUMP * np.fmax(step, np.abs(next_to - further))
    at_edge = ~(np.abs(next_to) > 0)
    return np.asarray(runs[(jumps | at_edge).all(axis=0) & jumps.any(axis=0)])


def _bursts(samples: FloatArray, limit: float, samples_per_s: int) -> IntArray:
    """Start and stop indices of excursions beyond what a sensor's range allows, with their rise and fall.

    `limit` is the largest possible distance from the median.
    """
    if not np.nanmax(samples) / 2 - np.nanmin(samples) / 2 > limit / 2:
        return np.empty((0, 2), np.int64)
    distance = np.abs(samples - np.nanmedian(samples))
    high = np.flatnonzero(distance > min(limit, _BURST_SKIRT * np.nanmedian(distance)))
    groups = np.split(high, np.flatnonzero(np.diff(high) > samples_per_s) + 1)
    bounds = [(group[0], group[-1] + 1) for group in groups if (distance[group] > limit).any()]
    return np.array(bounds, np.int64).reshape(-1, 2)
