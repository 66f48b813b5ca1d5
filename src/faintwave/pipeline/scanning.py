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
from faintwave.pipeline.intake import Intake, Prepared
from faintwave.pipeline.measures import measure
from faintwave.pipeline.onsets import refined_ns
from faintwave.thresholds.noise import Noise
from faintwave.times import Span
from faintwave.waveforms.segment import Piece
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
        prepared = self.intake.prepare(pieces[name], epoch.padded(self.margin_ns))
        segment, faults = prepared.segment, prepared.faults
        coverage, conditions = self.channel.coverage_in(span), summaries.fault_conditions(faults, span)
        usable = summaries.usable_conditions(segment, span)
        scene = self.intake.scene(prepared, self.named_noise) if usable else None
        if scene is None:
            return EpochResult(name, mark, coverage, conditions)
        noise = scene.noise
        findings = [each.search(scene, len(self.detectors)) for each in self.detectors]
        found = [(event, self._detection(event, prepared, noise)) for event in one_for_each_event(findings)]
        events = [event for event, detection in found if detection.time_ns in span]
        statistics = {series_name(f.detector.method, f.detector.family): f.statistic.values for f in findings}
        in_force = usable[0].span.hull(usable[-1].span)
        levels = [Level(in_force, f.detector.method, f.detector.family, f.threshold.value, noise.rms) for f in findings]
        return EpochResult(
            name,
            mark,
            coverage,
            conditions + usable,
            [detection for _, detection in found if detection.time_ns in span],
            levels,
            summaries.overview(segment, statistics, span, self.overview_bin_ns),
            summaries.excerpt(segment, statistics, span, [event.hit.onset for event in events], findings),
            remarks=[f.statistic.remark for f in findings if f.statistic.remark],
        )

    def _detection(self, event: Candidate, prepared: Prepared, noise: Noise) -> Detection:
        segment = prepared.segment
        time_ns = segment.time_ns(event.hit.onset)
        if event.detector.refines_onsets:
            time_ns = refined_ns(time_ns, prepared.stretches, self.intake.band)
        hit, short = event.hit, segment.grid.samples_in(self.intake.preset.short_s)
        samples = segment.samples[hit.onset : max(hit.end, hit.onset + short)]
        measures = measure(samples, noise.rms, short, segment.grid.rate_hz)
        return Detection(
            time_ns=time_ns,
            end_ns=max(segment.time_ns(hit.end), time_ns + segment.grid.period_ns),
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
