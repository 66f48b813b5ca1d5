"""A channel's whole record, reduced to as many columns as a figure has room for."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from faintwave.catalog.results import LOWEST, USABLE, Series, series_name
from faintwave.report.figures import style
from faintwave.report.figures.bins import Bins
from faintwave.signal.arrays import BoolArray, FloatArray
from faintwave.store.run_database import RunDatabase
from faintwave.times import SECOND, Span

_MOST_COLUMNS = 1300
_MOST_RATE_BINS = 60


class Columns:
    """Reads the record once, in bounded memory. Series and thresholds are NaN where there were no data."""

    def __init__(self, run: RunDatabase, channel: str, span: Span) -> None:
        self.span = span
        stored_ns = max((series.step_ns for series in run.overview(channel)), default=SECOND)
        self.bins = Bins.of_steps(span, stored_ns, _MOST_COLUMNS)
        self.rate_bins = Bins.round(span, _MOST_RATE_BINS)
        self.noise_rms, self.per_day, self.uncalibrated_per_day = self._empty(), self._empty(), self._empty()
        self.series: dict[str, FloatArray] = defaultdict(self._empty)
        self.thresholds: dict[str, FloatArray] = defaultdict(self._empty)
        self.detectors: dict[str, tuple[str, str | None]] = {}
        self.faulty: BoolArray = np.zeros(self.bins.count, bool)
        self.usable_ns: FloatArray = np.zeros(self.rate_bins.count)
        self.peaks: dict[str, FloatArray] = defaultdict(self._empty)
        """The highest statistic of the detections in each column."""
        self.counts: dict[str, FloatArray] = defaultdict(lambda: np.zeros(self.rate_bins.count))
        self._add_series(run.overview(channel))
        self._add_levels(run, channel)
        self._add_conditions(run, channel)
        self._add_detections(run, channel)

    def by_count(self) -> list[str]:
        """The detectors' names: families from the busiest down, and then the rest."""
        totals = Counter({name: counts.sum() for name, counts in self.counts.items()})
        return sorted(self.detectors, key=lambda name: (self.detectors[name][1] is None, -totals[name]))

    def colours(self, coloured: Sequence[str]) -> dict[str, str]:
        """Of each detector that has a threshold or an event."""
        return {name: style.colour(family, coloured) for name, (_, family) in self.detectors.items()}

    def _empty(self) -> FloatArray:
        return np.full(self.bins.count, np.nan)

    def _add_series(self, overview: Iterable[Series]) -> None:
        for series in overview:
            places = self.bins.of_each(series.start_ns + series.step_ns * np.arange(len(series.values)))
            (np.fmin if series.name == LOWEST else np.fmax).at(self.series[series.name], places, series.values)

    def _add_levels(self, run: RunDatabase, channel: str) -> None:
        for span, group in groupby(run.levels(channel), lambda level: level.span):
            levels, places = list(group), self.bins.touching(span)
            for level in levels:
                name = series_name(level.method, level.family)
                self.detectors[name] = level.method, level.family
                self.thresholds[name][places] = level.threshold
            self.noise_rms[places] = levels[0].noise_rms
            self.per_day[places] = max(1e-6, sum(level.per_day or 0 for level in levels))
            self.uncalibrated_per_day[places] = max(1e-6, sum(level.uncalibrated_per_day or 0 for level in levels))

    def _add_conditions(self, run: RunDatabase, channel: str) -> None:
        self.usable_ns += self.rate_bins.covered_ns(c.span for c in run.conditions(channel) if c.kind == USABLE)
        for condition in run.conditions(channel):
            if condition.kind != USABLE:
                self.faulty[self.bins.touching(condition.span)] = True

    def _add_detections(self, run: RunDatabase, channel: str) -> None:
        for detection in run.detections(channel):
            name, place = series_name(detection.method, detection.family), self.bins.of(detection.time_ns)
            self.detectors[name], peaks = (detection.method, detection.family), self.peaks[name]
            peaks[place] = max(detection.statistic, peaks[place])  # The first wins over NaN.
            self.counts[name][self.rate_bins.of(detection.time_ns)] += 1
