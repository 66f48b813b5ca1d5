"""Finding the elements that are dead, noisy, off in gain or reversed, and beamforming with the rest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, median_of_known, unit_rows
from faintwave.base.signal.lanes import LANES
from faintwave.base.signal.sliding import sliding_sum
from faintwave.data.waveforms.geometry import spans_a_plane
from faintwave.methods.beamforming.beams import Beams
from faintwave.methods.beamforming.polarity import reversed_elements
from faintwave.methods.beamforming.search import Beamformer
from faintwave.methods.beamforming.steering import Steering
from faintwave.methods.beamforming.windows import Windows

GOOD, REVERSED, RESCALED = "good", "reversed", "rescaled"
MISSING, DEAD, NOISY, INCOHERENT = "missing", "dead", "noisy", "incoherent"
IN_USE = (GOOD, REVERSED, RESCALED)

# Ratios of amplitude to that of the typical element.
_LOUD, _SILENT, _OTHER_GAIN, _UNLIKELY_GAIN = 3.0, 0.1, 2.0, 10.0
_CLEAR_CHANCE, _CLEAR_CORRELATION, _INCOHERENT_SHARE = 1e-4, 0.6, 0.45


@dataclass(frozen=True, eq=False)
class CheckedBeams:
    """An array's beams, with the windows that they were formed from and the state of each element."""

    windows: Windows
    """The samples corrected for gain and polarity, with the dropped elements marked as not in use."""
    beams: Beams
    states: NDArray[Any]
    """For each window and element, its state: `GOOD`, `REVERSED`, `DEAD` and so on."""


def examine(
    samples: FloatArray,
    starts: IntArray,
    beamformer: Beamformer,
    chance: float,
    checks: bool = True,
    wanted: BoolArray | None = None,
) -> CheckedBeams:
    """Beamform the windows that begin at `starts`, after correcting or dropping the bad elements.

    Gusts and dropouts are found window by window. Gain and polarity are estimated once, from the clearest windows.
    `chance` is the false-alarm probability for one window. Without `checks`, only elements with no data are dropped.
    If `wanted` is given, only the windows that it flags get beams.
    """
    steering, count = beamformer.steering, len(samples)
    inside, around = _amplitudes(samples, starts, steering)
    levels = median_of_known(inside / _typical(inside), axis=0) if checks else np.ones(count)

    def corrected(gains: FloatArray, verdicts: NDArray[Any]) -> tuple[Windows, NDArray[Any]]:
        own, wide = inside / abs(gains), around / abs(gains)
        # A wave reaches the elements at different times, so the others are given that much leeway.
        conditions = [np.isnan(wide), np.broadcast_to(verdicts != GOOD, own.shape)]
        conditions += [(own > _LOUD * _typical(wide)) & checks, (wide < _SILENT * _typical(own)) & checks]
        names: list[Any] = [MISSING, verdicts, NOISY, DEAD]
        states = np.select(conditions, names, np.select([gains < 0, gains != 1], [REVERSED, RESCALED], GOOD))
        used = _where_they_span(~np.any(conditions, axis=0), steering.positions)
        return Windows(samples / gains.astype(np.float32)[:, None], starts, used), states

    def search(windows: Windows) -> Beams:
        own = windows if wanted is None else replace(windows, used=windows.used & wanted[:, None])
        return beamformer.search(own, chance)

    gains = _gain_corrections(levels)
    windows, states = corrected(gains, np.full(count, GOOD))
    beams = search(windows)
    if checks and len(beams):
        better, verdicts = _check_gains(windows, beams, beamformer, gains)
        if (better != gains).any() or (verdicts != GOOD).any():
            windows, states = corrected(better, verdicts)
            beams = search(windows)
    return CheckedBeams(windows, beams, states)


def _check_gains(
    windows: Windows, beams: Beams, beamformer: Beamformer, gains: FloatArray
) -> tuple[FloatArray, NDArray[Any]]:
    """Each element's gain, negative if it is reversed, and its state: `GOOD` or the reason to drop it."""
    best = beams.take(beams.rank == 1)
    best = best.take(np.argsort(-best.fisher, kind="stable")[:LANES])
    clearest = windows.take(best.window)
    signs = np.where(reversed_elements(clearest, best.freedom, beamformer.steering), np.float32(-1), np.float32(1))
    if (signs < 0).any():
        clearest = replace(clearest, samples=clearest.samples * signs[:, None])
        best = replace(beamformer, sources=1).search(clearest)
    clear = np.flatnonzero(best.chance < _CLEAR_CHANCE)
    correlations, sizes = _coherence_with_beam(clearest.take(clear), best.slowness[clear], beamformer.steering)
    usual = median_of_known(correlations, axis=0)
    is_incoherent, coherent = correlations < _INCOHERENT_SHARE * usual, correlations >= _INCOHERENT_SHARE * usual
    # If many elements seem incoherent, the source is one that only part of the array hears.
    is_incoherent &= is_incoherent.sum() <= max(1, len(gains) // 3)
    measured = np.where(correlations > 0.8 * usual, _gain_corrections(gains * sizes), gains)
    conditions = [
        ~coherent & (gains > _UNLIKELY_GAIN),
        ~coherent & (gains < 1 / _UNLIKELY_GAIN),
        is_incoherent & (gains > 1),
        is_incoherent,
    ]
    return signs * measured, np.select(conditions, [NOISY, DEAD, NOISY, INCOHERENT], GOOD)


def _coherence_with_beam(windows: Windows, slownesses: FloatArray, steering: Steering) -> tuple[FloatArray, FloatArray]:
    """Each element's correlation with the others' beam, and its relative amplitude. NaN without clear windows."""
    elements = windows.aligned(steering, slownesses)[:, :-1].astype(np.float64)
    others = elements.sum(axis=1, keepdims=True) - elements
    correlations = np.where(windows.used, (unit_rows(elements) * unit_rows(others)).sum(axis=2), np.nan)
    sizes = np.where(windows.used, np.linalg.norm(elements, axis=2), np.nan)
    clear = median_of_known(correlations, axis=1) > _CLEAR_CORRELATION
    clear &= clear.sum() > 1
    return median_of_known(correlations[clear], axis=0), median_of_known((sizes / _typical(sizes))[clear], axis=0)


def _amplitudes(samples: FloatArray, starts: IntArray, steering: Steering) -> tuple[FloatArray, FloatArray]:
    """The norm of each element in each window, and in the window widened by the greatest delay.

    Both are NaN where some of those samples are missing, or the window is all zeros.
    """
    inside, around = np.empty((2, len(starts), len(samples)))
    for element, row in enumerate(samples):
        power = np.square(row, dtype=np.float64)
        inside[:, element] = sliding_sum(power, steering.window)[starts]
        around[:, element] = sliding_sum(power, steering.window + 2 * steering.reach)[starts - steering.reach]
    known = (around > 0) & (inside > 0)
    return np.sqrt(np.where(known, inside, np.nan)), np.sqrt(np.where(known, around, np.nan))


def _typical(amplitudes: FloatArray) -> FloatArray:
    """The median amplitude over the elements, for each window."""
    return median_of_known(amplitudes, axis=1)[:, None]


def _gain_corrections(gains: FloatArray) -> FloatArray:
    """The gains that are far enough from 1 to be corrected, and 1 for the others."""
    return np.where((gains > _OTHER_GAIN) | (gains < 1 / _OTHER_GAIN), gains, 1.0)


def _where_they_span(used: BoolArray, positions: FloatArray) -> BoolArray:
    """`used`, with every element dropped in the windows whose elements are too few or lie on a line."""
    starts = np.flatnonzero(np.append(True, (used[1:] != used[:-1]).any(axis=1))[: len(used)])
    kinds, which = np.unique(used[starts], axis=0, return_inverse=True)
    do_span = np.array([spans_a_plane(positions[kind]) for kind in kinds], bool)[which.ravel()]
    return np.asarray(used & np.repeat(do_span, np.diff(starts, append=len(used)))[:, None])
