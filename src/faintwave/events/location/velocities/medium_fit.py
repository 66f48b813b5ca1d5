"""Choosing the medium that fits a sample of events: uniform, with a gradient, or the user's model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.data.waveforms.geometry import place_at
from faintwave.events.location import tuning
from faintwave.events.location.association import Association, associate, associate_near, extent_of
from faintwave.events.location.candidates import Candidates
from faintwave.events.location.placement import SourcePoint
from faintwave.events.location.setup import LocationSetup
from faintwave.events.location.velocities.medium import Medium
from faintwave.events.location.velocities.medium_step import improved, log_factors, shares_of
from faintwave.events.location.velocities.station_clocks import clock_errors_s, muted, station_without_p

_TRIAL_ERRORS = np.array([0, -0.6, 0.6, -1.2, 1.2, -1.8, 1.8])  # Starting speeds, in standard deviations of the prior.
_ROUNDS_WITHOUT_DELAYS, _ROUNDS_WITH_DELAYS, _FEWEST_FOR_DELAYS = 2, 3, 5
_GRADIENTS = 0.15, 0.35, 0.65, 1.1  # By how much speeds may grow over a depth of the network's radius.
_HIDDEN_CLOCK = 3.0  # If delays shrink the scatter so many times, the largest is tried as a wrong clock.
_STEEPEST = 0.25  # For each km.
_FAR_BETTER, _AS_GOOD = 1.0, 0.1  # For each event, in nats.
_LEAST_NATS = 2.0
# Speeds trade off against depths, so a model that seems off by less than this is kept, and that counts as its error.
_USUAL_MODEL_ERROR, _AS_LITTLE = 0.06, 0.01


class _Fit(NamedTuple):
    """A medium, the sample's sources in it, and what `improved` needs to go on from there."""

    medium: Medium
    found: list[Association]
    usual: Medium
    fits_speeds: bool
    shares: FloatArray
    """How much each source counts in the score. Fits that are compared have the same."""
    spread: float = 0.0

    @property
    def score(self) -> float:
        """The events' scores, less what the speeds are unusual by."""
        unusual = (log_factors(self.medium) - log_factors(self.usual)) / self.usual.speed_errors
        return float(self.shares @ [each.score for each in self.found] - unusual @ unusual / 2)

    @property
    def slack(self) -> float:
        """By how much a score may be lower, and the fit be about as good."""
        return _LEAST_NATS + _AS_GOOD * float(self.shares.sum())

    @property
    def usable(self) -> list[Association]:
        """The sources with picks to spare."""
        return [
            each
            for each in self.found
            if len(each.terms) > self.medium.unknowns and each.station_count > 3 and each.is_the_events
        ]

    @property
    def with_places(self) -> Medium:
        """The medium, with the places of the usable sources."""
        points = [
            SourcePoint(place_at(each.candidates.frame, *(1000 * each.source[:2]).tolist()), float(each.source[2]))
            for each in self.usable
        ]
        return replace(self.medium, active=tuple(points))

    def moved_to(self, medium: Medium, setup: LocationSetup) -> "_Fit":
        """The fit with the sources that are near its own in a slightly different medium."""
        tables = medium.tables(setup)
        return self._replace(medium=medium, found=[associate_near(each, medium, tables) for each in self.found])

    def after(self, rounds: int, setup: LocationSetup) -> "_Fit":
        """The fit after some rounds of improving the medium and the sources in turn."""
        fit = self
        for _ in range(rounds):
            if usable := fit.usable:
                fit = fit.moved_to(improved(fit.medium, fit.usual, usable, fit.spread, fit.fits_speeds), setup)
        return fit


def fit_medium(kind: str, sample: Sequence[Candidates], setup: LocationSetup) -> Medium:
    """The medium that fits these events best, the clearest of which come first."""
    usual = Medium.usual(kind, setup, setup.options.profile or "layers")
    if not sample:
        return usual
    if usual.profile:
        return _fitted_model(usual, sample, setup)
    fit = _fitted(usual, _best_start(usual, sample, setup), sample, setup, fits_speeds=True)
    return _with_gradient(fit, setup) if kind == tuning.SEISMIC and fit.medium.event_count else fit.with_places


def _fitted_model(usual: Medium, sample: Sequence[Candidates], setup: LocationSetup) -> Medium:
    """The user's model, read as layers or as a gradient, and scaled if it must be."""
    options, readings = setup.options, [usual]
    if len(setup.velocities) > 1 and not options.profile:
        has_step = len({row.depth_km for row in setup.velocities}) < len(setup.velocities)
        readings = [usual] * (not has_step) + [replace(usual, profile="gradient")]
    scales = options.fit_speeds is not False
    fits = [
        _fitted(each, _best_start(each, sample, setup) if scales else each, sample, setup, scales) for each in readings
    ]
    fits = [fit._replace(shares=fits[0].shares) for fit in fits]
    good = [fit for fit in fits if fit.score >= max(other.score for other in fits) - fit.slack]
    # Of two readings that fit as well, the one that needs less scaling is likelier to be meant.
    fit = min(good, key=lambda each: abs(np.log(each.medium.speed)) + _AS_LITTLE * (each.medium.profile != "layers"))
    medium, changes = fit.with_places, log_factors(fit.medium)
    if options.fit_speeds is None and abs(np.cumsum(changes)).max() <= _USUAL_MODEL_ERROR:
        kept = _fitted(fit.usual, fit.usual, sample, setup, fits_speeds=False).with_places
        of_p, of_ratio = np.maximum(kept.speed_errors, abs(changes)).tolist()
        medium = replace(kept, speed_errors=(of_p, of_ratio))
    return replace(medium, model_errors_km=_model_errors_km(fit, good))


def _with_gradient(uniform: _Fit, setup: LocationSetup) -> Medium:
    """The uniform medium, unless speeds that grow with depth fit far better. Those that fit as well set its errors.

    Real ground is never uniform, and depths suffer most from that.
    """
    count, radius_km = uniform.shares.sum(), np.median([extent_of(e.candidates.stations_km)[1] for e in uniform.found])
    fits = [uniform.after(1, setup)]

    def tried(start: _Fit, gradient: float) -> _Fit:
        moved = start.moved_to(replace(start.medium, gradient=gradient), setup)
        return moved.after(_ROUNDS_WITH_DELAYS, setup)

    for gradient in np.array(_GRADIENTS) * min(1 / radius_km, _STEEPEST / _GRADIENTS[-1]):
        fits.append(tried(fits[-1], float(gradient)))
        if fits[-1].score < max(fit.score for fit in fits) - uniform.slack:
            break
    scores, gradients = np.array([(fit.score, fit.medium.gradient) for fit in fits]).T
    chosen, top = fits[0], int(np.argmax(scores))
    if scores[top] > scores[0] + _LEAST_NATS + _FAR_BETTER * count:
        chosen = fits[top]
        if top + 1 < len(fits):
            curve = np.polyfit(gradients[top - 1 : top + 2], scores[top - 1 : top + 2], 2)
            chosen = tried(chosen, float(-curve[1] / (2 * curve[0])))
        chosen = _fitted(
            uniform.usual, replace(chosen.medium, delays_s={}), [e.candidates for e in chosen.found], setup, True
        )
    return replace(chosen.with_places, model_errors_km=_model_errors_km(chosen, fits))


def _model_errors_km(chosen: _Fit, others: Sequence[_Fit]) -> tuple[float, float]:
    """How far the sources usually move, across and down, on the way to another medium while that fits as well."""
    best, shifts_km = max(other.score for other in others), []
    for other in others:
        apart_km = np.array([a.source[:3] - b.source[:3] for a, b in zip(chosen.found, other.found, strict=True)])
        usual_km = np.median([np.hypot(*apart_km[:, :2].T), abs(apart_km[:, 2])], axis=1)
        shifts_km.append(usual_km / np.sqrt(max(1, (best - other.score) / other.slack)))
    across_km, down_km = np.max(shifts_km, axis=0).tolist()
    return across_km, down_km


def _best_start(usual: Medium, sample: Sequence[Candidates], setup: LocationSetup) -> Medium:
    """The usual medium at that one of a few speeds which the very clearest events fit best."""
    tables = usual.tables(setup)

    def at(errors: float) -> Medium:
        return replace(usual, speed=float(usual.speed * np.exp(errors * usual.speed_errors[0])))

    def score(errors: float) -> float:
        return sum(associate(each, at(errors), tables).score for each in sample[: tuning.TRIAL_EVENTS]) - errors**2 / 2

    return at(max((_TRIAL_ERRORS if usual.speed_errors[0] > 0.1 else 2 * _TRIAL_ERRORS[:3]).tolist(), key=score))


def _fitted(
    usual: Medium, start: Medium, sample: Sequence[Candidates], setup: LocationSetup, fits_speeds: bool
) -> _Fit:
    """The speeds come first, then any wrong clocks, and the stations' delays last."""

    def searched(medium: Medium, events: Sequence[Candidates] = sample) -> _Fit:
        tables = medium.tables(setup)
        found = [associate(each, medium, tables) for each in events]
        return _Fit(medium, found, usual, fits_speeds, shares_of(found))

    fit = searched(start).after(_ROUNDS_WITHOUT_DELAYS, setup)
    has_delays = setup.options.station_delays and len(fit.usable) >= _FEWEST_FOR_DELAYS

    def with_clocks(medium: Medium, clocks_s: dict[str, tuple[float, float]]) -> _Fit:
        fit = searched(replace(medium, delays_s=clocks_s)).after(_ROUNDS_WITHOUT_DELAYS, setup)
        return fit._replace(spread=fit.medium.scatter * has_delays).after(_ROUNDS_WITH_DELAYS, setup)

    fit = with_clocks(fit.medium, clock_errors_s(fit.usable, fit.medium) if has_delays else {})
    if has_delays and (suspect := station_without_p(fit.usable)):
        # Its late P may have been taken for its S, and the speeds and sources bent to that. So the others are asked.
        without = searched(usual, [muted(each, suspect) for each in sample]).after(2 * _ROUNDS_WITHOUT_DELAYS, setup)
        heard = {each.time_ns: each.log_odds for each in sample}
        found = [replace(e, problem=e.problem._replace(log_odds=heard[e.candidates.time_ns])) for e in without.usable]
        if suspect in (clocks_s := clock_errors_s(found, without.medium)):
            other = with_clocks(without.medium, clocks_s)
            fit = other if other._replace(shares=fit.shares).score > fit.score else fit
    if fit.spread > _HIDDEN_CLOCK * fit.medium.scatter:  # Among few stations, the sources may have made up for a clock.
        delays_s = fit.medium.delays_s
        middle_s = float(np.median([p_s for p_s, _ in delays_s.values()]))
        name = max(delays_s, key=lambda each: abs(delays_s[each][0] - middle_s))
        other = with_clocks(
            fit.medium, {each: (delays_s[each][0] - middle_s,) * 2 for each in sorted({name, *fit.medium.late})}
        )
        fit = other if other.spread < fit.spread / 2 else fit
    return fit if fit.medium.event_count else fit._replace(medium=usual)
