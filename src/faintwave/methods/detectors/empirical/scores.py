"""Scoring each window by how far its samples lie in the tails of the noise's own distribution.

Pearson's statistic spends its power on every way in which a histogram can differ. An event differs in one way: its
samples are larger. So each bin gets the squared normal deviate of its rank in the noise, and a window the mean of
those (Klotz's test of scale). Its law is then the same for any distribution of noise, and a spike counts for little.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from faintwave.base.signal.arrays import FloatArray, IntArray, quantiles
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.fir import block_means, fir
from faintwave.base.signal.lanes import fused
from faintwave.base.signal.levels import running_level
from faintwave.methods.detectors.empirical.noise_model import Sampling
from faintwave.methods.thresholds.energy import EnergyLaw

LEVEL_BLOCKS, BLOCK_HOPS = 90, 10
_BINS, _HIGHEST = 64, 4.0  # Bins of magnitude, and their upper end as a multiple of the noise's RMS.
_FEWEST_DEGREES = 12  # Below this, as in a pure tremor, the law is too rough and the test too weak.
_MARGIN_HOPS = 400
_LOUDEST_NOISE = 1.8  # Blocks above this multiple of the blocks' lower quartile of power are not noise.


class Powers(NamedTuple):
    """Some samples with their mean power in each hop of `hop` samples, and the power of the noise nearby."""

    samples: FloatArray
    hop: int
    power: FloatArray
    level: FloatArray

    @classmethod
    def of(cls, samples: FloatArray, hop: int) -> "Powers":
        """Measure the powers of samples."""
        power = block_means(samples * samples, hop)
        levels = running_level(block_means(power, BLOCK_HOPS).astype(np.float64), LEVEL_BLOCKS)
        level = np.interp(np.arange(len(power)) / BLOCK_HOPS - 0.5, np.arange(len(levels)), levels)
        return cls(samples, hop, power, level.astype(np.float32))


@dataclass(frozen=True, eq=False)
class Scores:
    """The power and the mean score in each hop (a few samples), for either the samples or their residuals."""

    power: FloatArray
    """The mean power, divided by that of the noise nearby."""
    scores: FloatArray
    """The mean of the samples' scores. It averages 1 in noise."""
    noise: FloatArray
    """The noise blocks that gave the distribution, scaled to unit mean power."""

    @classmethod
    def of(cls, measured: Powers, starts: IntArray, sampling: Sampling) -> "Scores":
        """Score the samples against the distribution of the quieter among the noise blocks at `starts`."""
        samples, hop, power, level = measured
        blocks = sampling.cut(samples, starts)
        blocks /= np.sqrt(level[(starts + sampling.length // 2) // hop, None])
        blocks = blocks if np.isfinite(blocks).all() else np.nan_to_num(blocks)
        powers = np.einsum("bt,bt->b", blocks, blocks) / sampling.length
        quiet = powers <= _LOUDEST_NOISE * quantiles(powers, 0.25)
        mean = max(float(powers[quiet].mean()), 1e-30)
        noise, level = blocks[quiet] / np.float32(mean**0.5), level * np.float32(mean)
        scores = np.empty(len(power), np.float32)
        _mean_scores(samples, hop, _BINS / _HIGHEST / np.sqrt(level), _score_table(noise), scores)
        return cls(power / level, scores, noise)

    def sigmas(self, hops: int, hop: int, seen: float) -> FloatArray:
        """The mean score in standard deviations above the noise, for the window of `hops` that ends at each hop.

        `hop` is in samples, and `seen` is the number of samples that the noise was learned from.
        """
        length = hops * hop
        spectrum = self._spectrum
        law = EnergyLaw.of(spectrum + 1e-9, length)
        if law.freedom < _FEWEST_DEGREES:
            return np.full(len(self.scores), np.nan, np.float32)
        freedom = law.freedom * self._steadiness(EnergyLaw.of(spectrum + 1e-9, BLOCK_HOPS * hop)) / (1 + length / seen)
        sigmas = EnergyLaw(freedom, law.skew).sigmas(fir(self.scores, np.full(hops, 1 / hops)))
        # Real noise waxes and wanes. That shows in the lower tail too, where events do not reach.
        some = sigmas[:: max(1, hops // 2)]
        some = some[some < 3]
        if len(some) < 10:
            return sigmas
        low, high = quantiles(some, [0.05, 0.5])
        spread = max(1.0, (high - low) / 1.645 / (1 + 1.5 / len(some) ** 0.5))
        # A short recording may not have shown how much it varies, so it gets a margin.
        return np.asarray(sigmas / (spread * (1 + _MARGIN_HOPS * hop / seen)), np.float32)

    @cached_property
    def _spectrum(self) -> FloatArray:
        spectra = fft.rfft(self.noise[:: max(1, len(self.noise) // 64)])
        return np.asarray((spectra.real**2 + spectra.imag**2).mean(axis=0), np.float64)

    def _steadiness(self, law: EnergyLaw) -> float:
        """The factor by which the scores' variance is below that of Gaussian noise.

        Filtered noise with light tails scatters less.
        """
        sigmas = law.sigmas(block_means(self.scores, BLOCK_HOPS))
        sigmas = sigmas[abs(sigmas) < 3.5]
        return 1 / min(1.0, float(sigmas.var()) * (1 + 2 / len(sigmas) ** 0.5)) if len(sigmas) > 200 else 1.0


def _score_table(noise: FloatArray) -> FloatArray:
    """The score for each bin of magnitude: the squared normal deviate of its rank in the noise, with mean 1."""
    places = np.minimum(np.abs(noise.ravel()) * np.float32(_BINS / _HIGHEST), _BINS).astype(np.intp)
    counts = np.bincount(places, minlength=_BINS + 1)
    beyond = (np.cumsum(counts[::-1])[::-1] - counts / 2 + 1) / (len(places) + 2)
    table = special.ndtri(beyond / 2) ** 2
    return np.asarray(table / np.average(table, weights=counts), np.float32)


@kernel
def _mean_scores(samples: FloatArray, hop: int, bins_per_unit: FloatArray, table: FloatArray, out: FloatArray) -> None:
    """Fill `out` with the mean score of each hop's samples."""
    share = np.float32(1 / hop)
    for block in range(len(out)):
        total, scale = np.float32(0), bins_per_unit[block]
        for t in range(block * hop, (block + 1) * hop):
            place = abs(samples[np.uint64(t)]) * scale
            if place < _BINS:
                score = table[np.uint32(place)]
            else:  # Beyond the noise the score grows slowly, so that large events still differ. NaN comes here too.
                score = table[_BINS] * (np.float32(1) + np.log(place / np.float32(_BINS)))
            total = fused(score, share, total)  # A plain sum would be vectorised, with a logarithm for every sample.
        out[block] = total
