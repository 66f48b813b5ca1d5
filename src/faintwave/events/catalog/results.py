"""The results of scanning one epoch, in the form in which they are handed to the run database."""

from dataclasses import dataclass, field
from typing import NamedTuple

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.filters import Band
from faintwave.base.times import Span
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event_part import EventPart
from faintwave.events.catalog.onsets import Onsets
from faintwave.events.catalog.previews import Previews
from faintwave.events.catalog.readings import Readings
from faintwave.events.levels.amplitudes import ChannelLevels
from faintwave.methods.families.harvest import Harvest

USABLE = "usable"
"""The kind of `DataCondition` that good data have."""
LOWEST, HIGHEST, WAVEFORM = "waveform lowest", "waveform highest", "waveform"
"""The names of the `Series` that hold the waveform: its extremes in coarse bins, and its samples."""
RSAM = "waveform mean magnitude"
"""The name of the `Series` of the band-passed waveform's mean absolute value in coarse bins."""
STAGE, CURVE = " stage: ", " curve: "
"""Separators in a series' name, after which comes the name of a detector's intermediate stage or of a curve.

A curve's axis is not time, but is stored as if it were in seconds.
"""


@dataclass(frozen=True)
class ScanInfo:
    """A scan's name, band and sampling rate. The name is its key in the run: for most, its channels' ids as text."""

    name: str
    band: Band
    rate_hz: float


@dataclass(frozen=True)
class ProgressMark:
    """A note that part of an epoch has been scanned, so that a continued run can skip it.

    `span` lies within the epoch that starts at `epoch_ns`. The data had these checksums when they were scanned.
    """

    epoch_ns: int
    span: Span
    checksums: frozenset[int]
    stamp: int | None = None
    """The data source's stamp for these data. While it gives the same one, the data need not be read again."""

    def covers(self, other: "ProgressMark") -> bool:
        """Whether this mark includes all of the other's time span and all of its data."""
        return self.span.holds(other.span) and self.checksums >= other.checksums


@dataclass(frozen=True)
class DataCondition:
    """The state of the data during a span: `USABLE`, or else the kind of bad data."""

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
    """The estimated false alarms a day at this threshold."""
    uncalibrated_per_day: float | None = None
    """The false alarms a day that a threshold set for the same rate in Gaussian noise would have given."""


@dataclass(frozen=True, eq=False)
class Series:
    """Evenly spaced values for the report. A statistic's series has the name that `series_name` gives."""

    name: str
    start_ns: int
    step_ns: int
    values: FloatArray

    @property
    def span(self) -> Span:
        """The time from the first value to the end of the last step."""
        return Span(self.start_ns, self.start_ns + len(self.values) * self.step_ns)


class JoinedSeries(NamedTuple):
    """Many epochs' series of one name, one after the other, with the time and the step of each value."""

    name: str
    times_ns: IntArray
    steps_ns: IntArray
    values: FloatArray


def series_name(method: str, family: str | None) -> str:
    """The name of the series that holds a detector's statistic: its method, and then its family if it has one."""
    return method if family is None else f"{method} {family}"


@dataclass(frozen=True)
class Excerpt:
    """A short span of waveform and statistics at full resolution, for the report.

    For each channel, the run keeps the excerpt with the most detections.
    """

    detection_count: int
    series: list[Series]


class BeamRow(NamedTuple):
    """One plane wave in one window of an array: a row of `beams.csv`.

    A direction that is not known is NaN when it is written to the run database, and None when it is read back.
    """

    time_ns: int
    rank: int
    """1 for the strongest wave in the window."""
    fisher: float
    snr: float
    """A ratio of amplitudes, not decibels."""
    back_azimuth_deg: float | None
    apparent_velocity_m_s: float | None
    on_line: bool
    passes: bool
    """Whether the Fisher statistic reached the threshold."""


@dataclass(frozen=True)
class ArrayResult:
    """What an array's scan found in one epoch: its beams, its parts of events, and the health of each element."""

    beams: list[BeamRow]
    parts: list[EventPart]
    element_conditions: dict[str, list[DataCondition]]
    waveform: GriddedTrace | None
    """The best beam, if it is to be written."""
    provisional_events: list[Detection]
    """Each part as an event of its own, for a live run to announce before the parts are joined."""


class FpsdmaRow(NamedTuple):
    """The frequency of the spectral maximum (FPSDMA) of a raw channel or a separated component in one epoch.

    Only a component has a `kind`.
    """

    start_ns: int
    direction: str
    signal: str
    frequency_hz: float
    kind: str | None


@dataclass(frozen=True)
class Separated:
    """What source separation found in one epoch: spectral peaks, transients and the stations' data conditions."""

    peaks: list[FpsdmaRow]
    events: list[tuple[float, Detection]]
    """Transients, each after its component's FPSDMA in Hz. They enter the catalog only in hot periods."""
    station_conditions: dict[str, list[DataCondition]]
    waveforms: dict[tuple[str, str], GriddedTrace]
    """The separated waveforms by component and channel, if they are to be written."""
    examples: dict[str, Excerpt] = field(default_factory=dict)
    """This epoch's excerpts, by the names in `EXAMPLES`, as candidates for the report's examples."""


@dataclass(frozen=True)
class EpochResult:
    """All that one scan found in one epoch.

    It replaces what the run database holds for that scan within `coverage`, and nothing else.
    """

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
    onsets: Onsets | None = None
    """A single channel's onsets, for the associator."""
    readings: Readings | None = None
    """The readings of each of the scan's channels. An array's are under its scan's name."""
    close_groups: list[list[str]] | None = None
    """From a scan of microphones: those that were taken to be close together."""
    harvest: tuple[str, Harvest] | None = None
    """From a scan that only cuts events out: its channel, and the cutouts."""
    channel_levels: dict[str, ChannelLevels] = field(default_factory=dict)
    """Each channel's amplitudes and frames, for tremor, station health and classes."""


NIGHT, DAYTIME, BUSIEST = EXAMPLES = ("night", "day", "busiest")
"""The example epochs that the report of a source separation shows."""
