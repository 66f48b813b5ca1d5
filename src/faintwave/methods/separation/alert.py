"""Finding hot periods, in which a band holds a component's spectral peak (FPSDMA) more often than in a baseline.

Capuano et al. judge that by eye. Here a running sum of evidence proposes periods, and each is put to an exact test
against the same times of day in the baseline, so that the daily cycle of cultural noise raises no alert. An "hour" is
one epoch, whatever its length, and a "hit" is an hour in which some component's peak lies in the band.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.times import DAY, Span

_PARTS_OF_A_DAY, FEWEST_BASELINE = 8, 12
_SOUGHT = 0.25  # The share of the hours, beyond the baseline's, that a new source is taken to show in.
_GIVE_UP = 6.0  # How far the evidence falls from its peak before a period is over.


@dataclass(frozen=True)
class HotPeriod:
    """A period in which a component's spectral peak lay in a band significantly more often than in the baseline."""

    band: str
    span: Span
    hours: int
    """The number of epochs in the period."""
    hits: int
    """The number of those in which some component's peak lay in the band."""
    expected: float
    """The number of hits that the baseline predicts."""
    p_value: float


@dataclass(frozen=True, eq=False)
class Hours:
    """A series of epochs in order of time, with whether any component's spectral peak lay in the band in each."""

    starts_ns: IntArray
    hits: BoolArray
    length_ns: int

    @property
    def parts(self) -> IntArray:
        """The three-hour part of the UTC day, from 0 to 7, in which each epoch starts."""
        return self.starts_ns % DAY * _PARTS_OF_A_DAY // DAY


def hot_periods(band: str, hours: Hours, baseline: Span | int, significance: float) -> Iterator[HotPeriod]:
    """Yield the hot periods of one band whose p-value is below `significance`, in order of time.

    `baseline` is a fixed span, or a length in nanoseconds of the data before each period, leaving out hot hours.
    """
    starts_ns, parts, calm, first = hours.starts_ns, hours.parts, np.ones(len(hours.hits), bool), 0
    given = (starts_ns >= baseline.start_ns) & (starts_ns < baseline.end_ns) if isinstance(baseline, Span) else ~calm
    hits = hours.hits & ~given
    while (later := np.flatnonzero(hits[first:])).size:
        first += int(later[0])
        base = np.flatnonzero(given if isinstance(baseline, Span) else calm[:first])
        if not isinstance(baseline, Span):
            base = base[-max(FEWEST_BASELINE, baseline // hours.length_ns) :]
        if len(base) < FEWEST_BASELINE:
            first += 1
            continue
        usual = _usual_shares(hours.hits[base], parts[base])
        own = np.arange(first, _end_of_rise(hits, usual, parts, first))
        p_value = _p_value(hours.hits, parts, own, base) ** _independent_share(hours.hits[base] - usual[parts[base]])
        if p_value >= significance:
            first += 1
            continue
        span = Span(int(starts_ns[first]), int(starts_ns[own[-1]]) + hours.length_ns)
        yield HotPeriod(band, span, len(own), int(hits[own].sum()), float(usual[parts[own]].sum()), p_value)
        calm[own], first = False, int(own[-1]) + 1


def _usual_shares(hits: BoolArray, parts: IntArray) -> FloatArray:
    """The baseline's share of hits in each part of the day, drawn a little towards its overall share."""
    overall = (hits.sum() + 0.5) / (len(hits) + 1)
    counts, totals = np.bincount(parts, hits, _PARTS_OF_A_DAY), np.bincount(parts, minlength=_PARTS_OF_A_DAY)
    return np.asarray((counts + 2 * overall) / (totals + 2))


def _end_of_rise(hits: BoolArray, usual: FloatArray, parts: IntArray, first: int) -> int:
    """The index just after the hour at which the evidence summed from hour `first` is greatest."""
    for_hit, for_miss = np.log((usual + _SOUGHT * (1 - usual)) / usual).tolist(), float(np.log(1 - _SOUGHT))
    total, most, best = 0.0, -1.0, first
    for index in range(first, len(hits)):
        total += for_hit[parts[index]] if hits[index] else for_miss
        if total > most:
            most, best = total, index
        if total <= max(0, most - _GIVE_UP):
            break
    return best + 1


def _p_value(hits: BoolArray, parts: IntArray, own: IntArray, base: IntArray) -> float:
    """Fisher's exact test, by parts of the day, of the hours `own` against the baseline hours `base`.

    It is the chance of at least as many hits in `own`, if the hits fell anywhere among both.
    """
    is_covered = np.isin(parts[own], parts[base]).all()
    chances = np.ones(1)
    for part in range(_PARTS_OF_A_DAY if is_covered else 1):
        ours, theirs = (hits[rows[parts[rows] == part] if is_covered else rows] for rows in (own, base))
        total, counts = ours.sum() + theirs.sum(), np.arange(len(ours) + 1)
        logs = _log_choose(len(ours), counts) + _log_choose(len(theirs), total - counts)
        chances = np.convolve(chances, special.softmax(logs))
    return float(min(1.0, chances[hits[own].sum() :].sum()))


def _log_choose(count: int, chosen: IntArray) -> FloatArray:
    """The log of the binomial coefficient, less a term that depends only on `count`."""
    possible = chosen.clip(0, count)
    return np.where(possible == chosen, -special.gammaln(possible + 1) - special.gammaln(count - possible + 1), -np.inf)


def _independent_share(residuals: FloatArray) -> float:
    """The effective share of the hours that are independent, from the correlation of each with the next.

    Hits come in runs where a source lasts for hours. That leaves fewer independent hours than the test assumes.
    """
    centred = residuals - residuals.mean()
    carried = centred[1:] @ centred[:-1] / (centred @ centred + 0.5) - len(centred) ** -0.5
    carried = float(np.clip(carried, 0, 0.6))
    return (1 - carried) / (1 + carried)
