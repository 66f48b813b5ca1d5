"""A channel's whole record, reduced to as many columns as a figure has room for."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from faintwave.catalog.record import Record
from faintwave.catalog.results import LOWEST, USABLE, Series, series_name
from faintwave.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.times import DAY, HOUR, SECOND, Span

_MOST_COLUMNS = 1300
_MOST_RATE_BINS = 60
_RATE_BINS = (
    *(seconds * SECOND for seconds in (5, 10, 30, 60, 120, 300, 600, 1800)),
    *(hours * HOUR for hours in (1, 3, 6, 12)),
    *(days * DAY for days in (1, 2, 7, 30, 90, 365, 3650)),
)


@dataclass(frozen=True)
class Bins:
    start_ns: int
    step_ns: int
    count: int

    @classmethod
    def over(cls, span: Span, step_ns: int) -> "Bins":
        start_ns = span.start_ns // step_ns * step_ns
        return cls(start_ns, step_ns, -(-(span.end_ns - start_ns) // step_ns))

    @property
    def edges_ns(self) -> IntArray:
        return self.start_ns + self.step_ns * np.arange(self.count + 1)

    def of(self, time_ns: int) -> int:
        return min(max(0, (time_ns - self.start_ns) // self.step_ns), self.count - 1)

    def touching(self, span: Span) -> slice:
        return slice(self.of(span.start_ns), self.of(span.end_ns - 1) + 1)


def rate_bins(span: Span) -> Bins:
    return Bins.over(span, next(ns for ns in _RATE_BINS if span.duration_ns <= ns * _MOST_RATE_BINS))


class Columns:
    """Reads the record once, in bounded memory. Series and thresholds are NaN where there were no data."""

    def __init__(self, record: Record, channel: str, span: Span) -> None:
        self.span = span
        stored_ns = max((series.step_ns for series in record.overview(channel)), default=SECOND)
        self.bins = Bins.over(span, stored_ns * -(-span.duration_ns // (stored_ns * _MOST_COLUMNS)))
        self.rate_bins = rate_bins(span)
        self.noise_rms, self.per_day, self.uncalibrated_per_day = self._empty(), self._empty(), self._empty()
        self.series: dict[str, FloatArray] = defaultdict(self._empty)
        self.thresholds: dict[str, FloatArray] = defaultdict(self._empty)
        self.detectors: dict[str, tuple[str, str | None]] = {}
        self.faulty: BoolArray = np.zeros(self.bins.count, bool)
        self.usable_ns: FloatArray = np.zeros(self.rate_bins.count)
        self.peaks: dict[str, FloatArray] = defaultdict(self._empty)
        """The highest statistic of the detections in each column."""
        self.counts: dict[str, FloatArray] = defaultdict(lambda: np.zeros(self.rate_bins.count))
        self._add_series(record.overview(channel))
        self._add_levels(record, channel)
        self._add_conditions(record, channel)
        self._add_detections(record, channel)

    def by_count(self) -> list[str]:
        """The detectors' names: families from the busiest down, and then the rest."""
        totals = Counter({name: counts.sum() for name, counts in self.counts.items()})
        return sorted(self.detectors, key=lambda name: (self.detectors[name][1] is None, -totals[name]))

    def _empty(self) -> FloatArray:
        return np.full(self.bins.count, np.nan)

    def _add_series(self, overview: Iterable[Series]) -> None:
        for series in overview:
            times_ns = series.start_ns + series.step_ns * np.arange(len(series.values))
            places = np.clip((times_ns - self.bins.start_ns) // self.bins.step_ns, 0, self.bins.count - 1)
            (np.fmin if series.name == LOWEST else np.fmax).at(self.series[series.name], places, series.values)

    def _add_levels(self, record: Record, channel: str) -> None:
        for span, group in groupby(record.levels(channel), lambda level: level.span):
            levels, places = list(group), self.bins.touching(span)
            for level in levels:
                name = series_name(level.method, level.family)
                self.detectors[name] = level.method, level.family
                self.thresholds[name][places] = level.threshold
            self.noise_rms[places] = levels[0].noise_rms
            self.per_day[places] = max(1e-6, sum(level.per_day or 0 for level in levels))
            self.uncalibrated_per_day[places] = max(1e-6, sum(level.uncalibrated_per_day or 0 for level in levels))

    def _add_conditions(self, record: Record, channel: str) -> None:
        edges_ns = self.rate_bins.edges_ns
        for condition in record.conditions(channel):
            if condition.kind == USABLE:
                self.usable_ns += np.diff(edges_ns.clip(condition.span.start_ns, condition.span.end_ns)).astype(float)
            else:
                self.faulty[self.bins.touching(condition.span)] = True

    def _add_detections(self, record: Record, channel: str) -> None:
        for detection in record.detections(channel):
            name, place = series_name(detection.method, detection.family), self.bins.of(detection.time_ns)
            self.peaks[name][place] = np.fmax(self.peaks[name][place], detection.statistic)
            self.counts[name][self.rate_bins.of(detection.time_ns)] += 1
