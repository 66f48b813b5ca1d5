"""Stacking the stations' statistics along a vent's travel times, as Bueno et al. (2019) propose.

Each station's peaks become the probability that its noise gives one so high within the slack, which is the tolerance on
the travel times. The probabilities are multiplied (Fisher's method). That finds events that are too weak for any one
station.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import special

from faintwave.base.signal.arrays import FloatArray, IntArray, true_runs
from faintwave.base.signal.peaks import window_peaks
from faintwave.base.times import DAY, SECOND, Span
from faintwave.data.waveforms.channels import Channel, in_units
from faintwave.data.waveforms.traces import RawTrace
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.network import Vent
from faintwave.events.catalog.previews import Previews
from faintwave.events.catalog.results import EpochResult, ProgressMark, ScanInfo
from faintwave.run.scans.channel_scan import ChannelScan, MultichannelEpoch
from faintwave.run.scans.living_scans import Bank
from faintwave.run.scans.measures import measure
from faintwave.run.scans.previews import snippet, strongest
from faintwave.run.scans.scan import covered

STACK = "stack"
_BINS_IN_SLACK = 8
_MOST_FROM_ONE = 0.6  # Cap on one station's score, as a fraction of the threshold, so that a gust is not enough.


@dataclass(frozen=True)
class StackScan:
    """The scan that stacks several stations' detection statistics along the travel times from one named source."""

    source: str
    scans: Sequence[ChannelScan]
    vent: Vent
    per_day: float

    @staticmethod
    def key(source: str) -> str:
        """The name under which the run database stores the stack for this named source."""
        return f"{STACK} for {source}"

    @property
    def channels(self) -> list[Channel]:
        """The channel of each scan in the stack."""
        return [scan.channels[0] for scan in self.scans]

    @property
    def info(self) -> ScanInfo:
        """The stack's name in the run database, its first station's band, and the rate of its time bins."""
        return ScanInfo(self.key(self.source), self.scans[0].preprocessing.band, SECOND / self._bin_ns)

    @property
    def margin_ns(self) -> int:
        """The most data that any station's scan needs on each side of an epoch."""
        return max(scan.margin_ns for scan in self.scans)

    @property
    def family_keys(self) -> Sequence[str]:
        """Those of its channels that have living families."""
        return [key for scan in self.scans for key in scan.family_keys]

    def with_families(self, bank: Bank) -> "StackScan":
        """The scan for an epoch that has these families."""
        return replace(self, scans=[scan.with_families(bank) for scan in self.scans])

    @property
    def _bin_ns(self) -> int:
        return max(1, self.vent.slack_ns // _BINS_IN_SLACK)

    def scan(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, mark: ProgressMark) -> EpochResult:
        """The events whose stacked score passes the threshold, timed by their arrival at the nearest station."""
        bin_ns, padded = self._bin_ns, epoch.padded(10 * self.vent.slack_ns)
        times_ns = bin_ns * np.arange(padded.start_ns // bin_ns, padded.end_ns // bin_ns)
        epochs_data = [scan.preprocess(raw_traces, epoch) for scan in self.scans]
        scores = np.array(
            [self._scores(scan, epoch_data, times_ns) for scan, epoch_data in zip(self.scans, epochs_data, strict=True)]
        )
        counts = np.maximum(1, np.isfinite(scores).sum(axis=0))
        trials_per_day = DAY / self.vent.slack_ns * np.arange(1, len(scores) + 1)  # For each number of stations.
        thresholds = special.gammainccinv(
            np.arange(1, len(scores) + 1), np.minimum(0.5, self.per_day / trials_per_day)
        )[counts - 1]
        sums = np.minimum(np.nan_to_num(scores), _MOST_FROM_ONE * thresholds).sum(axis=0)
        uncapped, rows = np.nansum(scores, axis=0), []
        for start, stop in true_runs(sums > thresholds).tolist():
            top = start + np.flatnonzero(uncapped[start:stop] == uncapped[start:stop].max())
            best = int(top[len(top) // 2])
            per_day = trials_per_day[counts[best] - 1] * special.gammaincc(counts[best], sums[best])
            if int(times_ns[best]) in mark.span:
                rows.append(
                    self._detection(
                        int(times_ns[best]), scores[:, best], epochs_data, sums[best], thresholds[best], per_day
                    )
                )
        coverage = covered(raw_traces, mark.span)
        nearest = sorted(zip(self.scans, epochs_data, strict=True), key=lambda pair: self._delay_ns(pair[0]))
        shown = [(epoch_data.trace, scan.names[0]) for scan, epoch_data in nearest if any(epoch_data.filtered_epochs)]
        previews = Previews([snippet(row, *shown[0]) for row in strongest(rows)])
        return EpochResult(self.info.name, mark, coverage, detections=rows, previews=previews)

    def _delay_ns(self, scan: ChannelScan) -> int:
        """How long after the nearest station the vent's waves reach this scan's station."""
        return self.vent.travel_ns[scan.names[0]] - min(self.vent.travel_ns.values())

    def _scores(self, scan: ChannelScan, epoch_data: MultichannelEpoch, times_ns: IntArray) -> FloatArray:
        """One station's score at each time, or NaN where it has no data.

        The score is minus the log probability that noise gives its best peak within half the slack of that time.
        """
        scores = np.zeros(len(times_ns))
        if not any(epoch_data.filtered_epochs):
            return scores * np.nan
        trace, findings, delay_ns = epoch_data.trace, scan.search(epoch_data), self._delay_ns(scan)
        for found in findings:
            threshold, values = found.threshold, found.statistic.at_each_sample(0, len(trace.samples))
            peaks = window_peaks(
                values,
                threshold.tail.level(np.log(0.05)),
                trace.grid.samples_in(scan.preprocessing.preset.separation_s),
            )
            log_rates = np.array([threshold.log_false_alarms_per_day(value) for value in values[peaks].tolist()])
            onsets_ns = trace.time_ns(0) + trace.grid.period_ns * peaks - round(found.detector.lag_s * SECOND)
            places = (onsets_ns - delay_ns - int(times_ns[0])) // self._bin_ns
            inside = (places >= 0) & (places < len(scores))
            np.maximum.at(scores, places[inside], -log_rates[inside] - np.log(self.vent.slack_ns / DAY))
        positions = (times_ns + delay_ns - trace.time_ns(0)) // trace.grid.period_ns
        present = np.isfinite(np.pad(trace.samples, 1, constant_values=np.nan).take(positions + 1, mode="clip"))
        return np.where(present, scipy.ndimage.maximum_filter1d(scores, _BINS_IN_SLACK + 1), np.nan)

    def _detection(
        self,
        time_ns: int,
        scores: FloatArray,
        epochs_data: Sequence[MultichannelEpoch],
        total: float,
        threshold: float,
        per_day: float,
    ) -> Detection:
        """The catalog row for a stacked event, measured at the station with the highest score."""
        best = int(np.nanargmax(scores))
        scan, filtered_epoch = self.scans[best], epochs_data[best].filtered_epochs[0]
        assert filtered_epoch is not None
        grid, duration_s = filtered_epoch.trace.grid, 2 * scan.preprocessing.preset.short_s
        start = max(0, filtered_epoch.trace.position(time_ns + self._delay_ns(scan)))
        samples = filtered_epoch.trace.samples[start : start + grid.samples_in(duration_s)]
        found = measure(samples, filtered_epoch.noise.rms, len(samples) // 2 + 1, grid.rate_hz)
        channels = tuple(scan.names[0] for scan, score in zip(self.scans, scores, strict=True) if score > 0)
        amplitude, unit = in_units(found.amplitude, scan.channels, time_ns)
        return Detection(
            time_ns, time_ns + round(duration_s * SECOND), channels, STACK, None, float(total), float(threshold),
            float(per_day), found.snr_db, amplitude, unit, found.frequency_hz, source=self.source,
        )  # fmt: skip
