"""What a scan hands to the store."""

from dataclasses import dataclass, field
from typing import NamedTuple

from faintwave.catalog.detection import Detection
from faintwave.catalog.event_part import EventPart
from faintwave.catalog.previews import Previews
from faintwave.signal.arrays import FloatArray
from faintwave.signal.filters import Band
from faintwave.times import Span
from faintwave.waveforms.traces import GriddedTrace

USABLE = "usable"
LOWEST, HIGHEST, WAVEFORM = "waveform lowest", "waveform highest", "waveform"
STAGE, CURVE = " stage: ", " curve: "  # In a series' name. A curve's axis is stored as if it were in seconds.


@dataclass(frozen=True)
class ScanInfo:
    """A scan's name, band and sampling rate. The name is its key in the run: for most, its channels' ids as text."""

    name: str
    band: Band
    rate_hz: float


@dataclass(frozen=True)
class ProgressMark:
    """That `span`, within the epoch that starts at `epoch_ns`, was scanned when the data had these checksums."""

    epoch_ns: int
    span: Span
    checksums: frozenset[int]
    stamp: int | None = None
    """While the source gives this, the data need not be looked at again."""

    def covers(self, other: "ProgressMark") -> bool:
        return self.span.holds(other.span) and self.checksums >= other.checksums


@dataclass(frozen=True)
class DataCondition:
    """A span that is `USABLE`, or has a fault of this kind."""

    span: Span
    kind: str


@dataclass(frozen=True)
class ThresholdInForce:
    """A detector's threshold during a span, and the noise that it was set for."""

    span: Span
    method: str
    family: str | None
    threshold: float
    noise_rms: float
    per_day: float | None = None
    """The false alarms that are estimated at this threshold."""
    uncalibrated_per_day: float | None = None
    """Those that a threshold set for the same rate in Gaussian noise would have given."""


@dataclass(frozen=True, eq=False)
class Series:
    """Evenly spaced values for the report. A statistic's series has the name that `series_name` gives."""

    name: str
    start_ns: int
    step_ns: int
    values: FloatArray

    @property
    def span(self) -> Span:
        return Span(self.start_ns, self.start_ns + len(self.values) * self.step_ns)


def series_name(method: str, family: str | None) -> str:
    return method if family is None else f"{method} {family}"


@dataclass(frozen=True)
class Excerpt:
    """A short span at full resolution. Each channel keeps the one with the most detections."""

    detection_count: int
    series: list[Series]


class BeamRow(NamedTuple):
    """One source in one window. A direction that is not known is NaN on the way in, and None on the way out."""

    time_ns: int
    rank: int
    fisher: float
    snr: float
    back_azimuth_deg: float | None
    apparent_velocity_m_s: float | None
    on_line: bool
    passes: bool
    """Whether F reached the threshold."""


@dataclass(frozen=True)
class ArrayResult:
    beams: list[BeamRow]
    parts: list[EventPart]
    element_conditions: dict[str, list[DataCondition]]
    waveform: GriddedTrace | None
    """The best beam, if it is to be written."""
    provisional_events: list[Detection]
    """Each part as an event of its own, for a live run to announce."""


class FpsdmaRow(NamedTuple):
    """The FPSDMA of a raw channel or of a component in one epoch. Only a component has a kind."""

    start_ns: int
    direction: str
    signal: str
    frequency_hz: float
    kind: str | None


@dataclass(frozen=True)
class Separated:
    peaks: list[FpsdmaRow]
    events: list[tuple[float, Detection]]
    """Each with its component's FPSDMA. They enter the catalog only in hot periods."""
    station_conditions: dict[str, list[DataCondition]]
    waveforms: dict[tuple[str, str], GriddedTrace]
    """By component and channel, if they are to be written."""
    examples: dict[str, Excerpt] = field(default_factory=dict)


@dataclass(frozen=True)
class EpochResult:
    """All that was found in one epoch. It replaces what was known within `coverage`, and nothing else."""

    scan: str
    mark: ProgressMark
    coverage: list[Span]
    conditions: list[DataCondition] = field(default_factory=list)
    detections: list[Detection] = field(default_factory=list)
    levels: list[ThresholdInForce] = field(default_factory=list)
    overview: list[Series] = field(default_factory=list)
    excerpt: Excerpt | None = None
    array: ArrayResult | None = None
    separated: Separated | None = None
    remarks: list[str] = field(default_factory=list)
    previews: Previews = field(default_factory=Previews)


NIGHT, DAYTIME, BUSIEST = EXAMPLES = ("night", "day", "busiest")
