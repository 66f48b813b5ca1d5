"""The alarm for a rise in RSAM."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faintwave.base.notices import counted, listed
from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.events.alarms import tuning
from faintwave.events.alarms.alarm import RSAM, Alarm
from faintwave.events.alarms.history import RunHistory
from faintwave.events.alarms.raising import AlarmScores, Gauge, Raised, learned_threshold, window_sums

_USUAL_SLOPE = 0.15  # Of the daily peaks of the rise.
_FEWEST_USUAL = 9  # Windows, of which one in ten minutes is taken.


class MinuteAmplitudes(NamedTuple):
    """Some channels' RSAM in each minute of a history, in their units. It is NaN where they cannot be trusted."""

    channels: Sequence[str]
    units: Sequence[str]
    values: FloatArray


def window_means(values: FloatArray, minutes: slice, length: int) -> FloatArray:
    """Each row's mean in the window that ends with each of some minutes, or NaN where it lacks over a fifth."""
    near = slice(max(0, minutes.start - length), minutes.stop)
    own, inner = values[:, near], slice(minutes.start - near.start, minutes.stop - near.start)
    counts = window_sums(np.isfinite(own).astype(float), inner, length)
    return np.asarray(window_sums(np.nan_to_num(own), inner, length) / np.where(counts >= 0.8 * length, counts, np.nan))


class RsamGauge(Gauge):
    """The rise that half of the working stations have, each against its own louder hours of the week before."""

    kind, pause, learns = RSAM, tuning.RSAM_PAUSE, True

    def __init__(self, history: RunHistory, amplitudes: MinuteAmplitudes, per_day: float) -> None:
        super().__init__(history)
        self._channels, self._per_day = amplitudes.channels, per_day
        self._logs = window_means(np.log(amplitudes.values), slice(0, len(history)), tuning.RSAM_WINDOW)
        self._rises = np.full(self._logs.shape, np.nan)

    def threshold(self, peaks: Sequence[float]) -> float:
        """The higher of a plain factor, and what the run's own days have."""
        return max(tuning.RSAM_FACTOR, learned_threshold(peaks, self._per_day, _USUAL_SLOPE))

    def judge(self, minutes: slice, past: slice, is_calm: BoolArray, after: int) -> AlarmScores | None:
        """See `Gauge`."""
        past = slice(max(past.start, past.stop - tuning.RSAM_USUAL), past.stop, 10)
        earlier = self._logs[:, past]
        earlier = earlier[:, is_calm[past]] if is_calm[past].sum() >= _FEWEST_USUAL else earlier
        if not (has_past := np.isfinite(earlier).sum(axis=1) >= _FEWEST_USUAL).any():
            return None
        usual = np.nanquantile(earlier[has_past], tuning.RSAM_QUANTILE, axis=1, keepdims=True)
        self._rises[has_past, minutes] = np.exp(self._logs[has_past, minutes] - usual)
        rises, counts = self._shared(minutes)
        scores = np.where(counts > 2, rises, rises * tuning.RSAM_FACTOR / tuning.LONE_RSAM_FACTOR)
        return AlarmScores(scores[None], rises[None] >= tuning.RSAM_HOLDING)

    def _shared(self, minutes: slice) -> tuple[FloatArray, FloatArray]:
        """For each minute, the rise that half of the stations reach and two at least, and how many stations work."""
        own = self._rises[:, minutes]
        counts = np.isfinite(own).sum(axis=0)
        ranks = np.maximum(np.minimum(counts, 2), (counts + 1) // 2).clip(1)
        return np.sort(np.nan_to_num(own), axis=0)[-ranks, np.arange(len(ranks))], counts

    def start(self, minute: int, window: int, usual: float, after: int) -> int:
        """Where the shared rise passed the usual. A window shows a step when about half of it lies beyond."""
        first = max(after, minute - 6 * 60)
        under = np.flatnonzero(self._shared(slice(first, minute + 1))[0] < tuning.RSAM_HOLDING)
        return max(after, first + int(under[-1] if len(under) else 0) - tuning.RSAM_WINDOW // 4)

    def alarm(self, raised: Raised) -> Alarm:
        """See `Gauge`."""
        rises = self._shared(slice(raised.raised, raised.last + 1))[0]
        level, own = float(rises.max()), np.nan_to_num(self._rises[:, raised.raised + int(rises.argmax())])
        names = [self._channels[i] for i in np.argsort(-own) if own[i] >= tuning.RSAM_HOLDING]
        where = names[0] if len(names) == 1 else f"{counted(len(names), 'station')}, most on {listed(names[:2])}"
        detail = f"It has reached {level:.1f} times the level of its usual louder hours, on {where}."
        title, opening = f"RSAM up {level:.1f} times", "The ground's mean amplitude (RSAM) has been raised since"
        return self._alarm(raised, self.history.time_ns(raised.start), level, title, opening, detail)
