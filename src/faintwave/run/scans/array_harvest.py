"""Cutting the clear pulses of one epoch out of an array's beams, for families to be learned from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, median_of_known
from faintwave.base.times import Span
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.traces import RawTrace
from faintwave.events.catalog.results import EpochResult, ProgressMark, ScanInfo
from faintwave.methods.beamforming.pulses import Pulse, smoothed_power
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.families import tuning
from faintwave.methods.families.cutouts import Cutout, TemplateSizes, cut_out, draw
from faintwave.methods.families.harvest import Harvest
from faintwave.run.scans.array_pulses import ArrayPulses
from faintwave.run.scans.array_scan import ArrayScan
from faintwave.run.scans.scan import covered

_MOST_WINDOWS = 48  # Beamforming is most of an array's cost, and the vents' directions show in a few windows.


@dataclass(frozen=True)
class ArrayHarvestScan:
    """The scan that gives an array's harvest. `name` is that under which a run notes its progress."""

    name: str
    array: ArrayScan
    sizes: TemplateSizes

    @property
    def channels(self) -> Sequence[Channel]:
        """The array's elements."""
        return self.array.channels

    @property
    def info(self) -> ScanInfo:
        """The scan's name in the run database, its band and its sampling rate."""
        return replace(self.array.info, name=self.name)

    @property
    def margin_ns(self) -> int:
        """That of the array's own scan."""
        return self.array.margin_ns

    @property
    def source_name(self) -> str:
        """The name of the scan whose families it feeds."""
        return self.array.info.name

    def scan(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, mark: ProgressMark) -> EpochResult:
        """The harvest of the mark's span."""
        search = self.array.short_events(self.array.preprocess(raw_traces, epoch, self._most_impulsive))
        harvest = self._harvest(search, mark.span) if search else Harvest()
        return EpochResult(self.name, mark, covered(raw_traces, mark.span), harvest=(self.source_name, harvest))

    def _most_impulsive(self, samples: FloatArray, starts: IntArray) -> BoolArray:
        """The windows in which the usual element's power has the highest peaks over its mean."""
        window, ratios = self.array.plan.window, []
        for row in samples:
            frames = np.lib.stride_tricks.sliding_window_view(smoothed_power(row, self.sizes.slack), window)[starts]
            ratios.append(frames.max(axis=1) / (frames.mean(axis=1) + 1e-30))
        usual = np.nan_to_num(median_of_known(np.array(ratios), axis=0))
        return np.isin(np.arange(len(starts)), np.argsort(-usual, kind="stable")[:_MOST_WINDOWS])

    def _harvest(self, search: ArrayPulses, span: Span) -> Harvest:
        epoch_data = search.epoch_data
        pulses = [each for each in search.pulses if (epoch_data.first + each.onset) * epoch_data.plan.period_ns in span]
        if not (pulses and (beam := search.vent_beam(pulses[0].burst.slowness))):
            return Harvest()
        cutouts = draw(self._cutouts(search, pulses, beam), tuning.MOST_EPOCH_CUTOUTS)
        return Harvest.of(cutouts, beam.noise, beam.whitened()[0])

    def _cutouts(self, search: ArrayPulses, pulses: Sequence[Pulse], beam: FilteredEpoch) -> Iterator[Cutout]:
        sizes, (taps, whitened) = self.sizes, beam.whitened()
        for pulse in pulses:
            alone = search.alone(pulse.burst, pulse.onset - sizes.before, pulse.onset + sizes.after)
            onset = search.epoch_data.first + pulse.onset - alone.first
            start = np.convolve(alone.samples, taps)[onset : onset + 2 * sizes.slack] / whitened.noise.rms
            if cutout := cut_out(alone, onset, sizes, pulse.burst.stop - pulse.onset, float(np.mean(start**2))):
                east, north = (pulse.burst.slowness / alone.grid.rate_hz).tolist()
                yield replace(cutout, slowness=(east, north))
