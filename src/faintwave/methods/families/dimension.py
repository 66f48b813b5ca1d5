"""The SVD basis of a template matrix, and the choice of its dimension."""

from bisect import bisect_left

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.methods.families import tuning
from faintwave.methods.thresholds import paper

_SNRS = 10 ** (np.arange(-20, 30.5, 0.5) / 10)


def singular_vectors(templates: FloatArray) -> FloatArray:
    """Orthonormal rows that span the templates, strongest first, each with the sign of the templates' sum."""
    _, values, rows = np.linalg.svd(templates, full_matrices=False)
    rows = rows[values > 1e-6 * values[0]]
    return np.asarray(rows * np.where(rows @ templates.sum(axis=0) < 0, -1, 1)[:, None])


def captured_energy(templates: FloatArray, basis: FloatArray) -> FloatArray:
    """The share of each unit template's energy in the first d basis vectors, for every d.

    Sciotto and Montalto (2021), equation 17.
    """
    return np.cumsum((templates @ basis.T) ** 2, axis=1)


def held_out_energy(templates: FloatArray, most: int, quantile: float | None = None) -> FloatArray:
    """The captured energy of templates that took no part in the basis, for d from 1 to `most`: its mean or a quantile.

    A basis captures its own templates' noise too, which says nothing about the next event.
    """
    folds = np.arange(len(templates)) % tuning.FOLDS
    curves = []
    for fold in np.unique(folds):
        curve = captured_energy(templates[folds == fold], singular_vectors(templates[folds != fold])[:most])
        curves.append(np.pad(curve, ((0, 0), (0, most - curve.shape[1])), "edge"))
    each = np.concatenate(curves)
    return np.asarray(each.mean(axis=0) if quantile is None else np.quantile(each, quantile, axis=0))


def by_energy(mean_captured: FloatArray, wanted: float) -> int:
    """The lowest dimension whose mean captured energy reaches the wanted share, as in the paper's Figure 4A."""
    return min(int(np.searchsorted(mean_captured, wanted)) + 1, len(mean_captured))


def by_increment(mean_captured: FloatArray, least: float) -> int:
    """The dimension at which one more would gain less than `least` of the energy: equation 18 and Figure 4C."""
    return int(np.argmax(np.append(np.diff(mean_captured), 0) < least)) + 1


def can_pass(captured: FloatArray, effective_dimension: float, false_alarm_probability: float) -> bool:
    """Whether an event of which so much is captured would pass in some dimension, if it were loud enough."""
    return bool((captured > _thresholds(len(captured), effective_dimension, false_alarm_probability)).any())


def _thresholds(most: int, effective_dimension: float, false_alarm_probability: float) -> list[float]:
    return [paper.subspace_threshold(false_alarm_probability, d, effective_dimension) for d in range(1, most + 1)]


def by_probability(
    mean_captured: FloatArray, effective_dimension: float, false_alarm_probability: float, least_gain: float = 0.0
) -> int:
    """The dimension with the greatest detection probability (equation 16) for the weakest events in reach.

    Those are the events at the lowest S/N at which some dimension detects nine in ten. A lower dimension is preferred
    if its probability is within `least_gain` of the best.
    """
    dimensions = range(1, len(mean_captured) + 1)
    thresholds = _thresholds(len(mean_captured), effective_dimension, false_alarm_probability)

    def chances(snr: float) -> list[float]:
        return [
            paper.detection_probability(threshold, d, effective_dimension, float(captured), snr)
            for d, threshold, captured in zip(dimensions, thresholds, mean_captured, strict=True)
        ]

    lowest = bisect_left(_SNRS.tolist(), tuning.DESIGN_PROBABILITY, key=lambda snr: max(chances(snr)))
    if lowest < len(_SNRS):
        found = np.array(chances(_SNRS[lowest]))
        return int(np.argmax(found >= found.max() - least_gain)) + 1
    return int(np.argmax(mean_captured - np.array(thresholds))) + 1
