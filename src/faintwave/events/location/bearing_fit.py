"""The source of arrivals at several arrays, from their back azimuths and their times, on a flat map."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.events.location import tuning
from faintwave.events.location.posterior import CONFIDENCE, quantile

_RANGES, _TURNS, _ZOOMS = 48, 25, 2
_WIDEST = 3.6  # Standard deviations. No back azimuth or time may be further off.
_NEAREST_KM = 0.05


class Bearings(NamedTuple):
    """For each arrival: its array's place, the direction from which it came in radians from north, and its time."""

    east_km: FloatArray
    north_km: FloatArray
    azimuths: FloatArray
    times_s: FloatArray


class BearingFit(NamedTuple):
    """A source with its 90% bound. `score` is the logarithm of how much likelier it is than that all are strays."""

    east_km: float
    north_km: float
    origin_s: float
    error_km: float
    score: float
    residuals_s: list[float]


def fit_bearings(bearings: Bearings, rates: Sequence[float]) -> BearingFit | None:
    """The probable source, or None if the arrivals cannot share one. `rates` are each array's arrivals a second.

    The probabilities are summed over a fan along the first back azimuth, which is narrowed to the ranges that matter.
    """
    baseline_km = max(math.dist(*pair) for pair in combinations(zip(*bearings[:2], strict=True), 2))
    turns = np.radians(tuning.AZIMUTH_DEG) * np.linspace(-_WIDEST, _WIDEST, _TURNS)
    limits_km = max(_NEAREST_KM, baseline_km / 200), tuning.FARTHEST_KM
    for _ in range(1 + _ZOOMS):
        edges_km = np.geomspace(*limits_km, _RANGES + 1)
        ranges_km = np.repeat(np.sqrt(edges_km[1:] * edges_km[:-1]), _TURNS)
        azimuths = bearings.azimuths[0] + np.tile(turns, _RANGES)
        east_km = bearings.east_km[0] + ranges_km * np.sin(azimuths)
        north_km = bearings.north_km[0] + ranges_km * np.cos(azimuths)
        logs, _, _, misfits = _log_likelihoods(bearings, east_km, north_km)
        # Sources are as likely anywhere among the arrays, and at each doubling of the distance beyond.
        out = np.hypot(east_km - bearings.east_km.mean(), north_km - bearings.north_km.mean()) / baseline_km
        prior = 1 / (np.pi * baseline_km**2 * (1 + out**2) * np.log1p((tuning.FARTHEST_KM / baseline_km) ** 2))
        logs += np.log(prior * ranges_km * np.repeat(np.diff(edges_km), _TURNS) * (turns[1] - turns[0]))
        rows = np.flatnonzero((logs > logs.max() - 9).reshape(_RANGES, _TURNS).any(axis=1))
        limits_km = edges_km[max(0, rows[0] - 1)], edges_km[min(_RANGES, rows[-1] + 2)]
        if misfits.min() > 3 * _WIDEST:
            return None
    weights = np.exp(logs - logs.max())
    strays = sum(math.log(rate / (2 * np.pi)) for rate in rates)
    score = float(logs.max() + np.log(weights.sum() * min(rates))) - strays
    if score < 0 or misfits[np.argmax(logs)] > _WIDEST:
        return None
    weights /= weights.sum()
    east, north = float(weights @ east_km), float(weights @ north_km)
    _, origins_s, residuals_s, _ = _log_likelihoods(bearings, np.array([east]), np.array([north]))
    error_km = quantile(np.hypot(east_km - east, north_km - north), weights, CONFIDENCE)
    return BearingFit(east, north, float(origins_s[0]), error_km, score, residuals_s[0].tolist())


def _log_likelihoods(
    bearings: Bearings, east_km: FloatArray, north_km: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """For each place: the logarithm of the arrivals' density, the origin time, the residuals, and the worst misfit.

    The origin time and the error of the celerity that all paths share are integrated out.
    """
    east, north = east_km[:, None] - bearings.east_km, north_km[:, None] - bearings.north_km
    distances_km = np.maximum(np.hypot(east, north), _NEAREST_KM)
    far = distances_km**2 / (distances_km**2 + (2 * tuning.NEAR_KM) ** 2)
    spreads = np.radians(tuning.NEAR_AZIMUTH_DEG + far * (tuning.AZIMUTH_DEG - tuning.NEAR_AZIMUTH_DEG))
    turns = ((np.arctan2(east, north) - bearings.azimuths + np.pi) % (2 * np.pi) - np.pi) / spreads
    travel_s = distances_km / (tuning.NEAR_CELERITY_KM_S + far * (tuning.CELERITY_KM_S - tuning.NEAR_CELERITY_KM_S))
    weights = 1 / (tuning.ONSET_S**2 + (tuning.OWN_CELERITY_SHARE * travel_s) ** 2)
    total = weights.sum(axis=1, keepdims=True)
    left_s = bearings.times_s - travel_s
    mean_left_s, mean_travel_s = ((weights * each).sum(axis=1, keepdims=True) / total for each in (left_s, travel_s))
    left_s, beyond_s = left_s - mean_left_s, travel_s - mean_travel_s
    stiffness = (weights * beyond_s**2).sum(axis=1, keepdims=True) + tuning.COMMON_CELERITY_SHARE**-2
    slower = (weights * beyond_s * left_s).sum(axis=1, keepdims=True) / stiffness
    residuals_s, common = left_s - slower * beyond_s, slower[:, 0] / tuning.COMMON_CELERITY_SHARE
    squares = (turns**2 + weights * residuals_s**2).sum(axis=1) + common**2
    volumes = np.log(weights / spreads**2 / (2 * np.pi) ** 2).sum(axis=1)
    volumes -= np.log(total * stiffness * tuning.COMMON_CELERITY_SHARE**2 / (2 * np.pi))[:, 0]
    misfits = np.maximum(np.maximum(abs(turns), abs(residuals_s) * np.sqrt(weights)).max(axis=1), abs(common))
    return (volumes - squares) / 2, (mean_left_s - slower * mean_travel_s)[:, 0], residuals_s, misfits
