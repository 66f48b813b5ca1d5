"""The subspace statistic for noise whose power varies with time.

The paper divides by the window's own energy, as if the noise's level were quite unknown. In steady noise that throws
away several decibels, and in gusts it is right. Here the level is a random scale with a distribution that is fitted to
each epoch, and the statistic is the log-likelihood ratio under that mixture. It becomes the paper's where the level is
uncertain or a window is loud, and the energy in the subspace where the noise is steady.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from faintwave.signal.arrays import FloatArray
from faintwave.signal.compiled import kernel
from faintwave.thresholds.tail import Tail

_LOWEST, _HIGHEST, _STEP = -3.0, 5.0, 0.02  # The natural logarithm of energy over its mean in the noise.
_LOG_ENERGIES = np.arange(_LOWEST, _HIGHEST + _STEP / 2, _STEP)
_UNSEEN = 1e-3  # The chance of a level that the epoch did not show, for each factor of e.
_ROUNDS = 60
_NEGLIGIBLE = 1e-100  # Products with much smaller numbers are slow.
_STRONGEST = 15.0  # Very strong matches must still differ, in single precision.
_BLOCK, _FINE_BITS = 1024, 17
_LOWEST_BITS, _HIGHEST_BITS = np.array([2.0**-5, 2.0**110], np.float32).view(np.uint32).tolist()
_BIT_LOG_ENERGIES = np.log(
    np.arange(_LOWEST_BITS, _HIGHEST_BITS + 2 * 2**_FINE_BITS, 2**_FINE_BITS, dtype=np.uint32).view(np.float32),
    dtype=float,
)
_CHI_SQUARES = np.linspace(0, 40, 161) ** 2
_FEWEST_FOR_COUPLING, _LEAST_SPREAD, _DOUBT = 2000, 0.01, 0.3
_RATIOS = np.concatenate((np.linspace(0.5, 40, 28), np.geomspace(44, 3000, 14)))
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(13)


@dataclass(frozen=True)
class DegreesOfFreedom:
    """The degrees of freedom of a noise window's energy inside and outside a subspace.

    In steady noise, each of the two energies is its `unit` times a chi-square variable with that many degrees.
    """

    inside: float
    inside_unit: float
    outside: float
    outside_unit: float

    @property
    def total(self) -> float:
        """The degrees of freedom of the whole window."""
        return self.inside + self.outside


@dataclass(frozen=True, eq=False)
class NoisePowerDistribution:
    """The distribution of the noise's power within an epoch, as weights on a grid of its logarithm."""

    log_scales: FloatArray
    weights: FloatArray
    degrees: DegreesOfFreedom
    coupling: float = 1.0
    """The exponent with which the scale applies inside the subspace. Tremor may swell outside the family's band."""

    @classmethod
    def fit(
        cls, inside_energies: FloatArray, outside_energies: FloatArray, degrees: DegreesOfFreedom
    ) -> "NoisePowerDistribution":
        """Fit the distribution by expectation-maximisation to windows' energies outside the subspace.

        The energies inside it give only the coupling.
        """
        half = degrees.outside / 2
        step = min(0.25, half**-0.5)
        log_scales = step * np.arange(np.ceil((_LOWEST + 1) / step), (_HIGHEST - 0.5) / step)
        logs = np.log(np.maximum(outside_energies / (degrees.outside * degrees.outside_unit), 1e-9))
        counts = np.bincount(np.rint((logs.clip(_LOWEST + 1, _HIGHEST - 0.5) - _LOWEST) / _STEP).astype(np.intp))
        offsets = _LOG_ENERGIES[np.flatnonzero(counts), None] - log_scales
        likelihoods, counts = (
            np.exp(np.maximum(half * (offsets - np.exp(offsets) + 1), -300)) + _NEGLIGIBLE,
            counts[counts > 0],
        )
        weights = np.where(log_scales == 0, 1, 0.02 * step)
        if len(counts):
            _maximise(likelihoods, counts / counts.sum(), weights)
        # What the scale adds to the spread outside should show inside as well.
        spread, coupling = logs.var() - special.polygamma(1, half), 1.0
        if len(logs) > _FEWEST_FOR_COUPLING and spread > _LEAST_SPREAD:
            shared = float(np.log(np.maximum(inside_energies, 1e-30)) @ (logs - logs.mean())) / (len(logs) - 1)
            coupling = float(np.clip(shared / spread + _DOUBT, _DOUBT, 1))
        return cls(log_scales, weights / weights.sum(), degrees, coupling)

    @cached_property
    def _costs(self) -> FloatArray:
        """The negative log-likelihood of a window at each of `_LOG_ENERGIES`, up to a constant."""
        half, step = self.degrees.outside / 2, self.log_scales[1] - self.log_scales[0]
        log_scales = np.append(self.log_scales, self.log_scales[-1] + step * np.arange(1, 2 / step))
        weights = np.pad(self.weights, (0, len(log_scales) - len(self.weights))) + _UNSEEN * step * (log_scales > 0)
        terms = np.log(weights + 1e-200) - half * log_scales
        terms = terms[:, None] - np.outer(half * np.exp(-log_scales), np.exp(_LOG_ENERGIES))
        top = terms.max(axis=0)
        return np.asarray(
            -top - np.log(np.exp(np.maximum(terms - top, -40).astype(np.float32)).sum(axis=0, dtype=float))
        )

    @cached_property
    def _costs_by_bits(self) -> FloatArray:
        """The costs at energies whose last `_FINE_BITS` bits are zero, so that a look-up needs no logarithm."""
        return np.asarray(np.interp(_BIT_LOG_ENERGIES, *self._costs_far_out) * (2 / self.degrees.total))

    @property
    def _costs_far_out(self) -> tuple[FloatArray, FloatArray]:
        """The log energies and costs, extended to loud windows, whose noise level is unknown as in the paper."""
        highest = self._costs[-1] + 600 * self.degrees.outside / 2
        return np.append(_LOG_ENERGIES, _HIGHEST + 600), np.append(self._costs, highest)

    def shares(self, inside: FloatArray, total: FloatArray, floor: float = -1.0) -> FloatArray:
        """The statistic of windows with these energies in the subspace and in total.

        It is the log-likelihood ratio, on the scale of `as_share`. Values under `floor` may come out as 0.
        """
        out, scale = np.empty(len(total), np.float32), 1 / (self.degrees.outside * self.degrees.outside_unit)
        _shares(inside, total, np.float32(scale), self._costs_by_bits, -np.log1p(-min(floor, 0.99)), out)
        return out

    def as_share(self, log_ratio: FloatArray) -> FloatArray:
        """The share of energy that is as strong evidence as this log-likelihood ratio if the level is unknown."""
        return np.asarray(-np.expm1(-np.minimum(log_ratio * 2 / self.degrees.total, _STRONGEST)))

    @cached_property
    def tail(self) -> Tail:
        """The tail probabilities of the log-likelihood ratio, in noise with the levels that the epoch showed."""
        degrees, seen = self.degrees, self.weights > 1e-7
        variance = 2 / (9 * degrees.outside)
        nodes = 3 * np.log(np.maximum(1 - variance + _NODES * variance**0.5, 0.05))
        rest = (self.log_scales[seen, None] + nodes)[:, :, None]
        energies, costs = self._costs_far_out
        whole = np.interp(np.interp(rest, energies, costs) + _RATIOS, costs, energies)
        needed = (np.exp(whole) - np.exp(rest)) * degrees.outside * degrees.outside_unit / degrees.inside_unit
        needed = np.maximum(needed, 0) / np.exp(self.coupling * self.log_scales[seen, None, None])
        with np.errstate(divide="ignore"):
            known = np.log(special.chdtrc(degrees.inside, _CHI_SQUARES)).clip(-700)
        chances = np.exp(np.interp(needed, _CHI_SQUARES, known))
        chance = np.einsum("s,n,snr->r", self.weights[seen], _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), chances)
        # Far out the sum rests on its last node. No law of this kind falls faster than the chi-square's.
        with np.errstate(divide="ignore"):
            log_chances = np.log(chance)
        floor = np.interp(25, _RATIOS, log_chances) - 1.3 * (_RATIOS - 25)
        return Tail.through(_RATIOS, np.where(_RATIOS > 25, np.maximum(log_chances, floor), log_chances))


@kernel
def _maximise(likelihoods: FloatArray, shares: FloatArray, weights: FloatArray) -> None:
    """Refine the mixture's `weights` in place, by rounds of expectation-maximisation."""
    factors = np.zeros(len(weights))
    for _ in range(_ROUNDS):
        for i in range(len(shares)):
            row, total = likelihoods[i], 0.0
            for j in range(len(row)):
                total += row[j] * weights[j]
            for j in range(len(row)):
                factors[j] += row[j] * (shares[i] / total)
        for j in range(len(weights)):
            weights[j], factors[j] = max(weights[j] * factors[j], _NEGLIGIBLE), 0.0


@kernel
def _shares(
    inside: FloatArray, total: FloatArray, scale: Any, costs: FloatArray, floor: float, out: FloatArray
) -> None:
    """Fill `out` with the statistic of each window: the compiled part of `NoisePowerDistribution.shares`."""
    energies = np.empty((2, _BLOCK + 1), np.float32)
    whole, rest, bits = energies[0], energies[1], energies.view(np.uint32)
    for start in range(0, len(out), _BLOCK):
        own, within, target = total[start : start + _BLOCK], inside[start:], out[start : start + _BLOCK]
        for t in range(len(own)):
            whole[t], rest[t] = own[t] * scale, max(own[t] - within[t], np.float32(1e-7) * own[t]) * scale
        # The cost is concave in the energy, so its slope at the block's quietest window bounds every ratio.
        quietest = bits[1, 0]
        for t in range(len(own)):
            quietest = min(quietest, bits[1, t])
        bits[0, _BLOCK], bits[1, _BLOCK] = quietest, quietest + 2**_FINE_BITS
        rise = _cost(bits[1, _BLOCK], costs) - _cost(bits[0, _BLOCK], costs)
        least = 0.9 * floor * (rest[_BLOCK] - whole[_BLOCK]) / rise if rise > 0 and quietest > _LOWEST_BITS else -np.inf
        for t in range(len(own)):
            target[t] = _cost(bits[0, t], costs) - _cost(bits[1, t], costs) if within[t] * scale > least else 0
        for t in range(len(own)):
            # 1 - exp(-x), by a series for x / 32 that is then doubled five times.
            x = min(target[t], np.float32(_STRONGEST)) * np.float32(1 / 32)
            share = np.float32(0)
            for term in range(8, 0, -1):
                share = x * np.float32(1 / term) * (np.float32(1) - share)
            for _ in range(5):
                share *= np.float32(2) - share
            target[t] = share if own[t] > 0 else np.float32(np.nan)


@kernel
def _cost(bits: Any, costs: FloatArray) -> float:
    """Interpolate the table of costs at an energy that is given as the bits of a 32-bit float."""
    place = np.uint32(min(max(bits, _LOWEST_BITS), _HIGHEST_BITS) - _LOWEST_BITS)
    i, fraction = np.uint32(place >> _FINE_BITS), np.int32(place & (2**_FINE_BITS - 1)) * 2.0**-_FINE_BITS
    return float(costs[i] + fraction * (costs[i + np.uint32(1)] - costs[i]))
