"""A channel's results over a whole run, reduced to as many time bins (columns) as a figure has room for."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.base.times import SECOND, Span
from faintwave.events.catalog.results import LOWEST, USABLE, JoinedSeries, series_name
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.colours import colour_of
from faintwave.run.store.run_database import RunDatabase

_MOST_COLUMNS = 1300
_MOST_RATE_BINS = 60


class Columns:
    """A channel's waveform range, statistics, thresholds, bad data and detections, binned in time for drawing.

    The run database is read once, in bounded memory. Series and thresholds are NaN where there were no data. `counts`
    and `usable_ns` are in the coarser `rate_bins`, and the other arrays in `bins`.
    """

    def __init__(self, run: RunDatabase, channel: str, span: Span) -> None:
        self.span = span
        stored_ns = run.widest_overview_step_ns(channel) or SECOND
        self.bins = Bins.of_steps(span, stored_ns, _MOST_COLUMNS)
        self.rate_bins = Bins.round(span, _MOST_RATE_BINS)
        self.noise_rms, self.per_day, self.uncalibrated_per_day = self._empty(), self._empty(), self._empty()
        self.series: dict[str, FloatArray] = defaultdict(self._empty)
        self.thresholds: dict[str, FloatArray] = defaultdict(self._empty)
        self.detectors: dict[str, tuple[str, str | None]] = {}
        """The method and family of each detector, by its name."""
        self.faulty: BoolArray = np.zeros(self.bins.count, bool)
        """Whether each column holds any bad data."""
        self.usable_ns: FloatArray = np.zeros(self.rate_bins.count)
        self.peaks: dict[str, FloatArray] = defaultdict(self._empty)
        """The highest statistic of the detections in each column."""
        self.counts: dict[str, FloatArray] = defaultdict(lambda: np.zeros(self.rate_bins.count))
        self._add_series(run.overview(channel))
        self._add_thresholds(run, channel)
        self._add_conditions(run, channel)
        self._add_detections(run, channel)

    def by_count(self) -> list[str]:
        """The detectors' names: those with a family first, then the rest, each from the most detections down."""
        totals = Counter({name: counts.sum() for name, counts in self.counts.items()})
        return sorted(self.detectors, key=lambda name: (self.detectors[name][1] is None, -totals[name]))

    def colours(self, coloured: Sequence[str]) -> dict[str, str]:
        """The colour of each detector that has a threshold or an event, by its name."""
        return {name: colour_of(family, coloured) for name, (_, family) in self.detectors.items()}

    def _empty(self) -> FloatArray:
        return np.full(self.bins.count, np.nan)

    def _add_series(self, overview: Iterable[JoinedSeries]) -> None:
        for name, times_ns, _, values in overview:
            indices, extreme = self.bins.of_each(times_ns), np.fmin if name == LOWEST else np.fmax
            if len(starts := np.flatnonzero(np.diff(indices, prepend=-1))):
                extreme.at(self.series[name], indices[starts], extreme.reduceat(values, starts))

    def _add_thresholds(self, run: RunDatabase, channel: str) -> None:
        for span, group in groupby(run.levels(channel), lambda level: level.span):
            levels, indices = list(group), self.bins.touching(span)
            for level in levels:
                name = series_name(level.method, level.family)
                self.detectors[name] = level.method, level.family
                self.thresholds[name][indices] = level.threshold
            self.noise_rms[indices] = levels[0].noise_rms
            self.per_day[indices] = max(1e-6, sum(level.per_day or 0 for level in levels))
            self.uncalibrated_per_day[indices] = max(1e-6, sum(level.uncalibrated_per_day or 0 for level in levels))

    def _add_conditions(self, run: RunDatabase, channel: str) -> None:
        conditions = list(run.conditions(channel))
        self.usable_ns += self.rate_bins.covered_ns(c.span for c in conditions if c.kind == USABLE)
        for condition in conditions:
            if condition.kind != USABLE:
                self.faulty[self.bins.touching(condition.span)] = True

    def _add_detections(self, run: RunDatabase, channel: str) -> None:
        steps_ns = self.bins.step_ns, self.rate_bins.step_ns
        for method, family, time_ns, count, highest in run.binned_detections(channel, steps_ns):
            name = series_name(method, family)
            self.detectors[name], peaks, index = (method, family), self.peaks[name], self.bins.of(time_ns)
            peaks[index] = max(highest, peaks[index])  # max keeps its first argument if the second is NaN.
            self.counts[name][self.rate_bins.of(time_ns)] += count
