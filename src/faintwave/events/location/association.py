"""Deciding which of an event's readings are its P and S waves, together with the source that gives them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.data.waveforms.geometry import Place
from faintwave.events.location import tuning
from faintwave.events.location.candidates import Candidates, offsets_km
from faintwave.events.location.phase_search import PhaseProblem, coarse_scores, linearised, refine, unit_cells
from faintwave.events.location.placement import SourcePoint
from faintwave.events.location.velocities.medium import Medium
from faintwave.events.location.velocities.travel_times import TravelTimes, travel_times

_CELL_SHARE = 0.35  # The standard deviation of a difference of two distances within a cell, over its side.
_LEAST_RADIUS_KM = 0.01
_DEEPEST_KM = 90.0


@dataclass(frozen=True, eq=False)
class Association:
    """A source, and the readings that it explains."""

    candidates: Candidates
    problem: PhaseProblem
    score: float
    source: FloatArray
    """East, north and depth in km, and the origin time in seconds after the event's first arrival."""
    chosen: IntArray
    """For each station and phase, the index of its reading, or -1."""
    rivals: tuple[FloatArray, ...] = ()
    """Sources that explain other readings, or the same as other phases, nearly as well."""

    @cached_property
    def terms(self) -> FloatArray:
        """What `linearised` gives at the source."""
        return linearised(self.problem, self.source, self.chosen)

    @property
    def station_count(self) -> int:
        """How many stations have a reading that is used."""
        return int((self.chosen >= 0).any(axis=1).sum())

    @property
    def is_the_events(self) -> bool:
        """Whether it explains the arrivals that confirmed the event, and not just those of a neighbour."""
        own_count = ((self.chosen >= 0) & self.candidates.is_own[self.chosen]).any(axis=1).sum()
        return bool(own_count >= tuning.OWN_SHARE * self.candidates.seen_count)

    def other_candidates(self) -> Candidates:
        """The candidates, where the arrivals that this source explains can be no phase, unless they are the event's."""
        candidates, taken = self.candidates, self.chosen[self.chosen >= 0]
        is_same = candidates.station_of[:, None] == candidates.station_of[taken]
        is_same &= abs(candidates.times_s[:, None] - candidates.times_s[taken]) < tuning.SAME_ARRIVAL_S
        return candidates.without(is_same.any(axis=1) & ~candidates.is_own)

    def travel_times_s(self, source_km: FloatArray) -> FloatArray:
        """By station and phase, from any source."""
        problem = self.problem
        return travel_times(problem.slownesses, problem.top_km, problem.stations, source_km) * problem.factors


def extent_of(stations_km: FloatArray) -> tuple[FloatArray, float]:
    """The centre of some stations, east and north, and their radius."""
    centre = (stations_km[:, :2].max(axis=0) + stations_km[:, :2].min(axis=0)) / 2
    return centre, max(_LEAST_RADIUS_KM, float(np.hypot(*(stations_km[:, :2] - centre).T).max()))


def associate(candidates: Candidates, medium: Medium, tables: TravelTimes) -> Association:
    """The best source, from a coarse search in and far around the network whose best cells are refined."""
    problem, is_flat = _problem(candidates, medium, tables), medium.kind == tuning.INFRASOUND
    (centre, radius_km), units = extent_of(candidates.stations_km), unit_cells(is_flat)
    cells = units * radius_km + [*centre, problem.shallowest_km, 0]
    is_inside = cells[:, 2] <= problem.deepest_km
    cells, ranges = cells[is_inside], np.linalg.norm(units[is_inside, :3], axis=1)
    sides_km, across = cells[:, 3].copy(), np.array([centre[0] + radius_km, centre[1], radius_km / 2])
    slowness = travel_times(problem.slownesses, problem.top_km, problem.stations, across)[0, 0] * problem.factors[0]
    slowness /= np.linalg.norm(across - problem.stations[0, :3])
    # From afar a cell's size changes little between stations, but as much as ever between P and S.
    cells[:, 3] *= _CELL_SHARE * slowness * np.clip(1 / ranges, 0 if is_flat else 0.4, 1)
    scores, origins_s = coarse_scores(problem, cells, candidates.anchors, 1 if is_flat else 2).T
    order = np.argsort(-scores, kind="stable")
    active_km = _offsets_km(medium.active, candidates.frame)

    def log_odds_at(places_km: FloatArray, widths_km: FloatArray | float = 0.0) -> FloatArray:
        """How much likelier sources are at these places, for lying among those of the run's clearest events."""
        squares = ((places_km[:, None, :3] - active_km) ** 2).sum(axis=2).T
        nearness = np.exp(-0.5 * squares / ((tuning.ACTIVE_RADII * radius_km) ** 2 + widths_km**2)).sum(axis=0)
        return np.asarray(np.log1p(tuning.ACTIVE_ODDS * nearness / max(1, len(active_km))))

    best = order[: 20 * tuning.SEEDS]
    likeliest = best[np.argsort(-scores[best] - 2 * log_odds_at(cells[best], sides_km[best] / 3), kind="stable")]
    far = order[ranges[order] > 2]
    seeds = dict.fromkeys([*order[: tuning.SEEDS], *far[: tuning.SEEDS // 3], *likeliest[: tuning.SEEDS // 2]])
    starts = np.column_stack((cells[:, :3], origins_s))
    found = [refine(problem, starts[i], sides_km[i], cells[i, 3]) for i in seeds]
    # A merit is the score, less what a source is rarer by far from the network, and away from where others have been.
    sources = np.array([source for _, source, _ in found])
    squares = ((sources[:, :3] - [*centre, problem.shallowest_km]) ** 2).sum(axis=1)
    merits = [score for score, _, _ in found] + log_odds_at(sources) - np.log1p(squares / radius_km**2)
    score, source, chosen = found[int(np.argmax(merits))]
    least = merits.max() - tuning.RIVAL_SCORE
    rivals = tuple(
        other for (_, other, own), each in zip(found, merits, strict=True) if each > least and (own != chosen).any()
    )
    return Association(candidates, problem, score, source, chosen, rivals)


def associate_near(earlier: Association, medium: Medium, tables: TravelTimes) -> Association:
    """The best source near one that was found in a slightly different medium."""
    problem, radius_km = _problem(earlier.candidates, medium, tables), extent_of(earlier.candidates.stations_km)[1]
    return Association(earlier.candidates, problem, *refine(problem, earlier.source, radius_km / 2, 4 * medium.scatter))


@lru_cache(maxsize=256)
def _offsets_km(points: tuple[SourcePoint, ...], frame: Place) -> FloatArray:
    """East, north and depth of those points that are on the same map as a frame."""
    own = [(*offsets_km(each.place, frame)[:2], each.depth_km) for each in points if type(each.place) is type(frame)]
    return np.array(own).reshape(-1, 3)


def _problem(candidates: Candidates, medium: Medium, tables: TravelTimes) -> PhaseProblem:
    depths_km = candidates.stations_km[:, 2]
    delays_s = np.array([medium.delays_s.get(name, (0.0, 0.0)) for name in candidates.stations])
    if medium.kind == tuning.INFRASOUND:  # A vent is seldom lower than all microphones, and often higher.
        shallowest_km, deepest_km = depths_km.min() - np.ptp(depths_km), depths_km.max() + 1e-3
    else:
        shallowest_km, deepest_km = depths_km.min() - tuning.ABOVE_STATIONS_KM, _DEEPEST_KM
    return PhaseProblem(
        tables.slownesses,
        tables.top_km,
        medium.time_factors,
        tables.with_levels(candidates.stations_km),
        candidates.station_of,
        candidates.times_s[:, None] - delays_s[candidates.station_of],
        (medium.pick_factor * candidates.uncertainties_s) ** 2,
        candidates.log_odds,
        medium.scatter,
        float(shallowest_km),
        float(deepest_km),
    )
