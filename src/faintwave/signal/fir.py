"""Short filters in single precision."""

import numpy as np

from faintwave.signal.arrays import FloatArray
from faintwave.signal.compiled import kernel
from faintwave.signal.lanes import LANES, four_correlations, store, whole_lanes


def fir(samples: FloatArray, taps: FloatArray, advance: int = 0, beyond: float = np.nan) -> FloatArray:
    """The convolution, as long as `samples` and moved earlier by `advance`. Beyond the ends, samples have this value.

    >>> fir(np.array([1.0, 2, 3]), np.array([1.0, 10]), beyond=0).tolist()
    [1.0, 12.0, 23.0]
    """
    out = np.empty(whole_lanes(len(samples), 4 * LANES), np.float32)
    padded, lead = np.empty(len(out) + len(taps), np.float32), len(taps) - 1 - advance
    padded[:lead], padded[lead : lead + len(samples)], padded[lead + len(samples) :] = beyond, samples, beyond
    _correlate(padded, np.ascontiguousarray(taps[::-1], np.float32), out)
    return out[: len(samples)]


@kernel
def _correlate(samples: FloatArray, taps: FloatArray, out: FloatArray) -> None:
    for i in range(0, len(out), 4 * LANES):
        a, b, c, d = four_correlations(samples, i, taps, 0, len(taps))
        store(out, i, a)
        store(out, i + LANES, b)
        store(out, i + 2 * LANES, c)
        store(out, i + 3 * LANES, d)


def block_means(values: FloatArray, length: int) -> FloatArray:
    """Of each whole block of so many values."""
    blocks = values[: len(values) // length * length].reshape(-1, length)
    return np.asarray(blocks @ np.full(length, 1 / length, values.dtype))


def held(values: FloatArray, length: int, count: int) -> FloatArray:
    """Each block's value for each of its samples, and NaN from there up to so many."""
    out = np.empty(count, np.float32)
    whole = min(len(values), count // length)
    out[: whole * length].reshape(-1, length)[:] = values[:whole, None]
    out[whole * length :] = np.nan
    return out


@kernel
def standardise(samples: FloatArray, level: float, factor: float, out: FloatArray) -> None:
    """Take off a level and scale in one pass, before single precision can lose anything to an offset."""
    for t in range(len(samples)):
        out[t] = (samples[t] - level) * factor
