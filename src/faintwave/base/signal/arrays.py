"""Array type aliases and small array operations: runs of true values, medians and row normalisation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.compiled import kernel

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def true_runs(flags: BoolArray) -> IntArray:
    """The start and stop index of each run of true values, with one row for each run.

    >>> true_runs(np.array([True, True, False, True])).tolist()
    [[0, 2], [3, 4]]
    """
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def unit_rows(rows: FloatArray) -> FloatArray:
    """Each row scaled to unit energy. A row of zeros stays as it is."""
    norms = np.sqrt(np.vecdot(rows, rows).real)[..., None]
    return np.asarray(rows / np.where(norms > 0, norms, 1))


def joined_runs(flags: BoolArray, pause: int) -> IntArray:
    """The start and stop index of each run of true values, joining runs at most `pause` values apart.

    >>> joined_runs(np.array([1, 0, 1, 0, 0, 1], bool), 1).tolist()
    [[0, 3], [5, 6]]
    """
    runs = true_runs(flags)
    apart = np.flatnonzero(runs[1:, 0] - runs[:-1, 1] > pause)
    return np.column_stack((np.append(runs[:1, 0], runs[apart + 1, 0]), np.append(runs[apart, 1], runs[-1:, 1])))


def median_of_known(values: FloatArray, axis: int) -> FloatArray:
    """The lower median along an axis, ignoring NaN.

    The result is always one of the values, or NaN where all of them are NaN.

    >>> median_of_known(np.array([[4, np.nan, 1], [np.nan] * 3]), axis=1).tolist()
    [1.0, nan]
    """
    return quantile_of_known(values, 0.5, axis)


def quantile_of_known(values: FloatArray, share: float, axis: int) -> FloatArray:
    """The value at or just below a quantile along an axis, ignoring NaN. It is NaN where all of them are.

    >>> quantile_of_known(np.array([5, 1, np.nan, 2, 3, 4]), 0.3, axis=0).tolist()
    2.0
    """
    if not values.shape[axis]:
        return np.asarray(values.sum(axis=axis) + np.nan)
    ordered = np.moveaxis(values, axis, -1).copy()
    ordered.sort()
    found, has_holes = ordered[..., int(share * (ordered.shape[-1] - 1))].copy(), np.isnan(ordered[..., -1])
    if has_holes.any():
        rows = ordered[has_holes]
        places = (share * np.maximum(0, np.count_nonzero(rows == rows, axis=1) - 1)).astype(np.int64)
        found[has_holes] = rows[np.arange(len(rows)), places]
    return found


def orthonormal_rows(rows: FloatArray) -> FloatArray:
    """The rows of a matrix, or of each in a stack of matrices, made orthonormal.

    The result is that of Gram-Schmidt, so the first row keeps its shape and every row its sign.
    """
    columns, triangle = np.linalg.qr(rows.swapaxes(-1, -2))
    signs = np.where(np.diagonal(triangle, axis1=-2, axis2=-1) < 0, -1, 1)
    return np.asarray(np.ascontiguousarray(columns.swapaxes(-1, -2) * signs[..., None]))


def typical_size(samples: FloatArray) -> float:
    """A power of two near the median magnitude of the samples, for use as a scale.

    Dividing by it is exact, and keeps squares within floating-point range.
    """
    for count in (64, 4096):
        sizes = sorted(
            size for size in map(abs, samples[:: max(1, len(samples) // count)].tolist()) if 0 < size < math.inf
        )
        if len(sizes) >= 16:
            break
    return 2.0 ** round(math.log2(sizes[len(sizes) // 2])) if sizes else 1.0


def quantiles(values: FloatArray, shares: float | Sequence[float]) -> FloatArray:
    """What `np.quantile` gives along the last axis, for values with no NaN, in a fraction of its time.

    >>> quantiles(np.array([4.0, 1, 2]), [0.5, 0.75]).tolist()
    [2.0, 3.0]
    """
    ordered, places = np.sort(values), np.multiply(shares, values.shape[-1] - 1)
    low, high = (ordered[..., rounded(places).astype(np.intp)] for rounded in (np.floor, np.ceil))
    return np.asarray(low + (high - low) * (places % 1))


@kernel
def in_single_precision(samples: FloatArray, scale: float) -> FloatArray:
    """Samples times a scale as 32-bit floats, clipped so that their powers fit too. NaN stays NaN."""
    scaled = np.empty(len(samples), np.float32)
    for t in range(len(samples)):
        value = samples[t] * scale
        scaled[t] = -1e12 if value < -1e12 else 1e12 if value > 1e12 else value
    return scaled
