"""Groups of things that are linked, directly or through others."""

import numpy as np

from faintwave.base.signal.arrays import BoolArray, IntArray


def connected_labels(is_linked: BoolArray) -> IntArray:
    """Each node's group, counted from 0 in order of the groups' first nodes. A link either way joins two nodes.

    SciPy has this too, in a module that takes longer to import than a short recording takes to scan.

    >>> connected_labels(np.array([[0, 0, 1], [0, 0, 0], [0, 0, 0]], bool)).tolist()
    [0, 1, 0]
    """
    is_linked, labels = is_linked | is_linked.T, np.full(len(is_linked), -1)
    while len(left := np.flatnonzero(labels < 0)):
        label, reached = labels.max() + 1, left[:1]
        while len(reached):
            labels[reached] = label
            reached = np.flatnonzero(is_linked[reached].any(axis=0) & (labels < 0))
    return labels
