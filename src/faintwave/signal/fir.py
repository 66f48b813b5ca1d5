"""Short finite impulse response (FIR) filters in single precision, and related sums over samples."""

import numpy as np

from faintwave.signal.arrays import FloatArray, IntArray, typical_size
from faintwave.signal.compiled import kernel
from faintwave.signal.lanes import LANES, add, correlate, four_correlations, load, store, whole_lanes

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
    phases = np.zeros((step, -(-len(taps) // step)), np.float32)
    phases.T.flat[: len(taps)] = np.where(abs(taps) > 1e-12 * abs(taps).max(), taps / abs(taps).max(), 0)
    used = phases != 0  # Halving a rate leaves every second tap zero.
    firsts, stops = used.argmax(axis=1), phases.shape[1] - used[:, ::-1].argmax(axis=1)
    size = typical_size(np.diff(samples[:: max(1, len(samples) // 256)]) if keeps_level else samples)
    samples, gain = np.ascontiguousarray(samples, np.float64), size * float(abs(taps).max())
    _in_phases(samples, phases, firsts, stops, 1 / size, gain, keeps_level, out)


@kernel
def _in_phases(
    samples: FloatArray,
    phases: FloatArray,
    firsts: IntArray,
    stops: IntArray,
    scale: float,
    gain: float,
    keeps_level: bool,
    out: FloatArray,
) -> None:
    """The polyphase loop of `strided_correlation`. Each row of `phases` holds every `step`-th tap."""
    step, width = phases.shape
    block, sums, taps = np.zeros(_BLOCK + width, np.float32), np.zeros(_BLOCK, np.float32), phases.ravel()
    for start in range(0, len(out), _BLOCK):
        part = samples[start * step : (start + _BLOCK + width) * step]
        level = part[0] if keeps_level else 0.0
        for phase in range(step):
            for i in range((len(part) - phase + step - 1) // step):
                block[i] = (part[np.uint64(phase + i * step)] - level) * scale
            first, count = firsts[phase], stops[phase] - firsts[phase]
            for i in range(0, _BLOCK, 4 * LANES):
                for lane, value in enumerate(four_correlations(block, i + first, taps, phase * width + first, count)):
                    store(sums, i + lane * LANES, add(value, load(sums, i + lane * LANES)) if phase else value)
        target = out[start : start + _BLOCK]
        for i in range(len(target)):
            target[i] = sums[i] * gain + level


def lagged_products(samples: FloatArray, count: int) -> FloatArray:
    """The unnormalised autocorrelation of the samples, at lags from 0 to `count - 1`.

    >>> lagged_products(np.array([1.0, 2, 3]), 4).tolist()
    [14.0, 8.0, 3.0, 0.0]
    """
    sums = np.zeros(whole_lanes(count, 4))
    _add_lagged(np.concatenate((samples, sums)), len(samples), sums)
    return sums[:count]


@kernel
def _add_lagged(padded: FloatArray, length: int, sums: FloatArray) -> None:
    for start in range(0, length, _BLOCK):
        own = padded[start : min(length, start + _BLOCK)]
        for lag in range(0, len(sums), 4):
            later, a, b, c, d = padded[start + lag :], 0.0, 0.0, 0.0, 0.0
            for t in range(len(own)):
                a, b = a + own[t] * later[t], b + own[t] * later[t + 1]
                c, d = c + own[t] * later[t + 2], d + own[t] * later[t + 3]
            sums[lag] += a
            sums[lag + 1] += b
            sums[lag + 2] += c
            sums[lag + 3] += d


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
