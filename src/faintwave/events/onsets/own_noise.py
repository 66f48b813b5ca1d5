"""How often a sensor's own noise gives an onset, judged from the same samples run backwards.

Gusts and traffic fade about as fast as they swell, so their falls in power stand for their rises. An earthquake or an
explosion rises much faster than it falls, and its own fall is left out.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray

_TAIL_SHARE, _FEWEST_IN_TAIL, _NARROWEST = 0.15, 12, 0.1
_MOST_TRIED = 200
_CLEAR_RISE, _LOPSIDED = 2.0, 0.7  # The noise's highest falls follow rises that are no higher, so they stay in.
_EVENT_RATE_LOG = 0.0  # An onset that the noise gives under once a day is an event, and its fall is not noise.


@dataclass(frozen=True)
class ExponentialTail:
    """Peaks above `start` come at `per_day`, and thin out by a factor of e for each `scale` beyond it."""

    start: float
    per_day: float
    scale: float

    @classmethod
    def through(
        cls, heights: FloatArray, days: float, count: int, narrowest: float, are_all_noise: bool = False
    ) -> "ExponentialTail":
        """The tail of the highest `count` peaks.

        Its scale comes from their median, which a few events do not move, or from their mean if they `are_all_noise`.
        """
        top = np.sort(heights)[::-1][: count + 1]
        if len(top) < 2:
            return cls(0.0, 1 / days, 4 * narrowest)
        excess = top[:-1] - top[-1]
        scale = (
            excess.mean() if are_all_noise else (excess[len(excess) // 2] + excess[~(len(excess) // 2)]) / math.log(4)
        )
        return cls(float(top[-1]), len(top) / days, max(narrowest, float(scale)))

    def log_per_day(self, heights: FloatArray) -> FloatArray:
        """The natural logarithm of how often a day peaks reach these heights."""
        return np.asarray(np.log(self.per_day) - (heights - self.start) / self.scale)


def own_log_rates(
    ticks: IntArray,
    rises: FloatArray,
    ends: IntArray,
    fall_ticks: IntArray,
    falls: FloatArray,
    days: float,
    enough: int,
    are_gusts_alike: bool = False,
    lasting: Mapping[int, int] | None = None,
) -> FloatArray:
    """For each onset, the logarithm of how often a day the noise rises as much. `ends` are those of the arrivals.

    The falls of onsets that rise much faster than they fall are left out, so that a swarm does not hide itself.
    Then the highest onset is judged without its own falls. If it is an event they stay out, and the next is judged. A
    short record has few falls, so a tail of fewer than `enough` is drawn towards that of steady noise.

    With `are_gusts_alike`, each onset is judged against the falls of all others, since a gust swells as an event would.

    `lasting` has the true end of each onset, by its number, that begins a signal of many minutes. That signal's own
    swells say nothing of the noise from which it rose, so its onset is judged without them. Those within it are not.
    """

    def tail(kept: FloatArray) -> ExponentialTail:
        count = min(2 * len(kept) // 3, max(_FEWEST_IN_TAIL, round(_TAIL_SHARE * len(kept))))
        fitted = ExponentialTail.through(kept, days, count, _NARROWEST, are_gusts_alike)
        return (
            replace(fitted, scale=_NARROWEST + (fitted.scale - _NARROWEST) * min(1, count / enough))
            if count
            else fitted
        )

    is_noise = np.ones(len(falls), bool)
    if are_gusts_alike:
        log_rates = tail(falls).log_per_day(rises)
        for i in np.argsort(-rises)[:_FEWEST_IN_TAIL].tolist():
            log_rates[i] = tail(falls[(fall_ticks < ticks[i]) | (fall_ticks > ends[i])]).log_per_day(rises[i])
        return log_rates
    for i in np.flatnonzero(rises > _CLEAR_RISE).tolist():
        own = slice(*np.searchsorted(fall_ticks, [ticks[i], ends[i] + 1]))
        is_noise[own] &= rises[i] < falls[own].max(initial=0) + _LOPSIDED
    for i in np.argsort(-rises)[:_MOST_TRIED].tolist():
        others = is_noise & ((fall_ticks < ticks[i]) | (fall_ticks > ends[i]))
        if tail(falls[others]).log_per_day(rises[i]) > _EVENT_RATE_LOG:
            break
        is_noise = others
    log_rates = tail(falls[is_noise]).log_per_day(rises)
    for i, end in (lasting or {}).items():
        others = is_noise & ((fall_ticks < ticks[i]) | (fall_ticks > end))
        log_rates[i] = min(log_rates[i], tail(falls[others]).log_per_day(rises[i]))
    return log_rates
