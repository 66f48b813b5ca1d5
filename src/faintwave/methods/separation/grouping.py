"""Matching components from one frequency to the next by their envelopes, as in the published method."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from faintwave.base.signal.arrays import FloatArray, IntArray, unit_rows
from faintwave.methods.separation.transform import TIED_BINS

_PASSES = 8


def envelopes_of(powers: FloatArray) -> FloatArray:
    """Amplitude envelopes with zero mean and unit norm, from powers by frequency, component and frame."""
    sizes = np.sqrt(powers)
    return unit_rows(sizes - sizes.mean(axis=2, keepdims=True))


def matching_orders(envelopes: FloatArray) -> IntArray:
    """For each frequency, the order of its components that correlates best with the other frequencies."""
    bins, count, _ = envelopes.shape
    orders, ordered = np.tile(np.arange(count), (bins, 1)), envelopes
    for _ in range(_PASSES):
        likeness = unit_rows(ordered.sum(axis=0)) @ envelopes.transpose(0, 2, 1)
        better = np.array([linear_sum_assignment(matrix, maximize=True)[1] for matrix in likeness])
        if (better == orders).all():
            break
        orders, ordered = better, np.take_along_axis(envelopes, better[:, :, None], axis=1)
    return orders


def seeded_orders(envelopes: FloatArray) -> IntArray:
    """A first order of the components at each frequency, for `matching_orders` to improve.

    The matching works outwards from the frequency that is most like its neighbours.
    """
    bins, count, _ = envelopes.shape
    likeness = (envelopes[: -TIED_BINS - 1] @ envelopes[TIED_BINS + 1 :].transpose(0, 2, 1)).max(axis=2).min(axis=1)
    seed, orders = int(np.argmax(likeness)), np.tile(np.arange(count), (bins, 1))
    total = envelopes[seed].copy()
    for index in sorted(range(bins), key=lambda index: abs(index - seed))[1:]:
        orders[index] = linear_sum_assignment(unit_rows(total) @ envelopes[index].T, maximize=True)[1]
        total += envelopes[index, orders[index]]
    return orders
