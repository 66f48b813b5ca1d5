"""The results of source separation for one epoch: spectral peaks, transient events and figures for the report.

FPSDMA is the frequency at which a signal's power spectral density is greatest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import FloatArray, typical_size
from faintwave.base.signal.filters import Band, pass_band
from faintwave.base.signal.sliding import sliding_sum
from faintwave.base.times import DAY, HOUR, SECOND, Span
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.onsets import Onsets
from faintwave.events.catalog.previews import Snippet
from faintwave.events.catalog.results import BUSIEST, CURVE, DAYTIME, NIGHT, Excerpt, FpsdmaRow, Series
from faintwave.events.catalog.scales import SHARP
from faintwave.methods.detectors.calibrated import Searcher
from faintwave.methods.detectors.leftovers import Leftovers
from faintwave.methods.separation import monitor
from faintwave.methods.separation.components import IMPULSIVE, Separation
from faintwave.run.scans import summaries
from faintwave.run.scans.best_detection import Candidate, one_for_each_event
from faintwave.run.scans.channel_onsets import OnsetBands, find_onsets
from faintwave.run.scans.detections import detection_of
from faintwave.run.scans.preprocessing import PreprocessedTrace, Preprocessing
from faintwave.run.scans.previews import snippet

_ONSET_SHARE = 0.2  # The fraction of an event's peak power that marks its onset.
_ONSET_REACH_S = 3.0  # How far from a trigger's onset the sharp rise that confirms it may lie.
_OVERVIEW_BINS = 1200


@dataclass(frozen=True, eq=False)
class NamedSignal:
    """A raw channel or a separated component, with its power spectrum.

    A component has a row of samples for each station. Each station is scaled to unit power.
    """

    name: str
    kind: str | None
    rows: FloatArray
    spectrum: tuple[FloatArray, FloatArray]

    @property
    def fpsdma_hz(self) -> float:
        """The frequency at which the signal's power spectral density is greatest."""
        return monitor.fpsdma(*self.spectrum, self.kind)


@dataclass(frozen=True, eq=False)
class SeparatedHour:
    """One epoch, usually an hour, of several stations' samples and the components separated from them.

    The samples start at sample `first` of the grid, and have been divided by `scale`. `frame` is the length in samples
    of the separation's Fourier windows.
    """

    epoch: Span
    grid: Grid
    first: int
    stations: Sequence[Channel]
    samples: FloatArray
    scale: float
    result: Separation
    frame: int

    def peaks(self, direction: str) -> list[FpsdmaRow]:
        """The FPSDMA of each raw channel and of each component."""
        return [
            FpsdmaRow(self.epoch.start_ns, direction, s.name, s.fpsdma_hz, s.kind)
            for s in (*self._raw, *self._components)
        ]

    def waveforms(self) -> dict[tuple[str, str], GriddedTrace]:
        """Each component's trace at each station, in the recording's units, by component name and channel id."""
        return {
            (signal.name, station.id): GriddedTrace(
                self.grid, self.first + self._epoch_slice.start, self.scale * row[self._epoch_slice]
            )
            for signal, part in zip(self._components, self.result.parts, strict=True)
            for station, row in zip(self.stations, part, strict=True)
        }

    def events(
        self, trigger: Searcher, preprocessing: Preprocessing, per_day: float | None, on_all: bool
    ) -> Iterator[tuple[float, Detection, Snippet]]:
        """The triggers on the impulsive components, or on all components if `on_all` is set.

        Each is found at the station where its component is most impulsive, or with `on_all` strongest. It comes with
        the component's FPSDMA in Hz and a waveform snippet.

        A component is seldom steady noise. So, given `per_day`, a trigger counts only if it holds an onset that the
        component's own noise gives no more often than that.
        """
        signals = [signal for signal in self._components if on_all or signal.kind == IMPULSIVE]
        for signal in signals:
            rows = np.array([pass_band(row, preprocessing.band, self.grid.rate_hz) for row in signal.rows])
            powers = np.nansum(rows**2, axis=1)
            # Where an impulsive component is strongest, it often holds the most of other sources and of its own echo.
            best = int(np.argmax(powers if on_all else np.nansum(rows**4, axis=1) / np.maximum(powers**2, 1e-300)))
            samples = rows[best] * self._station_stds[best] * self.scale
            trace, latest = GriddedTrace(self.grid, self.first, samples), -np.inf
            preprocessed = PreprocessedTrace(trace, trace, [], [])
            if not (epoch := preprocessing.filtered_epoch(preprocessed, None)):
                continue
            found = [_timed(event, samples, self.grid) for event in one_for_each_event(trigger.search([epoch], 1))]
            if per_day is not None:
                around_peak = replace(epoch, band=_two_octaves(signal.fpsdma_hz, epoch.band))
                bands = OnsetBands(epoch, around_peak, None)
                onsets = find_onsets(bands, self.stations[best], [], preprocessing.preset, [SHARP])
                found = _confirmed(found, onsets, trace, per_day / len(signals))
            for event in found:
                if event.hit.onset - latest > self.grid.rate_hz:
                    row = detection_of(
                        event, trace, [self.stations[best]], [preprocessed], Leftovers([epoch], [{}]), preprocessing
                    )
                    shown = snippet(row, trace, f"{signal.name} at {row.channels[0]}")
                    yield signal.fpsdma_hz, replace(row, family=signal.name), shown
                latest = event.hit.onset

    def examples(self, utc_offset_h: float, event_count: int) -> dict[str, Excerpt]:
        """Figure data for this epoch, ranked as an example of the night, the day and the busiest hour.

        They hold the spectrum, and the range of amplitudes at the first station, of the raw signal and of each
        component. The run database keeps the best example of each kind.
        """
        series, bin_ns = [], max(SECOND // 10, self.epoch.duration_ns // _OVERVIEW_BINS)
        for signal in (self._raw[0], *self._components):
            ranges = summaries.overview(GriddedTrace(self.grid, self.first, signal.rows[0]), [], self.epoch, bin_ns)
            series += [replace(each, name=f"{signal.name} {each.name}") for each in ranges]
            step_ns = round(signal.spectrum[0][0] * SECOND)
            series.append(Series(f"{signal.name}{CURVE}spectrum", step_ns, step_ns, signal.spectrum[1]))
        hour = (self.epoch.start_ns % DAY / HOUR + utc_offset_h) % 24
        # The nearer to 02:00 or 12:00 local time, the better an example.
        ranks = {NIGHT: -round(abs((hour + 10) % 24 - 12)), DAYTIME: -round(abs(hour - 12)), BUSIEST: event_count}
        return {name: Excerpt(rank, series) for name, rank in ranks.items()}

    @cached_property
    def _epoch_slice(self) -> slice:
        """The samples of the epoch itself, without its margins."""
        return GriddedTrace(self.grid, self.first, self.samples[0]).positions(self.epoch)

    @cached_property
    def _station_stds(self) -> FloatArray:
        return np.asarray(np.nanstd(self.samples, axis=1, keepdims=True))

    @cached_property
    def _raw(self) -> list[NamedSignal]:
        rows = self.samples / self._station_stds
        return [self._signal(station.id, None, row[None]) for station, row in zip(self.stations, rows, strict=True)]

    @cached_property
    def _components(self) -> list[NamedSignal]:
        # Next to a gap the components carry each other's errors.
        clear = sliding_sum(self.result.parts[0, 0] * 0, self.frame + 1)
        weights = (1 + np.pad(clear, self.frame // 2, constant_values=np.nan)) / self._station_stds
        parts = zip(self.result.parts, self.result.kinds, strict=True)
        return [self._signal(f"CIC{j}", kind, part * weights) for j, (part, kind) in enumerate(parts, 1)]

    def _signal(self, name: str, kind: str | None, rows: FloatArray) -> NamedSignal:
        known = rows[:, np.flatnonzero(np.isfinite(rows[0]))[::50]]
        rows = rows - known.sum(axis=1, keepdims=True) / max(1, known.shape[1])
        return NamedSignal(name, kind, rows, monitor.spectrum(rows[:, self._epoch_slice], self.grid.rate_hz))


def _timed(event: Candidate, samples: FloatArray, grid: Grid) -> Candidate:
    """The event, with its onset where its power first reaches a set fraction of its peak.

    The trigger can be early: demixing smears a faint copy of each event over its Fourier window, before the onset too.
    """
    hit, smoothing = event.hit, grid.samples_in(0.1)
    near = np.nan_to_num(samples[hit.onset : hit.end + 30 * smoothing])
    power = sliding_sum((near / typical_size(near)) ** 2, min(smoothing, len(near)))
    onset = hit.onset + int(np.argmax(power >= _ONSET_SHARE * power.max())) + smoothing // 2
    return replace(event, hit=replace(hit, onset=onset))


def _confirmed(events: Sequence[Candidate], onsets: Onsets, trace: GriddedTrace, per_day: float) -> list[Candidate]:
    """The events that begin with a sharp onset rarer than `per_day`. Each takes that onset's time and rate."""
    rows = onsets.rows[onsets.rows["log_own_per_day"] <= np.log(per_day)]
    positions, reach = rows["time_ns"] // trace.grid.period_ns - trace.first, trace.grid.samples_in(_ONSET_REACH_S)
    kept = []
    for event in events:
        if len(near := np.flatnonzero(abs(positions - event.hit.onset) <= reach)):
            best = near[np.argmax(rows["rise"][near])]
            hit = replace(event.hit, onset=int(positions[best]), end=max(event.hit.end, int(positions[best]) + 1))
            kept.append(replace(event, hit=hit, log_false_alarms_per_day=float(rows["log_own_per_day"][best])))
    return kept


def _two_octaves(frequency_hz: float, band: Band) -> Band:
    """The part of a band that lies within an octave of a frequency, or of the band's corner that is nearest to it."""
    centre_hz = min(max(frequency_hz, band[0]), band[1])
    return max(band[0], centre_hz / 2), min(band[1], centre_hz * 2)
