"""Dividing the windows that are not noise into events, each with an onset and an end."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray, joined_runs, true_runs
from faintwave.base.signal.fir import fir

_STILL_GOING = 2.5  # An event lasts while the statistic is above this many standard deviations.
# A new event within another must have a multiple of the power just before it: the first number at once, the second
# after the earlier event has died down. The third is the share of its peak power at which an event has died down.
_FAR_STRONGER, _STRONGER, _DIED_DOWN = 100.0, 6.0, 0.1
_LATER_PHASES = 4  # Long windows. Until then, a far weaker arrival in an event's coda is taken as one of its phases.


@dataclass(frozen=True, eq=False)
class Segmenter:
    """Finds the onsets and ends of events in the empirical test's statistic.

    The arrays have a value for each hop (a few samples), and positions and window lengths are in hops.
    """

    sigmas: FloatArray
    scores: FloatArray
    power: FloatArray
    short: int
    long: int

    def events(self, threshold: float) -> Iterator[tuple[int, int]]:
        """Yield the onset and end of each event that passes the threshold, in order of time."""
        firsts, lasts = joined_runs(self.sigmas > min(_STILL_GOING, threshold), self.short).T
        passes = np.flatnonzero(self.sigmas > threshold)
        latest = -self.long
        for run in np.unique(np.searchsorted(lasts, passes, "right")):
            first, last = int(firsts[run]), int(lasts[run])
            crossing = int(passes[np.searchsorted(passes, first)])
            onset = self._onset(
                max(int(lasts[run - 1]) - self.short if run else 0, 0, first - self.long, crossing - 3 * self.long),
                crossing,
            )
            onsets = [onset, *self._later_onsets(crossing, last, threshold)]
            ends = [*onsets[1:], max(last - self.long, onsets[-1] + self.short)]
            began_unseen = (
                np.isnan(self.scores[max(0, onset - 2 * self.short) : onset + 1]).any() or onset < 2 * self.short
            )
            # A weak bump just after the last onset is part of that event.
            is_echo = onset - latest < self.long and self._height(onset) < min(_STRONGER, 2 * self._height(latest))
            yield from list(zip(onsets, ends, strict=True))[int(began_unseen or is_echo) :]
            latest = latest if is_echo and len(onsets) == 1 else onsets[-1]

    def _height(self, onset: int) -> float:
        return float(np.fmax(0, self.power[max(0, onset) : max(0, onset) + self.short]).mean())

    def _onset(self, earliest: int, crossing: int) -> int:
        """The start of the interval up to the threshold crossing whose scores are least like noise."""
        scores = self.scores[earliest : crossing + 2][::-1]
        if (is_missing := np.isnan(scores)).any():
            scores = np.nan_to_num(scores, nan=1) if is_missing[:2].any() else scores[: np.argmax(is_missing)]
        counts = np.arange(1, len(scores) + 1)
        means = np.maximum(np.cumsum(scores) / counts, 1)
        return min(crossing + 2, len(self.scores)) - 1 - int(np.argmax(counts * (means - 1 - np.log(means))))

    def _later_onsets(self, crossing: int, last: int, threshold: float) -> Iterator[int]:
        """Yield the onsets of further events within one run above the noise, passing over likely S waves.

        An S wave is seldom far stronger than the P wave's coda, and comes before that has died down.
        """
        power = self.power[crossing:last]
        if len(power) < 3 * self.short:
            return
        after = fir(power, np.full(self.short, 1 / self.short), self.short - 1)
        before = np.maximum(1, fir(power, np.append(0, np.full(self.short, 1 / self.short))))
        latest = 0
        for start, stop in true_runs(after > _STRONGER * before).tolist():
            best = start + int(np.argmax(after[start:stop] / before[start:stop]))
            highest = np.fmax.reduce(after[latest : max(latest + 1, best - self.short)])
            died_down = before[best] < max(2, _DIED_DOWN * highest)
            died_down &= after[best] > _DIED_DOWN * highest or best - latest > _LATER_PHASES * self.long
            far = after[best] > min(_FAR_STRONGER, highest) * before[best] and best - latest > self.short
            passes = np.fmax.reduce(self.sigmas[crossing + best : crossing + best + self.short]) > threshold
            if passes and (far or (died_down and after[best] > 10 * before[best] and best - latest > self.long)):
                latest = best
                yield crossing + best
