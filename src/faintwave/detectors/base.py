"""What every detector is: a pure function of band-passed samples, in two steps."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, Protocol

from faintwave.detectors.presets import Preset
from faintwave.options import Options
from faintwave.signal.arrays import FloatArray
from faintwave.thresholds.rule import NoiseLaws
from faintwave.waveforms.segment import Grid, Segment


@dataclass(frozen=True, eq=False)
class Pattern:
    """A family's waveform, as detectors use it. Rows have unit energy, and the event starts at sample `onset`."""

    name: str
    templates: FloatArray
    basis: FloatArray
    master: int
    onset: int

    @property
    def length(self) -> int:
        return int(self.basis.shape[1])

    @property
    def dimension(self) -> int:
        return len(self.basis)


@dataclass(frozen=True)
class Setup:
    """What a method is given to build its detectors for one channel. The largest family comes first."""

    grid: Grid
    preset: Preset
    published: bool
    patterns: tuple[Pattern, ...] = ()


@dataclass(frozen=True)
class Hit:
    """A detection, as positions in a segment. Another detection between `claim_start` and `claim_stop` is its twin."""

    onset: int
    end: int
    statistic: float
    claim_start: int
    claim_stop: int


class Detector(NoiseLaws, Hashable, Protocol):
    @property
    def method(self) -> str: ...

    @property
    def family(self) -> str | None: ...

    @property
    def whitens(self) -> bool:
        """Whether it works on samples whose noise has been flattened."""

    def behind(self, taps: FloatArray) -> "Detector":
        """This detector, for samples that have been through a whitening filter."""

    @property
    def window(self) -> int:
        """The fewest consecutive samples that give a value of the statistic."""

    @property
    def context(self) -> tuple[int, int]:
        """How many samples before and after an onset the decision about it depends on."""

    def statistic(self, segment: Segment) -> FloatArray:
        """One value for each sample, NaN where there is none."""

    def peak_heights(self, segment: Segment, statistic: FloatArray, threshold: float) -> FloatArray:
        """The statistic of each hit that `decide` would give, without the work of timing it."""

    def decide(self, segment: Segment, statistic: FloatArray, threshold: float) -> list[Hit]:
        """The detections, in order of time."""


class MethodSettings(Options):
    """A method's section of the config, which also builds the method's detectors."""

    needs_families: ClassVar[bool] = False
    for_arrays: ClassVar[bool] = False
    """Such a method builds no detectors. It decides on beams."""
    highest_statistic: ClassVar[float] = float("inf")

    def build(self, setup: Setup) -> list[Detector]:
        raise NotImplementedError
