"""How much a window's power says, in noise whose level varies.

The paper divides by the window's own energy, as if the noise's level were quite unknown. In steady noise that throws
away several decibels, and in gusts it is right. Here the level is a random scale with a distribution that is fitted to
each epoch, and the statistic is the log-likelihood ratio under that mixture. It becomes the paper's where the level is
uncertain or a window is loud, and the energy in the subspace where the noise is steady.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from faintwave.signal.arrays import FloatArray
from faintwave.signal.compiled import kernel
from faintwave.thresholds.tail import Tail

_LOWEST, _HIGHEST, _STEP = -3.0, 5.0, 0.02  # The natural logarithm of energy over its mean in the noise.
_LOG_ENERGIES = np.arange(_LOWEST, _HIGHEST + _STEP / 2, _STEP)
_UNSEEN = 1e-3  # The chance of a level that the epoch did not show, for each factor of e.
_ROUNDS = 60
_FEWEST_FOR_COUPLING, _LEAST_SPREAD, _DOUBT = 2000, 0.01, 0.3
_RATIOS = np.concatenate((np.linspace(0.5, 40, 28), np.geomspace(44, 3000, 14)))
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(13)


@dataclass(frozen=True)
class Freedoms:
    """In steady noise, the energies inside and outside a subspace are these units times chi-square variables."""

    inside: float
    inside_unit: float
    outside: float
    outside_unit: float

    @property
    def total(self) -> float:
        return self.inside + self.outside


@dataclass(frozen=True, eq=False)
class Texture:
    """The distribution of the noise's power, as weights on its logarithm."""

    log_scales: FloatArray
    weights: FloatArray
    freedoms: Freedoms
    coupling: float = 1.0
    """The power of the scale that applies inside the subspace. Tremor may swell outside the family's band."""

    @classmethod
    def fit(cls, inside_energies: FloatArray, outside_energies: FloatArray, freedoms: Freedoms) -> "Texture":
        """By expectation and maximisation, from windows' energies outside the subspace."""
        half = freedoms.outside / 2
        step = min(0.25, half**-0.5)
        log_scales = step * np.arange(np.ceil((_LOWEST + 1) / step), (_HIGHEST - 0.5) / step)
        logs = np.log(np.maximum(outside_energies / (freedoms.outside * freedoms.outside_unit), 1e-9))
        counts = np.bincount(np.rint((logs.clip(_LOWEST + 1, _HIGHEST - 0.5) - _LOWEST) / _STEP).astype(np.intp))
        offsets = _LOG_ENERGIES[np.flatnonzero(counts), None] - log_scales
        likelihoods, counts = np.exp(half * (offsets - np.exp(offsets) + 1)) + 1e-200, counts[counts > 0]
        weights = np.where(log_scales == 0, 1, 0.02 * step)
        for _ in range(_ROUNDS if len(counts) else 0):
            weights = weights * ((counts / (likelihoods @ weights)) @ likelihoods) / counts.sum()
        # What the scale adds to the spread outside should show inside as well.
        spread, coupling = logs.var() - special.polygamma(1, half), 1.0
        if len(logs) > _FEWEST_FOR_COUPLING and spread > _LEAST_SPREAD:
            shared = np.cov(np.log(np.maximum(inside_energies, 1e-30)), logs)[0, 1]
            coupling = float(np.clip(shared / spread + _DOUBT, _DOUBT, 1))
        return cls(log_scales, weights / weights.sum(), freedoms, coupling)

    @cached_property
    def _costs(self) -> FloatArray:
        """Minus the log-likelihood of a window at each of `_LOG_ENERGIES`, but for a constant."""
        half, step = self.freedoms.outside / 2, self.log_scales[1] - self.log_scales[0]
        log_scales = np.append(self.log_scales, self.log_scales[-1] + step * np.arange(1, 2 / step))
        weights = np.pad(self.weights, (0, len(log_scales) - len(self.weights))) + _UNSEEN * step * (log_scales > 0)
        terms = np.log(weights + 1e-200) - half * (log_scales + np.exp(_LOG_ENERGIES[:, None] - log_scales))
        top = terms.max(axis=1)
        return np.asarray(-top - np.log(np.exp(np.maximum(terms - top[:, None], -40)).sum(axis=1)))

    def log_ratio(self, inside: FloatArray, total: FloatArray) -> FloatArray:
        """For windows with these energies in the subspace, and in all."""
        unit, out = np.float32(self.freedoms.outside * self.freedoms.outside_unit), np.empty(len(total), np.float32)
        with np.errstate(divide="ignore", invalid="ignore"):
            whole, rest = np.log(total / unit), np.log(np.maximum(total - inside, np.float32(1e-7) * total) / unit)
        _cost_differences(whole, rest, self._costs, self.freedoms.outside / 2, out)
        return out

    @cached_property
    def tail(self) -> Tail:
        """Of the log-likelihood ratio, in noise with the levels that the epoch did show."""
        freedoms, seen = self.freedoms, self.weights > 1e-7
        half, variance = freedoms.outside / 2, 2 / (9 * freedoms.outside)
        nodes = 3 * np.log(np.maximum(1 - variance + _NODES * variance**0.5, 0.05))
        rest = (self.log_scales[seen, None] + nodes)[:, :, None]
        energies, costs = np.append(_LOG_ENERGIES, _HIGHEST + 600), np.append(self._costs, self._costs[-1] + 600 * half)
        whole = np.interp(np.interp(rest, energies, costs) + _RATIOS, costs, energies)
        needed = (np.exp(whole) - np.exp(rest)) * freedoms.outside * freedoms.outside_unit / freedoms.inside_unit
        chances = special.chdtrc(
            freedoms.inside, np.maximum(needed, 0) / np.exp(self.coupling * self.log_scales[seen, None, None])
        )
        chance = np.einsum("s,n,snr->r", self.weights[seen], _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), chances)
        # Far out the sum rests on its last node. No law of this kind falls faster than the chi-square's.
        with np.errstate(divide="ignore"):
            log_chances = np.log(chance)
        floor = np.interp(25, _RATIOS, log_chances) - 1.3 * (_RATIOS - 25)
        return Tail.through(_RATIOS, np.where(_RATIOS > 25, np.maximum(log_chances, floor), log_chances))


@kernel
def _cost_differences(whole: FloatArray, rest: FloatArray, costs: FloatArray, slope: float, out: FloatArray) -> None:
    for t in range(len(out)):
        out[t] = _cost(whole[t], costs, slope) - _cost(rest[t], costs, slope) if whole[t] > -np.inf else np.nan


@kernel
def _cost(log_energy: float, costs: FloatArray, slope: float) -> float:
    if not log_energy < _HIGHEST - _STEP:
        return float(costs[len(costs) - 2] + slope * (log_energy - _HIGHEST + _STEP))
    place = max(0.0, (log_energy - _LOWEST) * (1 / _STEP))
    i = np.uint32(place)
    return float(costs[i] + (place - i) * (costs[i + np.uint32(1)] - costs[i]))
