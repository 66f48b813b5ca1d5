"""The false-alarm rate of the Hough detector: how often noise gives k of n windows the same back azimuth."""

import numpy as np
import scipy
from scipy import special

from faintwave.base.signal.arrays import FloatArray
from faintwave.methods.beamforming.lines import Cells, Points, accumulate

FITTED_K = 5
FITTED_N = (8, 12, 16, 24, 32, 48, 64, 80, 96, 128, 160)
_ENOUGH_LINES = 12


def binomial(k: int, n: FloatArray | int, probability: FloatArray | float) -> FloatArray:
    """The chance of exactly k aligned points among n: Averbuch et al. (2018), equation 5.

    >>> float(binomial(2, 3, 0.5))
    0.375
    """
    return np.asarray(special.comb(n, k) * np.power(probability, k) * np.subtract(1, probability) ** np.subtract(n, k))


class LineLaw:
    """The rate of Hough lines in noise, in lines per window, estimated from the azimuths of shuffled data.

    The binomial law gives far too few. Overlapping windows repeat each other's azimuth, and an array favours some
    azimuths. So each cell's votes are taken as a Markov chain with that cell's own probability, and the result is
    raised to what was counted, if that is more.
    """

    def __init__(self, points: Points, cells: Cells) -> None:
        self.cells, self._votes = cells, cells.hits(points)
        self.window_count = len(self._votes)
        shares = self._votes.mean(axis=0)
        # In incoherent noise, opposite azimuths are equally likely.
        self.probabilities: FloatArray = (shares + np.roll(shares, cells.count // 2)) / 2
        repeats, by_chance = (self._votes[1:] & self._votes[:-1]).mean(), (shares**2).mean()
        self._persistence = float(np.clip((repeats - by_chance) / max(shares.mean() - by_chance, 1e-9), 0, 0.95))

    def rates(self, n: int) -> FloatArray:
        """The expected noise lines per window that have k votes within n windows, for each k from 0 to n."""
        expected = self._by_chain(n)
        counted = self.counted(n)
        sure = np.flatnonzero(counted >= _ENOUGH_LINES)
        excess = counted[sure[-1]] / self.window_count / expected[sure[-1]] if len(sure) else 1.0
        return np.asarray(expected * max(1.0, excess))

    def counted(self, n: int) -> FloatArray:
        """The number of lines in the shuffled data, for each k from 0 to n. Zero where they run together."""
        votes, counts = accumulate(self._votes, n), np.zeros(n + 1)
        for k in range(int(votes.max()), 1, -1):
            if (votes >= k).mean() > 0.02:
                break
            counts[k] = scipy.ndimage.label(votes >= k, np.ones((3, 3)))[1]
        return counts

    def exact_shares(self) -> FloatArray:
        """How often a cell has exactly `FITTED_K` votes, for each of `FITTED_N`: Averbuch et al. (2018), figure 6a."""
        return np.array([(accumulate(self._votes, n)[n - 1 :] == FITTED_K).mean() for n in FITTED_N])

    def effective_probability(self) -> float:
        """The azimuth probability with which the binomial law fits `exact_shares` best, by chi-square."""
        mean = self.probabilities.mean()
        trials = np.geomspace(mean / 2, min(0.9, 4 * mean), 400)
        # Beyond its peak the law falls again, and would fit two values.
        rising = np.array(FITTED_N) * mean < FITTED_K
        expected = binomial(FITTED_K, np.array(FITTED_N, float)[rising], trials[:, None])
        return float(trials[np.argmin(((self.exact_shares()[rising] - expected) ** 2 / expected).sum(axis=1))])

    def _by_chain(self, n: int) -> FloatArray:
        """For each k, the Markov chain's probability that a vote is the k-th within n windows, summed over cells."""
        starting = self.probabilities * (1 - self._persistence)
        staying = starting + self._persistence
        hit, missed = np.zeros((2, n + 1, self.cells.count))
        hit[1] = self.probabilities
        for _ in range(n - 1):
            votes = np.roll(hit * staying + missed * starting, 1, axis=0)
            hit, missed = votes, hit * (1 - staying) + missed * (1 - starting)
        # Neighbouring cells share votes. Of those that hold all k, only the first counts.
        width = 2 * self.cells.spread + 1
        rates = (hit + missed).sum(axis=1) * (1 - (1 - 1 / width) ** np.arange(n + 1))
        return np.asarray(np.maximum(np.maximum.accumulate(rates[::-1])[::-1], 1e-300))
