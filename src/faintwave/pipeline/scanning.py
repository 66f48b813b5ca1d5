"""Scanning one epoch of one channel, or of a family's channels: the same work wherever and whenever it is done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.catalog.association import one_for_each_event
from faintwave.catalog.results import EpochResult, Level, Mark, Scanned, series_name
from faintwave.detectors.base import Detector
from faintwave.detectors.calibrated import Findings, Searcher
from faintwave.detectors.scene import Scene
from faintwave.pipeline import summaries
from faintwave.pipeline.intake import Intake, Prepared
from faintwave.pipeline.rows import detection_of
from faintwave.thresholds.noise import Noise
from faintwave.times import Span, merge_spans
from faintwave.waveforms.segment import Piece, Segment
from faintwave.waveforms.source import Channel


@dataclass(frozen=True)
class Search:
    intake: Intake
    searcher: Searcher
    named_noises: Sequence[Noise | None]
    """For each channel."""


@dataclass(frozen=True, eq=False)
class View:
    """An epoch with its margins. A channel with too few samples has no scene."""

    prepared: Sequence[Prepared]
    scenes: Sequence[Scene | None]

    @property
    def segment(self) -> Segment:
        """From the first sample of any scene to the last, with those of the first channel that has any there."""
        segments = [scene.segment for scene in self.scenes if scene]
        if len(segments) == 1:
            return segments[0]
        first = min(segment.first for segment in segments)
        samples = np.full(max(segment.first + len(segment.samples) for segment in segments) - first, np.nan)
        for segment in segments:
            part = samples[segment.first - first :][: len(segment.samples)]
            np.copyto(part, segment.samples, where=np.isnan(part))
        return Segment(segments[0].grid, first, samples)


@dataclass(frozen=True)
class ChannelScan:
    names: Sequence[str]
    """The channels that its detectors take, of which `channels` are those that the data hold."""
    channels: Sequence[Channel]
    intake: Intake
    searches: Sequence[Search]
    overview_bin_ns: int

    @property
    def detectors(self) -> list[Detector]:
        return [detector for search in self.searches for detector in search.searcher.detectors]

    @property
    def scanned(self) -> Scanned:
        return Scanned(";".join(self.names), self.intake.band, self.intake.grid.rate_hz)

    @property
    def margin_ns(self) -> int:
        return max(s.intake.margin_ns(max(d.context)) for s in self.searches for d in s.searcher.detectors)

    def view(self, pieces: Mapping[str, Sequence[Piece]], epoch: Span) -> View:
        padded = epoch.padded(self.margin_ns)
        prepared = [self.intake.prepare(pieces.get(name, []), padded) for name in self.names]
        noises = next((s.named_noises for s in self.searches if s.intake == self.intake), [None] * len(prepared))
        return View(prepared, [self.intake.scene(*pair) for pair in zip(prepared, noises, strict=True)])

    def search(self, view: View) -> list[Findings]:
        """Positions are those of the view's segment."""
        findings = []
        for search in self.searches:
            if search.intake == self.intake:
                findings += search.searcher.search(view.scenes, len(self.detectors))
                continue
            (prepared,), (noise,) = view.prepared, search.named_noises
            scene = search.intake.scene(search.intake.regrid(prepared.stretches, []), noise)
            if scene:
                own = search.searcher.search([scene], len(self.detectors))
                findings += [_moved(found, scene.segment, view.segment) for found in own]
        return findings

    def scan(self, pieces: Mapping[str, Sequence[Piece]], epoch: Span, mark: Mark) -> EpochResult:
        """Work on the whole epoch and its margins, and keep the events whose onsets lie in the mark's span."""
        name, span, view = self.scanned.channel, mark.span, self.view(pieces, epoch)
        coverage = merge_spans(part for channel in self.channels for part in channel.coverage_in(span))
        conditions = summaries.fault_conditions(view.prepared[0].faults, span) if len(self.names) == 1 else []
        usable = summaries.usable_conditions(view.segment, span) if any(view.scenes) else []
        if not usable:
            return EpochResult(name, mark, coverage, conditions)
        segment, findings = view.segment, self.search(view)
        events = one_for_each_event(findings)
        rows = [detection_of(event, segment, self.names, view.prepared, view.scenes, self.intake) for event in events]
        onsets = [event.hit.onset for event, row in zip(events, rows, strict=True) if row.time_ns in span]
        statistics = {series_name(f.detector.method, f.detector.family): f.statistic.values for f in findings}
        in_force, noise_rms = usable[0].span.hull(usable[-1].span), next(s.noise.rms for s in view.scenes if s)
        return EpochResult(
            name,
            mark,
            coverage,
            conditions + usable,
            [row for row in rows if row.time_ns in span],
            [_level(found, in_force, noise_rms) for found in findings],
            summaries.overview(segment, statistics, span, self.overview_bin_ns),
            summaries.excerpt(segment, statistics, span, onsets, findings),
            remarks=[found.statistic.remark for found in findings if found.statistic.remark],
        )


def _level(found: Findings, span: Span, noise_rms: float) -> Level:
    return Level(
        span,
        found.detector.method,
        found.detector.family,
        found.threshold.value,
        noise_rms,
        *found.threshold.rates_per_day(),
    )


def _moved(found: Findings, source: Segment, target: Segment) -> Findings:
    """From one grid to another."""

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
