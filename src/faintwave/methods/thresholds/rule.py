"""The user's rule for the threshold, and the threshold that it gives in a particular noise."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.methods.thresholds import paper
from faintwave.methods.thresholds.counting import PeakRate
from faintwave.methods.thresholds.decoys import TailFit
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.tail import Tail

_GAUSSIAN_FIT = TailFit()


class NoiseLaws(Protocol):
    """The distributions of a detector's statistic in noise, which a threshold rule needs from the detector."""

    def gaussian_tail(self, noise: Noise) -> Tail:
        """The statistic's tail probabilities in Gaussian noise with this noise's spectrum."""

    def paper_tail(self, noise: Noise) -> Tail:
        """The statistic's tail probabilities by the distribution in the method's paper."""

    def reference_templates(self, noise: Noise) -> FloatArray:
        """The waveforms that are correlated with the noise to set a percentile threshold."""


@dataclass(frozen=True)
class Threshold:
    """A detector's threshold in one epoch, with the means to estimate the false-alarm rate at any level."""

    value: float
    tail: Tail
    peak_rate: PeakRate
    detector_count: int
    """The number of detectors that share the false-alarm rate equally."""
    tail_fit: TailFit = _GAUSSIAN_FIT

    def rates_per_day(self) -> tuple[float, float]:
        """This detector's false alarms a day, and those it would give without the decoys' correction.

        The second is the estimated rate at a threshold that was set for the first in Gaussian noise.
        """
        log_rate = min(self.log_false_alarms_per_day(self.value) - math.log(self.detector_count), 12.0)
        return math.exp(log_rate), math.exp(min(self.tail_fit.log_per_day(-log_rate), 12.0))

    def log_false_alarms_per_day(self, statistic: float) -> float:
        """The log of the false alarms a day of all the channel's detectors, were each as strict as this value."""
        surprise = self.peak_rate.surprise_at(self.tail.log_chance_at(statistic))
        return self.tail_fit.log_per_day(surprise) + math.log(self.detector_count)


@dataclass(frozen=True)
class ThresholdRule:
    """How to set a threshold: a fixed value if given, else a percentile if given, else false alarms a day."""

    per_day: float
    percentile: float | None = None
    fixed: float | None = None
    published: bool = False
    by_own_rule: bool = False
    """Whether the threshold comes with the statistic, as in the papers on VINEDA and the empirical test."""

    @property
    def by_paper(self) -> bool:
        """Whether the paper's noise distribution is used, in place of the one for Gaussian noise."""
        return self.published or self.percentile is not None

    def tail(self, laws: NoiseLaws, noise: Noise) -> Tail:
        """The tail probabilities of a detector's statistic in this noise, by the distribution that the rule uses."""
        return laws.paper_tail(noise) if self.by_paper else laws.gaussian_tail(noise)

    def threshold(
        self, laws: NoiseLaws, noise: Noise, peak_rate: PeakRate, detector_count: int, tail: Tail | None = None
    ) -> Threshold:
        """The threshold of one of `detector_count` detectors, which share the rate equally."""
        tail = tail or self.tail(laws, noise)
        if self.fixed is not None:
            value = self.fixed
        elif self.percentile is not None:
            probability = paper.percentile_probability(laws.reference_templates(noise), noise, self.percentile)
            value = tail.level(np.log(max(probability, np.finfo(float).tiny)))
        else:
            value = tail.level(peak_rate.log_chance(self.per_day / detector_count))
        return Threshold(value, tail, peak_rate, detector_count)
