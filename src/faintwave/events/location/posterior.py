"""The probable places of a source, given its picks, by importance sampling.

The origin time and the errors of the speeds are integrated out exactly. No linear approximation sets the bounds, so
they hold also outside the network, where the probable places form a long, curved ridge.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.events.location import tuning
from faintwave.events.location.association import Association, extent_of
from faintwave.events.location.phase_search import PhaseProblem
from faintwave.events.location.ring import Ring
from faintwave.events.location.velocities.medium import Medium
from faintwave.events.location.velocities.travel_times import travel_time

CONFIDENCE = 0.9
_WIDTHS, _SHARES = np.array([1.0, 2.5, 8.0]), (4, 2, 1)  # The proposal's Gaussians. One more share is the prior's.
_ROUNDS = 48, 128  # Samples for each share.
_MOST_DOUBTED = 16  # With more picks than this, a wrong one does not fit, and has been left out.
_MOST_STRAYS = 4
_RING_SHARES = 12


class Hypocentre(NamedTuple):
    """The median of the probable places as east, north and depth, its origin time, and its bounds at `CONFIDENCE`."""

    place_km: FloatArray
    origin_s: float
    horizontal_error_km: float
    depth_error_km: float
    is_from_a_line: bool
    """Whether its stations stand so nearly on a line that they hardly tell one side from the other."""


class _Prior(NamedTuple):
    """Sources are as likely anywhere in the network, and at each doubling of the distance or depth beyond."""

    corner_km: FloatArray
    """The network's centre, at the shallowest depth."""
    radius_km: float
    thickness_km: float

    def draw(self, uniforms: FloatArray) -> FloatArray:
        ranges = np.sqrt(np.expm1(uniforms[:, 0] * np.log1p(tuning.FARTHEST_RADII**2)))
        depths = np.expm1(uniforms[:, 2] * np.log1p(self.thickness_km / self.radius_km))
        turns = 2 * np.pi * uniforms[:, 1]
        units = np.column_stack((ranges * np.sin(turns), ranges * np.cos(turns), depths))
        return np.asarray(self.corner_km + self.radius_km * units)

    def density(self, places_km: FloatArray) -> FloatArray:
        east, north, down = ((places_km - self.corner_km) / self.radius_km).T
        squares, deepest = east**2 + north**2, self.thickness_km / self.radius_km
        total = np.pi * np.log1p(tuning.FARTHEST_RADII**2) * np.log1p(deepest) * self.radius_km**3
        is_inside = (squares <= tuning.FARTHEST_RADII**2) & (down >= 0) & (down <= deepest)
        return np.asarray(is_inside / (total * (1 + squares) * (1 + abs(down))))


def hypocentre(found: Association, medium: Medium) -> Hypocentre:
    """The place and the errors of a source whose picks have been chosen."""
    problem, terms, (stations, phases) = found.problem, found.terms, np.nonzero(found.chosen >= 0)
    centre, radius_km = extent_of(found.candidates.stations_km)
    prior = _Prior(np.append(centre, problem.shallowest_km), radius_km, problem.deepest_km - problem.shallowest_km)
    variances = terms[:, 5] / pick_weights(terms) + medium.delay_scatter**2 * terms[:, 6]
    own = found.chosen[stations, phases], phases
    picks = np.column_stack((problem.times_s[own], variances, np.exp(-problem.log_odds[own])))
    errors, place_km = np.array(medium.speed_errors), found.source[:3]
    columns = np.column_stack((terms[:, :4], terms[:, 6], terms[:, 6] * phases))
    reach_km = radius_km + np.linalg.norm(place_km - prior.corner_km)
    loose = np.diag(np.array([reach_km, reach_km, min(reach_km, prior.thickness_km / 2), 1e3, *errors]) ** -2)
    covariance = np.linalg.inv(columns.T / variances @ columns + loose)[:3, :3]
    ring = Ring.of(found.candidates.stations_km[stations], place_km, covariance)
    for count in _ROUNDS:
        places_km, proposal = _proposed(place_km, covariance, prior, ring, count)
        fits = _log_likelihoods(problem, stations, phases, picks, errors, places_km)
        with np.errstate(divide="ignore"):
            logs = fits + np.log(prior.density(places_km) / proposal)
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        place_km = np.array([quantile(axis, weights, 0.5) for axis in places_km.T])
        offsets_km, trust = places_km - place_km, 1 / (1 + 4 * weights @ weights)
        # A few far samples must not spread the next round so wide that it misses the peak.
        near = weights / (1 + ((offsets_km @ np.linalg.inv(covariance)) * offsets_km).sum(axis=1) / 50)
        covariance = trust * (offsets_km.T * near) @ offsets_km / near.sum() + (1 - trust) * covariance
    rivals_km = np.array([place_km, *(rival[:3] for rival in found.rivals)]) - place_km
    horizontal_km = max(quantile(np.hypot(*offsets_km[:, :2].T), weights, CONFIDENCE), *np.hypot(*rivals_km[:, :2].T))
    depth_km = max(quantile(abs(offsets_km[:, 2]), weights, CONFIDENCE), *abs(rivals_km[:, 2]))
    origin_s = np.average(picks[:, 0] - found.travel_times_s(place_km)[stations, phases], weights=1 / variances)
    bounds_km = np.hypot((horizontal_km, depth_km), medium.model_errors_km)
    return Hypocentre(place_km, float(origin_s), bounds_km[0].item(), bounds_km[1].item(), ring is not None)


def pick_weights(terms: FloatArray) -> FloatArray:
    """How much each pick counts, up to 1, given the rows of `linearised`. One that fits badly counts for less."""
    return np.asarray(np.minimum(1, (tuning.TAIL_DEGREES + 1) / (tuning.TAIL_DEGREES + terms[:, 4] ** 2 / terms[:, 5])))


def quantile(values: FloatArray, weights: FloatArray, share: float) -> float:
    """The value below which this share of the weights lies. They sum to 1."""
    order = np.argsort(values)
    return float(values[order[min(len(order) - 1, int(np.cumsum(weights[order]).searchsorted(share)))]])


def _proposed(
    place_km: FloatArray, covariance: FloatArray, prior: _Prior, ring: Ring | None, count: int
) -> tuple[FloatArray, FloatArray]:
    """Places drawn from Gaussians of several widths, the prior and any ring, and the mixture's density at each."""
    (normals, uniforms), root = _draws(count), np.linalg.cholesky(covariance)
    near_km = place_km + normals @ root.T
    places_km = np.concatenate((near_km, prior.draw(uniforms)))

    def near(at_km: FloatArray) -> FloatArray:
        squares = (((at_km - place_km) @ np.linalg.inv(root).T) ** 2).sum(axis=1)
        gaussians = np.exp(-0.5 * squares[:, None] / _WIDTHS**2) @ (_SHARES / _WIDTHS**3)
        return np.asarray(gaussians / ((2 * np.pi) ** 1.5 * root.diagonal().prod()))

    if ring is None:
        return places_km, near(places_km) + prior.density(places_km) + 1e-300
    places_km = np.concatenate((places_km, ring.mirrored(near_km), ring.draw(_RING_SHARES * count)))
    others = near(ring.mirrored(places_km)) + _RING_SHARES * ring.density(places_km)
    return places_km, near(places_km) + prior.density(places_km) + others + 1e-300


@cache
def _draws(count: int) -> tuple[FloatArray, FloatArray]:
    """The same random numbers for every event, so that like picks give like places. Each has its mirror image."""
    rng = np.random.default_rng(count)
    half = (
        rng.standard_normal((sum(_SHARES) * count // 2, 3))
        * np.repeat(_WIDTHS, np.array(_SHARES) * count // 2)[:, None]
    )
    return np.concatenate((half, -half)), rng.random((count, 3))


@kernel
def _log_likelihoods(
    problem: PhaseProblem,
    stations: IntArray,
    phases: IntArray,
    picks: FloatArray,
    errors: FloatArray,
    places_km: FloatArray,
) -> FloatArray:
    """For each place, the logarithm of the chance of the picks: rows of time, variance, and the rate of strays.

    Residuals are linear in the origin time and in the errors of the speeds, with `errors` as their priors. Among few
    picks a stray may fit, so the chances are added that any one is, then that any other is besides the likeliest, and
    so on.
    """
    count = len(picks)
    found, travel_s, residuals, weights = np.empty(len(places_km)), np.empty(count), np.empty(count), np.empty(count)
    slownesses, positions, factors = problem.slownesses, problem.stations, problem.factors
    for k in range(len(places_km)):
        x, y, z = places_km[k, 0], places_km[k, 1], places_km[k, 2]
        for i in range(count):
            t = factors[phases[i]] * travel_time(slownesses, problem.top_km, positions, stations[i], phases[i], x, y, z)
            travel_s[i], residuals[i], weights[i] = t, picks[i, 0] - t, 1 / picks[i, 1]
        dropped = 0.0  # The logarithm of what the picks that are taken for strays so far bring.
        for strays in range(max(1, min(_MOST_STRAYS, count - 2))):
            a, b, c, d, e, f = 0.0, 0.0, 0.0, errors[0] ** -2, 0.0, errors[1] ** -2  # The normal matrix, row by row.
            u, v, w, misfit = 0.0, 0.0, 0.0, 0.0
            for i in range(count):
                r, weight, t, s = residuals[i], weights[i], travel_s[i], travel_s[i] * phases[i]
                a, b, c = a + weight, b + weight * t, c + weight * s
                d, e, f = d + weight * t * t, e + weight * t * s, f + weight * s * s
                u, v, w, misfit = u + weight * r, v + weight * r * t, w + weight * r * s, misfit + weight * r * r
            determinant = a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d)
            a, b, c, d, e, f = d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b
            origin, common = (a * u + b * v + c * w) / determinant, (b * u + d * v + e * w) / determinant
            of_s = (c * u + e * v + f * w) / determinant
            level = dropped - 0.5 * (misfit - origin * u - common * v - of_s * w + np.log(determinant))
            found[k] = found[k] if strays else level
            worst, highest, total = 0, -np.inf, 0.0
            for i in range(count if count <= _MOST_DOUBTED else 0):
                if weights[i]:
                    t, s = travel_s[i], travel_s[i] * phases[i]
                    left = picks[i, 1] - (a + d * t * t + f * s * s + 2 * (b * t + c * s + e * t * s)) / determinant
                    left = max(left, 1e-6 * picks[i, 1])
                    gain = 0.5 * (residuals[i] - origin - common * t - of_s * s) ** 2 / left
                    gain += np.log(picks[i, 2] * picks[i, 1] * np.sqrt(2 * np.pi / left))
                    total = total * np.exp(highest - gain) + 1 if gain > highest else total + np.exp(gain - highest)
                    worst, highest = i if gain > highest else worst, max(gain, highest)
            if total:
                found[k] = np.logaddexp(found[k], level + highest + np.log(total))
            if highest < -1:
                break
            weights[worst], dropped = 0.0, dropped + np.log(picks[worst, 2] * np.sqrt(2 * np.pi * picks[worst, 1]))
    return found
