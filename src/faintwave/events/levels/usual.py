"""What is usual: the values of earlier quiet periods, against which a new period is judged."""

from dataclasses import dataclass, field

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, median_of_known, quantile_of_known
from faintwave.events.levels.frames import Frames

_RECENT, _MOST, _THINNED_TO = 48, 168, 7
_LULL_DB = 2.0  # The lowest minute of steady noise lies about so far under its lower quartile.


@dataclass(frozen=True)
class History:
    """Some values for each of the last 48 quiet periods, and for every seventh of those before, back to 18 days.

    Time in which nothing is added does not age it, so tremor that lasts never becomes usual.
    """

    rows: list[list[float | None]] = field(default_factory=list)
    count: int = 0
    """How many periods have been added in all."""

    def __bool__(self) -> bool:
        return bool(self.rows)

    def plus(self, values: FloatArray) -> "History":
        """The history with one more period."""
        rows = [*self.rows, [float(f"{value:.4g}") if np.isfinite(value) else None for value in values]]
        if len(rows) > _RECENT and self.count % _THINNED_TO:
            del rows[-_RECENT - 1]
        return History(rows[-_MOST:], self.count + 1)

    def quantile(self, share: float) -> FloatArray:
        """For each value, that which this share of the periods did not exceed."""
        return quantile_of_known(np.array(self.rows, float), share, axis=0)


def quiet_level_db(frames: Frames, among: BoolArray | None = None) -> FloatArray:
    """Each octave's level in the quieter of some frames. One quiet minute among loud ones is enough to show it."""
    floors_db = frames.floors_db[frames.has_data if among is None else frames.has_data & among]
    if len(floors_db) < 3:
        return np.full(floors_db.shape[1], np.nan)
    minutes_db = median_of_known(np.stack((floors_db[2:], floors_db[1:-1], floors_db[:-2])), axis=0)
    return np.asarray(np.fmin(quantile_of_known(floors_db, 0.25, axis=0), np.fmin.reduce(minutes_db) + _LULL_DB))


@dataclass(frozen=True, eq=False)
class UsualLevels:
    """A channel's floor in each octave: its usual one, and that of its noisier hours."""

    middle_db: FloatArray
    high_db: FloatArray

    @classmethod
    def of(cls, history: History, frames: Frames) -> "UsualLevels":
        """The levels of a channel's history. Where that has none, the frames' own quiet level stands in."""
        levels = [history.quantile(share) for share in (0.5, 0.9)] if history else [np.full(1, np.nan)] * 2
        if all(np.isfinite(each).all() for each in levels):
            return cls(*levels)
        own_db = quiet_level_db(frames)
        return cls(*(np.where(np.isfinite(each), each, own_db) for each in levels))
