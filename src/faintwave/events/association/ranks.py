"""The score of each onset, and the noise that stands in for a witness when it is slid.

An onset's score comes from its rank among its witness's noise, and not from its size. So the loudest gust scores no
more than the highest rank can, which is too little for an event: no station can carry one alone.

Noise gives no onset while a clear one fills the window before it. In a swarm that shadow falls on all stations at
once, so their noise onsets crowd into the same gaps, and meet far more often than if they were spread over all time.
So does the edge of a gap that the stations share. The slides therefore fill
each shadow with onsets from the time outside the shadows.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.events.association import tuning
from faintwave.events.association.arrivals import FREE, Arrivals
from faintwave.events.catalog.scales import Scale

Scores = NDArray[np.uint16]
SCORE_UNIT = 8
"""Scores are whole numbers, in this many steps for each factor of e."""
_PICK_WINDOW_S = 1.4


class BinnedScores(NamedTuple):
    """One witness's onsets of one scale, scored for one tolerance."""

    scores: Scores
    """That of each onset."""
    bins: IntArray
    """The bin of each onset."""
    free: Scores
    """For each bin, the best score among the unexplained onsets within the tolerance."""
    open_bins: IntArray
    """The bins with data that no sure event fills."""
    noise: Scores
    """For each of those, the best score that noise gives there."""


@dataclass(frozen=True, eq=False)
class Ranks:
    """The onsets as they rank now. Once an event has taken some of them, they must be ranked anew."""

    arrivals: Arrivals
    _binned: dict[tuple[int, Scale, int, int], BinnedScores] = field(default_factory=dict)
    _of_picks: dict[tuple[int, Scale], Scores] = field(default_factory=dict)

    def scores(self, witness: int, scale: Scale, window_s: float) -> Scores:
        """The score of each of a witness's onsets of one scale, in a window of this length."""
        own = self.arrivals.onsets[witness][scale.number]
        heights, is_noise = self.arrivals.rows["height"][own], self.arrivals.is_noise[own]
        noise = np.sort(heights[is_noise])
        ranks = np.maximum(1, len(noise) - np.searchsorted(noise, heights) + ~is_noise)
        open_s = np.count_nonzero(self.arrivals.is_open[witness]) * tuning.TICK_S
        chances = ranks * window_s / max(open_s, window_s)
        is_above_all = heights > noise.max(initial=0)  # A step more, so that it is chosen before the noise's highest.
        return np.asarray(np.rint(SCORE_UNIT * np.log1p(tuning.PRIOR_CHANCE / chances)) + is_above_all, np.uint16)

    def pick_scores(self, witness: int, scale: Scale) -> Scores:
        """The scores in a window as wide as a pick's usual miss, by which onsets from any search can be compared."""
        if (witness, scale) not in self._of_picks:
            self._of_picks[witness, scale] = self.scores(witness, scale, _PICK_WINDOW_S)
        return self._of_picks[witness, scale]

    def binned(self, witness: int, scale: Scale, ticks: int, reach: int) -> BinnedScores:
        """A witness's scores in bins of so many ticks, where each onset counts in `reach` bins either way."""
        if (key := (witness, scale, ticks, reach)) not in self._binned:
            self._binned[key] = self._bin(*key)
        return self._binned[key]

    def _bin(self, witness: int, scale: Scale, ticks: int, reach: int) -> BinnedScores:
        arrivals, step_s = self.arrivals, ticks * tuning.TICK_S
        own, is_open = arrivals.onsets[witness][scale.number], arrivals.is_open[witness][::ticks]
        scores = self.scores(witness, scale, (2 * reach + 1) * step_s)
        bins = (arrivals.times_s[own] / step_s + 1e-6).astype(np.int64)

        def spread(is_counted: BoolArray) -> Scores:
            return _spread(bins, scores * is_counted, reach, len(is_open))

        is_noise, is_clear = arrivals.is_noise[own], arrivals.is_clear[own]
        noise = spread(is_noise)
        in_events, in_any = self._shadows(witness, scale, step_s, len(is_open))
        # A clear onset can come in another's shadow, but seldom in the long one that an event casts on a slow scale.
        if not scale.is_timed:
            _fill(noise, noise.copy(), in_events, is_open)
        _fill(noise, spread(is_noise & ~is_clear), in_any, is_open)
        open_bins = np.flatnonzero(is_open)
        return BinnedScores(scores, bins, spread(arrivals.owner[own] == FREE), open_bins, noise[open_bins])

    def _shadows(self, witness: int, scale: Scale, step_s: float, count: int) -> tuple[BoolArray, BoolArray]:
        """The bins in the shadow of an event's clear onset, and those in that of any, or of an edge of the data."""
        own, begins_s, ends_s = self.arrivals.shadows(witness, scale)
        starts, stops = (begins_s - scale.after_s - scale.reach_s) / step_s, (ends_s + scale.before_s) / step_s
        of_events = np.flatnonzero(~self.arrivals.is_noise[own])
        return _covered(starts[of_events], stops[of_events], count), _covered(starts, stops, count)


@kernel
def _spread(bins: IntArray, scores: Scores, reach: int, count: int) -> Scores:
    best = np.zeros(count, np.uint16)
    for i in range(len(bins)):
        for j in range(max(0, bins[i] - reach), min(count, bins[i] + reach + 1)):
            best[j] = max(best[j], scores[i])
    return best


@kernel
def _covered(starts: FloatArray, stops: FloatArray, count: int) -> BoolArray:
    is_covered = np.zeros(count, np.bool_)
    for i in range(len(starts)):
        for j in range(max(0, int(starts[i])), min(count, int(stops[i]))):
            is_covered[j] = True
    return is_covered


@kernel
def _fill(noise: Scores, filling: Scores, in_shadow: BoolArray, is_open: BoolArray) -> None:
    """Lay the filling's open bins outside the shadow, over and over, into the noise's open bins in the shadow."""
    outside, count = np.empty(len(noise), np.uint16), 0
    for i in range(len(noise)):
        if is_open[i] and not in_shadow[i]:
            outside[count] = filling[i]
            count += 1
    place = 0
    for i in range(len(noise) if count else 0):
        if is_open[i] and in_shadow[i]:
            noise[i] = max(noise[i], outside[place])
            place = place + 1 if place + 1 < count else 0
