"""Tremor by its level on one sensor: a floor that rises well above the usual in the volcanic band, and stays."""

from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray, joined_runs, median_of_known
from faintwave.base.signal.filters import Band
from faintwave.events.episodes import tuning
from faintwave.events.episodes.lines import machine_share
from faintwave.events.episodes.merging import follows_a_train
from faintwave.events.levels.frames import BIN_HZ, CORE, OCTAVES_HZ, Frames
from faintwave.events.levels.usual import UsualLevels

_VOLCANIC = slice(1, 5)  # The octaves from 0.5 to 8 Hz.
_NEAR = 4  # Frames.
_IN_BAND_DB = 10.0  # An octave is part of the tremor's band if its new power is within so much of the most.


class LoudRun(NamedTuple):
    """Frames in which one channel is loud, the band in which it is, and by how much at its loudest steady minute."""

    start: int
    stop: int
    band: Band
    excess_db: float


def loud_runs(frames: Frames, usual: UsualLevels, counts: IntArray, was_loud: bool) -> list[LoudRun]:
    """The runs of frames whose level is tremor's.

    `counts` has the detections in each frame. With `was_loud`, tremor that lasted into the period only has to go on.
    """
    excess_db, found = frames.floors_db - usual.middle_db, []
    highest_db = np.fmax.reduce(excess_db[:, _VOLCANIC], axis=1)
    first = CORE.start + int(frames.has_data[CORE].argmax())
    # Events that come close together raise the floor long before they merge.
    has_steady_near = np.convolve(frames.is_steady, np.ones(2 * _NEAR + 1), "same") >= _NEAR / 2
    for start, stop in joined_runs((highest_db >= tuning.RAISED_DB) & has_steady_near, 1).tolist():
        if stop - start < tuning.SHORTEST_FRAMES:
            continue
        part, goes_on = slice(start, stop), was_loud and start <= first + 1 < stop
        typical_db = median_of_known(excess_db[part], axis=0)
        octave = _VOLCANIC.start + int(np.nan_to_num(typical_db[_VOLCANIC], nan=-np.inf).argmax())
        # Events that have merged are the volcano's, however high their frequencies.
        may_be_high = goes_on or follows_a_train(counts, start)
        is_peaked = typical_db[octave] - typical_db[0] >= tuning.PEAKED_DB * (1 - goes_on / 2)
        if not is_peaked or (not may_be_high and _is_high(typical_db, usual.middle_db, octave)):
            continue
        levels_db = excess_db[part, octave]
        steady_db = np.where(frames.is_steady[part], levels_db, -np.inf)
        minute_db, lasting_db = _held_db(steady_db, tuning.SHORTEST_FRAMES), _held_db(steady_db, tuning.LASTING_FRAMES)
        noisy_db = usual.high_db[octave] - usual.middle_db[octave] + tuning.OVER_NOISY_HOURS_DB
        is_loud = minute_db >= max(tuning.LOUD_DB, noisy_db) or lasting_db >= max(tuning.LASTING_DB, noisy_db)
        band = _band(typical_db, usual.middle_db, octave)
        bins = slice(*(round(hz / BIN_HZ) for hz in band))
        if goes_on or (is_loud and not _is_coda(levels_db) and machine_share(frames, part, bins) < 0.5):
            found.append(LoudRun(start, stop, band, max(minute_db, tuning.ALONE_DB * goes_on)))
    return found


def _is_high(excess_db: FloatArray, usual_db: FloatArray, octave: int) -> bool:
    """Whether the octave above 8 Hz has risen about as much as any, and holds about as much of the new power."""
    new_db = _new_db(excess_db, usual_db)
    has_risen = excess_db[-1] > excess_db[octave] - tuning.PEAKED_DB
    return bool(has_risen and new_db[-1] > np.fmax.reduce(new_db[_VOLCANIC]) - tuning.PEAKED_DB / 2)


def _held_db(levels_db: FloatArray, length: int) -> float:
    """The highest level that three quarters of so many frames in a row reach. For fewer than five, all must."""
    if len(levels_db) < length:
        return -np.inf
    windows = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(levels_db, nan=-np.inf, neginf=-np.inf), length)
    return float(np.sort(windows, axis=1)[:, (length - 1) // 4].max())


def _is_coda(levels_db: FloatArray) -> bool:
    """Whether the level falls steadily from its peak through a good part of the run, as after any one event."""
    levels_db = levels_db[np.isfinite(levels_db)]
    after_db = levels_db[int(levels_db.argmax()) :]
    if 5 * len(after_db) < 2 * len(levels_db) or len(after_db) < 3:
        return False
    # The last frame may hold only the end of tremor that stops at once.
    has_fallen = after_db[0] - after_db[-2] >= tuning.CODA_FALL_DB
    return bool(
        has_fallen and np.corrcoef(after_db, np.sqrt(np.arange(len(after_db)) + 1))[0, 1] <= tuning.CODA_CORRELATION
    )


def _band(excess_db: FloatArray, usual_db: FloatArray, octave: int) -> Band:
    """The octaves that have clearly risen, and hold most of the new power."""
    new_db = np.where(excess_db >= min(tuning.RAISED_DB - 1, excess_db[octave]), _new_db(excess_db, usual_db), -np.inf)[
        1:
    ]
    own = 1 + np.flatnonzero(new_db >= new_db.max() - _IN_BAND_DB)
    return OCTAVES_HZ[own[0]][0], OCTAVES_HZ[own[-1]][1]


def _new_db(excess_db: FloatArray, usual_db: FloatArray) -> FloatArray:
    """The level of what has been added to each octave."""
    return np.asarray(usual_db + 10 * np.log10(np.maximum(1e-3, 10 ** (np.minimum(excess_db, 300) / 10) - 1)))
