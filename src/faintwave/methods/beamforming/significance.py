"""The probability that incoherent noise gives a beam as strong as a window's best.

At one slowness the Fisher ratio F follows an F distribution, whose degrees of freedom come from the window's own
spectrum and envelope. So a gust or a change of noise spectrum moves the threshold at once. The best of all slownesses
follows from the expected number of peaks of a smooth random field (Adler's Euler characteristic), which depends on the
elements in use.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.methods.beamforming.steering import Steering

_ENVELOPE_SAMPLES = 16  # Two periods or so, since the sampling rate is about four times the high corner.
_LEAST_CHANCE = 1e-300
_QUANTILES = (np.arange(32) + 0.5) / 32  # The quantiles at which a beam's spectrum is sampled.
_LEAST_LEFT, _MOST_SHARE = 0.5, 0.99  # Limits in `after_removal`, whose correction is too rough to go further.


@dataclass(frozen=True, eq=False)
class NoiseLaw:
    """The distribution of the best beam's Fisher ratio F in incoherent noise. Its arrays have an entry per window."""

    freedom: FloatArray
    """The degrees of freedom of F's numerator."""
    skew: FloatArray
    """A correction for windows in which a few frequencies or moments hold the power.

    The tail is then that of fewer degrees of freedom, by the square of this factor. It goes half way to matching the
    third moment, since F's denominator swells with its numerator.
    """
    others: IntArray
    """The denominator has this many times the degrees of freedom of the numerator."""
    sharpness: FloatArray
    """The covariance of the field's gradient. A change of slowness d with `d @ sharpness @ d = 1` costs a peak 40%."""
    area: float
    """The area of the ring of slownesses that is searched, with slowness in samples per metre."""
    perimeter: float
    """The length of that ring's inner and outer edges together."""

    @classmethod
    def of(cls, aligned: FloatArray, used: BoolArray, steering: Steering, removed: int) -> "NoiseLaw":
        """Estimate the distribution from each window's delayed elements, after `removed` beams were subtracted."""
        weights, count = used / used.sum(axis=1, keepdims=True), used.sum(axis=1)
        freedom, skew, squared_frequency = _moments(aligned[:, :, : steering.window], count)
        spread = steering.positions - (weights @ steering.positions)[:, None]
        covariance = (spread * weights[:, :, None]).transpose(0, 2, 1) @ spread
        sharpness = covariance * (2 * squared_frequency * count / (count - 1))[:, None, None]
        least, most = steering.slownesses.min(), steering.slownesses.max()
        return cls(
            freedom, skew, count - 1 - removed, sharpness, np.pi * (most**2 - least**2), 2 * np.pi * (most + least)
        )

    def chance(self, fisher: FloatArray) -> FloatArray:
        """The probability that the best beam of a window of noise reaches this F. Above 1 it is a count of peaks."""
        shape, stretched = self.freedom / self.skew**2, np.maximum(0, 1 + (fisher - 1) * self.skew)
        at_one = np.maximum(special.fdtrc(shape, shape * self.others, stretched), _LEAST_CHANCE)
        return np.asarray(at_one * self._independent_beams(-special.ndtri(at_one)))

    def level(self, chance: float) -> FloatArray:
        """For each window, the F that the best beam in noise exceeds with this probability."""
        at_one = np.full(len(self.freedom), chance)
        for _ in range(4):
            at_one = chance / self._independent_beams(-special.ndtri(at_one))
        shape = self.freedom / self.skew**2
        share = special.betaincinv(shape * self.others / 2, shape / 2, at_one)
        return np.asarray(1 + ((1 / np.maximum(share, _LEAST_CHANCE) - 1) * self.others - 1) / self.skew)

    def separation(self, change: FloatArray) -> FloatArray:
        """The size of a slowness difference in each window, in widths of the main lobe."""
        return np.asarray(np.sqrt(np.einsum("wi,wij,wj->w", change, self.sharpness, change)))

    def azimuth_width(self, slowness: FloatArray) -> FloatArray:
        """The width of the main lobe along the azimuth, in radians, where the size of the slowness is free too."""
        (a, b), (_, d) = self.sharpness.transpose(1, 2, 0)
        divisor = np.sqrt(np.maximum(a * d - b * b, 0)) * (slowness**2).sum(axis=1)
        return np.asarray(self.separation(slowness) / np.where(divisor > 0, divisor, np.nan))

    def _independent_beams(self, sigmas: FloatArray) -> FloatArray:
        """The number of independent beams that the grid is worth, at a level of `sigmas` standard deviations."""
        sigmas = np.maximum(sigmas, 1)
        (a, b), (_, d) = self.sharpness.transpose(1, 2, 0)
        along = self.perimeter * np.sqrt((a + d) / 2) / (4 * np.pi)
        inside = self.area * np.sqrt(np.maximum(a * d - b * b, 0)) / (2 * np.pi) ** 1.5 * sigmas
        return np.asarray(1 + (along + inside) * 2 / special.erfcx(sigmas / np.sqrt(2)))


def after_removal(
    fisher: FloatArray, aligned: FloatArray, used: BoolArray, steering: Steering, offsets: FloatArray
) -> FloatArray:
    """The Fisher ratio corrected for waves already subtracted, which lie at these `offsets` in slowness.

    Each of those took an element's worth of noise with it, and as much of this beam as the array's response says.
    """
    count, window = used.sum(axis=1), steering.window
    totals = np.cumsum(np.abs(fft.rfft(aligned[:, -1, :window])) ** 2, axis=1, dtype=np.float64)
    # With each row raised above the one before, one search finds the quantiles of all.
    rows = np.arange(len(totals))[:, None]
    shares = rows + totals / np.maximum(totals[:, -1:], np.finfo(float).tiny)
    frequencies = (shares.ravel().searchsorted(rows + _QUANTILES) - rows * totals.shape[1]) / window
    turns = frequencies[:, None, :, None] * (offsets @ steering.positions.T)[:, :, None]
    phases, weights = (2 * np.pi * turns).astype(np.float32), used[:, None, :, None].astype(np.float32)
    response = ((np.cos(phases) @ weights) ** 2 + (np.sin(phases) @ weights) ** 2).mean(axis=(2, 3)) / count[
        :, None
    ] ** 2
    left = np.maximum(1 - response.sum(axis=1), _LEAST_LEFT)
    share = np.minimum(fisher / (fisher + count - 1) / left, _MOST_SHARE)
    return np.asarray((count - 1 - offsets.shape[1]) * share / (1 - share))


def _moments(aligned: FloatArray, count: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each window's degrees of freedom, skew and mean squared angular frequency, from products of elements.

    Only products of different elements are used.
    """
    window = aligned.shape[2]
    blocks = max(1, window // _ENVELOPE_SAMPLES)
    by_frequency = _by_bin(fft.rfft(aligned).view(np.float32), 2)
    by_time = _by_bin(np.ascontiguousarray(aligned[:, :, : window // blocks * blocks]), window // blocks)
    terms = special.comb(count, np.arange(1, 4)[:, None])
    (f1, f2, f3), (t1, t2, t3) = by_frequency.sum(axis=2) / terms, by_time.sum(axis=2) / terms
    with np.errstate(divide="ignore", invalid="ignore"):
        freedom = np.fmin(np.fmax(2, 2 * f1**2 / f2 / np.fmax(1, blocks * t2 / t1**2)), window)
        skew = np.fmin(np.sqrt(np.fmax(1, (f3 / f2 * f1 / f2) * (t3 / t2 * t1 / t2))), np.sqrt(freedom / 2))
        squared_frequency = by_frequency[1] @ (2 * np.pi * fft.rfftfreq(window)) ** 2 / by_frequency[1].sum(axis=1)
    return freedom, skew, np.nan_to_num(squared_frequency, nan=1)


@kernel
def _by_bin(values: FloatArray, width: int) -> FloatArray:
    """For each bin of `width` values, the sums of the elements' energies and of their products in pairs and threes."""
    out = np.zeros((3, len(values), values.shape[2] // width))
    for w in range(len(values)):
        total, products, triples = out[0, w], out[1, w], out[2, w]
        for n in range(values.shape[1]):
            row = values[w, n]
            for i in range(len(total)):
                energy = 0.0
                for j in range(width):
                    value = np.float64(row[np.uint64(i * width + j)])
                    energy += value * value
                triples[i] += energy * products[i]
                products[i] += energy * total[i]
                total[i] += energy
    return out
