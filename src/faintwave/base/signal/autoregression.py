"""Fitting autoregressive (AR) models to many short windows of samples at once."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel


def best_models(blocks: FloatArray, most: int) -> tuple[FloatArray, IntArray]:
    """Fit an AR model to each row of `blocks`, and return the coefficients and the orders.

    Each order is that from 1 to `most` with the least corrected Akaike criterion (AICc). The coefficients are padded
    with zeros.

    Burg's recursion stands in for maximum likelihood, which it approaches closely. A sample is predicted as the sum
    of each coefficient times the sample that many steps before.
    """
    models, orders = np.zeros((len(blocks), most)), np.ones(len(blocks), np.int64)
    _burg(np.ascontiguousarray(blocks, np.float32), models, orders)
    return models, orders


@kernel
def _burg(blocks: FloatArray, models: FloatArray, orders: IntArray) -> None:
    """Fill `models` and `orders` by Burg's recursion on each row, keeping the order with the least AICc."""
    length, most = blocks.shape[1], models.shape[1]
    forward, backward = np.empty(length, np.float32), np.empty(length, np.float32)
    current, earlier = np.zeros(most), np.zeros(most)
    for row in range(len(blocks)):
        block, mean, size = blocks[row], np.float32(0), np.float32(1e-30)
        for t in range(length):
            mean += block[t] / np.float32(length)
            size += abs(block[t])
        for t in range(length):
            forward[t] = backward[t] = (block[t] - mean) * (np.float32(length) / size)
        log_variance, least = 0.0, np.inf
        for order in range(1, most + 1):
            ahead, cross, total = forward[order:], np.float32(0), np.float32(0)
            for t in range(len(ahead)):
                cross += ahead[t] * backward[t]
                total += ahead[t] * ahead[t] + backward[t] * backward[t]
            if not 2 * abs(cross) < total:
                break
            reflection = np.float32(2) * cross / total
            for t in range(len(ahead)):
                ahead[t], backward[t] = ahead[t] - reflection * backward[t], backward[t] - reflection * ahead[t]
            for i in range(order - 1):
                current[i] = earlier[i] - reflection * earlier[order - 2 - i]
            current[order - 1] = reflection
            log_variance += np.log(1 - np.float64(reflection) ** 2)
            criterion = length * log_variance + 2 * order + 2 * order * (order + 1) / (length - order - 1)
            for i in range(order):
                earlier[i] = current[i]
                if criterion < least:
                    models[row, i] = current[i]
            if criterion < least:
                least, orders[row] = criterion, order
