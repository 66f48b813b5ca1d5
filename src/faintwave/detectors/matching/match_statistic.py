"""One family's search of one epoch."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from faintwave.detectors.matching.look_alikes import are_codas, crowding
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
    matcher: SubspaceDetector
    peak_rate: PeakRate
    projector: Projector
    adapts: bool
    scorer: MatchScorer = field(init=False)
    values: FloatArray = field(init=False)

    @classmethod
    def over(
        cls, multichannel: MultichannelSamples, matcher: SubspaceDetector, peak_rate: PeakRate, adapts: bool
    ) -> "MatchStatistic":
        subspace = matcher.subspace
        return cls(
            matcher, peak_rate, Projector.of(multichannel, subspace.by_channel(matcher.basis), subspace.offsets), adapts
        )

    @cached_property
    def energies(self) -> tuple[FloatArray, FloatArray]:
        return self.projector.energies()

    def weigh(self, events: BoolArray | None) -> None:
        """Compute the statistic, with the noise's levels learned from the windows that hold no event."""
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
        self.scorer = MatchScorer(self.projector, noise_power)
        self.values = self.scorer.statistic(*self.energies)

    def level(self, surprise: float) -> float:
        """The statistic that Gaussian noise passes `exp(-surprise)` times a day."""
        return self.scorer.tail.level(self.peak_rate.log_chance(float(np.exp(-min(surprise, 690)))))

    def surprise(self, values: FloatArray) -> FloatArray:
        return -self.peak_rate.log_per_day(self.scorer.tail.log_chance(values))

    def peaks(self, values: FloatArray, floor: float) -> IntArray:
        return window_peaks(values, floor, self.matcher.separation)

    def discounted(self, projector: Projector, starts: IntArray, values: FloatArray) -> FloatArray:
        """Less what the colour of each window's own misfit would give by chance. The frame may be a decoy's."""
        out = values.copy()
        for low, high, present in projector.runs if self.adapts else ():
            rows = np.flatnonzero((starts >= low) & (starts < high))
            if len(rows):
                channels = projector.aligned(projector.multichannel.samples, 0, len(self.values), present)
                windows = np.stack(
                    [samples[starts[rows, None] + np.arange(projector.length)] for samples in channels], axis=1
                )
                factor = crowding(
                    windows,
                    projector.basis(present),
                    projector.mean_inside(present) / projector.length / len(windows[0]),
                )
                out[rows] = 1 - (1 - values[rows]) ** (1 / factor)
        return out

    def codas(self, starts: IntArray, values: FloatArray) -> BoolArray:
        """Judged on the channel that shows the family best in this epoch's noise, which need not be its loudest."""
        projector = self.projector
        best = int(np.argmax((projector.rows[0] ** 2).sum(axis=1)))
        samples = projector.multichannel.samples[best, projector.offsets[best] :]
        onset = self.matcher.subspace.onset if len(projector.offsets) == 1 else projector.length // 10
        return are_codas(samples, values, starts, projector.length, onset)
