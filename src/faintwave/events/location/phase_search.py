"""The compiled search for a source that explains many of an event's readings as its P and S waves.

A source scores the logarithm of how much likelier the readings are with it than as strays. Each station gives at most
one reading to each phase, and one that fits nothing costs nothing, so no wrong pick or clock can pull a source far.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel, whole
from faintwave.events.location import tuning
from faintwave.events.location.velocities.travel_times import travel_time

_LOG_ROOT_TAU = 0.919  # Of the square root of two pi.
_STEPS, _SHRINK = 9, 0.55
_NUDGE_KM = 0.01


class PhaseProblem(NamedTuple):
    """One event's readings and medium as plain arrays. Readings are in order of station."""

    slownesses: FloatArray
    top_km: float
    """These two are those of `TravelTimes`."""
    factors: FloatArray
    stations: FloatArray
    station_of: IntArray
    times_s: FloatArray
    """By reading and phase, with the station's delay for that phase taken off."""
    variances: FloatArray
    log_odds: FloatArray
    scatter: float
    shallowest_km: float
    deepest_km: float


@cache
def unit_cells(is_flat: bool) -> FloatArray:
    """Rows of east, north, depth and side for cells around a network of radius 1, larger the further out they are."""
    reach, done = tuning.FARTHEST_RADII, []
    corners = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in ((0,) if is_flat else (-1, 1))])
    cells, side = corners[corners[:, 2] >= 0] * reach / 2, reach
    while len(cells):
        is_small = side <= (0.13 if is_flat else 0.26) * np.maximum(1, np.linalg.norm(cells, axis=1)) ** 1.5
        is_small &= side <= reach / 4
        done.append(np.column_stack((cells[is_small], np.full(is_small.sum(), side))))
        cells, side = (cells[~is_small, None] + corners * side / 4).reshape(-1, 3), side / 2
    return np.concatenate(done)


@kernel
def coarse_scores(problem: PhaseProblem, cells: FloatArray, anchors: IntArray, phases: int) -> FloatArray:
    """For each cell, its best score and the origin time of that, where one of the anchors is taken as P or as S.

    A cell's row has its centre, and the standard deviation in seconds that its size gives to an arrival.
    """
    count, station_of, log_odds = len(cells), problem.station_of, problem.log_odds
    # The cells run innermost, so that the processor takes several at once.
    times_s, own_s = np.empty((len(problem.stations), 2, count)), np.zeros((len(problem.stations), 2))
    found, work = np.zeros((count, 2)), np.empty((6, count))
    levels, steepness, origins_s, scores, as_p, as_s = work[0], work[1], work[2], work[3], work[4], work[5]
    for cell in range(count):
        _predict(problem, cells[cell, 0], cells[cell, 1], cells[cell, 2], own_s)
        for station in range(len(own_s)):
            times_s[station, 0, cell], times_s[station, 1, cell] = own_s[station, 0], own_s[station, 1]
        variance = cells[cell, 3] ** 2 + 2 * problem.scatter**2 * own_s[station_of[anchors[0]], 0] + 0.005
        levels[cell], steepness[cell] = -0.5 * np.log(variance) - _LOG_ROOT_TAU, 0.5 / variance
    for trial in range(len(anchors) * phases):
        anchor, phase = anchors[trial // phases], trial % phases
        for cell in range(count):
            origins_s[cell] = problem.times_s[anchor, phase] - times_s[station_of[anchor], phase, cell]
            scores[cell] = as_p[cell] = as_s[cell] = 0.0
        for i, station in enumerate(station_of):
            p_s, s_s = times_s[station, 0], times_s[station, 1]
            _raise_fits(as_p, problem.times_s[i, 0], log_odds[i, 0], p_s, origins_s, levels, steepness)
            _raise_fits(as_s, problem.times_s[i, 1], log_odds[i, 1], s_s, origins_s, levels, steepness)
            for cell in range(count if i + 1 == len(station_of) or station_of[i + 1] != station else 0):
                p, s = as_p[cell], as_s[cell]
                are_apart = (s_s[cell] - p_s[cell]) ** 2 * steepness[cell] > 2
                scores[cell] += p + s if are_apart else p if p > s else s
                as_p[cell] = as_s[cell] = 0.0
        for cell in range(count):
            if scores[cell] > found[cell, 0]:
                found[cell, 0], found[cell, 1] = scores[cell], origins_s[cell]
    return found


@kernel
def _raise_fits(
    fits: FloatArray,
    time_s: float,
    log_odds: float,
    travel_s: FloatArray,
    origins_s: FloatArray,
    levels: FloatArray,
    steepness: FloatArray,
) -> None:
    """For each cell, keep the better of a phase's fit so far and that of one more reading."""
    for cell in range(len(fits)):
        fit = log_odds + levels[cell] - steepness[cell] * (time_s - travel_s[cell] - origins_s[cell]) ** 2
        fits[cell] = fit if fit > fits[cell] else fits[cell]


@kernel
def refine(
    problem: PhaseProblem, start: FloatArray, side_km: float, spread_s: float
) -> tuple[float, FloatArray, IntArray]:
    """Improve a source, given as east, north, depth and time, from a cell with this side and spread of times.

    Returns its score, the source, and for each station and phase the reading that it takes, or -1.
    """
    source, chosen = start.copy(), np.empty((len(problem.stations), 2), np.int64)
    for _ in range(_STEPS):
        _choose(problem, source, spread_s, chosen)
        terms = linearised(problem, source, chosen)
        matrix = np.zeros((4, 5))
        for i in range(len(terms)):
            variance = terms[i, 5] + spread_s**2
            weight = (tuning.TAIL_DEGREES + 1) / (tuning.TAIL_DEGREES * variance + terms[i, 4] ** 2)
            for row in range(4):
                for column in range(5):
                    matrix[row, column] += weight * terms[i, row] * terms[i, column]
        for row in range(4):
            matrix[row, row] += 1 / side_km**2 if row < 3 else 1e-6
        if not problem.shallowest_km <= _solved(matrix.copy(), 2) + source[2] <= problem.deepest_km:
            matrix[2, 2] *= 1e6  # The step would leave the ground, so it is taken along the surface.
        _solved(matrix, 0)
        for row in range(4):
            source[row] += matrix[row, 4]
        source[2] = min(max(source[2], problem.shallowest_km), problem.deepest_km)
        spread_s *= _SHRINK
    return _choose(problem, source, 0.0, chosen), source, chosen


@kernel
def linearised(problem: PhaseProblem, source: FloatArray, chosen: IntArray) -> FloatArray:
    """A row for each chosen reading, in order of station and phase.

    It has the time's derivatives by east, north, depth and origin time, then the residual, its variance, and the
    travel time.
    """
    times_s, x, y, z = np.empty((4, len(problem.stations), 2)), source[0], source[1], source[2]
    for k in range(4):
        _predict(problem, x + _NUDGE_KM * (k == 0), y + _NUDGE_KM * (k == 1), z + _NUDGE_KM * (k == 2), times_s[k])
    terms, count = np.empty((chosen.size, 7)), 0
    for station in range(len(chosen)):
        for phase in range(2):
            i, travel_s = chosen[station, phase], times_s[3, station, phase]
            if i >= 0:
                for k in range(3):
                    terms[count, k] = (times_s[k, station, phase] - travel_s) / _NUDGE_KM
                terms[count, 3], terms[count, 4] = 1.0, problem.times_s[i, phase] - source[3] - travel_s
                terms[count, 5], terms[count, 6] = problem.variances[i] + problem.scatter**2 * travel_s, travel_s
                count += 1
    return terms[:count]


@kernel
def _choose(problem: PhaseProblem, source: FloatArray, spread_s: float, chosen: IntArray) -> float:
    """Fill in the best reading for each station and phase, and return the source's score."""
    times_s, gains, degrees = np.empty((len(chosen), 2)), np.zeros((len(chosen), 2)), tuning.TAIL_DEGREES
    _predict(problem, source[0], source[1], source[2], times_s)
    chosen[:] = -1
    for i, station in enumerate(problem.station_of):
        for phase in range(2):
            variance = problem.variances[i] + problem.scatter**2 * times_s[station, phase] + spread_s**2
            misfit = (problem.times_s[i, phase] - source[3] - times_s[station, phase]) ** 2 / variance
            if misfit < 100:
                gain = problem.log_odds[i, phase] - _LOG_ROOT_TAU - 0.5 * np.log(variance)
                gain -= (degrees + 1) / 2 * np.log(1 + misfit / degrees)
                if gain > gains[station, phase]:
                    gains[station, phase], chosen[station, phase] = gain, i
    score = 0.0
    for station in range(len(chosen)):
        as_p, as_s = chosen[station, 0], chosen[station, 1]
        if min(as_p, as_s) >= 0 and problem.times_s[as_s, 0] - problem.times_s[as_p, 0] < 0.1:  # They are one arrival.
            worse = 1 if gains[station, 1] < gains[station, 0] else 0
            gains[station, worse], chosen[station, worse] = 0.0, -1
        score += gains[station, 0] + gains[station, 1]
    return score


@kernel
def _predict(problem: PhaseProblem, x: float, y: float, z: float, times_s: FloatArray) -> None:
    slownesses, stations, factors = problem.slownesses, problem.stations, problem.factors
    for i in range(len(stations)):
        # Both are found before either is written, so that the compiler shares the geometry between them.
        p_s = travel_time(slownesses, problem.top_km, stations, i, whole(0), x, y, z)
        s_s = travel_time(slownesses, problem.top_km, stations, i, whole(1), x, y, z)
        times_s[i, 0] = factors[0] * p_s
        times_s[i, 1] = factors[1] * s_s


@kernel
def _solved(matrix: FloatArray, wanted: int) -> float:
    """Solve positive definite equations in place, whose last column is their right side, and return one unknown."""
    for pivot in range(len(matrix)):
        for row in range(len(matrix)):
            factor = matrix[row, pivot] / matrix[pivot, pivot] if row != pivot else 0.0
            for column in range(matrix.shape[1]):
                matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(len(matrix)):
        matrix[row, -1] /= matrix[row, row]
    return float(matrix[wanted, -1])
