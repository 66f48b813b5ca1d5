"""Finding a station whose clock is so wrong that its readings fit no event until they are shifted."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.events.location import tuning
from faintwave.events.location.association import Association
from faintwave.events.location.candidates import Candidates
from faintwave.events.location.velocities.medium import Medium

_SHIFTS_S = np.arange(-tuning.LONGEST_DELAY_S, tuning.LONGEST_DELAY_S, 0.02)
_LEAST_WIDTH_S = 0.08
_FEWEST_EVENTS, _LEAST_SHARE, _MUCH_BETTER = 5, 0.4, 2.0


def clock_errors_s(found: Sequence[Association], medium: Medium) -> dict[str, tuple[float, float]]:
    """The delays of P and S for stations whose readings fit most events far better at one shift than as they are."""
    gains = defaultdict[str, list[FloatArray]](list)
    for each in found:
        problem = each.problem
        travel_s = each.travel_times_s(each.source[:3])[problem.station_of]
        residuals_s = problem.times_s - each.source[3] - travel_s
        variances = _LEAST_WIDTH_S**2 + problem.variances[:, None] + problem.scatter**2 * travel_s
        levels = problem.log_odds - 0.5 * np.log(2 * np.pi * variances)
        fits = np.maximum(0, levels[..., None] - (residuals_s[..., None] - _SHIFTS_S) ** 2 / (2 * variances[..., None]))
        for number, name in enumerate(each.candidates.stations):
            gains[name].append(fits[problem.station_of == number].max(axis=0).sum(axis=0))
    shifts_s = {name: _shift_s(np.array(own)) for name, own in gains.items() if len(own) >= _FEWEST_EVENTS}
    delays_s = {name: np.add(medium.delays_s.get(name, (0, 0)), shift) for name, shift in shifts_s.items() if shift}
    return {name: (float(p), float(s)) for name, (p, s) in delays_s.items()}


def station_without_p(found: Sequence[Association]) -> str | None:
    """The station, if there is one, whose first arrivals are mostly not taken for P waves, as the others' are."""
    taken = defaultdict[str, list[bool]](list)
    for each in found:
        for number in np.unique(each.candidates.station_of[each.candidates.is_own]).tolist():
            taken[each.candidates.stations[number]].append(each.chosen[number, 0] >= 0)
    shares = {name: float(np.mean(own)) for name, own in taken.items() if len(own) >= _FEWEST_EVENTS}
    worst = min(shares, key=shares.__getitem__, default=None)
    return worst if worst and shares[worst] < np.median(list(shares.values())) / 2 else None


def muted(candidates: Candidates, station: str) -> Candidates:
    """The candidates, with no reading of one station fit to be any phase."""
    return candidates.without(np.array(candidates.stations)[candidates.station_of] == station)


def _shift_s(gains: FloatArray) -> float:
    """The shift that a station needs, or 0, from its gain for each event and shift."""
    totals = gains.sum(axis=0)
    best = int(np.argmax(totals))
    is_needed = totals[best] > _MUCH_BETTER * totals[len(totals) // 2] and np.mean(gains[:, best] > 0) >= _LEAST_SHARE
    return float(_SHIFTS_S[best]) * bool(is_needed)
