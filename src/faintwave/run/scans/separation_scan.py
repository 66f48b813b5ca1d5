"""Source separation of one epoch, for the stations' channels of one direction of motion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray, typical_size
from faintwave.base.signal.filters import Band, pass_band
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.traces import GriddedTrace, RawTrace
from faintwave.events.catalog.previews import Previews
from faintwave.events.catalog.results import USABLE, DataCondition, EpochResult, ProgressMark, ScanInfo, Separated
from faintwave.methods.detectors.calibrated import Searcher
from faintwave.methods.separation import components
from faintwave.methods.separation.settings import SeparationSettings
from faintwave.run.scans import summaries
from faintwave.run.scans.preprocessing import Preprocessing
from faintwave.run.scans.scan import covered
from faintwave.run.scans.separated_hour import SeparatedHour

TOO_FEW, TOO_SHORT, UNSETTLED = "fewer than two stations", "too short to separate", "not converged"
LEFT_OUT, DUPLICATE = "left out for lack of data", "left out as a copy of another"
_LEAST_SHARE = 0.5  # A station needs more than this fraction of the samples that the most complete one has.
_COPY_CORRELATION = 0.99999  # Only copies of one channel correlate so well.
_FRAMES_S, _ENOUGH_FRAMES = (10.24, 5.12, 2.56), 100


@dataclass(frozen=True)
class SeparationScan:
    """The scan that separates one direction of motion into independent components, and triggers on them."""

    direction: str
    channels: Sequence[Channel]
    preprocessing: Preprocessing
    """Gives the sampling grid, and the band in which events are sought on the components."""
    trigger: Searcher
    options: SeparationSettings
    band: Band | None
    """The band that the samples are filtered to before they are separated, if any."""
    published: bool
    utc_offset_h: float
    false_alarms_per_day: float | None = None
    """This direction's share of the rate of false events. With None, each trigger is an event."""

    @property
    def info(self) -> ScanInfo:
        """The scan's name in the run database, the band of its trigger, and its sampling rate."""
        return ScanInfo(f"direction {self.direction}", self.preprocessing.band, self.preprocessing.grid.rate_hz)

    @property
    def margin_ns(self) -> int:
        """How much data the separation's Fourier windows need on each side of an epoch."""
        return round(max(30, 3 * (self.options.frame_s or 0)) * SECOND)

    def scan(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, mark: ProgressMark) -> EpochResult:
        """Separate one epoch, and return its spectral peaks, its events and the state of each station.

        With fewer than two usable stations, or too little data, the result holds only the reason and the states.
        """
        grid, options, padded = self.preprocessing.grid, self.options, epoch.padded(self.margin_ns)
        first = grid.index(padded.start_ns)
        samples = self._samples(raw_traces, padded, first)
        in_epoch = GriddedTrace(grid, first, samples[0]).positions(epoch)
        coverage = covered(raw_traces, epoch)
        kept, states = self._usable(samples[:, in_epoch])
        stations = {name: [DataCondition(span, state) for span in coverage] for name, state in states.items()}
        used, samples = [self.channels[index] for index in kept], samples[kept]
        frame = self._window_length(samples[:, in_epoch])
        if len(kept) < 2 or components.whole_frames(samples[:, in_epoch], frame).sum() < components.FEWEST_FRAMES:
            reason = [DataCondition(span, TOO_FEW if len(kept) < 2 else TOO_SHORT) for span in coverage]
            return EpochResult(self.info.name, mark, coverage, reason, separated=Separated([], [], stations, {}))
        scale = typical_size(samples[0])
        samples = samples / scale
        result = components.separate(samples, frame, options.rounds, self.published)
        hour = SeparatedHour(epoch, grid, first, used, samples, scale, result, frame)
        triggers = hour.events(self.trigger, self.preprocessing, self.false_alarms_per_day, self.published)
        found = [each for each in triggers if each[1].time_ns in mark.span]
        events, previews = [(fpsdma_hz, row) for fpsdma_hz, row, _ in found], Previews([shown for *_, shown in found])
        waveforms = hour.waveforms() if options.write_components else {}
        examples = hour.examples(self.utc_offset_h, len(events))
        conditions = summaries.usable_conditions(GriddedTrace(grid, first, result.parts[0, 0]), epoch)
        if not result.has_settled:
            conditions += [DataCondition(each.span, UNSETTLED) for each in conditions]
        separated = Separated(hour.peaks(self.direction), events, stations, waveforms, examples)
        return EpochResult(self.info.name, mark, coverage, conditions, separated=separated, previews=previews)

    def _samples(self, raw_traces: Mapping[str, Sequence[RawTrace]], padded: Span, first: int) -> FloatArray:
        """A row of samples for each channel: unfiltered as in the paper, unless a band was asked for."""
        grid, band = self.preprocessing.grid, self.band
        traces = (self.preprocessing.unfiltered(raw_traces[channel.id], padded) for channel in self.channels)
        rows = (trace.cut(first, grid.index(padded.end_ns) - first) for trace in traces)
        return np.array([pass_band(row, band, grid.rate_hz) if band else row for row in rows])

    def _window_length(self, samples: FloatArray) -> int:
        """The Fourier window's length in samples. Long ones separate better, as long as there are enough of them."""
        frame_s, grid = self.options.frame_s, self.preprocessing.grid
        whole_s = np.isfinite(samples).all(axis=0).sum() / grid.rate_hz
        fitting_s = next((s for s in _FRAMES_S if whole_s >= _ENOUGH_FRAMES * s / 2), _FRAMES_S[-1])
        return 2 * max(8, grid.samples_in((frame_s or fitting_s) / 2))

    def _usable(self, samples: FloatArray) -> tuple[list[int], dict[str, str]]:
        """The indices of the channels to separate, and each channel's state: usable, short of data, or a copy."""
        counts, kept, states = np.isfinite(samples).sum(axis=1), list[int](), {}
        steps = [np.nan_to_num(np.diff(row / typical_size(row))) for row in samples]
        for index, channel in enumerate(self.channels):
            if counts[index] <= _LEAST_SHARE * counts.max() or not steps[index].any():
                states[channel.id] = LEFT_OUT
            elif any(_correlation(steps[index], steps[other]) > _COPY_CORRELATION for other in kept):
                states[channel.id] = DUPLICATE
            else:
                states[channel.id] = USABLE
                kept.append(index)
        return kept, states


def _correlation(one: FloatArray, other: FloatArray) -> float:
    """The absolute correlation of two series, over the samples where neither is zero."""
    both = (one != 0) & (other != 0)
    return float(abs(one @ other) / (np.linalg.norm(one[both]) * np.linalg.norm(other[both]) + 1e-300))
