"""What every detector is: a pure function of band-passed samples, in two steps."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol, Self

from faintwave.detectors.presets import Preset
from faintwave.options import Options
from faintwave.signal.arrays import FloatArray, IntArray
from faintwave.signal.filters import Band
from faintwave.thresholds.noise import Noise
from faintwave.thresholds.rule import NoiseLaws
from faintwave.thresholds.tail import Tail
from faintwave.waveforms.traces import Grid, GriddedTrace


@dataclass(frozen=True, eq=False)
class Subspace:
    """A family's waveform, as detectors use it. Rows have unit energy, and the event starts at sample `onset`.

    A row holds a window of each channel, one after the other. Each window starts so many `offsets` after the first.
    """

    name: str
    templates: FloatArray
    basis: FloatArray
    master: int
    onset: int
    offsets: tuple[int, ...] = (0,)
    noise_powers: tuple[float, ...] = (1.0,)
    """Of each channel when the family was learned, in the rows' units, but for one scale."""

    @property
    def length(self) -> int:
        return int(self.basis.shape[1]) // len(self.offsets)

    def by_channel(self, rows: FloatArray) -> FloatArray:
        return rows.reshape(len(rows), len(self.offsets), -1)

    @property
    def dimension(self) -> int:
        return len(self.basis)

    @property
    def loudest(self) -> int:
        """The channel that holds most of the family's energy over its noise."""
        return int(((self.by_channel(self.basis)[0] ** 2).sum(axis=1) / self.noise_powers).argmax())


@dataclass(frozen=True)
class DetectorSetup:
    """What a method is given to build its detectors for one channel. The largest family comes first."""

    grid: Grid
    preset: Preset
    published: bool
    subspaces: tuple[Subspace, ...] = ()
    band_is_asked: bool = True


@dataclass(frozen=True)
class PreprocessingNeeds:
    """What a method wants done to samples before it sees them."""

    band: Band | None = None
    """Its default band, if that is not the preset's."""
    keeps_rate: bool = False
    """To be scanned at about the recording's own rate."""
    mends: bool = False
    """To have spikes and glitches bridged."""


@dataclass(frozen=True, eq=False)
class Statistic:
    """One value for each sample, NaN where there is none, and what was found on the way to it."""

    values: FloatArray
    stages: Mapping[str, tuple[int, int, FloatArray]] = field(default_factory=dict)
    """Series for the decision and the report, each with its first time and its step in nanoseconds."""
    curves: Mapping[str, tuple[float, float, FloatArray]] = field(default_factory=dict)
    """The same for what is no function of time."""
    tail: Tail | None = None
    """Its law in noise, where that comes from the same samples."""
    own_threshold: float | None = None
    """By the rule in the method's paper."""
    remark: str | None = None
    samples: FloatArray | None = None
    """Those on which onsets show best."""


@dataclass(frozen=True)
class Hit:
    """A detection, as positions in a segment. Another detection between `claim_start` and `claim_stop` is its twin."""

    onset: int
    end: int
    statistic: float
    claim_start: int
    claim_stop: int
    size: float = 0.0
    """For a match, the share of its window that it explains. For a trigger, about the ratio by which the power rose."""
    channels: tuple[bool, ...] = (True,)
    """Which of the detector's channels had data."""
    is_settled: bool = False
    """Whether it has been weighed against the other families' matches already."""


class Detector(NoiseLaws, Hashable, Protocol):
    @property
    def method(self) -> str: ...

    @property
    def family(self) -> str | None: ...

    @property
    def whitens(self) -> bool:
        """Whether it works on samples whose noise has been flattened."""

    @property
    def unfiltered(self) -> bool:
        """Whether it takes samples that have not been band-passed."""

    @property
    def refines_onsets(self) -> bool:
        """Whether its onsets are timed again on the recording's own samples."""

    @property
    def lag_s(self) -> float:
        """About how long after an onset its statistic peaks."""

    def behind(self, taps: FloatArray) -> "Detector":
        """This detector, for samples that have been through a whitening filter."""

    @property
    def window(self) -> int:
        """The fewest consecutive samples that give a value of the statistic."""

    @property
    def context(self) -> tuple[int, int]:
        """How many samples before and after an onset the decision about it depends on."""

    def statistic(self, trace: GriddedTrace) -> Statistic: ...

    def peak_heights(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> FloatArray:
        """The statistic of each hit that `decide` would give in noise, without the work of timing it."""

    def decide(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> list[Hit]:
        """The detections, in order of time."""


class Trigger:
    """What most detectors without templates have in common. Some give their tail with their statistic."""

    family: str | None = None
    whitens = False
    unfiltered = False
    refines_onsets = False

    @property
    def lag_s(self) -> float:
        return 0.0

    def behind(self, taps: FloatArray) -> Self:
        return self

    def peaks(self, statistic: Statistic, threshold: float) -> IntArray:
        raise NotImplementedError

    def peak_heights(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> FloatArray:
        return statistic.values[self.peaks(statistic, threshold)]

    def gaussian_tail(self, noise: Noise) -> Tail:
        raise NotImplementedError

    def paper_tail(self, noise: Noise) -> Tail:
        raise NotImplementedError

    def reference_templates(self, noise: Noise) -> FloatArray:
        raise NotImplementedError


class MethodSettings(Options):
    """A method's section of the config, which also builds the method's detectors."""

    needs_families: ClassVar[bool] = False
    for_arrays: ClassVar[bool] = False
    """Such a method builds no detectors. It decides on beams."""
    has_own_rule: ClassVar[bool] = False
    """Its published form has a threshold of its own, and not the subspace paper's percentile."""
    highest_statistic: ClassVar[float] = float("inf")

    def preprocessing_needs(self, preset: Preset, published: bool, rate_hz: float) -> PreprocessingNeeds:
        return PreprocessingNeeds()

    def build(self, setup: DetectorSetup) -> list[Detector]:
        raise NotImplementedError
