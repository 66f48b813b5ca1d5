"""The empirical noise test as published: the paper's second stage, a chi-square test of each window.

Pearson's statistic over all bins, S1, is compared with the greatest value of S2, which covers only the middle bins.
"""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray, joined_runs, typical_size
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.fir import fir, standardise
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.methods.detectors.base import Hit, Statistic, Trigger
from faintwave.methods.detectors.empirical.noise_model import NoiseCluster, Sampling, density_curve
from faintwave.methods.thresholds.energy import NORMAL_TAIL
from faintwave.methods.thresholds.tail import Tail

_LONGEST_EVENT = 20  # In windows.
# Samples that a bin expects in a window. The paper leaves this open. With less, two stray samples in an end bin pass
# for an event. With much more, the tails count for too little, and weak events are found late.
_LEAST_EXPECTED = 0.1
_WIDENED = "Too few blocks lay within empirical.angle_deg of the median model, so the cluster was widened."


@dataclass(frozen=True)
class PublishedEmpirical(Trigger):
    """A trigger on windows whose histogram of amplitudes differs from that of the noise, as in the paper."""

    sampling: Sampling
    bins: int
    alpha: float
    of_residuals: bool
    unfiltered: bool = True
    method = "empirical"

    @property
    def window(self) -> int:
        """The fewest consecutive samples that give a value of the statistic."""
        return self.sampling.length + self.sampling.highest_order

    @property
    def context(self) -> tuple[int, int]:
        """How many samples before and after an onset the decision about it depends on."""
        return 3 * self.window, _LONGEST_EVENT * self.window

    def statistic(self, trace: GriddedTrace) -> Statistic:
        """Pearson's statistic S1 for the window that ends at each sample, with the greatest S2 as threshold."""
        sampling, present = self.sampling, np.isfinite(trace.samples)
        starts = sampling.draw(present)
        if not len(starts):
            return Statistic(np.full(len(present), np.nan, np.float32), own_threshold=np.inf)
        level = trace.samples[starts[0]]
        scale, samples = typical_size(trace.samples[starts] - level), np.empty(len(present), np.float32)
        standardise(trace.samples, level + np.median(trace.samples[starts] - level), 1 / scale, samples)
        cluster = NoiseCluster.among(samples, starts, sampling)
        residuals = fir(samples, np.append(1, -cluster.model))
        pools = [
            pool[np.isfinite(pool)] for pool in (sampling.cut(x, cluster.starts).ravel() for x in (samples, residuals))
        ]
        first, second = self._pearson(residuals if self.of_residuals else samples, pools[self.of_residuals])
        return Statistic(
            first,
            {"S2": (trace.time_ns(0), trace.grid.period_ns, second)},
            cluster.curves
            | {"density of noise": density_curve(pools[0]), "density of residuals": density_curve(pools[1])},
            _tail(first[:: max(1, sampling.length // 3)]),
            own_threshold=float(np.fmax.reduce(second)),  # Equation 15.
            remark=_WIDENED if cluster.is_widened else None,
        )

    def peaks(self, statistic: Statistic, threshold: float) -> IntArray:
        """The sample index of the highest value in each run above the threshold."""
        spans = self._spans(statistic.values, threshold)
        return np.array([start + np.nanargmax(statistic.values[start:stop]) for start, stop in spans], np.int64)

    def decide(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> list[Hit]:
        """A detection for each run above the threshold, unless it follows directly on missing data.

        An event begins at the window's leading edge when S1 starts to rise, and ends at its trailing edge.
        """
        values, length, hits = statistic.values, self.sampling.length, []
        for start, stop in self._spans(values, threshold).tolist():
            if np.isfinite(values[start - 1]):
                onset, peak = _start_of_rise(values, start, length), float(np.nanmax(values[start:stop]))
                hits.append(Hit(onset, max(start + length // 4, stop - length), peak, onset, start + length))
        return hits

    def _spans(self, values: FloatArray, threshold: float) -> IntArray:
        """The runs above the threshold. Two that lie within one window of each other are joined."""
        return joined_runs(values > threshold, self.sampling.length)

    def _pearson(self, samples: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
        """S1 and S2 for the window that ends at each sample, against the histogram of `noise`."""
        low, high = (float(noise.min()), float(noise.max())) if len(noise) and np.ptp(noise) else (-1.0, 1.0)
        places = np.minimum((noise - low) * np.float32(self.bins / (high - low)), self.bins - 1).astype(np.uint16)
        counts = np.maximum(1, np.bincount(places, minlength=self.bins))
        shares = counts / counts.sum()
        in_tails = np.cumsum(shares + shares[::-1])[: self.bins // 2]
        first, second = np.empty((2, len(samples)), np.float32)
        dropped = int((in_tails <= self.alpha).sum())  # From each tail: equation 14.
        sliding_pearson(
            samples,
            low,
            self.bins / (high - low),
            np.maximum(_LEAST_EXPECTED, self.sampling.length * shares),
            dropped,
            self.sampling.length,
            first,
            second,
        )
        return first, second


def _start_of_rise(values: FloatArray, crossing: int, length: int) -> int:
    """Where S1 began the rise that takes it over the threshold: its sharpest bend within the window before.

    The paper does not say how it times an event. A weak one passes the threshold only once much of it is in the window.
    """
    first = max(0, crossing - length)
    rise = values[first : crossing + 1]
    known = np.flatnonzero(np.isfinite(rise))
    chord = np.interp(known, known[[0, -1]], rise[known[[0, -1]]])
    return first + int(known[np.argmax(chord - rise[known])])


@kernel
def sliding_pearson(
    samples: FloatArray, low: float, bins_per_unit: float, expected: FloatArray, dropped: int, length: int,
    first: FloatArray, second: FloatArray,
) -> None:  # fmt: skip
    """Fill `first` and `second` with the chi-square statistics S1 and S2 of a sliding window.

    S1 covers all bins, and S2 all but `dropped` at each end. Each step of the window changes only two bins.

    Samples outside the bins go to the end ones. The terms are bounded, so the running sums keep their digits.
    """
    bins = len(expected)
    weights, inner, excess = np.zeros(bins + 1), np.zeros(bins + 1), np.zeros(bins + 1)
    whole = middle = 0.0
    for i in range(bins):
        weights[i], excess[i] = 1 / expected[i], -expected[i]
        inner[i] = weights[i] if dropped <= i < bins - dropped else 0.0
        whole, middle = whole + expected[i], middle + inner[i] * expected[i] ** 2
    places = np.empty(len(samples), np.uint16)
    for t in range(len(samples)):
        place = (samples[t] - low) * bins_per_unit
        places[t] = min(max(place, 0), bins - 1) if place == place else bins  # One more bin counts missing samples.
    excess[bins] = length
    for t in range(len(samples)):
        new, old = places[t], places[t - length] if t >= length else np.uint16(bins)
        rise = 2 * excess[new] + 1
        excess[new] += 1
        fall = 1 - 2 * excess[old]
        excess[old] -= 1
        whole += rise * weights[new] + fall * weights[old]
        middle += rise * inner[new] + fall * inner[old]
        first[t], second[t] = (whole, middle) if excess[bins] == 0 else (np.nan, np.nan)


def _tail(values: FloatArray) -> Tail:
    """A rough tail for S1: log-normal, through the lower quartile and median of its values. The paper gives none."""
    known = values[values > 0]
    quartile, median = np.log(np.quantile(known, [0.25, 0.5])) if len(known) else (0.0, 0.0)
    spread = max(0.2, (median - quartile) / 0.674)
    return Tail.through(np.exp(np.minimum(median + spread * NORMAL_TAIL.levels, 80)), NORMAL_TAIL.log_chances)
