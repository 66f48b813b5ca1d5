"""Matching detections to a reference, one to one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from faintwave.base.signal.arrays import IntArray


@dataclass(frozen=True)
class Score:
    """The counts of true and false positives and negatives from matching detections to a reference."""

    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int = 0

    @property
    def sensitivity(self) -> float:
        """The share of the reference events that were detected."""
        return self.true_positives / max(1, self.true_positives + self.false_negatives)

    @property
    def f_score(self) -> float:
        """The harmonic mean of precision and sensitivity."""
        return 2 * self.true_positives / max(1, 2 * self.true_positives + self.false_positives + self.false_negatives)

    def indices(self) -> dict[str, float | None]:
        """The seven performance indices of Sciotto and Montalto (2021), Table 2, as fractions. None if undefined."""
        tp, fp, fn, tn = self.true_positives, self.false_positives, self.false_negatives, self.true_negatives
        fractions = {
            "error_rate": (fp + fn, tp + tn + fp + fn),
            "accuracy": (tp + tn, tp + tn + fp + fn),
            "precision": (tp, tp + fp),
            "sensitivity": (tp, tp + fn),
            "specificity": (tn, tn + fp),
            "false_positive_rate": (fp, tn + fp),
            "f_score": (2 * tp, 2 * tp + fp + fn),
        }
        return {name: part / whole if whole else None for name, (part, whole) in fractions.items()}


def score(found_ns: Sequence[int], reference_ns: Sequence[int], tolerance_ns: int) -> Score:
    """Count the true, false and missed detections, matching their times one to one with the reference's."""
    matched = len(match(found_ns, reference_ns, tolerance_ns))
    return Score(matched, len(found_ns) - matched, len(reference_ns) - matched)


def match(
    found_ns: Sequence[int],
    reference_ns: Sequence[int],
    tolerance_ns: int,
    allowed: Callable[[int, int], bool] | None = None,
) -> IntArray:
    """Pair detections with reference events within the tolerance, as rows of (detection index, reference index).

    It makes as many pairs as possible, and of such pairings takes the closest in time. `allowed`, if given, says from
    the two indices whether they may pair.

    >>> match([10, 20, 99], [18, 27], tolerance_ns=8).tolist()
    [[0, 0], [1, 1]]
    """
    times = np.array([*found_ns, *reference_ns], np.int64)
    order = np.argsort(times, kind="stable")
    pairs = [np.empty((0, 2), np.int64)]
    for group in np.split(order, np.flatnonzero(np.diff(times[order]) > tolerance_ns) + 1):
        found, reference = group[group < len(found_ns)], group[group >= len(found_ns)]
        distance = np.abs(times[found, None] - times[reference])
        near = distance <= tolerance_ns
        for row, column in np.argwhere(near).tolist() if allowed else ():
            near[row, column] = allowed and allowed(found[row], reference[column] - len(found_ns))
        rows, columns = linear_sum_assignment(np.where(near, distance / (tolerance_ns + 1), len(group)))
        pairs.append(np.column_stack((found[rows], reference[columns] - len(found_ns)))[near[rows, columns]])
    return np.concatenate(pairs)
