"""Scanning one epoch of an array: beamforming, then the Fisher detector, the Hough transform or both."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.times import Span
from faintwave.data.waveforms.channels import Channel, in_units
from faintwave.data.waveforms.traces import GriddedTrace, RawTrace
from faintwave.events.catalog.event_part import EventPart
from faintwave.events.catalog.previews import Previews
from faintwave.events.catalog.results import (
    USABLE,
    ArrayResult,
    BeamRow,
    EpochResult,
    ProgressMark,
    ScanInfo,
    ThresholdInForce,
)
from faintwave.methods.beamforming import health
from faintwave.methods.beamforming.beams import Beams
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.methods.beamforming.pulses import PulseRules
from faintwave.methods.beamforming.search import Beamformer
from faintwave.methods.detectors.fisher import BeamTrack, fisher_tracks
from faintwave.methods.detectors.hough import FAINT_SHARE, hough_lines, without_outbursts
from faintwave.methods.families.family import Family
from faintwave.run.scans import summaries
from faintwave.run.scans.array_epoch import ArrayEpoch, side_by_side, window_starts
from faintwave.run.scans.array_events import element_readings, part_of
from faintwave.run.scans.array_pulses import ArrayPulses
from faintwave.run.scans.channel_levels import measure_levels
from faintwave.run.scans.living_scans import Bank, FamilyMatching
from faintwave.run.scans.preprocessing import Preprocessing
from faintwave.run.scans.previews import previews, snippet, strongest
from faintwave.run.scans.scan import covered

TOO_FEW = "too few elements"
WindowChoice = Callable[[FloatArray, IntArray], BoolArray]
"""Given the elements' samples and the start of each window: which windows are to be beamformed."""


@dataclass(frozen=True)
class BeamRules:
    """The options for searching an array's beams, and the thresholds that turn beams into events."""

    max_sources: int
    refines: bool
    checks_elements: bool
    reversed_elements: Sequence[bool]
    per_day: float
    """The false alarms a day that each of the array's methods may give."""
    method_count: int
    """1 for the Fisher detector or the Hough transform alone, and 2 where strong windows off a line are events too."""
    fixed_fisher: float | None
    """A threshold on the Fisher ratio, in place of one from the false-alarm rate."""
    fixed_snr: float | None
    weaker_source_factor: float
    """The threshold on F - 1 is multiplied by this for a window's second and later sources."""
    published: bool


@dataclass(frozen=True)
class ArrayScan:
    """The scan of one array, which beamforms each epoch and finds events among the beams."""

    plan: ArrayPlan
    channels: Sequence[Channel]
    preprocessing: Preprocessing
    rules: BeamRules
    wanted: Span
    """The time that the run is to cover."""
    keeps_beam: bool
    pulses: PulseRules | None = None
    """What counts as a short pulse, if those get rows of their own."""
    matching: FamilyMatching | None = None
    """How it searches its vents' beams for living families, if it is given any with each epoch."""
    families: Sequence[Family] = ()
    measures_levels: bool = False
    """Whether it also gives each element's amplitudes and frames."""

    @property
    def family_keys(self) -> Sequence[str]:
        """Its own name, if it has living families."""
        return [self.plan.scan_name] if self.matching else ()

    def with_families(self, bank: Bank) -> "ArrayScan":
        """The scan for an epoch that has these families."""
        return replace(self, families=bank[self.plan.scan_name]) if self.matching else self

    def can_match(self, family: Family) -> bool:
        """Whether a family was learned on the beams of this array, in its band."""
        plan = self.plan
        is_alike = (family.channels, family.band, family.grid) == (tuple(plan.elements), plan.band, plan.grid)
        return is_alike and family.slowness is not None

    @property
    def info(self) -> ScanInfo:
        """The scan's name in the run database, its band and its sampling rate."""
        return ScanInfo(self.plan.scan_name, self.plan.band, self.plan.grid.rate_hz)

    @property
    def margin_ns(self) -> int:
        """How much data the filter, the windows and any Hough lines need on each side of an epoch."""
        plan = self.plan
        return self.preprocessing.margin_ns(((plan.lines.n if plan.lines else 0) + 3) * plan.hop + plan.steering.frame)

    @property
    def beamformer(self) -> Beamformer:
        """The search for each window's best beams, set up for this array."""
        return Beamformer(self.plan.steering, self.rules.max_sources, self.rules.refines)

    def preprocess(
        self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, choose: WindowChoice | None = None
    ) -> ArrayEpoch:
        """Filter and check the elements, and find the beams of each window, or of those that `choose` flags.

        That is for an epoch with its margins.
        """
        plan, padded, rules = self.plan, epoch.padded(self.margin_ns), self.rules
        preprocessed = {
            element: self.preprocessing.apply(raw_traces.get(element, []), padded) for element in plan.elements
        }
        first = plan.grid.index(padded.start_ns)
        length = plan.grid.index(padded.end_ns) - first
        traces = [self._calibrated(number, each.trace) for number, each in enumerate(preprocessed.values())]
        samples, scale = side_by_side(traces, first, length)
        chance = min(0.5, rules.per_day / plan.windows_per_day)
        starts = window_starts(plan, first, length)
        wanted = choose(samples, starts) if choose else None
        checked = health.examine(samples, starts, self.beamformer, chance, rules.checks_elements, wanted)
        return ArrayEpoch(plan, first, scale, checked, preprocessed)

    def _calibrated(self, number: int, trace: GriddedTrace) -> GriddedTrace:
        """An element's samples with the right sign, and in the counts of the array's median sensitivity."""
        own = next((channel for channel in self.channels if channel.id == self.plan.elements[number]), None)
        span, samples = Span(trace.time_ns(0), trace.time_ns(len(trace.samples))), trace.samples.copy()
        edges_ns = {ns for c in self.channels for gain in c.gains for ns in (gain.span.start_ns, gain.span.end_ns)}
        for start_ns, end_ns in pairwise(sorted({span.start_ns, span.end_ns, *filter(span.__contains__, edges_ns)})):
            gain, (usual, unit) = own.gain_at(start_ns) if own else None, in_units(1.0, self.channels, start_ns)
            sign = -1.0 if self.rules.reversed_elements[number] or (gain and gain.is_reversed) else 1.0
            size = usual * gain.counts_per_unit if gain and gain.unit == unit else 1.0
            samples[trace.positions(Span(start_ns, end_ns))] *= sign / size
        return GriddedTrace(trace.grid, trace.first, samples)

    def scan(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, mark: ProgressMark) -> EpochResult:
        """The beams, events and summaries of the windows whose centres lie in the mark's span.

        An event that crosses epochs is returned in parts, which the run database joins.
        """
        epoch_data, span = self.preprocess(raw_traces, epoch), mark.span
        coverage = covered(raw_traces, span)
        windows, beams = epoch_data.checked.windows, epoch_data.checked.beams
        thresholds = self.thresholds(beams, windows.used.sum(axis=1)[beams.window])
        search = self.short_events(epoch_data)
        short = (
            [each for each in search.events(self.families, self.matching) if each.row.time_ns in span] if search else []
        )
        tracks, on_line = self._decide(beams, thresholds, search)
        times_ns = epoch_data.centres_ns[beams.window]
        in_epoch = (times_ns >= span.start_ns) & (times_ns < span.end_ns)
        columns = (
            times_ns,
            beams.rank,
            beams.fisher,
            beams.snr,
            beams.azimuth_deg,
            beams.velocity_m_s(self.plan.grid.rate_hz),
            on_line,
            beams.fisher >= thresholds,
        )
        rows = [BeamRow(*row) for row in zip(*(column[in_epoch].tolist() for column in columns), strict=True)]
        able, recorded = windows.has_enough_elements, epoch_data.recorded
        usable = list(epoch_data.conditions(able, USABLE, span))
        best = epoch_data.beam(beams.window[beams.rank == 1], beams.slowness[beams.rank == 1])
        parts = [
            part
            for track in tracks
            if (
                part := part_of(
                    track, in_epoch, epoch_data, coverage[0].start_ns, self.rules.method_count, self.channels
                )
            )
        ]
        snippets = [snippet(row, best, "best beam") for row in strongest([part.detection for part in parts])]
        beam_of = dict(short)
        snippets += [snippet(row, beam_of[row], "its own beam") for row in strongest(list(beam_of))]
        parts += map(EventPart.whole, beam_of)
        kept = best.positions(span)
        waveform = GriddedTrace(best.grid, best.first + kept.start, best.samples[kept])
        bin_ns = summaries.overview_bin_ns(self._data_span.duration_ns)
        levels = []
        if usable and in_epoch.any():
            noise_rms = epoch_data.scale * float(np.nanmedian(np.abs(windows.samples[:, ::7]))) / 0.6745
            in_force = usable[0].span.hull(usable[-1].span)
            levels = [ThresholdInForce(in_force, "fisher", None, float(np.median(thresholds[in_epoch])), noise_rms)]
        return EpochResult(
            self.plan.scan_name,
            mark,
            coverage,
            usable + list(epoch_data.conditions(recorded & ~able, TOO_FEW, span)),
            levels=levels,
            overview=[*summaries.overview(best, [], span, bin_ns), summaries.rsam(best, span, bin_ns)]
            if usable
            else [],
            previews=previews(best, best, span, self._data_span, snippets) if usable else Previews(),
            readings=element_readings([part.detection for part in parts], raw_traces, self.channels, span),
            channel_levels=measure_levels(epoch_data.elements, span) if self.measures_levels else {},
            array=ArrayResult(
                rows,
                parts,
                epoch_data.element_conditions(span),
                waveform if self.keeps_beam else None,
                [replace(p.detection, source=self.plan.source_at(p.detection.back_azimuth_deg or 0)) for p in parts],
            ),
        )

    def short_events(self, epoch_data: ArrayEpoch) -> ArrayPulses | None:
        """The search for an epoch's pulses and matches, if the scan has one and the epoch has any beams."""
        if not (self.pulses and len(epoch_data.checked.beams)):
            return None
        share = self.rules.per_day * self.rules.method_count / self.pulses.per_day
        return ArrayPulses(epoch_data, self.pulses, self.channels, share)

    def thresholds(self, beams: Beams, counts: IntArray) -> FloatArray:
        """The threshold on the Fisher ratio for each beam."""
        rules = self.rules
        if rules.fixed_fisher:
            return np.full(len(beams), rules.fixed_fisher)
        if rules.fixed_snr:
            return np.asarray(counts * rules.fixed_snr**2 + 1)
        return np.asarray(1 + np.where(beams.rank > 1, rules.weaker_source_factor, 1) * (beams.level - 1))

    def _decide(
        self, beams: Beams, thresholds: FloatArray, search: ArrayPulses | None
    ) -> tuple[list[BeamTrack], BoolArray]:
        """The beams grouped into events, and for each beam whether it lies on a Hough line.

        A beam that owes its strength to the short events of `search` counts only with what those leave.
        """
        if search:
            left, is_owed = search.fisher_left()
            has_azimuth = beams.has_azimuth & ~(is_owed & (left - 1 < FAINT_SHARE * (thresholds - 1)))
            beams = replace(beams, fisher=left, has_azimuth=has_azimuth)
        plan, passing = self.plan, beams.fisher >= thresholds
        if plan.lines is None:
            return fisher_tracks(beams, passing, thresholds, plan.windows_per_day), np.zeros(len(beams), bool)
        lines = hough_lines(beams, plan.lines, plan.lines.rates * plan.windows_per_day, self.rules.published)
        if self.rules.method_count == 1:
            return lines.tracks, lines.on_line
        lines = without_outbursts(lines, beams, thresholds, plan.lines)
        others = fisher_tracks(beams, passing & ~lines.explained, thresholds, plan.windows_per_day)
        return lines.tracks + others, lines.on_line

    @property
    def _data_span(self) -> Span:
        """The span of all the array's data that the run is to cover."""
        spans = [channel.span for channel in self.channels]
        return Span(min(s.start_ns for s in spans), max(s.end_ns for s in spans)).within(self.wanted)
