"""Scanning one epoch of a channel, or of the channels of a multichannel family.

The work is the same wherever and whenever it is done.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from faintwave.base.signal.filters import Band
from faintwave.base.times import SECOND, Span, brief_time
from faintwave.data.waveforms.channels import Channel, join_ids
from faintwave.data.waveforms.traces import GriddedTrace, RawTrace, common_range
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.onsets import NO_ONSETS, Onsets
from faintwave.events.catalog.previews import Snippet
from faintwave.events.catalog.readings import Readings
from faintwave.events.catalog.results import EpochResult, ProgressMark, ScanInfo, ThresholdInForce
from faintwave.methods.detectors.base import Detector
from faintwave.methods.detectors.calibrated import DetectorOutput, Searcher
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.leftovers import Leftovers
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.methods.thresholds.noise import Noise
from faintwave.run.scans import summaries
from faintwave.run.scans.best_detection import Candidate, one_for_each_event
from faintwave.run.scans.channel_levels import measure_levels
from faintwave.run.scans.channel_onsets import OnsetBands, brief_band, find_onsets
from faintwave.run.scans.channel_readings import ChannelReader
from faintwave.run.scans.detections import detection_of
from faintwave.run.scans.gain_steps import gain_step_at
from faintwave.run.scans.living_scans import Bank, FamilyMatching
from faintwave.run.scans.preprocessing import PreprocessedTrace, Preprocessing
from faintwave.run.scans.previews import previews, recent_samples, snippet, strongest
from faintwave.run.scans.scan import covered
from faintwave.run.scans.uncovered_onsets import with_uncovered

_STEP_NS = 5 * SECOND  # Onsets so near to a step in gain are its own.


@dataclass(frozen=True)
class Search:
    """Detectors that are run together, with the preprocessing that they need."""

    preprocessing: Preprocessing
    searcher: Searcher
    named_noises: Sequence[Noise | None]
    """For each channel, the noise in the span that the user named, or None to estimate it in each epoch."""


@dataclass(frozen=True, eq=False)
class MultichannelEpoch:
    """The preprocessed samples of each of a scan's channels, for one epoch with its margins.

    A channel with too few samples to estimate its noise has None in `filtered_epochs`.
    """

    preprocessed: Sequence[PreprocessedTrace]
    filtered_epochs: Sequence[FilteredEpoch | None]
    wideband: dict[Preprocessing, FilteredEpoch | None] = field(default_factory=dict)
    """The one channel in any other band that a detector has asked for."""

    @property
    def trace(self) -> GriddedTrace:
        """One band-passed trace that spans all usable channels, on which detections are positioned.

        Each sample comes from the first channel that has data at that time.
        """
        traces = [filtered_epoch.trace for filtered_epoch in self.filtered_epochs if filtered_epoch]
        if len(traces) == 1:
            return traces[0]
        first, length = common_range(traces)
        samples = np.full(length, np.nan)
        for trace in traces:
            np.copyto(samples, trace.cut(first, length), where=np.isnan(samples))
        return GriddedTrace(traces[0].grid, first, samples)


@dataclass(frozen=True, eq=False)
class EpochDetections:
    """One detection for each event in an epoch and its margins, and what its matches leave of the samples."""

    rows: list[Detection]
    events: list[Candidate]
    """Each one as its detector gave it, with positions in the epoch's trace."""
    leftovers: Leftovers

    def where(self, is_kept: Callable[[Detection], bool]) -> "EpochDetections":
        """Only some of the detections."""
        kept = [number for number, row in enumerate(self.rows) if is_kept(row)]
        return replace(self, rows=[self.rows[i] for i in kept], events=[self.events[i] for i in kept])


@dataclass(frozen=True)
class ChannelScan:
    """The scan of one channel, or of a multichannel family's channels, with triggers and templates."""

    names: Sequence[str]
    """The ids of the channels that the detectors take. `channels` holds those of them that are in the data."""
    channels: Sequence[Channel]
    preprocessing: Preprocessing
    searches: Sequence[Search]
    whole: Span
    """The span of all the data that are to be scanned."""
    finds_onsets: bool = False
    """Whether it also gives the channel's onsets, for the associator."""
    takes_readings: bool = False
    """Whether it also gives the readings from which events are located and sized."""
    high: Preprocessing | None = None
    """That for brief onsets, if the samples hold higher frequencies than any detector's band."""
    matching: FamilyMatching | None = None
    """How it searches for living families, if it is given any with each epoch."""
    named_noise: Noise | None = None
    """For those, the noise in the span that the user named."""
    measures_levels: bool = False
    """Whether it also gives each channel's amplitudes and frames."""

    @property
    def family_keys(self) -> Sequence[str]:
        """Its channel, if that has living families."""
        return self.names if self.matching else ()

    def with_families(self, bank: Bank) -> "ChannelScan":
        """The scan for an epoch that has these families."""
        if not self.matching:
            return self
        searchers = self.matching.searchers([family.subspace for family in bank[self.names[0]]])
        own = [Search(self.preprocessing, searcher, [self.named_noise]) for searcher in searchers]
        return replace(self, searches=[*own, *self.searches])

    @property
    def detectors(self) -> list[Detector]:
        """The detectors of all the scan's searches."""
        return [detector for search in self.searches for detector in search.searcher.detectors]

    @property
    def info(self) -> ScanInfo:
        """The scan's name in the run database, its band and its sampling rate."""
        return ScanInfo(join_ids(self.names), self.preprocessing.band, self.preprocessing.grid.rate_hz)

    @property
    def onset_bands(self) -> dict[str, Band]:
        """The band of its "usual" onsets, and of its "brief" ones if it has any. Empty if it finds no onsets."""
        if not self.finds_onsets:
            return {}
        wide = self.searches[-1].preprocessing
        brief = brief_band((self.high or wide).band)
        return {"usual": wide.band} | ({"brief": brief} if brief else {})

    @property
    def margin_ns(self) -> int:
        """How much data the filters and detectors need on each side of an epoch."""
        margins_ns = [s.preprocessing.margin_ns(max(d.context)) for s in self.searches for d in s.searcher.detectors]
        return max([*margins_ns, self.preprocessing.margin_ns(self.matching.context if self.matching else 0)])

    def preprocess(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span) -> MultichannelEpoch:
        """Clean, resample and filter each channel, and estimate its noise, for an epoch with its margins."""
        padded = epoch.padded(self.margin_ns)
        preprocessed = [self.preprocessing.apply(raw_traces.get(name, []), padded) for name in self.names]
        noises = next(
            (s.named_noises for s in self.searches if s.preprocessing == self.preprocessing),
            [self.named_noise] * len(preprocessed),
        )
        return MultichannelEpoch(
            preprocessed, [self.preprocessing.filtered_epoch(*pair) for pair in zip(preprocessed, noises, strict=True)]
        )

    def search(self, epoch_data: MultichannelEpoch) -> list[DetectorOutput]:
        """Run every detector on the epoch. Sample positions in the outputs refer to `epoch_data.trace`."""
        findings = []
        for search in self.searches:
            if search.preprocessing == self.preprocessing:
                findings += search.searcher.search(epoch_data.filtered_epochs, len(self.detectors))
                continue
            if filtered_epoch := self._in_band(search.preprocessing, epoch_data, *search.named_noises):
                own = search.searcher.search([filtered_epoch], len(self.detectors))
                findings += [_regridded(found, filtered_epoch.trace, epoch_data.trace) for found in own]
        return findings

    def onsets(self, epoch_data: MultichannelEpoch, found: EpochDetections) -> Onsets | None:
        """The channel's onsets, if the associator wants them."""
        if not self.finds_onsets or not (bands := self._onset_bands(epoch_data, 0)):
            return None
        matches = [Span(row.time_ns, row.end_ns) for row in found.rows if row.family]
        channel, preset = self.channels[0], self.preprocessing.preset
        onsets = find_onsets(bands, channel, matches, preset)
        return with_uncovered(onsets, found.leftovers, channel, preset)

    def readings(
        self, epoch_data: MultichannelEpoch, found: EpochDetections, onsets: Onsets | None, span: Span
    ) -> Readings | None:
        """Each channel's readings in a span, if they are wanted."""
        if not self.takes_readings:
            return None
        subspaces = {d.subspace.name: d.subspace for d in self.detectors if isinstance(d, SubspaceDetector)}
        readings, rows = {}, (onsets or NO_ONSETS).rows
        for channel in self.channels:
            number = self.names.index(channel.id) if len(self.names) > 1 else 0
            if bands := self._onset_bands(epoch_data, number):
                joined = epoch_data.preprocessed[number].joined_traces
                reader = ChannelReader(channel, self.preprocessing.preset, bands, joined, found.leftovers, number)
                own = [row for row in found.rows if channel.id in row.channels]
                readings[channel.id] = reader.readings(rows, own, subspaces, span)
        return readings

    def _onset_bands(self, epoch_data: MultichannelEpoch, number: int) -> OnsetBands | None:
        """One of the channels in each band that onsets need. None if it has too few samples."""
        main = epoch_data.filtered_epochs[number]
        if main is None or len(self.names) > 1 or not self.searches:
            return OnsetBands(main, main, None) if main else None
        trigger = self.searches[-1]
        wide = self._in_band(trigger.preprocessing, epoch_data, *trigger.named_noises) or main
        high = self._in_band(self.high, epoch_data, None) if self.high else wide
        return OnsetBands(main, wide, high if high and brief_band(high.band) else None)

    def _in_band(self, own: Preprocessing, epoch_data: MultichannelEpoch, noise: Noise | None) -> FilteredEpoch | None:
        """The scan's one channel, preprocessed in another way. `noise` is that of the span that the user named."""
        if own == self.preprocessing:
            return epoch_data.filtered_epochs[0]
        if own not in epoch_data.wideband:
            joined_traces = epoch_data.preprocessed[0].joined_traces
            epoch_data.wideband[own] = own.filtered_epoch(own.regrid(joined_traces, []), noise)
        return epoch_data.wideband[own]

    def scan(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, mark: ProgressMark) -> EpochResult:
        """The detections whose onsets lie in the mark's span, with thresholds and summaries for the report.

        The detectors run on the whole epoch and its margins.
        """
        name, span, epoch_data = self.info.name, mark.span, self.preprocess(raw_traces, epoch)
        coverage = covered(raw_traces, span)
        conditions = (
            summaries.bad_data_conditions(epoch_data.preprocessed[0].bad_spans, span) if len(self.names) == 1 else []
        )
        usable = summaries.usable_conditions(epoch_data.trace, span) if any(epoch_data.filtered_epochs) else []
        by_name = dict(zip(self.names, epoch_data.preprocessed, strict=True))
        channel_levels = measure_levels(by_name, span) if self.measures_levels else {}
        if not usable:
            return EpochResult(name, mark, coverage, conditions, channel_levels=channel_levels)
        trace, findings = epoch_data.trace, self.search(epoch_data)
        with_margins = self.events(epoch_data, findings)
        steps = self._gain_steps(epoch_data, with_margins.rows)
        with_margins = with_margins.where(lambda row: row.time_ns not in steps)
        found = with_margins.where(lambda row: row.time_ns in span)
        onsets, rows = [event.hit.onset for event in found.events], found.rows
        channel_onsets = self.onsets(epoch_data, with_margins)
        for time_ns in steps if channel_onsets else ():
            channel_onsets = channel_onsets and channel_onsets.replaced(
                Span(time_ns, time_ns).padded(_STEP_NS), Onsets(NO_ONSETS.rows, channel_onsets.unit)
            )
        readings = self.readings(epoch_data, with_margins, channel_onsets, span)
        snippets = [self.snippet(row, epoch_data) for row in strongest(rows)]
        is_in_sections = (
            readings and self.finds_onsets and self.channels[0].coordinates and not self.channels[0].is_horizontal
        )
        recent = recent_samples(trace, name, span) if is_in_sections else None
        first = next(
            preprocessed
            for preprocessed, filtered_epoch in zip(epoch_data.preprocessed, epoch_data.filtered_epochs, strict=True)
            if filtered_epoch
        )
        in_force, noise_rms = (
            usable[0].span.hull(usable[-1].span),
            next(s.noise.rms for s in epoch_data.filtered_epochs if s),
        )
        bin_ns = summaries.overview_bin_ns(self.whole.duration_ns)
        return EpochResult(
            name,
            mark,
            coverage,
            conditions + usable,
            rows,
            [threshold_in_force(output, in_force, noise_rms) for output in findings],
            [*summaries.overview(trace, findings, span, bin_ns), summaries.rsam(trace, span, bin_ns)],
            summaries.excerpt(trace, span, onsets, findings),
            remarks=[output.statistic.remark for output in findings if output.statistic.remark]
            + [
                f"{name}: the level steps up {factor:.2g} times at {brief_time(ns)} and stays, at all frequencies. "
                "That is taken for a change of gain, and for no event."
                for ns, factor in steps.items()
                if ns in span
            ],
            previews=replace(previews(trace, first.unfiltered, span, self.whole, snippets), recent=recent),
            onsets=channel_onsets,
            readings=readings,
            channel_levels=channel_levels,
        )

    def _gain_steps(self, epoch_data: MultichannelEpoch, rows: Sequence[Detection]) -> dict[int, float]:
        """The onsets of the triggers that are steps in the channel's gain, with the factor of each."""
        if len(self.names) > 1 or not self.preprocessing.mends_glitches:
            return {}
        own, scale = epoch_data.preprocessed[0], self.preprocessing.preset.time_scale
        return {row.time_ns: f for row in rows if not row.family and (f := gain_step_at(own, row.time_ns, scale))}

    def events(self, epoch_data: MultichannelEpoch, findings: Sequence[DetectorOutput]) -> EpochDetections:
        """One detection for each event that was detected."""
        trace, by_id = epoch_data.trace, {channel.id: channel for channel in self.channels}
        sensors = [by_id.get(name) or Channel(name, (), (), None) for name in self.names]
        events = one_for_each_event(findings)
        leftovers = Leftovers.of(epoch_data.filtered_epochs, ((event.detector, event.hit) for event in events))
        rows = [
            detection_of(each, trace, sensors, epoch_data.preprocessed, leftovers, self.preprocessing)
            for each in events
        ]
        return EpochDetections(rows, events, leftovers)

    def snippet(self, row: Detection, epoch_data: MultichannelEpoch) -> Snippet:
        """A detection's waveform for the report, from the channel on which it stands out most from the noise."""
        found = [
            (snippet(row, s.trace, name), s.noise.rms)
            for name, s in zip(self.names, epoch_data.filtered_epochs, strict=True)
            if s
        ]
        return max(found, key=lambda pair: pair[0].scale / pair[1] * pair[0].levels.any())[0]


def threshold_in_force(found: DetectorOutput, span: Span, noise_rms: float) -> ThresholdInForce:
    """A detector's threshold, as the run keeps it for a span."""
    return ThresholdInForce(
        span,
        found.detector.method,
        found.detector.family,
        found.threshold.value,
        noise_rms,
        *found.threshold.rates_per_day(),
    )


def _regridded(found: DetectorOutput, source: GriddedTrace, target: GriddedTrace) -> DetectorOutput:
    """A detector's output, with its detections and statistic moved from the grid of `source` to that of `target`."""

    def place(position: int) -> int:
        return min(max(0, target.position(source.time_ns(position))), len(target.samples) - 1)

    hits = [
        replace(
            hit,
            onset=place(hit.onset),
            end=place(hit.end),
            claim_start=place(hit.claim_start),
            claim_stop=place(hit.claim_stop),
        )
        for hit in found.hits
    ]
    times_ns = target.time_ns(0) - source.time_ns(0) + target.grid.period_ns * np.arange(len(target.samples))
    values = found.statistic.values.take(times_ns // source.grid.period_ns, mode="clip")
    return replace(found, hits=hits, statistic=replace(found.statistic, values=values))
