"""Scanning one epoch of microphones that are, or may be, close together, for events that are coherent across them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.whitening import whiten
from faintwave.base.times import DAY, SECOND, Span
from faintwave.data.waveforms.channels import Channel, in_units, join_ids, station_of
from faintwave.data.waveforms.traces import GriddedTrace, RawTrace
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event import COHERENCE
from faintwave.events.catalog.previews import Previews
from faintwave.events.catalog.results import EpochResult, ProgressMark, ScanInfo
from faintwave.events.catalog.scales import SHARP
from faintwave.events.onsets import tuning
from faintwave.events.onsets.coherence import compare_waveforms, sharing_noise, steady_noise_tail
from faintwave.events.onsets.onset_function import BandPowers
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.run.scans.measures import measure
from faintwave.run.scans.preprocessing import Preprocessing
from faintwave.run.scans.previews import snippet, strongest
from faintwave.run.scans.scan import covered

_FEWEST_ONSETS = 6
_SOUND_M_S = 300.0


@dataclass(frozen=True)
class MicrophoneScan:
    """The coherence test on some microphones. Without an aperture, each epoch's noise says which of them are close."""

    channels: Sequence[Channel]
    preprocessing: Preprocessing
    aperture_m: float | None
    per_day: float

    @property
    def info(self) -> ScanInfo:
        """The scan's name in the run database, its band and its sampling rate."""
        name = f"{COHERENCE} of {join_ids(channel.id for channel in self.channels)}"
        return ScanInfo(name, self.preprocessing.band, self.preprocessing.grid.rate_hz)

    @property
    def margin_ns(self) -> int:
        """How much data the filters and windows need on each side of an epoch."""
        return self.preprocessing.margin_ns(self.preprocessing.grid.samples_in(10 * self._time_scale))

    def scan(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, mark: ProgressMark) -> EpochResult:
        """The coherent onsets in the mark's span, and the groups of microphones that were taken to be close."""
        padded, grid = epoch.padded(self.margin_ns), self.preprocessing.grid
        first, length = grid.index(padded.start_ns), padded.duration_ns // grid.period_ns
        heard = {}
        for channel in self.channels:
            own = self.preprocessing.filtered_epoch(
                self.preprocessing.apply(raw_traces.get(channel.id, []), padded), None
            )
            if own:
                heard[channel] = replace(own, trace=GriddedTrace(grid, first, own.trace.cut(first, length)))
        powers = {channel: BandPowers.of(own.trace, own.band, self._time_scale) for channel, own in heard.items()}
        groups = [group for group in self._close_groups(powers) if len(group) > 1]
        rows = [row for group in groups for row in self._detect(group, heard, powers) if row.time_ns in mark.span]
        traces = {channel.id: own.trace for channel, own in heard.items()}
        return EpochResult(
            self.info.name,
            mark,
            covered(raw_traces, mark.span),
            detections=rows,
            previews=Previews([snippet(row, traces[row.channels[0]], row.channels[0]) for row in strongest(rows)]),
            close_groups=[[channel.id for channel in group] for group in groups],
        )

    @property
    def _time_scale(self) -> float:
        return self.preprocessing.preset.time_scale

    def _close_groups(self, powers: Mapping[Channel, BandPowers]) -> list[list[Channel]]:
        if self.aperture_m is not None or len(powers) < 2:
            return [list(powers)]
        stations = list(dict.fromkeys(station_of(channel.id) for channel in powers))
        members = [[channel for channel in powers if station_of(channel.id) == station] for station in stations]
        groups = sharing_noise([powers[own[0]].total for own in members])
        return [[channel for i in group for channel in members[i]] for group in groups]

    def _detect(
        self, group: Sequence[Channel], heard: Mapping[Channel, FilteredEpoch], powers: Mapping[Channel, BandPowers]
    ) -> Iterator[Detection]:
        """Each onset is tested on the microphones that have data there."""
        grid, scale = self.preprocessing.grid, self._time_scale
        stacked = np.array([powers[channel].powers for channel in group])
        counts = np.isfinite(stacked).sum(axis=0)
        mean = replace(powers[group[0]], powers=np.nansum(stacked, axis=0) / np.where(counts > 1, counts, np.nan))
        ticks, rises = mean.peaks(SHARP)
        ticks = mean.timed(ticks, SHARP)
        steady = steady_noise_tail(self.preprocessing.band, grid, scale).log_per_day(rises)
        stands_out = steady <= np.log(self.per_day)
        if not stands_out.any():
            return
        times_ns, durations_s = mean.times_ns(ticks), mean.lengths_s(ticks, SHARP)[1]
        starts = (
            times_ns // grid.period_ns - heard[group[0]].trace.first - grid.samples_in(tuning.COHERENCE_LEAD_S * scale)
        )
        places = starts[:, None] + np.arange(grid.samples_in(tuning.COHERENCE_WINDOW_S * scale))
        windows = np.array([samples.take(places, mode="clip") for samples in _whitened([heard[c] for c in group])])
        is_whole, days = np.isfinite(windows).all(axis=2), mean.has_data.sum() * mean.grid.period_ns / DAY
        most_lag = grid.samples_in((self.aperture_m or tuning.CLOSE_M) / _SOUND_M_S) + 1
        for present in np.unique(is_whole[:, stands_out], axis=1).T:
            own = np.flatnonzero(is_whole[present].all(axis=0))
            if present.sum() < 2 or len(own) < _FEWEST_ONSETS:
                continue
            share = len(own) / len(ticks)
            test = compare_waveforms(windows[present][:, own], most_lag, days * share, abs(int(times_ns[0])))
            rates = np.exp(np.clip(np.maximum(test.log_per_day(), steady[own]), -690, 50))
            channels = [channel for channel, there in zip(group, present, strict=True) if there]
            for j in np.flatnonzero((rates <= self.per_day) & (present == is_whole[:, own].T).all(axis=1)).tolist():
                time_ns = int(times_ns[own[j]])
                span = Span(time_ns, time_ns + round(max(scale, durations_s[own[j]]) * SECOND))
                figures = float(test.correlations[j]), test.threshold(self.per_day), float(rates[j])
                yield self._detection(span, channels, heard, figures)

    def _detection(
        self,
        span: Span,
        channels: Sequence[Channel],
        heard: Mapping[Channel, FilteredEpoch],
        figures: tuple[float, float, float],
    ) -> Detection:
        """Its size is that at the microphone with the middle S/N, which a gust at one does not change."""
        grid, sizes = self.preprocessing.grid, []
        for channel in channels:
            own = heard[channel]
            samples = own.trace.samples[own.trace.positions(span)]
            sizes.append(
                (
                    measure(samples, own.noise.rms, grid.samples_in(self.preprocessing.preset.short_s), grid.rate_hz),
                    channel,
                )
            )
        size, channel = sorted(sizes, key=lambda pair: pair[0].snr_db)[len(sizes) // 2]
        amplitude, unit = in_units(size.amplitude, [channel], span.start_ns)
        ids = tuple(channel.id for channel in channels)
        return Detection(
            span.start_ns, span.end_ns, ids, COHERENCE, None, *figures, size.snr_db, amplitude, unit, size.frequency_hz
        )


def _whitened(epochs: Sequence[FilteredEpoch]) -> Iterator[FloatArray]:
    """Each microphone's samples behind the first one's whitening filter, so that a wave keeps one shape."""
    taps = epochs[0].noise.whitening(epochs[0].band, epochs[0].trace.grid.rate_hz)
    for own in epochs:
        yield whiten(own.trace.samples / own.noise.rms, taps)
