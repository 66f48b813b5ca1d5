"""Preprocessing: joining a channel's raw traces, masking bad data, resampling and band-pass filtering."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from faintwave.base.errors import InputError
from faintwave.base.signal.filters import Band, memory_s, pass_band, settling_s
from faintwave.base.times import DAY, SECOND, Span, format_duration
from faintwave.data.waveforms.bad_data import BadSpan, mask_bad_data
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.data_source import DataSource
from faintwave.data.waveforms.glitches import mend_glitches
from faintwave.data.waveforms.gridding import to_grid
from faintwave.data.waveforms.joining import JoinedTrace, join
from faintwave.data.waveforms.traces import Grid, GriddedTrace, RawTrace
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.presets import Preset
from faintwave.methods.thresholds.noise import Noise, all_as_noise, find_noise, shortest_noise_s

LEAST_BAND_SHARE = 0.75  # The Nyquist frequency must reach this fraction of the band's high corner.
_LEAST_MARGIN_S = 150.0  # So that a few seconds of data at an epoch's edge still get a fair estimate of noise.


@dataclass(frozen=True, eq=False)
class PreprocessedTrace:
    """A channel's samples after each step of preprocessing, with the bad data that were found."""

    trace: GriddedTrace
    """The resampled and band-passed samples."""
    unfiltered: GriddedTrace
    joined_traces: Sequence[JoinedTrace]
    bad_spans: list[BadSpan]
    with_noise: dict[Noise | None, FilteredEpoch | None] = field(default_factory=dict)
    """What `Preprocessing.filtered_epoch` has made of it, by the named noise."""


class SharedTraces(list[RawTrace]):
    """A channel's raw traces that several scans are given. Each preprocessing of them is done once, for all."""

    def __init__(self, raw_traces: Iterable[RawTrace]) -> None:
        super().__init__(raw_traces)
        self.done: dict[tuple[Preprocessing, Span], PreprocessedTrace] = {}


@dataclass(frozen=True)
class Preprocessing:
    """How a channel is cleaned, resampled to a grid and band-passed before detectors see it."""

    preset: Preset
    grid: Grid
    burst_ratio: float
    mends_glitches: bool = False
    """Whether spikes and glitches are bridged."""

    @property
    def band(self) -> Band:
        """The low and high corner of the band-pass filter, in Hz."""
        return self.preset.band

    def margin_ns(self, context: int) -> int:
        """How much to read on each side of a span, for detectors that need `context` samples around an onset."""
        return math.ceil(max(_LEAST_MARGIN_S, context / self.grid.rate_hz + memory_s(self.band))) * SECOND

    def holds_band(self, rate_hz: float) -> bool:
        """Whether data sampled at this rate cover enough of the band to be used."""
        return rate_hz / 2 >= LEAST_BAND_SHARE * self.band[1]

    def apply(self, raw_traces: Sequence[RawTrace], span: Span) -> PreprocessedTrace:
        """Join, clean, resample and band-pass raw traces. The result depends only on the samples in the span."""
        done = raw_traces.done if isinstance(raw_traces, SharedTraces) else {}
        if (self, span) not in done:
            done[self, span] = self.regrid(*self._cleaned(raw_traces, span))
        return done[self, span]

    def unfiltered(self, raw_traces: Sequence[RawTrace], span: Span) -> GriddedTrace:
        """The raw traces within the span, joined, cleaned and resampled, but not band-passed."""
        return to_grid(self._cleaned(raw_traces, span)[0], self.grid)

    def _cleaned(self, raw_traces: Sequence[RawTrace], span: Span) -> tuple[list[JoinedTrace], list[BadSpan]]:
        joined_traces = join([raw_trace for raw_trace in raw_traces if self.holds_band(raw_trace.rate_hz)], span)
        bad_spans = [
            bad_span for joined_trace in joined_traces for bad_span in mask_bad_data(joined_trace, self.burst_ratio)
        ]
        bad_spans += [
            bad_span
            for joined_trace in joined_traces
            if self.mends_glitches
            for bad_span in mend_glitches(joined_trace, self.band[1])
        ]
        return joined_traces, bad_spans

    def regrid(self, joined_traces: Sequence[JoinedTrace], bad_spans: list[BadSpan]) -> PreprocessedTrace:
        """Resample and band-pass traces that are already joined and cleaned."""
        raw = to_grid(
            [joined_trace for joined_trace in joined_traces if self.holds_band(joined_trace.rate_hz)], self.grid
        )
        filtered = GriddedTrace(self.grid, raw.first, pass_band(raw.samples, self.band, self.grid.rate_hz))
        return PreprocessedTrace(filtered, raw, joined_traces, bad_spans)

    def filtered_epoch(self, preprocessed: PreprocessedTrace, named_noise: Noise | None) -> FilteredEpoch | None:
        """The filtered samples with their noise model, or None if they are too few to estimate the noise.

        `named_noise`, if given, is used in place of an estimate.
        """
        if named_noise not in preprocessed.with_noise:
            noise = named_noise or find_noise(preprocessed.trace.samples, self.band, self.grid.rate_hz)
            preprocessed.with_noise[named_noise] = (
                FilteredEpoch(preprocessed.trace, noise, self.band, preprocessed.unfiltered, bool(named_noise))
                if noise
                else None
            )
        return preprocessed.with_noise[named_noise]

    def named_noise(self, source: DataSource, channel: Channel, span: Span | None) -> Noise | None:
        """The channel's noise in the span that the user named as noise, or None if none was named."""
        if span is None:
            return None
        present = span.within(channel.span)
        padded = Span(present.start_ns, min(present.end_ns, present.start_ns + DAY)).padded(self.margin_ns(0))
        trace = self.apply(source.read(channel.id, padded) if present.duration_ns else [], padded).trace
        noise = all_as_noise(trace.samples[trace.positions(span)], self.band, self.grid.rate_hz)
        if noise is None:
            raise InputError(
                f"{channel.id} has under {shortest_noise_s(self.band):.3g} s of usable data in the noise span, "
                f"{span}. Its data run from {channel.span}. Name another span with --noise, or leave it out."
            )
        return noise

    def check_length(self, channel: Channel, window: int) -> None:
        """Raise InputError if the channel's data are too short for `window` samples or for a noise estimate."""
        longest_s = max(part.duration_ns for part in channel.coverage) / SECOND
        total_s = sum(part.duration_ns for part in channel.coverage) / SECOND
        window_s = settling_s(self.band) + window / self.grid.rate_hz
        noise_s = settling_s(self.band) + shortest_noise_s(self.band)
        if longest_s < window_s or total_s < noise_s:
            raise InputError(
                f"{channel.id} is too short: its longest stretch lasts {format_duration(longest_s * SECOND)}, and "
                f"the filter, the windows and an estimate of noise need {max(window_s, noise_s):.3g} s. "
                "Give a longer record, or a higher band and shorter windows."
            )
