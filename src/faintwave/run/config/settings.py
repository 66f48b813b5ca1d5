"""Every setting, in one typed model. The default config file and its checks both come from it."""

import re
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, ValidationInfo, model_validator

from faintwave.base.dates import DateOrder, parse_time
from faintwave.base.errors import InputError
from faintwave.base.file_options import FileOrObject
from faintwave.base.files import Dialect, is_encoding
from faintwave.base.notices import listed
from faintwave.base.options import Options, Positive, Time, unset
from faintwave.base.signal.filters import Band
from faintwave.base.times import ALL_TIME, SECOND, Span
from faintwave.data.io.settings import FdsnSettings
from faintwave.data.waveforms.bad_data import BURST_RATIO
from faintwave.data.waveforms.geometry import Place
from faintwave.data.waveforms.selection import Selection
from faintwave.events.alarms.rules import AlarmRule
from faintwave.events.location.settings import LocationSettings
from faintwave.methods.detectors.base import MethodSettings
from faintwave.methods.detectors.plugins import installed
from faintwave.methods.detectors.presets import PRESETS
from faintwave.methods.detectors.registry import METHOD_NAMES, TRIGGER_NAMES, Methods
from faintwave.methods.families.settings import LearnSettings
from faintwave.methods.separation.settings import SeparationSettings
from faintwave.methods.thresholds.rates import per_day
from faintwave.methods.thresholds.rule import ThresholdRule
from faintwave.run.config.array_settings import ArraySettings, AssociationSettings, NamedSource
from faintwave.run.config.notify_settings import NotifySettings

AUTO = "auto"
STORED = {"stored": True}
"""The validation context of settings that come from a run."""
THRESHOLD_KEYS = ("false_alarms", "threshold", "percentile")
_DEFAULT_RATE = "1/day"
_PAPER_PERCENTILE = 99.9
_WIDEST_BAND = 2000  # High corner over low corner.


def _one_of(*names: str) -> AfterValidator:
    def check(value: str) -> str:
        if value.lower() not in names:
            raise ValueError(f"{value!r} is not one of {listed(names, 12)}")
        return value.lower()

    return AfterValidator(check)


def _method_among(*names: str) -> AfterValidator:
    """A check that a method is one of these or is installed. A stored run may name one that no longer is."""

    def check(value: str, info: ValidationInfo) -> str:
        if value.lower() not in names and info.context != STORED and value.lower() not in installed():
            raise ValueError(f"{value!r} is not one of {listed([*names, *installed()], 20)}")
        return value.lower()

    return AfterValidator(check)


def _checked_rate(value: object) -> str:
    per_day(str(value))
    return str(value).strip()


def _checked_band(band: Band) -> Band:
    low, high = band
    if not 1.05 * low <= high <= _WIDEST_BAND * low:
        raise ValueError(
            f"{low:g} to {high:g} Hz is not a usable band. Give the low corner first, "
            f"and a high corner from 1.05 to {_WIDEST_BAND} times that, as in --band 1 10"
        )
    return band


def _checked_url(url: str) -> str:
    parts = urlsplit(url)
    if (
        parts.scheme not in ("http", "https")
        or not parts.hostname
        or parts.port == 0
        or not re.fullmatch("[!-~]+", url)
    ):
        raise ValueError("give a URL that starts with http:// or https://, and has no spaces")
    return url


def _checked_encoding(name: str) -> str:
    if not is_encoding(name):
        raise ValueError(f"{name!r} is no known encoding. Give a name such as cp1251, latin-1 or shift_jis")
    return name


def _split_patterns(value: Any) -> Any:
    parts = [value] if isinstance(value, str) else value
    if isinstance(parts, list | tuple) and all(isinstance(part, str) for part in parts):
        return tuple(pattern.strip() for part in parts for pattern in part.split(",") if pattern.strip())
    return value


Corner = Annotated[float, Field(ge=1e-3, le=1e5)]


class NoiseSettings(Options):
    """The noise that thresholds are set for."""

    span: tuple[Time, Time] | None = unset(example=["2024-01-01T03:00:00", "2024-01-01T03:10:00"])
    """The start and end of a span that holds noise alone, whose spectrum then holds throughout. By default noise is
    found between the events of each epoch."""
    epoch_s: Annotated[int, Field(ge=60, le=86400)] = 1800
    """Noise and thresholds are renewed this often, at times counted from 1970 UTC."""


class WaveformSettings(Options):
    """What is done to samples before any detector sees them."""

    scan_rate_hz: Annotated[float, Field(ge=1e-3, le=1e6)] | None = unset(example=50.0)
    """Every channel is resampled to this. By default a round rate, at least four times the band's high corner."""
    burst_ratio: Annotated[float, Field(ge=100)] = BURST_RATIO
    """A swing this many times the usual step between samples cannot be real, and is masked."""
    mend_glitches: bool | None = unset(example=True)
    """Bridge spikes, steps and garbled samples. By default for "auto" and the triggers, unless published."""


class MonitoringSettings(Options):
    """Tremor, station health, classes, and RSAM, SSAM and DSAR."""

    enabled: bool = True
    """Measure each channel's amplitudes and spectra, from which these come. Without them the scan is a little quicker,
    and only swarms, gaps and dead channels are listed."""


class WatchSettings(Options):
    """Live streams, for faintwave watch."""

    webhook: Annotated[str, AfterValidator(_checked_url)] | None = unset(example="https://alerts.example.org/faintwave")
    """A URL to which each event is posted as JSON, by detect too. It is not kept in the run."""
    report_s: Annotated[float, Field(ge=1)] = 60.0
    """How often the report and the tables are written again, and the latencies are logged."""
    keep_h: Annotated[float, Field(ge=1, le=24 * 31)] = 26.0
    """How long packets are kept in the run's folder. Late packets are taken for so long, and a new family is
    searched for no further back."""
    wait_s: Annotated[float, Field(ge=0, le=600)] = 20.0
    """How long an array, or a family of several channels, waits for a channel that lags."""
    stall_s: Positive | None = unset(example=60.0)
    """Connect again after this long with no packet. By default 15 s, and more where packets are rarer."""


class Settings(Methods):
    """All the settings of a run: the top-level keys of a config file, and a field for each of its sections."""

    method: Annotated[str, _method_among(AUTO, *METHOD_NAMES)] = AUTO
    """With "auto", an array is beamformed. On any other channel triggers are grouped into families, and a subspace
    for each scans the data again. Or the name of one method, as in the sections below, or of one that
    another package has installed."""
    preset: Annotated[str, _one_of(*PRESETS)] | None = unset(example="infrasound")
    """The source of the default band and windows: "infrasound" or "seismic". By default, by the channel's code."""
    band: Annotated[tuple[Corner, Corner], AfterValidator(_checked_band)] | None = unset(example=[1.0, 10.0])
    """The low and high corner in Hz. By default, the preset's."""
    false_alarms: Annotated[str, BeforeValidator(_checked_rate)] | None = unset(example="1/day")
    """How often noise alone may give an event in the whole catalog, as in "2/hour". By default "1/day". With a named
    method it holds for each channel."""
    threshold: Positive | None = unset(example=0.5)
    """A fixed threshold on the statistic, in place of a false-alarm rate."""
    percentile: Annotated[float, Field(ge=50, lt=100)] | None = unset(example=99.9)
    """In place of a false-alarm rate, the subspace paper's rule: the false-alarm probability of this percentile of
    the correlations between templates and noise. The published form takes 99.9 unless told otherwise."""
    published: bool = False
    """Use each method and its threshold rule exactly as in its paper."""
    detector: Path | None = unset(example="detectors.npz")
    """A file from faintwave learn, whose families are used in place of learning new ones. They never change,
    and nothing else is sought, unless `keep_triggers` says so."""
    start_from: FileOrObject | None = unset(example="detectors.npz")
    """Such a file, whose families the run begins with. It goes on learning, and finds new sources too."""
    classifier: FileOrObject | None = unset(example="classes.npz")
    """A model from faintwave classify, which then names the events in place of the plain rules. The run keeps it."""
    inventory: FileOrObject | None = unset(example="stations.xml")
    """StationXML, or a CSV with the columns id, lat and lon, or id, east_m and north_m."""
    velocity_model: FileOrObject | None = unset(example="velocity.csv")
    """A table with the columns depth_km, vp_km_s and optionally vs_km_s. By default one speed is fitted."""
    keep_triggers: bool | None = unset(example=True)
    """Whether "auto" also seeks events that fit no family. By default it does, unless it is given a detector."""
    trigger: Annotated[str, _method_among(*TRIGGER_NAMES)] | None = unset(example="vineda")
    """The method that gives "auto" its triggers. By default "vineda" for infrasound and "empirical" for seismic
    data. The published form and the percentile rule take "stalta"."""
    dates: Annotated[DateOrder, BeforeValidator(lambda value: str(value).lower())] | None = unset(example="day-first")
    """How to read a date such as 03/04/2019 in tables and times: "day-first", "month-first" or "year-first". By
    default one that could mean two days is refused."""
    encoding: Annotated[str, AfterValidator(_checked_encoding)] | None = unset(example="cp1251")
    """The code page of tables that are not in Unicode. By default Windows-1252, with a warning."""
    channels: Annotated[tuple[str, ...], BeforeValidator(_split_patterns), Field(min_length=1)] = ("*",)
    """Globs on NET.STA.LOC.CHA."""
    start: Time | None = unset(example="2024-01-01T00:00:00")
    """Leave out events before this time. With no zone it is UTC."""
    end: Time | None = unset(example="2024-02-01T00:00:00")
    """Leave out events from this time on."""
    workers: Annotated[PositiveInt, Field(le=1024)] | None = unset(example=4)
    """Threads, or for a long scan processes. By default, one for each core."""
    scheduler: Annotated[str, Field(min_length=1)] | None = unset(example="tcp://head-node:8786")
    """The address of a Dask scheduler, whose workers then read and scan the data."""
    chunk_s: Positive = 14400.0
    """How much of a channel is read and committed at a time, rounded to whole epochs. It never changes the result."""
    noise: NoiseSettings = NoiseSettings()
    waveforms: WaveformSettings = WaveformSettings()
    learn: LearnSettings = LearnSettings()
    array: ArraySettings = ArraySettings()
    association: AssociationSettings = AssociationSettings()
    location: LocationSettings = LocationSettings()
    monitoring: MonitoringSettings = MonitoringSettings()
    separation: SeparationSettings = SeparationSettings()
    fdsn: FdsnSettings = FdsnSettings()
    watch: WatchSettings = WatchSettings()
    notify: NotifySettings = NotifySettings()
    alarms: Annotated[tuple[AlarmRule, ...], Field(max_length=100)] = ()
    sources: Annotated[tuple[NamedSource, ...], Field(max_length=1000)] = ()

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        given = [key for key in THRESHOLD_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(f"{listed(given)} each set the threshold. Give only one of them.")
        if not self.span.duration_ns:
            raise InputError(f"The start, {self.start}, is not before the end, {self.end}. Swap or correct them.")
        if self.noise_span and not self.noise_span.duration_ns:
            raise InputError("The noise span must start before it ends. Swap or correct its times.")
        if (self.published or self.percentile) and self.method not in (AUTO, *METHOD_NAMES):
            raise InputError(f"{self.method} has no published form or rule here. Use --false-alarms or --threshold.")
        if self.percentile and self._has_own_rule:
            raise InputError(
                f"--percentile is the subspace paper's rule, and not for {self.method}. Use --false-alarms."
            )
        if self.trigger not in (None, "stalta") and (self.published or self.percentile):
            raise InputError('The published form of "auto" and the percentile rule need trigger = "stalta".')
        if self.learn.multichannel and (self.published or self.percentile):
            raise InputError("The paper's form and threshold rule are for one channel. Leave out --multichannel.")
        if self.detector and self.start_from:
            raise InputError(
                "--detector keeps its families as they are, and --start-from goes on learning. Give one of the two."
            )
        if len({rule.name for rule in self.alarms}) < len(self.alarms):
            raise InputError("Two tables under [[alarms]] have the same name. Give each its own.")
        highest = self.of(self.method).highest_statistic if self.method in METHOD_NAMES else float("inf")
        if self.threshold and self.threshold >= highest:
            raise InputError(f"The {self.method} statistic never passes {highest:g}. Give a lower --threshold.")
        return self

    @property
    def by_rate(self) -> bool:
        """Whether thresholds come from a false-alarm rate."""
        return not (self.threshold or self.percentile or (self.published and not self.false_alarms))

    @property
    def named_method(self) -> MethodSettings | None:
        """The settings of the one method that was asked for. None leaves the choice to the planning."""
        return None if self.method == AUTO else self.of(self.method)

    @property
    def _has_own_rule(self) -> bool:
        return self.method in METHOD_NAMES and self.of(self.method).has_own_rule

    @property
    def span(self) -> Span:
        """The time from `start` to `end`, without a limit where either is not set."""
        start_ns = parse_time(self.start) if self.start else ALL_TIME.start_ns
        return Span(start_ns, parse_time(self.end) if self.end else ALL_TIME.end_ns)

    @property
    def dialect(self) -> Dialect:
        """How the user's text files are read: their date order and encoding."""
        return Dialect(self.dates, self.encoding)

    @property
    def selection(self) -> Selection:
        """The channel globs and the time span that choose the data."""
        return Selection(self.channels, self.span)

    @property
    def noise_span(self) -> Span | None:
        """The span that the user named as holding noise alone, if any."""
        return Span(*map(parse_time, self.noise.span)) if self.noise.span else None

    @property
    def source_places(self) -> list[Place]:
        """Where the named sources are, but for those that are given as a sector."""
        return [source.place for source in self.sources if source.place]

    @property
    def epoch_ns(self) -> int:
        """The length of an epoch: how often noise and thresholds are renewed."""
        return self.noise.epoch_s * SECOND

    @property
    def rule(self) -> ThresholdRule:
        """The threshold rule that `false_alarms`, `threshold`, `percentile` and `published` together stand for."""
        unsaid = all(getattr(self, key) is None for key in THRESHOLD_KEYS)
        own_rule = self.published and unsaid and self._has_own_rule
        percentile = _PAPER_PERCENTILE if self.published and unsaid and not own_rule else self.percentile
        return ThresholdRule(
            per_day(self.false_alarms or _DEFAULT_RATE), percentile, self.threshold, self.published, own_rule
        )
