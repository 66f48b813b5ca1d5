"""What the user asked of a threshold, and the threshold that follows from it in given noise."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from faintwave.signal.arrays import FloatArray
from faintwave.thresholds import paper
from faintwave.thresholds.counting import PeakRate
from faintwave.thresholds.decoys import TailFit
from faintwave.thresholds.noise import Noise
from faintwave.thresholds.tail import Tail

_GAUSSIAN_FIT = TailFit()


class NoiseLaws(Protocol):
    """What a detector knows of its statistic in noise."""

    def gaussian_tail(self, noise: Noise) -> Tail:
        """The tail in Gaussian noise with this noise's spectrum."""

    def paper_tail(self, noise: Noise) -> Tail:
        """The tail by the law in the method's paper."""

    def reference_templates(self, noise: Noise) -> FloatArray:
        """The waveforms whose correlations with noise the percentile rule ranks."""


@dataclass(frozen=True)
class Threshold:
    """The level in force in one epoch, and how often noise alone passes any other level."""

    value: float
    tail: Tail
    peak_rate: PeakRate
    sharers: int
    tail_fit: TailFit = _GAUSSIAN_FIT

    def rates_per_day(self) -> tuple[float, float]:
        """This detector's own false alarms at its threshold, and those of a Gaussian threshold for that rate."""
        log_rate = min(self.log_false_alarms_per_day(self.value) - float(np.log(self.sharers)), 12.0)
        return float(np.exp(log_rate)), float(np.exp(min(self.tail_fit.log_per_day(-log_rate), 12.0)))

    def log_false_alarms_per_day(self, statistic: float) -> float:
        """Over all detectors of the channel, were each set as strictly as this."""
        gaussian = float(self.peak_rate.log_per_day(self.tail.log_chance(statistic)))
        return self.tail_fit.log_per_day(-gaussian) + float(np.log(self.sharers))


@dataclass(frozen=True)
class ThresholdRule:
    """A fixed value if there is one, else a percentile if there is one, else a rate."""

    per_day: float
    percentile: float | None = None
    fixed: float | None = None
    published: bool = False
    by_own_rule: bool = False
    """The threshold comes with the statistic, as in the papers on VINEDA and the empirical test."""

    @property
    def by_paper(self) -> bool:
        return self.published or self.percentile is not None

    def tail(self, laws: NoiseLaws, noise: Noise) -> Tail:
        return laws.paper_tail(noise) if self.by_paper else laws.gaussian_tail(noise)

    def threshold(
        self, laws: NoiseLaws, noise: Noise, peak_rate: PeakRate, sharers: int, tail: Tail | None = None
    ) -> Threshold:
        """The threshold of one of `sharers` detectors, which share the rate equally."""
        tail = tail or self.tail(laws, noise)
        if self.fixed is not None:
            value = self.fixed
        elif self.percentile is not None:
            probability = paper.percentile_probability(laws.reference_templates(noise), noise, self.percentile)
            value = tail.level(np.log(max(probability, np.finfo(float).tiny)))
        else:
            value = tail.level(peak_rate.log_chance(self.per_day / sharers))
        return Threshold(value, tail, peak_rate, sharers)
