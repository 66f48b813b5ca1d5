"""Grouping triggers by cross-correlation."""

import numpy as np
import scipy
from scipy import fft, special

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.methods.families import tuning
from faintwave.methods.families.correlations import best_correlations
from faintwave.methods.families.cutouts import CutoutGroup, TemplateSizes


def similarities(group: CutoutGroup, length: int, slack: int) -> tuple[FloatArray, FloatArray]:
    """The highest correlation of each pair of cutouts over lags under `slack` samples, and with one turned over.

    Peaks between samples are interpolated, or a waveform would make one cluster for each of its places on the grid.
    """
    wide = group.windows(-TemplateSizes.lead(length) - slack, length + 2 * slack)
    best, _, turned = best_correlations(wide, wide[:, slack : slack + length], np.full(len(group), length))
    return np.maximum(best, best.T).clip(-1, 1), turned.T.clip(-1, 1)


def clusters(similarity: FloatArray, least_similarity: float) -> list[IntArray]:
    """The row indices of each cluster, by average linkage down to a mean similarity of `least_similarity`."""
    if len(similarity) < 2:
        return [np.arange(len(similarity))]
    links = scipy.cluster.hierarchy.linkage(1 - similarity[np.triu_indices(len(similarity), 1)], "average")
    labels = scipy.cluster.hierarchy.fcluster(links, 1 - least_similarity, "distance")
    found = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return [part for rows in found for part in _parted(similarity, rows)]


def _parted(similarity: FloatArray, rows: IntArray) -> list[IntArray]:
    """A cluster, or its parts if their stacks would differ: clear events of two vents may be fairly alike."""
    if len(rows) < 2 * tuning.FEWEST_PARTED:
        return [rows]
    node = scipy.cluster.hierarchy.to_tree(scipy.cluster.hierarchy.linkage(1 - _pairs(similarity, rows), "average"))
    # A branch that differs may lie below a few strays.
    while node.count >= 2 * tuning.FEWEST_PARTED:
        branch, node = sorted((node.left, node.right), key=lambda each: each.count)
        if branch.count >= tuning.FEWEST_PARTED:
            one, other = rows[np.sort(branch.pre_order())], rows[node.pre_order()]
            within = np.sqrt(_pairs(similarity, one).mean() * _pairs(similarity, other).mean())
            if similarity[np.ix_(one, other)].mean() < tuning.OTHER_WAVEFORM * within:
                return [*_parted(similarity, one), *_parted(similarity, np.setdiff1d(rows, one))]
    return [rows]


def _pairs(matrix: FloatArray, rows: IntArray) -> FloatArray:
    """The matrix's entry for each pair of the given rows."""
    return np.asarray(matrix[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)])


def beats_chance(
    group: CutoutGroup,
    similarity: FloatArray,
    rows: IntArray,
    length: int,
    slack: int,
    is_final: bool = True,
    among: int = 0,
) -> bool:
    """Whether the cutouts in `rows` are more alike than unrelated signals with their spectra would be.

    Gusts and bursts of tremor are so narrow in frequency that any two correlate well at some lag. Knocks are so short
    that among hundreds a few do, so a group too small for its polarity to tell is judged by its envelopes too.
    That waits until the grouping is final, since a real family grows once it has searched the data. `among` is the
    number of cutouts from which the group was drawn, if that is more than it holds.
    """
    among = max(among, len(group))
    windows, each = group.take(rows).unit_windows(length), np.arange(len(rows))
    spectra = np.abs(fft.fft(windows, 2 * length)) ** 2
    variance = np.maximum(_pairs(spectra @ spectra.T, each) / (2 * length**2), 1 / length)
    lags = 1 + (1 + 1 / variance) * 2 * slack / length
    concentration = np.ones(len(variance))
    if is_final and len(rows) < np.log2(among / tuning.CHANCE_FAMILIES):
        envelopes = scipy.ndimage.uniform_filter1d(windows**2, slack // 2 + 1)
        concentration = np.maximum(1, length * _pairs(envelopes @ envelopes.T, each))

    def typical_chance(variance: FloatArray) -> float:
        chances = lags / 2 * special.betainc(0.5 / variance, 0.5, 1 - _pairs(similarity, rows) ** 2)  # Equation 20.
        return max(float(np.median(chances)), np.finfo(float).tiny)

    log_choices = -np.log(among + 1) - special.betaln(among - len(rows) + 1, len(rows) + 1)
    log_families = log_choices + (len(rows) - 1) * np.log(typical_chance(variance * concentration))
    return typical_chance(variance) < tuning.CHANCE_PAIR and bool(log_families < np.log(tuning.CHANCE_FAMILIES))
