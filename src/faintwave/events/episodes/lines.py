"""Spectral lines on one channel: a machine's, which hold their phase, and the combs of harmonic tremor."""

from functools import cache
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, joined_runs
from faintwave.events.episodes import tuning
from faintwave.events.levels.frames import BIN_HZ, FREQUENCIES_HZ, Frames

_BLOCK_FRAMES = 15
_BY_CHANCE = 10.0  # Noise holds its phase as well as a line must in one frequency out of e to this.
_NEARLY_EXACT = 0.97
_MOST_HARMONICS, _GRID_STEP = 6, 0.006
_FLANKS = np.outer((-1, 1), np.linspace(0.15, 0.6, 9))  # On each side of a line, in fundamentals.


def machine_lines(frames: Frames) -> BoolArray:
    """By frame and frequency, where a line turns its phase by the same angle from each frame to the next.

    That takes a frequency that is steady to a few thousandths of a Hz, as a motor's is and no volcano's.
    """
    turns = frames.phasors[1:] * frames.phasors[:-1].conj()
    starts = np.arange(0, len(turns), _BLOCK_FRAMES)
    sums, counts = np.add.reduceat(turns, starts), np.add.reduceat(turns[:, 1] != 0, starts, dtype=np.int64)
    is_line = (abs(sums) ** 2 > _BY_CHANCE * counts[:, None]) | (abs(sums.sum(axis=0)) ** 2 > _BY_CHANCE * counts.sum())
    return np.repeat(_widened(is_line), _BLOCK_FRAMES, axis=0).take(np.arange(len(frames)), axis=0, mode="clip")


def machine_share(frames: Frames, part: slice, bins: slice) -> float:
    """The share of the power in some frames and frequencies that lies in lines which hold their phase throughout."""
    phasors, power = frames.phasors[part, bins], np.nansum(frames.power[part, bins], axis=0)
    turns = phasors[1:] * phasors[:-1].conj()
    count = max(1, int(np.count_nonzero(turns[:, 0])))
    is_line = abs(turns.sum(axis=0)) > count * min(_NEARLY_EXACT, np.sqrt(_BY_CHANCE / count))
    return float(power[is_line].sum() / max(power.sum(), 1e-30))


def _widened(is_line: BoolArray) -> BoolArray:
    wide = is_line.copy()
    wide[:, 1:] |= is_line[:, :-1]
    wide[:, :-1] |= is_line[:, 1:]
    return wide


class Combs(NamedTuple):
    """For each frame, the fundamental of its harmonics, or NaN. And where those are tremor with no other evidence."""

    fundamentals_hz: FloatArray
    is_tremor: BoolArray


def find_combs(frames: Frames, is_machine: BoolArray) -> Combs:
    """The runs of frames that have lines at the multiples of one frequency, which changes little between frames."""
    fundamentals_hz, is_tremor = np.full(len(frames), np.nan), np.zeros(len(frames), bool)
    best_hz, scores_db = _best_combs(frames, is_machine)
    is_linked = np.zeros(len(frames), bool)
    for lag in (1, 2):
        is_near = abs(np.log(best_hz[lag:] / best_hz[:-lag])) <= tuning.STEP_SHARE
        is_linked[lag:] |= is_near
        is_linked[:-lag] |= is_near
    for first, last in joined_runs(is_linked, 2).tolist():
        own = first + np.flatnonzero(is_linked[first:last])
        clear = own[scores_db[own] >= tuning.CLEAR_SHARE * np.median(scores_db[own])]
        start, stop, own = clear[0], clear[-1] + 1, own[(own >= clear[0]) & (own <= clear[-1])]
        if len(own) >= tuning.SHORTEST_FRAMES:
            fundamentals_hz[start:stop] = np.interp(np.arange(start, stop), own, best_hz[own])
            low_hz, high_hz = np.quantile(best_hz[own], (0.1, 0.9))
            is_tremor[start:stop] = len(own) >= tuning.LINED_FRAMES and high_hz > (1 + tuning.WANDER) * low_hz
    return Combs(fundamentals_hz, is_tremor)


def _best_combs(frames: Frames, is_machine: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Each frame's likeliest fundamental, or NaN if its lines do not stand clear, and the strength of its comb."""
    candidates_hz, counts, weights = _comb_weights()
    power = np.nan_to_num(frames.power)
    power[:, 1:-1] += (power[:, :-2] + power[:, 2:]) / 2
    known = np.isfinite(frames.spectra_db).any(axis=0)
    levels_db = 10 * np.log10(np.maximum(power, 1e-30))
    top = np.flatnonzero(known).max(initial=1)
    levels_db[:, top:] = levels_db[:, top - 1, None]
    scores = levels_db @ weights
    best_hz = np.full(len(frames), np.nan)
    combed = np.flatnonzero(scores.max(axis=1) >= tuning.COMB_DB)
    best, multiples = scores[combed].argmax(axis=1), np.arange(1, _MOST_HARMONICS + 1)
    tried_hz, own_db = candidates_hz[best], levels_db[combed]
    lines_hz = tried_hz[:, None] * multiples
    # A path's own peaks and notches make a comb too, but its peaks do not stand over the whole of both flanks.
    around_db = np.sort(_levels_at(own_db, np.multiply.outer(tried_hz, multiples[:, None, None] + _FLANKS)))
    is_line = _levels_at(own_db, lines_hz) >= around_db[..., _FLANKS.shape[1] // 2].max(axis=2) + tuning.LINE_DB
    bins = np.minimum(np.rint(lines_hz / BIN_HZ).astype(np.int64), len(FREQUENCIES_HZ) - 1)
    is_line &= ~is_machine[combed[:, None], bins] & (multiples <= counts[best, None])
    is_comb = is_line[:, :2].any(axis=1) & (is_line.sum(axis=1) >= np.minimum(3, counts[best]))
    best_hz[combed[is_comb]] = tried_hz[is_comb]
    return best_hz, scores.max(axis=1)


def _levels_at(levels_db: FloatArray, frequencies_hz: FloatArray) -> FloatArray:
    """Each frame's spectrum at its own frequencies, by linear interpolation. The frames run first in both."""
    count, width = levels_db.shape
    places = np.minimum(frequencies_hz / BIN_HZ, width - 1)
    places += (width * np.arange(count)).reshape(-1, *[1] * (places.ndim - 1))
    bins = places.astype(np.int64)
    below, above = levels_db.take(bins), levels_db.take(bins + 1, mode="clip")
    return np.asarray(below + (places - bins) * (above - below))


@cache
def _comb_weights() -> tuple[FloatArray, np.typing.NDArray[np.int64], FloatArray]:
    """The fundamentals that are tried, how many harmonics each has, and the weights that give each one's score."""
    lowest, highest = np.log(tuning.FUNDAMENTALS_HZ).tolist()
    candidates_hz = np.exp(np.arange(lowest, highest, _GRID_STEP))
    counts = np.minimum(_MOST_HARMONICS, (FREQUENCIES_HZ[-1] / candidates_hz - 0.5).astype(np.int64))
    weights = np.zeros((len(FREQUENCIES_HZ), len(candidates_hz)), np.float32)
    for multiple in range(1, _MOST_HARMONICS + 1):
        for offset, weight in ((-0.5, -0.5), (0, 1), (0.5, -0.5)):
            nearness = 1 - abs(FREQUENCIES_HZ[:, None] - (multiple + offset) * candidates_hz) / BIN_HZ
            weights += weight * np.maximum(0, nearness) * (multiple <= counts) / np.sqrt(counts)
    return candidates_hz, counts, weights


def glides(frequencies_hz: FloatArray, fewest: int) -> bool:
    """Whether a frequency moves one way by a clear share, through all or half of a series of at least `fewest`."""
    known = frequencies_hz[np.isfinite(frequencies_hz)]
    for part in (known, known[: len(known) // 2], known[len(known) // 2 :]):
        if len(part) >= fewest and np.ptp(part):
            logs, quarter = np.log(part), max(1, len(part) // 6)
            is_steady = abs(np.corrcoef(logs, np.arange(len(logs)))[0, 1]) >= tuning.GLIDE_CORRELATION
            if is_steady and abs(np.median(logs[-quarter:]) - np.median(logs[:quarter])) >= tuning.GLIDE:
                return True
    return False
