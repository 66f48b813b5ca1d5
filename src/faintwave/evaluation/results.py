"""The results of method comparisons and of injection tests."""

from collections import Counter
from dataclasses import dataclass, field

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import HOUR, Span
from faintwave.data.metadata.picks import UserPick
from faintwave.evaluation.ladder import level_for, rising_curve
from faintwave.events.catalog.event import Event


@dataclass(frozen=True)
class MethodResult:
    """One method's detections in a comparison, surest first, with the time spans that it scanned."""

    method: str
    surest_first: list[Event]
    accepted: int
    """How many of the detections pass the threshold that was asked for."""
    spans: list[Span]

    @property
    def hours(self) -> float:
        """The total length of the spans that the method scanned."""
        return sum(span.duration_ns for span in self.spans) / HOUR

    @property
    def picks(self) -> list[UserPick]:
        """The detections as picks for scoring, surest first."""
        return [UserPick(row.time_ns, row.channels) for row in self.surest_first]


@dataclass(frozen=True, eq=False)
class InjectionTrials:
    """The numbers of one family's events that were injected and detected in one epoch, by level.

    A level is 20 log10 of the band-passed peak amplitude in `unit`.
    """

    scan: str
    family: str
    span: Span
    noise_rms: float
    unit: str
    tried: Counter[int] = field(default_factory=Counter)
    found: Counter[int] = field(default_factory=Counter)

    def level_db(self, share: float) -> float:
        """The level at which this share of the events is detected. NaN if it never is."""
        return level_for(share, *self._columns)

    def curve(self) -> tuple[FloatArray, FloatArray]:
        """The levels tried, in dB, and the fitted share of events that is detected at each."""
        return rising_curve(*self._columns)

    @property
    def _columns(self) -> tuple[list[int], list[int], list[int]]:
        return list(self.tried), list(self.tried.values()), [self.found[level] for level in self.tried]
