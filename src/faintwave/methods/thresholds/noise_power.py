"""The subspace statistic for noise whose power varies with time.

The paper divides by the window's own energy, as if the noise's level were quite unknown. In steady noise that throws
away several decibels, and in gusts it is right. Here the level is a random scale with a distribution that is fitted to
each epoch, and the statistic is the log-likelihood ratio under that mixture. It becomes the paper's where the level is
uncertain or a window is loud, and the energy in the subspace where the noise is steady.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import inlined, kernel
from faintwave.base.signal.lanes import greatest, least
from faintwave.methods.thresholds.tail import Tail

_LOWEST, _HIGHEST, _STEP = -3.0, 5.0, 0.02  # The natural logarithm of energy over its mean in the noise.
_LOG_ENERGIES = np.arange(_LOWEST, _HIGHEST + _STEP / 2, _STEP)
_ENERGIES = np.exp(_LOG_ENERGIES)
_UNSEEN = 1e-3  # The chance of a level that the epoch did not show, for each factor of e.
_ROUNDS = 60
_NEGLIGIBLE = 1e-100  # Products with much smaller numbers are slow.
_STRONGEST = 15.0  # Very strong matches must still differ, in single precision.
_FINE_BITS = 17
_LOWEST_BITS, _HIGHEST_BITS = np.array([2.0**-5, 2.0**110], np.float32).view(np.uint32).tolist()
_BIT_LOG_ENERGIES = np.log(
    np.arange(_LOWEST_BITS, _HIGHEST_BITS + 2 * 2**_FINE_BITS, 2**_FINE_BITS, dtype=np.uint32).view(np.float32),
    dtype=float,
)
_BIT_DENSITIES = 1.01 / np.diff(np.exp(_BIT_LOG_ENERGIES), prepend=0)  # The inverse of each step, with a margin.
_QUIETEST = np.float32(1.05 * math.exp(_LOWEST))
_ROOT_STEP = 0.25
_CHI_SQUARES = (_ROOT_STEP * np.arange(161)) ** 2
_LENGTHS_FOR_COUPLING, _LEAST_SPREAD, _DOUBT = 250, 0.01, 0.3
_RATIOS = np.concatenate((np.linspace(0.5, 40, 28), np.geomspace(44, 3000, 14)))
_SUMMED_RATIOS = np.array(
    [0.5, 2, 4.5, 8, 13, 19, 25, 33, 45, 75, 200, 700, 3000]
)  # Between them the tail is straight.
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(13)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()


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

    def are_like(self, other: "DegreesOfFreedom") -> bool:
        """Whether one distribution serves both, once the energy inside the subspace is scaled to its unit."""
        return (
            abs(self.inside / other.inside - 1) < 0.03
            and abs(self.outside / other.outside - 1) < 0.05
            and abs(self.outside_unit / other.outside_unit - 1) < 0.05
            and 1 / 2 < self.inside_unit / other.inside_unit < 2
        )


@dataclass(frozen=True, eq=False)
class NoisePowerDistribution:
    """The distribution of the noise's power within an epoch, as weights on a grid of its logarithm."""

    log_scales: FloatArray
    weights: FloatArray
    degrees: DegreesOfFreedom
    coupling: float = 1.0
    """The exponent with which the scale applies inside the subspace. Tremor may swell outside the family's band."""
    _others: list["NoisePowerDistribution"] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def steady(cls, degrees: DegreesOfFreedom) -> "NoisePowerDistribution":
        """The distribution for noise whose power does not vary."""
        step = min(0.25, (degrees.outside / 2) ** -0.5)
        log_scales = step * np.arange(math.ceil((_LOWEST + 1) / step), (_HIGHEST - 0.5) / step)
        return cls(log_scales, (log_scales == 0).astype(float), degrees)

    @classmethod
    def fit(
        cls, inside_energies: FloatArray, outside_energies: FloatArray, degrees: DegreesOfFreedom, apart: float = 1.0
    ) -> "NoisePowerDistribution":
        """Fit the distribution by expectation-maximisation to windows' energies outside the subspace.

        The energies inside it give only the coupling. The windows start `apart` times their length from each other.
        """
        half, start = degrees.outside / 2, cls.steady(degrees)
        log_scales, coupling = start.log_scales, 1.0
        weights = np.maximum(start.weights, 0.02 * (log_scales[1] - log_scales[0]))
        if len(outside_energies):
            logs = np.log(
                np.maximum(outside_energies / (degrees.outside * degrees.outside_unit), 1e-9), dtype=np.float32
            )
            _maximise(logs, log_scales, half, weights)
            logs -= logs.mean()
            # What the scale adds to the spread outside should show inside as well. The rest is the trigamma function.
            spread = float(logs @ logs) / len(logs) - (1 / half + 1 / (2 * half**2) + 1 / (6 * half**3))
            if len(logs) * min(apart, 1) > _LENGTHS_FOR_COUPLING and spread > _LEAST_SPREAD:
                shared = float(np.log(np.maximum(inside_energies, 1e-30)) @ logs) / (len(logs) - 1)
                coupling = min(1.0, max(_DOUBT, shared / spread + _DOUBT))
        return cls(log_scales, weights / weights.sum(), degrees, coupling)

    def for_degrees(self, degrees: DegreesOfFreedom) -> "NoisePowerDistribution":
        """The same for windows with other degrees of freedom. Like ones share it, since its tables are costly."""
        if not (found := next((each for each in (self, *self._others) if each.degrees.are_like(degrees)), None)):
            self._others.append(found := replace(self, degrees=degrees))
        return found

    def shares(self, inside: FloatArray, total: FloatArray, gain: float = 1.0) -> FloatArray:
        """The statistic of windows with these energies in the subspace and in total. The first counts `gain` times.

        It is the share of energy that is as strong evidence, if the level is unknown, as the log-likelihood ratio.
        """
        return _shares(inside, total, self._scale, gain, self._costs_by_bits)

    def bounds(self, inside: FloatArray, total: FloatArray, gain: float, floor: float) -> FloatArray:
        """Bounds on the statistic of windows with less energy inside and more in all. They are loose under `floor`."""
        return _bounds(inside, total, self._scale, gain, floor, self._costs_by_bits)

    @property
    def _scale(self) -> float:
        return 1 / (self.degrees.outside * self.degrees.outside_unit)

    @cached_property
    def tail(self) -> Tail:
        """The tail probabilities of the statistic, in noise with the levels that the epoch showed."""
        degrees, seen = self.degrees, self.weights > 1e-7
        variance = 2 / (9 * degrees.outside)
        nodes = 3 * np.log(np.maximum(1 - variance + _NODES * variance**0.5, 0.05))
        units = (
            degrees.outside * degrees.outside_unit / degrees.inside_unit / np.exp(self.coupling * self.log_scales[seen])
        )
        known = _log_chi_square_tail(round(degrees.inside, 2))
        log_chances = _log_chances(
            self.log_scales[seen], self.weights[seen], units, nodes, self._costs, degrees.outside / 2, known
        )
        log_chances = np.interp(_RATIOS, _SUMMED_RATIOS, log_chances)
        # Far out the sum rests on its last node. No law of this kind falls faster than the chi-square's.
        floor = np.interp(25, _RATIOS, log_chances) - 1.3 * (_RATIOS - 25)
        levels = -np.expm1(-np.minimum(_RATIOS * 2 / degrees.total, _STRONGEST))
        return Tail.through(levels, np.where(_RATIOS > 25, np.maximum(log_chances, floor), log_chances))

    @cached_property
    def _costs(self) -> FloatArray:
        """The negative log-likelihood of a window at each of `_LOG_ENERGIES`, up to a constant."""
        return _costs(self.log_scales, self.weights, self.degrees.outside / 2)

    @cached_property
    def _costs_by_bits(self) -> FloatArray:
        """The costs at energies whose last `_FINE_BITS` bits are zero, so that a look-up needs no logarithm."""
        return _all_costs_at(_BIT_LOG_ENERGIES, self._costs, self.degrees.outside / 2, 2 / self.degrees.total)


@lru_cache(maxsize=256)
def _log_chi_square_tail(degrees: float) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(special.chdtrc(degrees, _CHI_SQUARES)).clip(-700))


@kernel
def _maximise(logs: FloatArray, log_scales: FloatArray, half: float, weights: FloatArray) -> None:
    """Refine the mixture's `weights` in place, by rounds of expectation-maximisation on a histogram of log energies."""
    counts, step = np.zeros(2 * len(weights) + 2), (log_scales[1] - log_scales[0]) / 2
    for value in logs:
        counts[int(min(max(0.0, (value - log_scales[0]) / step + 0.5), len(counts) - 1))] += 1
    likelihoods, shares, used = np.zeros((len(counts), len(weights))), np.empty(len(counts)), 0
    spans = np.empty((len(counts), 2), np.int64)  # Of the scales that can give each energy.
    for i in range(len(counts)):
        if counts[i]:
            first, stop = len(weights), 0
            for j in range(len(weights)):
                offset = (i - 2 * j) * step
                if half * offset**2 < 20 * (2 - min(offset, 0.0)):
                    likelihoods[used, j] = math.exp(half * (offset - math.exp(offset) + 1))
                    first, stop = min(first, j), j + 1
            shares[used], spans[used, 0], spans[used, 1] = counts[i] / len(logs), first, stop
            used += 1
    factors = np.zeros(len(weights))
    for _ in range(_ROUNDS):
        for i in range(used):
            low, high, total = np.uint64(spans[i, 0]), np.uint64(spans[i, 1]), _NEGLIGIBLE**2
            for k in range(low, high):
                total += likelihoods[i, k] * weights[k]
            share = shares[i] / total
            for k in range(low, high):
                factors[k] += likelihoods[i, k] * share
        for j in range(len(weights)):
            weights[j], factors[j] = max(weights[j] * factors[j], _NEGLIGIBLE), 0.0


@kernel
def _costs(log_scales: FloatArray, weights: FloatArray, half: float) -> FloatArray:
    """Levels above the usual that the epoch did not show, and some beyond the grid, are given a small weight."""
    step = log_scales[1] - log_scales[0]
    count = len(log_scales) + math.ceil(2 / step) - 1
    levels = np.full((count + 31) // 32 * 32, -1e30)  # A round number of them is quicker.
    slopes, costs = np.zeros(len(levels)), np.empty(len(_LOG_ENERGIES))
    for j in range(count):
        log_scale, weight = log_scales[0] + j * step, weights[j] if j < len(weights) else 0.0
        levels[j] = math.log(weight + _UNSEEN * step * (log_scale > step / 2) + 1e-200) - half * log_scale
        slopes[j] = half * math.exp(-log_scale)
    for i in range(len(costs)):
        energy, top, total = _ENERGIES[i], -1e30, np.float32(0)
        for j in range(len(levels)):
            top = greatest(top, levels[j] - slopes[j] * energy)
        for j in range(len(levels)):
            below = np.float32(least(top - levels[j] + slopes[j] * energy, 12.0))
            total += np.float32(1) - _one_less_exp(below) if below < 12 else np.float32(0)
        costs[i] = -top - math.log(total)
    return costs


@inlined
def _cost_at(log_energy: float, costs: FloatArray, half: float) -> float:
    """The cost at any energy. The noise level of a window louder than the table is unknown, as in the paper."""
    if log_energy >= _HIGHEST:
        return float(costs[-1] + half * (log_energy - _HIGHEST))
    place = max(0.0, log_energy - _LOWEST) * (1 / _STEP)
    i = min(int(place), len(costs) - 2)
    return float(costs[i] + (place - i) * (costs[i + 1] - costs[i]))


@kernel
def _all_costs_at(log_energies: FloatArray, costs: FloatArray, half: float, factor: float) -> FloatArray:
    out = np.empty(len(log_energies))
    for i in range(len(out)):
        out[i] = factor * _cost_at(log_energies[i], costs, half)
    return out


@kernel
def _log_chances(
    log_scales: FloatArray,
    weights: FloatArray,
    units: FloatArray,
    nodes: FloatArray,
    costs: FloatArray,
    half: float,
    known: FloatArray,
) -> FloatArray:
    """The log chance of each of `_SUMMED_RATIOS`: a sum over the noise's scales, and over nodes of the energy outside.

    `units` turn a scaled energy inside the subspace into a chi-square variable, whose log tail is `known`.
    """
    chances = np.zeros(len(_SUMMED_RATIOS))
    for s in range(len(log_scales)):
        for n in range(len(nodes)):
            log_rest, weight, i = log_scales[s] + nodes[n], weights[s] * _NODE_WEIGHTS[n], 0
            rest, cost = math.exp(log_rest), _cost_at(log_rest, costs, half)
            for r in range(len(_SUMMED_RATIOS)):
                wanted = cost + _SUMMED_RATIOS[r]
                if wanted >= costs[-1]:
                    whole = math.exp(min(_HIGHEST + (wanted - costs[-1]) / half, 600.0))
                else:
                    for stride in (64, 8, 1):
                        while i + stride < len(costs) and costs[i + stride] < wanted:
                            i += stride
                    whole = _ENERGIES[i] + (wanted - costs[i]) / (costs[i + 1] - costs[i]) * (
                        _ENERGIES[i + 1] - _ENERGIES[i]
                    )
                needed = min(max(0.0, whole - rest) * units[s], _CHI_SQUARES[-1])
                k = min(int(math.sqrt(needed) / _ROOT_STEP), len(known) - 2)
                fraction = (needed - _CHI_SQUARES[k]) / (_CHI_SQUARES[k + 1] - _CHI_SQUARES[k])
                log_chance = known[k] + fraction * (known[k + 1] - known[k])
                if log_chance < -600:
                    break
                chances[r] += weight * math.exp(log_chance)
    for r in range(len(chances)):
        chances[r] = math.log(chances[r]) if chances[r] else -1e6
    return chances


@kernel
def _shares(inside: FloatArray, total: FloatArray, scale: float, gain: float, costs: FloatArray) -> FloatArray:
    """The compiled part of `NoisePowerDistribution.shares`."""
    energies, out = np.empty((2, len(total)), np.float32), np.empty(len(total), np.float32)
    whole, rest, bits = energies[0], energies[1], energies.view(np.uint32)
    for t in range(len(out)):
        rest[t] = max(total[t] - inside[t], np.float32(1e-7) * total[t]) * np.float32(scale)
        whole[t] = rest[t] + inside[t] * np.float32(gain * scale)
    for t in range(len(out)):
        out[t] = _cost(bits[0, t], costs) - _cost(bits[1, t], costs)
    for t in range(len(out)):
        share = _one_less_exp(min(out[t], np.float32(_STRONGEST)))
        out[t] = share if total[t] > 0 else np.float32(np.nan)
    return out


@inlined
def _one_less_exp(value: Any) -> Any:
    """1 - exp(-value) for a 32-bit float of up to 15, by a series for a 32nd of it that is then doubled five times.

    Unlike a call of `exp`, it lets a loop be vectorised.
    """
    part, share = value * np.float32(1 / 32), np.float32(0)
    for term in range(8, 0, -1):
        share = part * np.float32(1 / term) * (np.float32(1) - share)
    for _ in range(5):
        share *= np.float32(2) - share
    return share


@kernel
def _bounds(
    inside: FloatArray, total: FloatArray, scale: float, gain: float, floor: float, costs: FloatArray
) -> FloatArray:
    """The cost is concave in the energy, so its slope gives a first bound with a single look-up."""
    energies, out = np.empty((2, len(total)), np.float32), np.empty(len(total), np.float32)
    added, rest, bits = energies[0], energies[1], energies.view(np.uint32)
    for t in range(len(out)):
        outside = (total[t] - inside[t]) * np.float32(scale)
        rest[t] = outside if outside > _QUIETEST else _QUIETEST
        added[t] = inside[t] * np.float32(gain * scale)
    for t in range(len(out)):
        i = np.uint64((min(bits[1, t], _HIGHEST_BITS) - _LOWEST_BITS) >> _FINE_BITS)
        out[t] = added[t] * (costs[i] - costs[i - np.uint64(1)]) * _BIT_DENSITIES[i]
    for t in range(len(out)):
        if out[t] > floor:
            out[t] = _cost(np.float32(rest[t] + added[t]).view(np.uint32), costs) - _cost(bits[1, t], costs)
    for t in range(len(out)):
        share = out[t] / (np.float32(1) + np.float32(0.5) * out[t])  # At least 1 - exp(-x).
        out[t] = np.float32(np.nan) if not inside[t] > 0 else share if share < 1 else np.float32(1)
    return out


@inlined
def _cost(bits: Any, costs: FloatArray) -> float:
    """Interpolate the table of costs at an energy that is given as the bits of a 32-bit float."""
    place = np.uint32(min(max(bits, _LOWEST_BITS), _HIGHEST_BITS) - _LOWEST_BITS)
    i, fraction = np.uint32(place >> _FINE_BITS), np.int32(place & (2**_FINE_BITS - 1)) * 2.0**-_FINE_BITS
    return float(costs[i] + fraction * (costs[i + np.uint32(1)] - costs[i]))
