"""One step of the joint fit of a medium and of the sources in it: speeds, station delays, and the scatter of picks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.events.location import tuning
from faintwave.events.location.association import Association, extent_of
from faintwave.events.location.posterior import pick_weights
from faintwave.events.location.velocities.medium import Medium

_LONGEST_STEP = 0.1  # In the logarithm of a speed.
_LEAST_ERRORS = np.array([0.005, 0.003])  # Of those logarithms. The ground is never just as a model has it.
_OWN_LAW, _LEAST_CLOCK_S = 3.0, 0.02  # A delay of so many standard deviations, and seconds, is not of the usual kind.
_S_BIAS_S = 0.03  # S lies in the coda of P, and may be picked about so late on all stations.
_SAME_TIMES_S = 0.015
_FACTORS, _SCATTERS = np.geomspace(0.4, 4, 11), np.geomspace(0.002, 0.3, 23)


class _Projected(NamedTuple):
    """What one event says of the medium, once its own source is fitted. Each array has a row or a column for a pick."""

    columns: FloatArray
    """The derivatives by the medium's unknowns. The first is the travel time."""
    projector: FloatArray
    """The weights of the picks."""
    shifts: FloatArray
    """How far east, north and down each pick moves the source, for each second."""
    scatter: FloatArray
    """Rows of studentised residual, own uncertainty and travel time, where a residual means anything."""

    def as_scatter(self, covariance: FloatArray) -> float:
        """The scatter of travel times that makes epicentre and depth as uncertain as delays with this covariance do."""
        by_delays = self.shifts @ self.columns[:, 2:]
        variances, by_scatter = (by_delays @ covariance @ by_delays.T).diagonal(), self.shifts**2 @ self.columns[:, 0]
        return float(np.sqrt(max(variances[:2].sum() / by_scatter[:2].sum(), variances[2] / (by_scatter[2] + 1e-12))))


def log_factors(medium: Medium) -> FloatArray:
    """The logarithms of the factors of all travel times, and of the further factor of those of S."""
    return np.log([1 / medium.speed, medium.speed_ratio])


def improved(medium: Medium, usual: Medium, found: Sequence[Association], spread: float, fits_speeds: bool) -> Medium:
    """One Gauss-Newton step. The unknowns are the two of `log_factors`, and each station's delays of P and S.

    Delays are expected to be as large as residuals were without them: `spread` times the root of the travel time. Any
    other prior would let a tight swarm drift, since its delays can make up for any shift.
    """
    stations = sorted({each.candidates.stations[i] for each in found for i in np.nonzero(each.chosen >= 0)[0]})
    projected = [_projected(each, {name: i for i, name in enumerate(stations)}) for each in found]
    delays_s = np.array([medium.delays_s.get(name, (0.0, 0.0)) for name in stations])
    values, count = np.concatenate((log_factors(medium) - log_factors(usual), delays_s.T.ravel())), len(stations)
    priors = np.zeros((len(values), len(values)))
    priors[:2, :2], priors[2:, 2:] = np.diag(usual.speed_errors) ** 2, _delay_prior(projected, delays_s[:, 0], spread)
    matrix = np.linalg.inv(priors)
    pull = -matrix @ values
    for each, (columns, projector, _, _), share in zip(found, projected, shares_of(found), strict=True):
        matrix += share * columns.T @ projector @ columns
        pull += share * columns.T @ projector @ each.terms[:, 4]
    covariance = np.linalg.inv(matrix)
    step = covariance @ pull
    errors = np.sqrt(covariance.diagonal()[:2] + _LEAST_ERRORS**2)
    if not fits_speeds:  # The model is kept, and what it is off by counts as its error.
        errors, step = np.hypot(errors, step[:2]), np.append([0, 0], np.linalg.solve(matrix[2:, 2:], pull[2:]))
    values += step * min(1, _LONGEST_STEP / max(1e-9, *abs(step[:2])))
    of_p_s = values[2 : 2 + count]
    is_late = abs(of_p_s - np.median(of_p_s)) > np.maximum(tuning.LATE_S, tuning.LATE_SPREADS * _others_spread(of_p_s))
    slowness, ratio = np.exp(values[:2] + log_factors(usual)).tolist()
    pick_factor, scatter = _scatter(np.concatenate([each.scatter for each in projected]), usual)
    pairs = values[2:].reshape(2, count).T.round(4).tolist()
    return replace(
        medium,
        speed=1 / slowness,
        speed_ratio=ratio,
        speed_errors=(float(errors[0]), float(errors[1])),
        scatter=scatter,
        pick_factor=pick_factor,
        delay_scatter=float(np.median([each.as_scatter(covariance[2:, 2:]) for each in projected])),
        delays_s={name: (p, s) for name, (p, s) in zip(stations, pairs, strict=True) if p or s},
        late=tuple(name for name, is_its in zip(stations, is_late, strict=True) if is_its),
        event_count=len(found),
    )


def shares_of(found: Sequence[Association]) -> FloatArray:
    """How much each source counts. Repeats with the same arrival times share their errors, and count once."""
    names = {name: i for i, name in enumerate({name for each in found for name in each.candidates.stations})}
    times_s = np.full((len(found), len(names), 2), np.nan)
    for own, each in zip(times_s, found, strict=True):
        own[[names[name] for name in each.candidates.stations]] = np.where(
            each.chosen >= 0, each.candidates.times_s[each.chosen], np.nan
        )
    apart_s = np.sort((times_s[:, None] - times_s).reshape(len(found), len(found), -1))
    counts = np.isfinite(apart_s).sum(axis=2, keepdims=True)
    alike = (abs(apart_s - np.take_along_axis(apart_s, counts // 2, 2)) < _SAME_TIMES_S).sum(axis=2)
    return np.asarray(1 / np.maximum(1, (alike >= np.maximum(4, 0.7 * counts[..., 0])).sum(axis=1)))


def _delay_prior(projected: Sequence[_Projected], of_p_s: FloatArray, spread: float) -> FloatArray:
    """The covariance of the delays of P and then of S, before the picks are seen.

    A delay far beyond the usual may be a clock's, which P and S share. It neither drags the others nor is held back.
    """
    columns = np.concatenate([each.columns for each in projected])
    travel_s = (columns[:, 0] @ columns[:, 2:] + columns[:, 0].mean()) / (columns[:, 2:].sum(axis=0) + 1)
    variances = spread**2 * travel_s + 1e-10
    clocks = np.where(of_p_s**2 > _OWN_LAW**2 * variances[: len(of_p_s)] + _LEAST_CLOCK_S**2, of_p_s**2, 0)
    all_of_s = np.kron(np.diag([0, _S_BIAS_S**2 * bool(spread)]), np.ones((len(of_p_s),) * 2))
    return np.asarray(np.diag(variances) + np.kron(np.ones((2, 2)), np.diag(clocks)) + all_of_s)


def _others_spread(delays_s: FloatArray) -> FloatArray:
    """For each station, a robust standard deviation of the other stations' delays."""
    others_s = np.array([np.delete(delays_s, i) for i in range(len(delays_s))])
    return np.asarray(np.quantile(abs(others_s - np.median(others_s, axis=1, keepdims=True)), 0.68, axis=1))


def _projected(found: Association, index_of: dict[str, int]) -> _Projected:
    terms, (stations, phases), problem = found.terms, np.nonzero(found.chosen >= 0), found.problem
    own, each = np.array([index_of[found.candidates.stations[i]] for i in stations]), np.arange(len(terms))
    columns = np.zeros((len(terms), 2 + 2 * len(index_of)))
    columns[:, 0], columns[:, 1] = terms[:, 6], terms[:, 6] * phases
    columns[each, 2 + own + len(index_of) * phases] = 1
    weights, reach_km = pick_weights(terms) / terms[:, 5], extent_of(found.candidates.stations_km)[1]
    loose = np.diag(
        np.array([reach_km, reach_km, min(reach_km, problem.deepest_km - problem.shallowest_km), 1e3]) ** -2
    )
    weighted = terms[:, :4].T * weights
    shifts = np.linalg.solve(weighted @ terms[:, :4] + loose, weighted)
    projector = np.diag(weights) - weighted.T @ shifts
    freedoms = projector.diagonal() / weights
    uncertainties_s = found.candidates.uncertainties_s[found.chosen[stations, phases]]
    scatter = np.column_stack((terms[:, 4] / np.sqrt(np.maximum(freedoms, 1e-3)), uncertainties_s, terms[:, 6]))
    return _Projected(columns, projector, shifts[:3], scatter[freedoms > 0.2])


def _scatter(rows: FloatArray, usual: Medium) -> tuple[float, float]:
    """The likeliest factor of the picks' uncertainties and scatter of travel times. Few picks leave the usual ones."""
    residuals_s, uncertainties_s, travel_s = rows.T.astype(np.float32)
    factors, scatters = _FACTORS.astype(np.float32), _SCATTERS.astype(np.float32)
    variances = (factors[:, None, None] * uncertainties_s) ** 2 + scatters[:, None] ** 2 * travel_s
    degrees = 3 * tuning.TAIL_DEGREES  # The far tail has been left out as outliers.
    costs = (np.log(variances) + (degrees + 1) * np.log(1 + residuals_s**2 / degrees / variances)).sum(axis=2)
    costs += (np.log(_FACTORS)[:, None] / 0.3) ** 2 + (np.log(_SCATTERS / usual.scatter) / 0.5) ** 2
    row, column = np.unravel_index(np.argmin(costs), costs.shape)
    return float(_FACTORS[row]), float(_SCATTERS[column])
