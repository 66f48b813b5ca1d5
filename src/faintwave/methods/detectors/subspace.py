"""The subspace detector, and the correlator as its one-dimensional case: Sciotto and Montalto (2021)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from pydantic import PositiveInt

from faintwave.base.options import Positive, unset
from faintwave.base.signal.arrays import FloatArray, IntArray, orthonormal_rows, typical_size
from faintwave.base.signal.peaks import window_peaks
from faintwave.base.signal.projection import projected_fraction
from faintwave.base.signal.whitening import whiten_rows
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.methods.detectors.base import Detector, DetectorSetup, Hit, MethodSettings, Statistic, Subspace
from faintwave.methods.detectors.matching import tuning
from faintwave.methods.detectors.matching.residue import Residue
from faintwave.methods.thresholds import gaussian, paper
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.tail import Tail

_SEPARATION_SHARE = 50 / 62  # The paper keeps one detection a second, with 62 samples at 50 Hz.
_PUBLISHED_STEP = 3


class SubspaceSettings(MethodSettings):
    """The share of a window's energy that lies in a family's subspace."""

    needs_families: ClassVar[bool] = True
    highest_statistic: ClassVar[float] = 1.0
    whitens_by_default: ClassVar[bool] = True

    separation_s: Positive | None = unset(example=1.0)
    """Of two matches closer than this, only the better counts. By default about half a second, and with the paper's
    threshold rule, which subtracts nothing, four fifths of the template."""
    step: PositiveInt | None = unset(example=1)
    """Samples from one window to the next. By default 1, and 3 in the published form."""
    whiten: bool | None = unset(example=True)
    """Flatten the spectrum of each epoch's noise first, in data and templates alike. By default only the subspace
    detector does, and not in the published form."""

    def build(self, setup: DetectorSetup) -> list[Detector]:
        """A subspace detector for each family."""
        return [self._detector("subspace", subspace, subspace.basis, setup) for subspace in setup.subspaces]

    def _detector(self, method: str, subspace: Subspace, basis: FloatArray, setup: DetectorSetup) -> "SubspaceDetector":
        by_length = round(_SEPARATION_SHARE * subspace.length)
        separation = setup.grid.samples_in(self.separation_s) if self.separation_s else by_length
        step = self.step or (_PUBLISHED_STEP if setup.published else 1)
        whitens = (self.whitens_by_default and not setup.published) if self.whiten is None else self.whiten
        nearest = min(
            separation, setup.grid.samples_in(self.separation_s or tuning.NEAREST_SHARE * setup.preset.short_s)
        )
        return SubspaceDetector(
            method, subspace, basis, separation, step, setup.published, whitens, setup.grid.rate_hz, nearest=nearest
        )


class CorrelationSettings(SubspaceSettings):
    """Squared correlation with a family's first singular vector, or in the published form its master event."""

    whitens_by_default: ClassVar[bool] = False

    def build(self, setup: DetectorSetup) -> list[Detector]:
        """A correlation detector for each family: a subspace detector with a single basis vector."""
        return [
            self._detector(
                "correlation", each, each.templates[[each.master]] if setup.published else each.basis[:1], setup
            )
            for each in setup.subspaces
        ]


@dataclass(frozen=True, eq=False)
class SubspaceDetector:
    """The detector of one family, by the share of each window's energy that lies in the family's subspace.

    The statistic is that of equations 12 and 14, for the window that starts at each sample. Lengths are in samples. On
    its own it follows the paper's threshold rule. Otherwise a `TemplateBank` searches with it.
    """

    method: str
    subspace: Subspace
    basis: FloatArray
    separation: int
    """One search of the samples gives no two peaks closer than this."""
    step: int = 1
    published: bool = False
    whitens: bool = False
    rate_hz: float = 1.0
    taps: FloatArray | None = None
    nearest: int = 1
    """No two matches are closer than this, after what is left has been searched again."""
    unfiltered = False
    refines_onsets = False

    @property
    def family(self) -> str:
        """The name of the family whose templates it matches."""
        return self.subspace.name

    @property
    def window(self) -> int:
        """The template length on one channel, in samples."""
        return self.subspace.length

    @property
    def context(self) -> tuple[int, int]:
        """How many samples before and after an onset the decision about it depends on."""
        return (tuning.TAIL_LENGTHS + 2) * self.window + self.separation, 3 * self.window + max(self.subspace.offsets)

    @property
    def lag_s(self) -> float:
        """The delay from an onset to the statistic's peak, in seconds. Negative: the window starts earlier."""
        return -self.subspace.onset / self.rate_hz

    def after_whitening(self, taps: FloatArray) -> "SubspaceDetector":
        """This detector with its basis passed through the whitening filter `taps`, and made orthonormal again."""
        return replace(self, basis=orthonormal_rows(whiten_rows(self.basis, taps)), taps=taps)

    def statistic(self, trace: GriddedTrace) -> Statistic:
        """The share of energy in the subspace, for the window that starts at each sample. NaN between steps."""
        fraction = projected_fraction(trace.samples, self.basis)
        if self.step > 1:  # Counted on the grid, so that every chunk takes the same windows.
            fraction[(trace.first + np.arange(len(fraction))) % self.step != 0] = np.nan
        return Statistic(fraction)

    def peak_heights(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> FloatArray:
        """The statistic of each detection that `decide` would give."""
        return statistic.values[self._peaks(trace.samples, statistic.values, threshold)]

    def decide(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> list[Hit]:
        """A detection for each peak above the threshold. The default form drops peaks in an event's coda."""
        values = statistic.values
        peaks = self._peaks(trace.samples, values, threshold)
        return [
            Hit(
                start + self.subspace.onset,
                start + self.window,
                float(values[start]),
                start,
                start + self.separation,
                float(values[start]),
            )
            for start in peaks.tolist()
        ]

    def _peaks(self, samples: FloatArray, statistic: FloatArray, threshold: float) -> IntArray:
        peaks = window_peaks(statistic, threshold, self.separation)
        if self.published:
            return peaks
        windows = np.array([samples[start : start + self.window] for start in peaks.tolist()]).reshape(-1, self.window)
        waveforms = windows @ self.basis.T @ self.basis / typical_size(samples)
        residue, is_event = Residue.none((1, len(samples))), np.ones(len(peaks), bool)
        for i, start in enumerate(peaks.tolist()):
            place = np.array([[0, start]])
            is_event[i] = not residue.explains(waveforms[[i]], place, len(self.basis))
            residue.add(waveforms[[i]], place, tuning.LEAST_MISFIT)
        return peaks[is_event]

    def gaussian_tail(self, noise: Noise) -> Tail:
        """The statistic's tail probabilities in Gaussian noise with this noise's spectrum."""
        return gaussian.projection_tail(self.basis, noise)

    def paper_tail(self, noise: Noise) -> Tail:
        """The statistic's tail probabilities by equation 21, with the effective dimension of this noise."""
        return paper.subspace_tail(len(self.basis), paper.effective_dimension(self.reference_templates(noise), noise))

    def reference_templates(self, noise: Noise) -> FloatArray:
        """The family's templates, whitened if the data are."""
        return self.subspace.templates if self.taps is None else whiten_rows(self.subspace.templates, self.taps)
