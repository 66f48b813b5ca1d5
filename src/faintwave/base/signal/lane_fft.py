"""A Fourier transform of eight complex signals at once, one in each SIMD lane, for fast correlation.

A "batch" is a flat float32 array with sixteen values for each point: eight real parts, then eight imaginary ones. The
number of points is a power of four. Lanes never mix, so the transform needs no shuffles. Spectra stay in the scrambled
order in which radix-4 passes leave them, since a product of spectra does not care. Both savings make it several times
as fast as a general FFT, and it can be called from compiled code.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import inlined, kernel
from faintwave.base.signal.lanes import (
    HALF,
    LANES,
    add,
    aligned_empty,
    load_half,
    multiply,
    spread_half,
    store,
    subtract,
)

CACHED_POINTS = 256
"""So many points of a batch fit in the first-level cache. No transform is shorter."""


def size_for(count: int) -> int:
    """The shortest transform that has at least `count` points.

    >>> size_for(10), size_for(1024), size_for(1025)
    (256, 1024, 4096)
    """
    return max(CACHED_POINTS, 4 ** (((count - 1).bit_length() + 1) // 2))


@cache
def twiddles(size: int) -> FloatArray:
    """The factors of all passes of a transform. Butterfly j of a pass with quarters of q points has row `q + j`."""
    factors = np.ones((size // 2, 3), np.complex64)
    for quarter in 4 ** np.arange(size.bit_length() // 2):
        factors[quarter : 2 * quarter] = np.exp(-0.5j * np.pi / quarter * np.outer(np.arange(quarter), (1, 2, 3)))
    return factors.view(np.float32).ravel()


@inlined
def point(batch: FloatArray, index: int) -> Any:
    """The real and the imaginary parts at one point of a batch."""
    return load_half(batch, index * LANES), load_half(batch, index * LANES + HALF)


@inlined
def set_point(batch: FloatArray, index: int, value: Any) -> None:
    """Write the real and the imaginary parts at one point of a batch."""
    store(batch, index * LANES, value[0])
    store(batch, index * LANES + HALF, value[1])


@inlined
def plus(a: Any, b: Any) -> Any:
    """The complex sum `a + b`."""
    return add(a[0], b[0]), add(a[1], b[1])


@inlined
def _minus(a: Any, b: Any) -> Any:
    return subtract(a[0], b[0]), subtract(a[1], b[1])


@inlined
def times(a: Any, b: Any) -> Any:
    """The complex product `a * b`."""
    return subtract(multiply(a[0], b[0]), multiply(a[1], b[1])), add(multiply(a[0], b[1]), multiply(a[1], b[0]))


@inlined
def times_conjugate(a: Any, b: Any) -> Any:
    """The complex product of `a` and the conjugate of `b`."""
    return add(multiply(a[0], b[0]), multiply(a[1], b[1])), subtract(multiply(a[1], b[0]), multiply(a[0], b[1]))


@inlined
def in_all_lanes(values: FloatArray, real: int, imaginary: int) -> Any:
    """One complex number in every lane, from the two indices of its parts."""
    return spread_half(values[np.uint64(real)]), spread_half(values[np.uint64(imaginary)])


@inlined
def butterfly(a: Any, b: Any, c: Any, d: Any) -> Any:
    """The forward transform of four points. With `b` and `d` exchanged it is the inverse."""
    even, odd, across, turn = plus(a, c), plus(b, d), _minus(a, c), _minus(b, d)
    first = add(across[0], turn[1]), subtract(across[1], turn[0])
    third = subtract(across[0], turn[1]), add(across[1], turn[0])
    return plus(even, odd), first, _minus(even, odd), third


@kernel
def forward(batch: FloatArray, factors: FloatArray) -> None:
    """Turn a batch into its spectra, in place. `factors` are the `twiddles` of its size."""
    size = len(batch) // LANES
    quarter = size // 4
    while quarter:
        for start in range(0, size, 4 * quarter):
            for j in range(quarter):
                i, w = start + j, 6 * (quarter + j)
                a, b, c, d = butterfly(
                    point(batch, i),
                    point(batch, i + quarter),
                    point(batch, i + 2 * quarter),
                    point(batch, i + 3 * quarter),
                )
                set_point(batch, i, a)
                set_point(batch, i + quarter, times(b, in_all_lanes(factors, w, w + 1)))
                set_point(batch, i + 2 * quarter, times(c, in_all_lanes(factors, w + 2, w + 3)))
                set_point(batch, i + 3 * quarter, times(d, in_all_lanes(factors, w + 4, w + 5)))
        quarter //= 4


@kernel
def inverse_passes(batch: FloatArray, factors: FloatArray, first: int, stop: int, quarter: int) -> None:
    """Undo `forward` for the points from `first` to `stop`, in the passes with quarters of `quarter` points or more.

    For a whole batch and a `quarter` of 1, that is the inverse transform times the number of points. A caller can do
    the short passes on parts that are still in the cache, and then the long ones on the whole.
    """
    while 4 * quarter <= stop - first:
        for start in range(first, stop, 4 * quarter):
            for j in range(quarter):
                i, w = start + j, 6 * (quarter + j)
                a, b, c, d = butterfly(
                    point(batch, i),
                    times_conjugate(point(batch, i + 3 * quarter), in_all_lanes(factors, w + 4, w + 5)),
                    times_conjugate(point(batch, i + 2 * quarter), in_all_lanes(factors, w + 2, w + 3)),
                    times_conjugate(point(batch, i + quarter), in_all_lanes(factors, w, w + 1)),
                )
                set_point(batch, i, a)
                set_point(batch, i + quarter, b)
                set_point(batch, i + 2 * quarter, c)
                set_point(batch, i + 3 * quarter, d)
        quarter *= 4


@kernel
def fill_with_blocks(batch: FloatArray, samples: FloatArray, start: int, hop: int) -> None:
    """Fill a batch with sixteen blocks of samples, `hop` apart from `start` on. Missing samples become zero.

    Eight blocks are the real parts and eight the imaginary ones, which a correlation with a real waveform keeps apart.
    """
    size = len(batch) // LANES
    if start + (LANES - 1) * hop + size > len(samples):
        batch[:] = 0
    for part in range(0, size, CACHED_POINTS // 2):
        target = batch[part * LANES : (part + CACHED_POINTS // 2) * LANES]
        for lane in range(LANES):
            block = samples[start + lane * hop + part :][: CACHED_POINTS // 2]
            for t in range(len(block)):
                target[np.uint64(t * LANES + lane)] = block[t]
        for t in range(len(target)):
            target[t] = target[t] if target[t] == target[t] else np.float32(0)


def lagged_products(samples: FloatArray, count: int) -> FloatArray:
    """The unnormalised autocorrelation of samples of about unit size, for at least `count` lags.

    Its spectrum is right down to about a ten-millionth of the whole power.

    >>> lagged_products(np.array([1.0, 2, 3]), 3)[:3].round(3).tolist()
    [14.0, 8.0, 3.0]
    """
    size = max(1024, size_for(count * 16 // 5))
    hop, batches = size // 16 * 11, aligned_empty(3, size * LANES)
    _add_cross_spectra(np.ascontiguousarray(samples, np.float32), hop, twiddles(size), *batches)
    return np.fft.irfft(_real_spectrum(batches[2], frequency_numbers(size)))[: size - hop + 1]


@kernel
def _real_spectrum(batch: FloatArray, frequencies: IntArray) -> NDArray[np.complexfloating]:
    """The spectrum of the real part of the sum of a batch's lanes, from 0 to the Nyquist frequency."""
    size = len(frequencies)
    spectrum = np.empty(size, np.complex128)
    for k in range(size):
        real = imaginary = 0.0
        for lane in range(HALF):
            real += batch[np.uint64(k * LANES + lane)]
            imaginary += batch[np.uint64(k * LANES + HALF + lane)]
        spectrum[frequencies[k]] = complex(real, imaginary)
    for k in range(size // 2 + 1):
        spectrum[k] = (spectrum[k] + spectrum[-k].conjugate()) / 2
    return spectrum[: size // 2 + 1]


@kernel
def _add_cross_spectra(
    samples: FloatArray, hop: int, factors: FloatArray, own: FloatArray, wide: FloatArray, sums: FloatArray
) -> None:
    size, sums[:] = len(sums) // LANES, 0
    for start in range(0, len(samples), hop * LANES):
        fill_with_blocks(wide, samples, start, hop)
        for t in range(hop * LANES):
            own[t] = wide[t]
        own[hop * LANES :] = 0
        forward(own, factors)
        forward(wide, factors)
        for k in range(size):
            set_point(sums, k, plus(point(sums, k), times_conjugate(point(wide, k), point(own, k))))


@cache
def frequency_numbers(size: int) -> IntArray:
    """The frequency, in cycles per transform, at each point of a spectrum: its index in base 4, reversed."""
    return np.arange(size).reshape([4] * (size.bit_length() // 2)).T.ravel()


@kernel
def fill_with_rows(batch: FloatArray, rows: FloatArray) -> None:
    """Fill a batch with up to eight real waveforms, and zeros after them."""
    batch[:] = 0
    for lane in range(len(rows)):
        for t in range(rows.shape[1]):
            batch[np.uint64(t * LANES + lane)] = rows[lane, t]
