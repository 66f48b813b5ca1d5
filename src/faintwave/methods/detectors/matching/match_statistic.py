"""The detection statistic of one family over one epoch: bounded everywhere, and exact where it may be high."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.fir import dot
from faintwave.base.signal.screening import CELL, cell_count
from faintwave.methods.detectors.matching import tuning
from faintwave.methods.detectors.matching.look_alikes import chance_match_factors
from faintwave.methods.detectors.matching.multichannel import MultichannelSamples
from faintwave.methods.detectors.matching.projector import Projector
from faintwave.methods.detectors.matching.scorer import MatchScorer, plain_shares
from faintwave.methods.detectors.matching.windows import MatchWindows, Present
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.methods.thresholds.counting import PeakRate
from faintwave.methods.thresholds.decoys import TailFit
from faintwave.methods.thresholds.noise_power import NoisePowerDistribution

_WITHIN_A_CELL = np.arange(CELL)


class Peaks(NamedTuple):
    """Peaks of a match statistic, in order of time."""

    starts: IntArray
    """The sample at which each one's window begins."""
    values: FloatArray
    shares: FloatArray
    """The plain share of each window's energy that lies in the subspace."""

    def where(self, kept: BoolArray) -> "Peaks":
        """Those of the peaks that are marked."""
        return Peaks(self.starts[kept], self.values[kept], self.shares[kept])


_NO_PEAKS = Peaks(np.empty(0, np.int64), np.empty(0, np.float32), np.empty(0, np.float32))


@dataclass(eq=False)
class MatchStatistic:
    """One family's statistic for each window of an epoch, with the means to find and rate its peaks."""

    matcher: SubspaceDetector
    peak_rate: PeakRate
    projector: Projector
    scorer: MatchScorer
    tail_fit: TailFit | None = None
    """Once it has been calibrated, how its decoys' peaks thin out."""
    highest: FloatArray = field(init=False)
    """Once peaks have been sought: for each cell, its highest value, or a bound on that which is under their floor."""
    _floor: float = field(default=np.inf, init=False)
    _peaks: Peaks = field(init=False)
    _lowered: dict[int, float] = field(default_factory=dict, init=False)
    """What `events` has made of each peak so far, by its start."""

    @classmethod
    def over(
        cls, multichannel: MultichannelSamples, matcher: SubspaceDetector, peak_rate: PeakRate
    ) -> "MatchStatistic":
        """A family's plain share of energy in an epoch's windows. Nothing is computed until it is asked for."""
        subspace = matcher.subspace
        projector = Projector.of(multichannel, subspace.by_channel(matcher.basis), subspace.offsets)
        return cls(matcher, peak_rate, projector, MatchScorer(projector, None))

    @property
    def windows(self) -> MatchWindows:
        """The windows that the statistic has values for."""
        return self.projector.windows

    def scored_with(self, noise_power: NoisePowerDistribution | None) -> "MatchStatistic":
        """The statistic that adapts to this distribution of the noise's power, or with None the plain one."""
        return MatchStatistic(self.matcher, self.peak_rate, self.projector, MatchScorer(self.projector, noise_power))

    def of_decoy(self, rows: FloatArray) -> "MatchStatistic":
        """The statistic of other waveforms with the family's spectrum, on the family's scale."""
        projector = Projector(self.projector.multichannel, self.windows, rows, rows)
        return MatchStatistic(self.matcher, self.peak_rate, projector, self.scorer)

    def on(self, multichannel: MultichannelSamples) -> "MatchStatistic":
        """The same statistic of other samples, which have been filtered as these were."""
        return MatchStatistic(self.matcher, self.peak_rate, self.projector.on(multichannel), self.scorer)

    def fit_noise_power(self, events: BoolArray | None) -> NoisePowerDistribution:
        """Fit the distribution of the noise's power to the first window of each cell, but those in `events`."""
        cells, windows = self.windows.usual_cells, self.windows
        if events is not None and (quiet := ~events[cells]).sum() > 0.1 * len(cells):
            cells = cells[quiet]
        inside, degrees = self.projector.screened[1][cells], self.projector.degrees(windows.usual)
        return NoisePowerDistribution.fit(inside, windows.totals[1][cells] - inside, degrees, CELL / windows.length)

    def peaks(self, floor: float) -> Peaks:
        """The peaks above `floor`, at least the detector's separation apart. A higher floor only removes some."""
        if floor < self._floor:
            self.highest = self.scorer.bounds(self.projector.screened[0], self.windows.totals[0], floor)
            self.highest[self.windows.odd_cells] = np.inf
            self._floor, self._peaks, (cells,) = floor, _NO_PEAKS, (self.highest > floor).nonzero()
            if len(cells):
                found = _peaks_in_cells(cells, *self._in_cells(cells), floor, self.matcher.separation, self.highest)
                self._peaks = Peaks(*found)
        elif floor > self._floor and len(self._peaks.starts):
            return self._peaks.where(self._peaks.values > floor)
        return self._peaks

    def values(self, start: int, stop: int) -> FloatArray:
        """The statistic of each window from `start` to `stop`. It is NaN where no channel has a whole window."""
        return self._in_cells(np.arange(start // CELL, cell_count(stop)))[0][start % CELL :][: stop - start]

    def level(self, surprise: float) -> float:
        """The value of the statistic that Gaussian noise passes `exp(-surprise)` times a day."""
        return self.scorer.tail.level(self.peak_rate.log_chance_of(surprise))

    def surprise(self, values: FloatArray) -> FloatArray:
        """Minus the natural logarithm of how often a day Gaussian noise passes each of these values."""
        return -self.peak_rate.log_per_day(self.scorer.tail.log_chance(values))

    def events(self, floor: float) -> Peaks:
        """The peaks above `floor`, each lowered by what its residual's spectrum gives by chance."""
        peaks = self.peaks(floor)
        if not self.scorer.noise_power or not len(peaks.starts):
            return peaks
        windows, samples, starts = self.windows, self.projector.multichannel.samples, peaks.starts.tolist()
        if any(is_new := [start not in self._lowered for start in starts]):
            new = peaks.where(np.array(is_new))
            numbers = windows.sets_at(new.starts)
            for number in set(numbers.tolist()):
                present, own = windows.channel_sets[number], new.where(numbers == number)
                values = self._discounted(own.values, samples, windows.starts(present), own.starts, present)
                self._lowered.update(zip(own.starts.tolist(), values.tolist(), strict=True))
        return Peaks(peaks.starts, np.array([self._lowered[start] for start in starts], np.float32), peaks.shares)

    def power_left(self, peaks: Peaks) -> FloatArray:
        """For each peak, the mean power that the subspace leaves in its window, over the noise's."""
        samples, length = self.projector.multichannel.samples, self.windows.length
        powers = _mean_powers(samples, self.windows.starts(self.windows.usual), peaks.starts, length)
        return np.asarray(powers * (1 - peaks.shares))

    def are_upright(self, starts: IntArray) -> BoolArray:
        """For each window, whether the first basis vector fits best the right way up, at any start nearby."""
        windows, reach = self.windows, self.matcher.nearest // 2
        waveform, offsets = self.projector.basis(windows.usual)[0], windows.starts(windows.usual)
        return _are_upright(self.projector.multichannel.samples, waveform, offsets, starts, reach)

    def in_calm_terms(self, value: float, power_left: float) -> float:
        """The value that is as rare in calm noise as this one is in a window with so much power left."""
        if not (self.tail_fit and self.tail_fit.in_gusts) or power_left < tuning.CALM_POWER:
            return value
        log_per_day = self.tail_fit.in_gusts.log_per_day(float(self.surprise(np.array([value]))[0]))
        return min(value, self.level(self.tail_fit.surprise(math.exp(max(-690.0, log_per_day)))))

    def of_window(self, window: FloatArray, present: Present) -> tuple[float, float]:
        """The value that `events` would give a window with these samples, and the plain share of its energy.

        The window has a row for each channel that has data.
        """
        basis = self.projector.basis(present)
        weights = basis.reshape(len(basis), -1) @ window.ravel()
        inside, total = (np.array([np.vdot(each, each)], np.float32) for each in (weights, window))
        values = self.scorer.of(inside, total, present)
        if self.scorer.noise_power:
            starts = np.column_stack((np.arange(len(window)), np.zeros(len(window), np.int64)))
            values = self._discounted(values, window, starts, np.zeros(1, np.int64), present)
        return float(values[0]), float(plain_shares(inside, total)[0])

    def _in_cells(self, cells: IntArray) -> tuple[FloatArray, FloatArray]:
        """The statistic, and the plain share of energy, of each window of these cells."""
        windows = self.windows
        if len(windows.channel_sets) == 1:
            inside, total = self.projector.energies(cells, windows.usual)
            return self.scorer.of(inside, total, windows.usual), plain_shares(inside, total)
        numbers = windows.sets_at(cells[:, None] * CELL + _WITHIN_A_CELL)
        values, shares = np.full((2, *numbers.shape), np.nan, np.float32)
        for number, present in enumerate(windows.channel_sets):
            if (own := numbers == number).any():
                held = own.any(axis=1)
                inside, total = (row[own[held].ravel()] for row in self.projector.energies(cells[held], present))
                values[own], shares[own] = self.scorer.of(inside, total, present), plain_shares(inside, total)
        return values.ravel(), shares.ravel()

    def _discounted(
        self, values: FloatArray, samples: FloatArray, starts: IntArray, positions: IntArray, present: Present
    ) -> FloatArray:
        degrees = self.scorer.projector.degrees(present)
        in_noise = degrees.inside * degrees.inside_unit / self.windows.length / sum(present)
        factors = chance_match_factors(samples, self.projector.basis(present), starts, positions, in_noise)
        return np.asarray(1 - (1 - values) ** (1 / factors), np.float32)


@kernel
def _mean_powers(samples: FloatArray, offsets: IntArray, starts: IntArray, length: int) -> FloatArray:
    powers = np.zeros(len(starts))
    for number in range(len(starts)):
        for row in range(len(offsets)):
            window = samples[offsets[row, 0], starts[number] + offsets[row, 1] :][:length]
            powers[number] += dot(window, window) / (len(offsets) * length)
    return powers


@kernel
def _are_upright(
    samples: FloatArray, waveform: FloatArray, offsets: IntArray, starts: IntArray, reach: int
) -> BoolArray:
    length, are_upright = waveform.shape[1], np.empty(len(starts), np.bool_)
    wide = np.empty((len(offsets), length + 2 * reach), np.float32)
    for number in range(len(starts)):
        for row in range(len(offsets)):
            own, first = samples[offsets[row, 0]], starts[number] + offsets[row, 1] - reach
            for t in range(wide.shape[1]):
                value = own[min(max(0, first + t), len(own) - 1)]
                wide[row, t] = value if value == value else 0
        highest, lowest = -np.inf, np.inf
        for shift in range(2 * reach + 1):
            product = 0.0
            for row in range(len(offsets)):
                product += dot(waveform[row], wide[row, shift:])
            highest, lowest = max(highest, product), min(lowest, product)
        are_upright[number] = highest > -lowest
    return are_upright


@kernel
def _peaks_in_cells(
    cells: IntArray, values: FloatArray, shares: FloatArray, floor: float, reach: int, highest: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """The `Peaks` among the values above `floor`: the greatest within `reach` windows either way.

    The first of equal values wins. Each cell's highest value is written to `highest`.
    """
    indices, places, count = np.empty(len(values), np.int64), np.empty(len(values), np.int64), 0
    for number, cell in enumerate(cells):
        top = np.float32(np.nan)
        for i in range(number * CELL, (number + 1) * CELL):
            if values[i] > top or top != top:
                top = values[i]
            if values[i] > floor:
                indices[count], places[count] = i, cell * CELL + i % CELL
                count += 1
        highest[cell] = top
    starts, heights, found = np.empty(count, np.int64), np.empty((2, count), np.float32), 0
    for k in range(count):
        value, step = values[indices[k]], 1
        while True:
            has_later = k + step < count and places[k + step] - places[k] <= reach
            has_earlier = step <= k and places[k] - places[k - step] <= reach
            if (has_later and values[indices[k + step]] > value) or (
                has_earlier and values[indices[k - step]] >= value
            ):
                break
            if not (has_later or has_earlier):
                starts[found], heights[0, found], heights[1, found] = places[k], value, shares[indices[k]]
                found += 1
                break
            step += 1
    return starts[:found], heights[0, :found], heights[1, :found]
