"""Scanning one epoch of one channel: the same work wherever and whenever it is done."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.catalog.association import Candidate, one_for_each_event
from faintwave.catalog.detection import Detection
from faintwave.catalog.results import EpochResult, Level, Mark, Scanned, series_name
from faintwave.detectors.calibrated import Calibrated
from faintwave.pipeline import summaries
from faintwave.pipeline.intake import Intake
from faintwave.pipeline.measures import measure
from faintwave.thresholds.noise import Noise
from faintwave.times import Span
from faintwave.waveforms.segment import Piece, Segment
from faintwave.waveforms.source import Channel

_LEAST_LOG_RATE = math.log(1e-300)


@dataclass(frozen=True)
class ChannelScan:
    channel: Channel
    intake: Intake
    detectors: Sequence[Calibrated]
    named_noise: Noise | None
    overview_bin_ns: int

    @property
    def channels(self) -> list[Channel]:
        return [self.channel]

    @property
    def scanned(self) -> Scanned:
        return Scanned(self.channel.id, self.intake.band, self.intake.grid.rate_hz)

    @property
    def margin_ns(self) -> int:
        return self.intake.margin_ns(max(max(each.detector.context) for each in self.detectors))

    def scan(self, pieces: Mapping[str, Sequence[Piece]], epoch: Span, mark: Mark) -> EpochResult:
        """Work on the whole epoch and its margins, and keep the events whose onsets lie in the mark's span."""
        name, span = self.channel.id, mark.span
        segment, faults = self.intake.prepare(pieces[name], epoch.padded(self.margin_ns))
        coverage, conditions = self.channel.coverage_in(span), summaries.fault_conditions(faults, span)
        usable = summaries.usable_conditions(segment, span)
        scene = self.intake.scene(segment, self.named_noise) if usable else None
        if scene is None:
            return EpochResult(name, mark, coverage, conditions)
        noise = scene.noise
        findings = [each.search(scene, len(self.detectors)) for each in self.detectors]
        events = [event for event in one_for_each_event(findings) if segment.time_ns(event.hit.onset) in span]
        statistics = {series_name(f.detector.method, f.detector.family): f.statistic for f in findings}
        in_force = usable[0].span.hull(usable[-1].span)
        levels = [Level(in_force, f.detector.method, f.detector.family, f.threshold.value, noise.rms) for f in findings]
        return EpochResult(
            name,
            mark,
            coverage,
            conditions + usable,
            [self._detection(event, segment, noise) for event in events],
            levels,
            summaries.overview(segment, statistics, span, self.overview_bin_ns),
            summaries.excerpt(segment, statistics, span, [event.hit.onset for event in events]),
        )

    def _detection(self, event: Candidate, segment: Segment, noise: Noise) -> Detection:
        hit, short = event.hit, segment.grid.samples_in(self.intake.preset.short_s)
        samples = segment.samples[hit.onset : max(hit.end, hit.onset + short)]
        measures = measure(samples, noise.rms, short, segment.grid.rate_hz)
        return Detection(
            time_ns=segment.time_ns(hit.onset),
            end_ns=segment.time_ns(max(hit.end, hit.onset + 1)),
            channel=self.channel.id,
            method=event.detector.method,
            family=event.detector.family,
            statistic=hit.statistic,
            threshold=event.threshold,
            false_alarms_per_day=float(np.exp(max(event.log_false_alarms_per_day, _LEAST_LOG_RATE))),
            snr_db=measures.snr_db,
            amplitude=measures.amplitude,
            unit="counts",
            frequency_hz=measures.frequency_hz,
        )
