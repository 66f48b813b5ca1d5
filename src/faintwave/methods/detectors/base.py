"""The interface of all detectors, and the types that they take and return.

A detector is a pure function of band-passed samples, in two steps: a continuous statistic, then a decision.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol, Self

from faintwave.base.options import Options
from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.filters import Band
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.methods.detectors.presets import Preset
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.rule import NoiseLaws
from faintwave.methods.thresholds.tail import Tail


@dataclass(frozen=True, eq=False)
class Subspace:
    """The templates of one event family, and the orthonormal basis that detectors match against the data.

    Each row of `templates` and `basis` has unit energy, and the event starts at sample `onset`. A row holds a window of
    each channel, one after the other. `offsets` gives the start of each channel's window, in samples.
    """

    name: str
    templates: FloatArray
    basis: FloatArray
    master: int
    """The row of `templates` that is most like the first basis vector: the master event."""
    onset: int
    offsets: tuple[int, ...] = (0,)
    noise_powers: tuple[float, ...] = (1.0,)
    """Each channel's noise power when the family was learned, in the rows' units, up to a common factor."""

    @property
    def length(self) -> int:
        """The number of samples in one channel's window."""
        return int(self.basis.shape[1]) // len(self.offsets)

    def by_channel(self, rows: FloatArray) -> FloatArray:
        """Templates or basis vectors, reshaped to be indexed by row, channel and sample."""
        return rows.reshape(len(rows), len(self.offsets), -1)

    @property
    def dimension(self) -> int:
        """The number of basis vectors."""
        return len(self.basis)

    @property
    def loudest(self) -> int:
        """The index of the channel on which the family has the most energy relative to the noise."""
        return int(((self.by_channel(self.basis)[0] ** 2).sum(axis=1) / self.noise_powers).argmax())


@dataclass(frozen=True)
class DetectorSetup:
    """What a method needs to build its detectors for one channel. `subspaces` has the largest family first."""

    grid: Grid
    preset: Preset
    published: bool
    """Whether to follow the method's paper exactly, in place of the default form."""
    subspaces: tuple[Subspace, ...] = ()
    band_is_asked: bool = True
    """Whether the user gave the frequency band."""


@dataclass(frozen=True)
class PreprocessingNeeds:
    """The preprocessing that a method asks for."""

    band: Band | None = None
    """The method's default band in Hz, if that is not the preset's."""
    keeps_rate: bool = False
    """Whether to scan at about the recording's own sampling rate."""
    mends_glitches: bool = False
    """Whether to bridge spikes and glitches."""


@dataclass(frozen=True, eq=False)
class Statistic:
    """A detection statistic for each sample of a trace (NaN where there is none), with intermediate results."""

    values: FloatArray
    stages: Mapping[str, tuple[int, int, FloatArray]] = field(default_factory=dict)
    """Time series for the decision and the report, by name: first time and step in nanoseconds, then the values."""
    curves: Mapping[str, tuple[float, float, FloatArray]] = field(default_factory=dict)
    """Curves that are not functions of time, by name: first abscissa and step, then the values."""
    tail: Tail | None = None
    """The statistic's distribution in noise, if the detector estimates it from the same samples."""
    own_threshold: float | None = None
    """The threshold by the rule in the method's paper, if it has one."""
    remark: str | None = None
    """A message for the user about this computation."""
    samples: FloatArray | None = None
    """The samples on which onsets show best, if the detector has made such a version of the trace."""
    step: int = 1
    """The number of samples that each of `values` stands for. If several, it is a bound on their highest."""
    exact: Callable[[int, int], FloatArray] | None = None
    """With a step, the function that computes the statistic at each sample from a start to a stop."""

    def at_each_sample(self, start: int, stop: int) -> FloatArray:
        """The statistic from one sample to another."""
        return self.exact(start, stop) if self.exact else self.values[start:stop]


@dataclass(frozen=True)
class Hit:
    """One detection by one detector, with its times as sample indices into the trace.

    Another detection between `claim_start` and `claim_stop` is taken for the same event.
    """

    onset: int
    end: int
    statistic: float
    claim_start: int
    claim_stop: int
    size: float = 0.0
    """For a template match, the share of the window's energy explained. For a trigger, about the power ratio."""
    channels: tuple[bool, ...] = (True,)
    """Which of the detector's channels had data."""
    fitted: FloatArray | None = field(default=None, compare=False)
    """For a match that has been subtracted: the band-passed waveform on each channel, from that channel's offset after
    `claim_start`. Two such matches are known to be different events."""


class Detector(NoiseLaws, Hashable, Protocol):
    """The interface of a detector: it computes a statistic from a trace, then finds the detections in it."""

    @property
    def method(self) -> str:
        """The name of the detection method, as given to `--method`."""

    @property
    def family(self) -> str | None:
        """The name of the family whose templates it matches. None for a trigger."""

    @property
    def whitens(self) -> bool:
        """Whether it works on whitened samples, whose noise has a flat spectrum."""

    @property
    def unfiltered(self) -> bool:
        """Whether it takes samples that have not been band-passed."""

    @property
    def refines_onsets(self) -> bool:
        """Whether its onsets are timed again on the recording's own samples."""

    @property
    def lag_s(self) -> float:
        """The approximate delay from an onset to the peak of the statistic, in seconds."""

    def after_whitening(self, taps: FloatArray) -> "Detector":
        """This detector, adapted to samples that have been through the whitening filter `taps`."""

    @property
    def window(self) -> int:
        """The fewest consecutive samples that give a value of the statistic."""

    @property
    def context(self) -> tuple[int, int]:
        """How many samples before and after an onset the decision about it depends on."""

    def statistic(self, trace: GriddedTrace) -> Statistic:
        """The detection statistic at each sample of the trace."""

    def peak_heights(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> FloatArray:
        """The statistic of each detection that `decide` would give in noise, without timing the onsets."""

    def decide(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> list[Hit]:
        """The detections at this threshold, in order of time."""


class Trigger:
    """The base class of most detectors that need no templates, such as STA/LTA.

    A subclass that returns its noise distribution in `Statistic.tail` need not implement the methods for it.
    """

    family: str | None = None
    whitens = False
    unfiltered = False
    refines_onsets = False

    @property
    def lag_s(self) -> float:
        """The delay from an onset to the peak of the statistic, in seconds: none by default."""
        return 0.0

    def after_whitening(self, taps: FloatArray) -> Self:
        """This detector unchanged, since it has no templates to whiten."""
        return self

    def peaks(self, statistic: Statistic, threshold: float) -> IntArray:
        """The sample indices of the statistic's peaks above the threshold."""
        raise NotImplementedError

    def peak_heights(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> FloatArray:
        """The value of the statistic at each peak above the threshold."""
        return statistic.values[self.peaks(statistic, threshold)]

    def gaussian_tail(self, noise: Noise) -> Tail:
        """The statistic's tail probabilities in Gaussian noise with this noise's spectrum."""
        raise NotImplementedError

    def paper_tail(self, noise: Noise) -> Tail:
        """The statistic's tail probabilities by the distribution in the method's paper."""
        raise NotImplementedError

    def reference_templates(self, noise: Noise) -> FloatArray:
        """The waveforms that are correlated with the noise to set a percentile threshold."""
        raise NotImplementedError


class MethodSettings(Options):
    """A method's section of the config, which also builds the method's detectors."""

    needs_families: ClassVar[bool] = False
    for_arrays: ClassVar[bool] = False
    """Whether the method decides on an array's beams. Such a method builds no detectors."""
    has_own_rule: ClassVar[bool] = False
    """Whether its published form has its own threshold rule, in place of the subspace paper's percentile."""
    highest_statistic: ClassVar[float] = float("inf")
    """The upper limit of the statistic, against which a fixed threshold is checked."""

    def preprocessing_needs(self, preset: Preset, published: bool, rate_hz: float) -> PreprocessingNeeds:
        """The preprocessing that this method asks for, on a channel that is sampled at `rate_hz`."""
        return PreprocessingNeeds()

    def build(self, setup: DetectorSetup) -> list[Detector]:
        """The method's detectors for one channel."""
        raise NotImplementedError
