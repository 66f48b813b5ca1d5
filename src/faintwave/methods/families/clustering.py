"""Grouping triggers by cross-correlation."""

import numpy as np
import scipy
from scipy import fft, special

from faintwave.base.signal.arrays import FloatArray, IntArray, unit_rows
from faintwave.base.signal.compiled import kernel
from faintwave.methods.families import alignment, tuning
from faintwave.methods.families.cutouts import CutoutGroup, TemplateSizes


def similarities(group: CutoutGroup, length: int, slack: int) -> tuple[FloatArray, FloatArray]:
    """The highest correlation of each pair of cutouts over lags of up to `slack` samples, and with one turned over."""
    wide = group.windows(-TemplateSizes.lead(length) - slack, length + 2 * slack)
    fixed, scales = unit_rows(wide[:, slack : slack + length]).astype(np.float32), alignment.unit_scales(wide, length)
    lagged, scales = np.ascontiguousarray(wide.T, np.float32), np.ascontiguousarray(scales.T, np.float32)
    best, turned, products = np.full((3, len(group), len(group)), -1, np.float32)
    for lag in range(2 * slack + 1):
        _keep_extremes(np.matmul(fixed, lagged[lag : lag + length], out=products), scales[lag], best, turned)
    return np.minimum(np.maximum(best, best.T), 1).astype(np.float64), turned


@kernel
def _keep_extremes(products: FloatArray, scales: FloatArray, best: FloatArray, turned: FloatArray) -> None:
    for i in range(len(products)):
        for j in range(len(scales)):
            value = products[i, j] * scales[j]
            best[i, j] = value if value > best[i, j] else best[i, j]
            turned[i, j] = -value if -value > turned[i, j] else turned[i, j]


def clusters(similarity: FloatArray, least_similarity: float) -> list[IntArray]:
    """The row indices of each cluster, by average linkage down to a mean similarity of `least_similarity`."""
    if len(similarity) < 2:
        return [np.arange(len(similarity))]
    links = scipy.cluster.hierarchy.linkage(1 - similarity[np.triu_indices(len(similarity), 1)], "average")
    labels = scipy.cluster.hierarchy.fcluster(links, 1 - least_similarity, "distance")
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _pairs(matrix: FloatArray, rows: IntArray) -> FloatArray:
    """The matrix's entry for each pair of the given rows."""
    return np.asarray(matrix[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)])


def beats_chance(
    group: CutoutGroup, similarity: FloatArray, rows: IntArray, length: int, slack: int, is_final: bool = True
) -> bool:
    """Whether the cutouts in `rows` are more alike than unrelated signals with their spectra would be.

    Gusts and bursts of tremor are so narrow in frequency that any two correlate well at some lag. Knocks are so short
    that among hundreds a few do, so a group too small for `keeps_its_polarity` to tell is judged by its envelopes too.
    That waits until the grouping is final, since a real family grows once it has searched the data.
    """
    windows, each = group.take(rows).unit_windows(length), np.arange(len(rows))
    spectra = np.abs(fft.fft(windows, 2 * length)) ** 2
    variance = np.maximum(_pairs(spectra @ spectra.T, each) / (2 * length**2), 1 / length)
    lags = 1 + (1 + 1 / variance) * 2 * slack / length
    concentration = np.ones(len(variance))
    if is_final and len(rows) < np.log2(len(group) / tuning.CHANCE_FAMILIES):
        envelopes = scipy.ndimage.uniform_filter1d(windows**2, slack // 2 + 1)
        concentration = np.maximum(1, length * _pairs(envelopes @ envelopes.T, each))

    def typical_chance(variance: FloatArray) -> float:
        chances = lags / 2 * special.betaincc(0.5, 0.5 / variance, _pairs(similarity, rows) ** 2)  # Equation 20.
        return max(float(np.median(chances)), np.finfo(float).tiny)

    log_choices = -np.log(len(group) + 1) - special.betaln(len(group) - len(rows) + 1, len(rows) + 1)
    log_families = log_choices + (len(rows) - 1) * np.log(typical_chance(variance * concentration))
    return typical_chance(variance) < tuning.CHANCE_PAIR and bool(log_families < np.log(tuning.CHANCE_FAMILIES))


def keeps_its_polarity(
    everything: CutoutGroup,
    matrices: tuple[FloatArray, FloatArray],
    rows: IntArray,
    aligned: CutoutGroup,
    length: int,
    slack: int,
) -> bool:
    """Whether the cutouts in `rows` are more alike than this channel's noise bursts are.

    A gust is as likely upside down, with the same spectrum and envelope, and a repeating source is not. So the triggers
    turned over are a null from the channel's own noise. Members must be more like each other than like those, or few of
    those must fit the members' stack. `matrices` are the `similarities`, and `aligned` the members, lined up.
    """
    similarity, turned = matrices[0], matrices[1][rows]
    turned[np.arange(len(rows)), rows] = 0
    upright = similarity[np.ix_(rows, rows)] * (1 - np.eye(len(rows)))
    nearest = (np.sort(each, axis=1)[:, -min(2, len(rows) - 1) :].mean(axis=1) for each in (upright, turned))
    lead = np.median(np.subtract(*(np.arctanh(each.clip(0, 0.9999)) for each in nearest)))

    windows, stack = aligned.unit_windows(length), alignment.stack(aligned, length)
    usual_fit = np.quantile((windows * unit_rows(windows.sum(axis=0) - windows)).sum(axis=1), 0.25)
    correlations = alignment.lagged_correlations(everything, stack[None], slack)[0]
    fits, turned_fits = correlations.max(axis=1), -correlations.min(axis=1)
    opposite_share = np.count_nonzero((turned_fits >= usual_fit) & (turned_fits > fits)) / len(rows)
    return bool(opposite_share < tuning.OPPOSITE_SHARE + tuning.OPPOSITE_SHARE_PER_LEAD * lead)
