"""The detection statistic of one family over one epoch: bounded everywhere, and exact where it may be high."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.screening import CELL, cell_count
from faintwave.methods.detectors.matching.look_alikes import are_codas, chance_match_factors
from faintwave.methods.detectors.matching.multichannel import MultichannelSamples
from faintwave.methods.detectors.matching.projector import Projector
from faintwave.methods.detectors.matching.scorer import MatchScorer, plain_shares
from faintwave.methods.detectors.matching.windows import MatchWindows
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.methods.thresholds.counting import PeakRate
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
    highest: FloatArray = field(init=False)
    """Once peaks have been sought: for each cell, its highest value, or a bound on that which is under their floor."""
    _floor: float = field(default=np.inf, init=False)
    _peaks: Peaks = field(init=False)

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
        projector = Projector(self.projector.multichannel, self.windows, rows)
        return MatchStatistic(self.matcher, self.peak_rate, projector, self.scorer)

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
        """The peaks above `floor` that are no codas, each lowered by what its residual's spectrum gives by chance."""
        peaks = self.peaks(floor)
        if len(peaks.starts) > 1:
            peaks = peaks.where(~self._are_codas(peaks))
        return (
            peaks._replace(values=self._discounted(peaks)) if self.scorer.noise_power and len(peaks.starts) else peaks
        )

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

    def _discounted(self, peaks: Peaks) -> FloatArray:
        windows, numbers, factors = self.windows, self.windows.sets_at(peaks.starts), np.ones(len(peaks.starts))
        for number in set(numbers.tolist()):
            present, own = windows.channel_sets[number], numbers == number
            degrees = self.scorer.projector.degrees(present)
            factors[own] = chance_match_factors(
                self.projector.multichannel.samples,
                self.projector.basis(present),
                windows.starts(present),
                peaks.starts[own],
                degrees.inside * degrees.inside_unit / windows.length / sum(present),
            )
        return np.asarray(1 - (1 - peaks.values) ** (1 / factors), np.float32)

    def _are_codas(self, peaks: Peaks) -> BoolArray:
        """The test is on the channel that shows the family best in this epoch's noise, which may not be its loudest."""
        windows, best, onset = self.windows, 0, self.matcher.subspace.onset
        if len(windows.offsets) > 1:
            best, onset = int(np.argmax((self.scorer.projector.rows[0] ** 2).sum(axis=1))), windows.length // 10
        samples = self.projector.multichannel.samples[best, windows.offsets[best] :]
        return are_codas(samples, peaks.starts, peaks.values, windows.length, onset, self._passes)

    def _passes(self, firsts: IntArray, levels: FloatArray) -> BoolArray:
        """Whether the statistic passes each level in the template's length of windows from each of `firsts` on."""
        which, cells = _cells_above(self.highest, firsts, levels, self.windows.length)
        return _any_above(self._in_cells(cells)[0], which, cells, firsts, levels, self.windows.length)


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


@kernel
def _cells_above(highest: FloatArray, firsts: IntArray, levels: FloatArray, length: int) -> tuple[IntArray, IntArray]:
    """Each cell that may pass the level of a range of windows that it overlaps, after the number of that range."""
    found, count = np.empty((2, len(firsts) * (length // CELL + 2)), np.int64), 0
    for i, first in enumerate(firsts):
        for cell in range(max(0, first // CELL), (first + length - 1) // CELL + 1):
            if highest[cell] > levels[i]:
                found[0, count], found[1, count] = i, cell
                count += 1
    return found[0, :count], found[1, :count]


@kernel
def _any_above(
    values: FloatArray, which: IntArray, cells: IntArray, firsts: IntArray, levels: FloatArray, length: int
) -> BoolArray:
    out = np.zeros(len(firsts), np.bool_)
    for number, i in enumerate(which):
        for t in range(CELL):
            out[i] |= values[number * CELL + t] > levels[i] and 0 <= cells[number] * CELL + t - firsts[i] < length
    return out
