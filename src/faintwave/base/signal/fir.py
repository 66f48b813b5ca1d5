"""Short finite impulse response (FIR) filters in single precision, and related sums over samples."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray, typical_size
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.lanes import LANES, add, correlate, four_correlations, load, store, whole_lanes

_BLOCK = 1024  # Samples at a time, which stay in the first-level cache.


def fir(samples: FloatArray, taps: FloatArray, advance: int = 0, beyond: float = np.nan) -> FloatArray:
    """The samples convolved with `taps`, at their own length and moved earlier by `advance` samples.

    Samples beyond the ends are taken to have the value `beyond`.

    >>> fir(np.array([1.0, 2, 3]), np.array([1.0, 10]), beyond=0).tolist()
    [1.0, 12.0, 23.0]
    """
    out = np.empty(whole_lanes(len(samples), 4 * LANES), np.float32)
    padded, lead = np.empty(len(out) + len(taps), np.float32), len(taps) - 1 - advance
    padded[:lead], padded[lead : lead + len(samples)], padded[lead + len(samples) :] = beyond, samples, beyond
    correlate(padded, 0, np.ascontiguousarray(taps[::-1], np.float32), 0, len(taps), len(out), out)
    return out[: len(samples)]


def strided_correlation(samples: FloatArray, taps: FloatArray, step: int, out: FloatArray, keeps_level: bool) -> None:
    """Filter and downsample: set `out[k]` to the dot product of the taps with the samples from `k * step` on.

    `out` is in double precision, but the sums are in single. If the taps add up to 1, set `keeps_level` so that a large
    constant offset costs no precision.
    """
    samples = np.ascontiguousarray(samples, np.float64)
    size = typical_size(samples[:: max(1, len(samples) // 64)] - samples[0] if keeps_level else samples)
    _in_phases(samples, np.ascontiguousarray(taps, np.float64), step, size, keeps_level, out)


@kernel
def _in_phases(
    samples: FloatArray, taps: FloatArray, step: int, size: float, keeps_level: bool, out: FloatArray
) -> None:
    """The polyphase loop of `strided_correlation`, for samples of about this size. A phase has every `step`-th tap."""
    width, largest = -(-len(taps) // step), 0.0
    for tap in taps:
        largest = max(largest, abs(tap))
    phases, firsts, stops = np.zeros(step * width, np.float32), np.full(step, width), np.zeros(step, np.int64)
    for j, tap in enumerate(taps):
        if abs(tap) > 1e-12 * largest:  # Halving a rate leaves every second tap zero.
            phases[j % step * width + j // step] = tap / largest
            firsts[j % step], stops[j % step] = min(firsts[j % step], j // step), j // step + 1
    scaled, block = np.zeros((_BLOCK + width) * step, np.float32), np.zeros(_BLOCK + width, np.float32)
    sums, scale, gain = np.zeros(_BLOCK, np.float32), 1 / size, size * largest
    for start in range(0, len(out), _BLOCK):
        part, target = samples[start * step : (start + _BLOCK + width) * step], out[start : start + _BLOCK]
        level = part[0] if keeps_level else 0.0
        for i in range(len(part)):
            scaled[i] = (part[i] - level) * scale
        for phase in range(step):
            if step == 2:  # With a known stride the loop is vectorised.
                pairs = scaled[phase:]
                for i in range(len(block)):
                    block[i] = pairs[2 * i]
            elif step > 2:
                for i in range(len(block)):
                    block[i] = scaled[np.uint64(phase + i * step)]
            first, count, own = firsts[phase], stops[phase] - firsts[phase], block if step > 1 else scaled
            for i in range(0, len(target), 4 * LANES):
                a, b, c, d = four_correlations(own, i + first, phases, phase * width + first, count)
                if phase:
                    a, b = add(a, load(sums, i)), add(b, load(sums, i + LANES))
                    c, d = add(c, load(sums, i + 2 * LANES)), add(d, load(sums, i + 3 * LANES))
                store(sums, i, a)
                store(sums, i + LANES, b)
                store(sums, i + 2 * LANES, c)
                store(sums, i + 3 * LANES, d)
        for i in range(len(target)):
            target[i] = sums[i] * gain + level


def block_means(values: FloatArray, length: int) -> FloatArray:
    """The mean of each consecutive group of `length` values. An incomplete last group is dropped."""
    blocks = values[: len(values) // length * length].reshape(-1, length)
    return np.asarray(blocks @ np.full(length, 1 / length, values.dtype))


def held(values: FloatArray, length: int, count: int) -> FloatArray:
    """The values, each repeated `length` times, cut or padded with NaN to `count` samples.

    Only whole groups of repeats are kept.
    """
    out = np.empty(count, np.float32)
    whole = min(len(values), count // length)
    out[: whole * length].reshape(-1, length)[:] = values[:whole, None]
    out[whole * length :] = np.nan
    return out


@kernel
def standardise(samples: FloatArray, level: float, factor: float, out: FloatArray) -> None:
    """Write `(samples - level) * factor` into `out`.

    It is done in one pass, before single precision can lose anything to an offset.
    """
    for t in range(len(samples)):
        out[t] = (samples[t] - level) * factor


@kernel
def dot(one: FloatArray, other: FloatArray) -> float:
    """The dot product of `one` with as many values of `other`, in the precision of `one`. It is for use in kernels."""
    total = one.dtype.type(0)
    for t in range(len(one)):
        total += one[t] * other[t]
    return float(total)
