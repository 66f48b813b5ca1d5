"""Separating one hour of one direction of motion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.catalog.association import one_for_each_event
from faintwave.catalog.detection import Detection
from faintwave.catalog.results import (
    CURVE,
    USABLE,
    Condition,
    EpochResult,
    Excerpt,
    Mark,
    Peak,
    Scanned,
    Separated,
    Series,
)
from faintwave.detectors.base import Hit
from faintwave.detectors.calibrated import Searcher
from faintwave.pipeline import summaries
from faintwave.pipeline.intake import Intake, Prepared
from faintwave.pipeline.rows import detection_of
from faintwave.pipeline.settings import Settings
from faintwave.separation import components, monitor
from faintwave.signal.arrays import FloatArray, typical_size
from faintwave.signal.filters import pass_band
from faintwave.signal.sliding import sliding_sum
from faintwave.times import DAY, HOUR, SECOND, Span, merge_spans
from faintwave.waveforms.segment import Piece, Segment
from faintwave.waveforms.source import Channel

TOO_FEW, TOO_SHORT, UNSETTLED = "fewer than two stations", "too short to separate", "not converged"
LEFT_OUT, DUPLICATE = "left out for lack of data", "left out as a copy of another"
NIGHT, DAYTIME, BUSIEST = EXAMPLES = ("night", "day", "busiest")
_LEAST_SHARE, _SAME = 0.5, 0.99999  # Of the best station's samples. A correlation that only copies reach.
_ONSET_SHARE = 0.2  # Of an event's peak power.
_FRAMES_S, _ENOUGH_FRAMES = (10.24, 5.12, 2.56), 100
_OVERVIEW_BINS = 1200


@dataclass(frozen=True)
class SeparationScan:
    direction: str
    channels: Sequence[Channel]
    intake: Intake
    """Its band is that in which events are sought."""
    trigger: Searcher
    settings: Settings
    utc_offset_h: float

    @property
    def scanned(self) -> Scanned:
        return Scanned(f"direction {self.direction}", self.intake.band, self.intake.grid.rate_hz)

    @property
    def margin_ns(self) -> int:
        return round(max(30, 3 * (self.settings.separation.frame_s or 0)) * SECOND)

    def scan(self, pieces: Mapping[str, Sequence[Piece]], epoch: Span, mark: Mark) -> EpochResult:
        grid, options, padded = self.intake.grid, self.settings.separation, epoch.padded(self.margin_ns)
        first = grid.index(padded.start_ns)
        samples = self._samples(pieces, padded, first)
        own = Segment(grid, first, samples[0]).positions(epoch)
        coverage = merge_spans(part for channel in self.channels for part in channel.coverage_in(epoch))
        kept, states = self._usable(samples[:, own])
        stations = {name: [Condition(span, state) for span in coverage] for name, state in states.items()}
        names, samples, frame = (
            [self.channels[i].id for i in kept],
            samples[kept],
            self._frame(samples[kept][:, own]),
        )
        if len(kept) < 2 or components.whole_frames(samples[:, own], frame).sum() < components.FEWEST_FRAMES:
            reason = [Condition(span, TOO_FEW if len(kept) < 2 else TOO_SHORT) for span in coverage]
            return EpochResult(self.scanned.channel, mark, coverage, reason, separated=Separated([], [], stations, {}))
        scale = typical_size(samples[0])
        result = components.separate(samples / scale, frame, options.rounds, self.settings.published)
        sizes = np.nanstd(samples / scale, axis=1)[:, None]
        # Next to a hole the components carry each other's errors.
        sound = np.pad(sliding_sum(result.parts[0, 0] * 0, frame + 1), frame // 2, constant_values=np.nan) + 1
        signals: dict[str, tuple[FloatArray, str | None]] = {
            name: (samples[i : i + 1] / scale / sizes[i], None) for i, name in enumerate(names)
        }
        parts: dict[str, tuple[FloatArray, str | None]] = {
            f"CIC{j}": (part / sizes * sound, kind)
            for j, (part, kind) in enumerate(zip(result.parts, result.kinds, strict=True), 1)
        }
        spectra = {name: monitor.spectrum(rows[:, own], grid.rate_hz) for name, (rows, _) in (signals | parts).items()}
        peaks = [
            Peak(epoch.start_ns, self.direction, name, monitor.fpsdma(*spectra[name], kind), kind)
            for name, (_, kind) in (signals | parts).items()
        ]
        events = [
            (peak.frequency_hz, row)
            for peak, part in zip(peaks[len(names) :], result.parts, strict=True)
            if peak.kind == components.IMPULSIVE or self.settings.published
            for row in self._events(peak.signal, names, scale * part * sound, sizes, first)
            if row.time_ns in mark.span
        ]
        waveforms = {
            (f"CIC{j}", name): Segment(grid, first + own.start, scale * row[own])
            for j, part in enumerate(result.parts if options.write_components else (), 1)
            for name, row in zip(names, part, strict=True)
        }
        conditions = summaries.usable_conditions(Segment(grid, first, result.parts[0, 0]), epoch)
        conditions += (
            []
            if result.has_settled
            else [Condition(each.span, UNSETTLED) for each in conditions if each.kind == USABLE]
        )
        example = self._example(
            {names[0]: signals[names[0]][0]} | {name: rows for name, (rows, _) in parts.items()},
            spectra,
            first,
            epoch,
            len(events),
        )
        return EpochResult(
            self.scanned.channel,
            mark,
            coverage,
            conditions,
            separated=Separated(peaks, events, stations, waveforms, example),
        )

    def _samples(self, pieces: Mapping[str, Sequence[Piece]], padded: Span, first: int) -> FloatArray:
        """A row for each channel: unfiltered as in the paper, unless a band was asked for."""
        rows = np.full((len(self.channels), self.intake.grid.index(padded.end_ns) - first), np.nan)
        for row, channel in zip(rows, self.channels, strict=True):
            segment = self.intake.unfiltered(pieces[channel.id], padded)
            part = (
                segment.samples
                if not self.settings.band
                else pass_band(segment.samples, self.settings.band, segment.grid.rate_hz)
            )
            start = max(0, segment.first - first)
            row[start : start + len(part)] = part[: len(row) - start]
        return rows

    def _frame(self, samples: FloatArray) -> int:
        """Long frames separate better, as long as there are enough of them."""
        frame_s, grid = self.settings.separation.frame_s, self.intake.grid
        whole_s = np.isfinite(samples).all(axis=0).sum() / grid.rate_hz
        fitting_s = next((s for s in _FRAMES_S if whole_s >= _ENOUGH_FRAMES * s / 2), _FRAMES_S[-1])
        return 2 * max(8, grid.samples_in((frame_s or fitting_s) / 2))

    def _usable(self, samples: FloatArray) -> tuple[list[int], dict[str, str]]:
        counts, kept, states = np.isfinite(samples).sum(axis=1), list[int](), {}
        steps = [np.nan_to_num(np.diff(row / typical_size(row))) for row in samples]
        for index, channel in enumerate(self.channels):
            if counts[index] <= _LEAST_SHARE * counts.max() or not steps[index].any():
                states[channel.id] = LEFT_OUT
            elif any(_likeness(steps[index], steps[other]) > _SAME for other in kept):
                states[channel.id] = DUPLICATE
            else:
                states[channel.id] = USABLE
                kept.append(index)
        return kept, states

    def _events(
        self, name: str, stations: Sequence[str], part: FloatArray, sizes: FloatArray, first: int
    ) -> list[Detection]:
        """On the station where the component is strongest."""
        best, grid = int(np.argmax(np.nansum((part / sizes / typical_size(part[0])) ** 2, axis=1))), self.intake.grid
        segment = Segment(grid, first, pass_band(part[best], self.intake.band, grid.rate_hz))
        prepared = Prepared(segment, segment, [], [])
        scene = self.intake.scene(prepared, None)
        found = one_for_each_event(self.trigger.search([scene], 1)) if scene else []
        onsets = {_main_onset(segment.samples, event.hit, grid.samples_in(0.1)): event for event in found}
        starts = sorted(onsets)
        own = [
            start for start, earlier in zip(starts, [-np.inf, *starts], strict=False) if start - earlier > grid.rate_hz
        ]
        events = (replace(onsets[start], hit=replace(onsets[start].hit, onset=start)) for start in own)
        rows = (detection_of(event, segment, [stations[best]], [prepared], [scene], self.intake) for event in events)
        return [replace(row, family=name) for row in rows]

    def _example(
        self,
        signals: Mapping[str, FloatArray],
        spectra: Mapping[str, tuple[FloatArray, FloatArray]],
        first: int,
        epoch: Span,
        count: int,
    ) -> dict[str, Excerpt]:
        """For the report: the range of each signal at the first station, and its spectrum."""
        series = []
        for name, rows in signals.items():
            bin_ns = max(SECOND // 10, epoch.duration_ns // _OVERVIEW_BINS)
            for each in summaries.overview(
                Segment(self.intake.grid, first, rows[0] - np.nanmean(rows[0])), {}, epoch, bin_ns
            ):
                series.append(Series(f"{name} {each.name}", each.start_ns, each.step_ns, each.values))
            frequencies, power = spectra[name]
            step_ns = round(frequencies[0] * SECOND)
            series.append(Series(f"{name}{CURVE}spectrum", step_ns, step_ns, power))
        hour = (epoch.start_ns % DAY / HOUR + self.utc_offset_h) % 24
        # The nearer to 02:00 or 12:00 local time, the better an example.
        ranks = {NIGHT: -round(abs((hour + 10) % 24 - 12)), DAYTIME: -round(abs(hour - 12)), BUSIEST: count}
        return {name: Excerpt(rank, series) for name, rank in ranks.items()}


def _main_onset(samples: FloatArray, hit: Hit, smoothing: int) -> int:
    """Demixing smears a faint copy of each event over its frame, before the onset too."""
    near = np.nan_to_num(samples[hit.onset : hit.end + 30 * smoothing])
    power = sliding_sum((near / typical_size(near)) ** 2, min(smoothing, len(near)))
    return hit.onset + int(np.argmax(power >= _ONSET_SHARE * power.max())) + smoothing // 2


def _likeness(one: FloatArray, other: FloatArray) -> float:
    both = (one != 0) & (other != 0)
    return float(abs(one @ other) / (np.linalg.norm(one[both]) * np.linalg.norm(other[both]) + 1e-300))
