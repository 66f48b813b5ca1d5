"""The detection statistic of one family over one epoch."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from faintwave.detectors.matching.look_alikes import are_codas, chance_match_factor
from faintwave.detectors.matching.multichannel import MultichannelSamples
from faintwave.detectors.matching.projector import Projector
from faintwave.detectors.matching.scorer import MatchScorer
from faintwave.detectors.subspace import SubspaceDetector
from faintwave.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.signal.peaks import window_peaks
from faintwave.thresholds.counting import PeakRate
from faintwave.thresholds.noise_power import NoisePowerDistribution


@dataclass(eq=False)
class MatchStatistic:
    """One family's statistic for each window of an epoch, with the means to find and rate its peaks.

    `values` and `scorer` exist once `compute` or `score_with` has been called.
    """

    matcher: SubspaceDetector
    peak_rate: PeakRate
    projector: Projector
    adapts: bool
    """Whether the statistic takes the distribution of the noise's power into account."""
    scorer: MatchScorer = field(init=False)
    values: FloatArray = field(init=False)

    @classmethod
    def over(
        cls, multichannel: MultichannelSamples, matcher: SubspaceDetector, peak_rate: PeakRate, adapts: bool
    ) -> "MatchStatistic":
        """Set up a family's detector on an epoch's channels, without computing the statistic yet."""
        subspace = matcher.subspace
        return cls(
            matcher, peak_rate, Projector.of(multichannel, subspace.by_channel(matcher.basis), subspace.offsets), adapts
        )

    @cached_property
    def energies(self) -> tuple[FloatArray, FloatArray]:
        """Each window's energy inside the subspace, and its total energy."""
        return self.projector.energies()

    def compute(self, events: BoolArray | None) -> None:
        """Compute the statistic. If it adapts, fit the noise power first, on the windows not marked in `events`."""
        (inside, total), projector, noise_power = self.energies, self.projector, None
        if self.adapts:
            usual, step = projector.usual, max(1, projector.length // 8)
            places = np.concatenate([np.arange(a, b, step) for a, b, present in projector.runs if present == usual])
            if events is not None and (~events[places]).mean() > 0.1:
                places = places[~events[places]]
            noise_power = NoisePowerDistribution.fit(
                inside[places], total[places] - inside[places], projector.degrees(usual)
            )
        self.score_with(noise_power)

    def score_with(self, noise_power: NoisePowerDistribution | None) -> None:
        """Compute the statistic with this distribution of noise power, or with None the plain share of energy."""
        self.scorer = MatchScorer(self.projector, noise_power)
        self.values = self.scorer.statistic(*self.energies)

    def level(self, surprise: float) -> float:
        """The value of the statistic that Gaussian noise passes `exp(-surprise)` times a day."""
        return self.scorer.tail.level(self.peak_rate.log_chance(float(np.exp(-min(surprise, 690)))))

    def surprise(self, values: FloatArray) -> FloatArray:
        """Minus the natural logarithm of how often a day Gaussian noise passes each of these values."""
        return -self.peak_rate.log_per_day(self.scorer.tail.log_chance(values))

    def peaks(self, values: FloatArray, floor: float) -> IntArray:
        """The indices of the peaks of `values` above `floor`, at least the detector's separation apart."""
        return window_peaks(values, floor, self.matcher.separation)

    def discounted(self, projector: Projector, starts: IntArray, values: FloatArray) -> FloatArray:
        """The peaks' values, lowered by what the spectrum of each window's residual would give by chance.

        The projector may be a decoy's. Values are unchanged if the statistic does not adapt.
        """
        out = values.copy()
        for low, high, present in projector.runs if self.adapts else ():
            rows = np.flatnonzero((starts >= low) & (starts < high))
            if len(rows):
                channels = projector.aligned(projector.multichannel.samples, 0, len(self.values), present)
                windows = np.stack(
                    [samples[starts[rows, None] + np.arange(projector.length)] for samples in channels], axis=1
                )
                factor = chance_match_factor(
                    windows,
                    projector.basis(present),
                    projector.mean_inside(present) / projector.length / len(windows[0]),
                )
                out[rows] = 1 - (1 - values[rows]) ** (1 / factor)
        return out

    def codas(self, starts: IntArray, values: FloatArray) -> BoolArray:
        """For each peak, whether it is only the coda of the event before it.

        This is tested on the channel that shows the family best in this epoch's noise, which need not be its loudest.
        """
        projector = self.projector
        best = int(np.argmax((projector.rows[0] ** 2).sum(axis=1)))
        samples = projector.multichannel.samples[best, projector.offsets[best] :]
        onset = self.matcher.subspace.onset if len(projector.offsets) == 1 else projector.length // 10
        return are_codas(samples, values, starts, projector.length, onset)
