"""Finding the runs of samples between gaps, in one quick pass."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel

_BLOCK = 256


def finite_runs(samples: FloatArray) -> IntArray:
    """The start and stop index of each run of finite samples, with one row for each run.

    >>> finite_runs(np.array([1, 2, np.nan, 3])).tolist()
    [[0, 2], [3, 4]]
    """
    edges = np.empty(len(samples) + 2, np.int64)
    return edges[: _find_edges(np.ascontiguousarray(samples), edges)].reshape(-1, 2).copy()


@kernel
def _find_edges(samples: FloatArray, edges: IntArray) -> int:
    count = 0
    for start in range(0, len(samples), _BLOCK):
        block, total = samples[start : start + _BLOCK], samples.dtype.type(0)
        for t in range(len(block)):
            total += block[t]
        if count % 2 == 0 or not np.isfinite(total):
            for t in range(len(block)):
                if np.isfinite(block[t]) != count % 2:
                    edges[count] = start + t
                    count += 1
    edges[count] = len(samples)
    return count + count % 2
