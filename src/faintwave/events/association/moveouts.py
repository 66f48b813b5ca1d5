"""The moveouts to search: the delays from station to station that one source could give."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND
from faintwave.data.waveforms.geometry import distances_m
from faintwave.events.association import tuning
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.association.witnesses import Witnesses
from faintwave.events.catalog.scales import BRIEF, EMERGENT, SHARP, SLOW, Scale

_TRIAL_SOURCES, _DISTANT_SHARE = 3000, 0.2


@dataclass(frozen=True, eq=False)
class Moveouts:
    """Delays to try for some witnesses: a row for each moveout, whose least delay is 0."""

    members: Sequence[int]
    delays_s: FloatArray
    tolerance_s: float
    scale: Scale = SHARP
    source: str | None = None
    """The named source that gives them, if one does."""
    only_pairs: bool = False
    """Whether they are to tell which arrivals belong together, and not to find more events than the others do."""

    @property
    def is_timed(self) -> bool:
        """Whether they time an event well: all sharp ones, and brief ones that cross their stations quickly."""
        is_tight = np.median(self.delays_s.max(axis=1)) + self.tolerance_s <= 2 * tuning.BRIEF_SPREAD_S
        return self.scale == SHARP or (self.scale == BRIEF and bool(is_tight))

    @property
    def weight(self) -> float:
        """What their coincidences count for, when the false alarms are shared among all searches."""
        if self.only_pairs:
            return float(tuning.MOVEOUTS**-tuning.SHARED_PEAKS_POWER)
        return 1.0 if self.is_timed or self.scale == EMERGENT else tuning.RARE_SCALE_WEIGHT


def moveouts_for(witnesses: Witnesses, groups: Sequence[Sequence[int]], plan: NetworkPlan) -> list[Moveouts]:
    """All that are searched from the start: for each group of neighbours, and for each named source."""
    found = [each for group in groups if len(group) > 1 for each in _of_group(witnesses, group, plan)]
    for name, vent in plan.joining.vents.items():
        travel_ns = {
            i: vent.travel_ns[w.channels[0]] for i, w in enumerate(witnesses.each) if w.channels[0] in vent.travel_ns
        }
        if len(travel_ns) > 1:
            delays_s = np.array([list(travel_ns.values())]) / (SECOND * plan.time_scale)
            tolerance_s = vent.slack_ns / (SECOND * plan.time_scale)
            own = Moveouts(list(travel_ns), delays_s - delays_s.min(), tolerance_s, source=name)
            found.append(own if plan.stacks_sources else replace(own, source=None, only_pairs=True))
    return found


def _of_group(witnesses: Witnesses, group: Sequence[int], plan: NetworkPlan) -> Iterator[Moveouts]:
    kind, positions = witnesses[group[0]].kind, witnesses.positions_m(group)
    at_once = np.zeros((1, len(group)))
    if plan.window_s or positions is None:
        spreads_s = [plan.window_s / 2 / plan.time_scale] if plan.window_s else tuning.SPREADS_S[kind]
        yield from (Moveouts(group, at_once, spread_s) for spread_s in spreads_s)
        for spread_s in (min(tuning.BRIEF_SPREAD_S / 2, *spreads_s), spreads_s[len(spreads_s) // 2]):
            yield Moveouts(group, at_once, spread_s, BRIEF)
        half_spread_s = max(spreads_s)
    else:
        positions = (positions / plan.time_scale).round()

        def of(members: Sequence[int], most: int, scale: Scale) -> Moveouts:
            places = tuple(map(tuple, positions[members].tolist()))
            return Moveouts([group[i] for i in members], *_from_geometry(places, kind, most, scale.timing_s), scale)

        yield (whole := of(range(len(group)), tuning.MOVEOUTS, SHARP))
        yield of(range(len(group)), tuning.MOVEOUTS // 2, BRIEF)
        for near in _subnetworks(positions) if len(group) > tuning.LARGE_NETWORK else ():
            yield of(near, tuning.MOVEOUTS // 4, SHARP)
        half_spread_s = max(1.0, float(np.median(whole.delays_s.max(axis=1))) / 2)
    yield from (Moveouts(group, at_once, half_spread_s + scale.timing_s, scale) for scale in (EMERGENT, SLOW))


def _subnetworks(positions: FloatArray) -> Iterator[list[int]]:
    """Overlapping groups of nearest stations, such that each station is in the inner half of one."""
    is_covered = np.zeros(len(positions), bool)
    for centre, nearest in enumerate(np.argsort(distances_m(positions), axis=1, kind="stable")):
        if not is_covered[centre]:
            is_covered[nearest[: tuning.NEIGHBOURHOOD // 2]] = True
            yield sorted(nearest[: tuning.NEIGHBOURHOOD].tolist())


@lru_cache(maxsize=1024)
def _from_geometry(
    places: tuple[tuple[float, ...], ...], kind: str, most: int, timing_s: float
) -> tuple[FloatArray, float]:
    """A few moveouts that stand for those of sources under the network and far from it, and the tolerance to use.

    Trial sources have straight rays at speeds of their own. Each further moveout is one that those so far fit badly.
    """
    rng, positions, count = np.random.default_rng(0), np.array(places) - np.mean(places, axis=0), _TRIAL_SOURCES
    aperture_m = max(float(distances_m(positions).max()), 500.0)
    ranges_m = aperture_m * np.where(rng.random(count) < _DISTANT_SHARE, 10, 0.8 * np.sqrt(rng.random(count)))
    sources = ranges_m * np.exp(2j * np.pi * rng.random(count))
    depths_m = 0.6 * aperture_m * rng.random(count) ** 2 * (kind == "seismic")
    paths_m = np.hypot(abs(sources[:, None] - positions @ [1, 1j]), depths_m[:, None])
    slowest_m_s, fastest_m_s = tuning.SPEEDS_M_S[kind]
    slowest_m_s = min(slowest_m_s, tuning.SURFACE_M_S + tuning.FASTER_EACH_M * aperture_m)
    delays_s = paths_m / rng.uniform(slowest_m_s, fastest_m_s, count)[:, None]
    delays_s -= delays_s.min(axis=1, keepdims=True)
    centred, misfits_s = delays_s - delays_s.mean(axis=1, keepdims=True), np.full(count, np.inf)
    chosen = [int(np.argmin(delays_s.max(axis=1)))]
    while True:
        errors_s = centred - centred[chosen[-1]]
        # The worst station's error, but on a large network no more than twice the usual one.
        misfits_s = np.minimum(misfits_s, np.minimum(abs(errors_s).max(axis=1), 2 * errors_s.std(axis=1)))
        if len(chosen) == most or np.quantile(misfits_s, 0.9) < timing_s / 2:
            # Among few stations, a source that falls between sparse moveouts would lose one that it cannot spare.
            covers_all = len(places) <= tuning.FEW_WITNESSES and np.median(misfits_s) > timing_s
            return delays_s[chosen], float(np.quantile(misfits_s, 0.99 if covers_all else 0.5)) + timing_s
        chosen.append(int(np.argsort(misfits_s)[int(0.97 * count)]))
