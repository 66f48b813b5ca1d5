"""The onset function: how much the power rises at each instant, combined over octave bands.

For each band it is the logarithm of the mean power just after the instant over that just before it, where that is
positive. An event that is weak in the whole band may be clear in one octave, so the bands are combined as a root mean
square.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, in_single_precision, quantiles, typical_size
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.filters import Band
from faintwave.base.signal.fir import block_means, fir
from faintwave.base.signal.lanes import (
    LANES,
    add_product,
    load,
    load_poles,
    multiply,
    pole_pair,
    spread,
    store,
    subtract,
)
from faintwave.base.signal.peaks import step_up, window_peaks
from faintwave.base.times import SECOND
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.events.catalog.scales import SHARP, Scale
from faintwave.events.onsets import tuning

_MOST_BANDS = 8
_LONGEST_TICKS = 1500  # Of an arrival. It must fit into an epoch's margin.
_FLOOR_TICKS = 10
_DEEPEST_LULL = 0.3
_ALWAYS_KEPT = 1.5  # Times the clear rise. In a dense swarm there are more such onsets than are usually kept.


@dataclass(frozen=True, eq=False)
class BandPowers:
    """The power in each band and tick, over the band's noise floor. It is NaN where there are no data."""

    grid: Grid
    """The grid of the ticks."""
    first: int
    powers: FloatArray
    weights: FloatArray
    _windows: dict[Scale, tuple[FloatArray, FloatArray]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, trace: GriddedTrace, band: Band, time_scale: float, scale: Scale = SHARP) -> "BandPowers":
        """The powers of a trace within a band, on the ticks of a scale. `time_scale` stretches those."""
        ticks = Grid(round(scale.tick_s * time_scale * SECOND))
        first = ticks.index(trace.time_ns(0))
        count = max(0, trace.time_ns(len(trace.samples)) // ticks.period_ns - first)
        edges = -(-(first + np.arange(count + 1)) * ticks.period_ns // trace.grid.period_ns) - trace.first
        corners = np.geomspace(*band, 1 + int(np.clip(round(np.log2(band[1] / band[0])), 1, _MOST_BANDS)))
        samples = in_single_precision(trace.samples, 1 / typical_size(trace.samples))
        powers = np.empty((len(corners) - 1, count), np.float32)
        _filter_bank(samples, edges, _sections(corners / trace.grid.rate_hz), powers)
        smooth = np.array([block_means(row, _FLOOR_TICKS) for row in powers], np.float64)
        smooth = smooth[:, np.isfinite(smooth[0])]
        length_share = min(1.0, smooth.shape[1] * _FLOOR_TICKS * scale.tick_s / tuning.FULL_FLOOR_S)
        quantile = max(tuning.LEAST_FLOOR_QUANTILE, tuning.FLOOR_QUANTILE * length_share)
        floors = quantiles(smooth, quantile) if smooth.size else np.ones(len(powers))
        if smooth.shape[1] > (calm := round(tuning.CALM_S / scale.tick_s / _FLOOR_TICKS)):
            floors = np.minimum(floors, tuning.OVER_CALM * _means(smooth, calm, calm)[:, calm - 1 :].min(axis=1))
        weights = np.diff(corners) ** tuning.BAND_WEIGHT_POWER
        powers *= (1 / np.maximum(floors, 1e-12)[:, None]).astype(np.float32)
        return cls(ticks, first, powers, weights / weights.sum())

    @cached_property
    def total(self) -> FloatArray:
        """The weighted sum of the bands."""
        return np.asarray(self.weights.astype(np.float32) @ self.powers, np.float64)

    @cached_property
    def _missing(self) -> IntArray:
        """How many ticks up to each have no data, counting one beyond each end."""
        return np.cumsum(np.concatenate(([1], ~self.has_data, [1])))

    @cached_property
    def has_data(self) -> BoolArray:
        """Which ticks have data."""
        return np.isfinite(self.total)

    def times_ns(self, ticks: IntArray) -> IntArray:
        """The times at which these ticks begin."""
        return (self.first + ticks) * self.grid.period_ns

    def peaks(self, scale: Scale, backwards: bool = False) -> tuple[IntArray, FloatArray]:
        """The ticks and heights of the onset function's higher peaks. Backwards in time, it finds falls in power."""
        short, long, reach = map(scale.ticks, (scale.after_s, scale.before_s, scale.reach_s))
        if scale not in self._windows:
            self._windows[scale] = self._window_means(scale)
        first = -self.first % scale.stride
        short_steps, long_steps = short // scale.stride, long // scale.stride
        ends = (-1, long_steps - 1) if backwards else (short_steps - 1, -1)
        logs = _ratios(*self._windows[scale], *ends)
        np.square(np.log(logs, out=logs), out=logs)
        rises = np.sqrt(self.weights.astype(np.float32) @ logs)
        places = window_peaks(rises, 0.0, reach // scale.stride)
        # Near the edge of the data the function scatters more, on all stations at once if they lose data together.
        missing = self._missing
        starts, stops = (first + scale.stride * places + ticks for ticks in (-long - reach, short + reach))
        is_whole = (starts >= 0) & (missing.take(starts, mode="clip") == missing.take(stops + 1, mode="clip"))
        places = places[is_whole | (rises[places] >= scale.usual_rise) | backwards]
        usual = 1 + round(int(np.count_nonzero(self.has_data)) * scale.tick_s / scale.seconds_an_onset)
        most = max(usual, int(np.count_nonzero(rises[places] >= _ALWAYS_KEPT * scale.clear_rise)))
        if len(places) > most:
            places = places[rises[places] >= np.partition(rises[places], -most)[-most]]
            places = np.sort(places[np.argsort(-rises[places], kind="stable")[:most]])
        return first + scale.stride * places, rises[places]

    def _window_means(self, scale: Scale) -> tuple[FloatArray, FloatArray]:
        """Each band's mean power in the short and in the long window that ends with each of a scale's strides."""
        short, long = (scale.ticks(seconds) // scale.stride for seconds in (scale.after_s, scale.before_s))
        powers = self.powers
        if scale.stride > 1:
            powers = np.array([block_means(row[-self.first % scale.stride :], scale.stride) for row in powers])
        after = _whole_means(powers, short)
        if scale.is_timed or np.isnan(after).all():
            return after, _whole_means(powers, long)
        # A swell may fill what little a record has before it. What the record lacks counts as its quietest stretch.
        quietest, is_known = np.fmin.reduce(after, axis=1)[:, None], np.isfinite(powers[0])
        padded = np.hstack((np.repeat(quietest, long, axis=1), np.where(is_known, powers, quietest)))
        has_enough = fir(is_known.astype(np.float32), np.ones(long), beyond=0) >= long // 4
        return after, np.where(has_enough, _whole_means(padded, long)[:, long:], np.float32(np.nan))

    def timed(self, ticks: IntArray, scale: Scale) -> IntArray:
        """The peaks, moved to where the power steps up. A short pulse fills the window after many instants alike."""
        return _steps(self.total, ticks, scale.ticks(scale.after_s))

    def lengths_s(self, ticks: IntArray, scale: Scale) -> tuple[FloatArray, FloatArray]:
        """For each onset, how long its power holds, and how long until it is nearly back where it was."""
        smoothing = scale.ticks(max(scale.after_s / 2, min(1.0, 1.25 * scale.after_s)))
        ahead = np.append(_means(self.total[None], smoothing, 1)[0, smoothing - 1 :], np.nan)
        levels = _means(self.total[None], scale.ticks(scale.before_s), 1)[0, np.maximum(0, ticks - 1)]
        # A lull would make any onset last long. But far under the floor is the calm before a very long event.
        levels = np.where(levels < _DEEPEST_LULL, levels, np.fmax(1, levels))
        lengths = _lengths(ahead, ticks, levels * tuning.END_RATIO, tuning.HOLD_DROP, smoothing)
        return lengths[0] / self.grid.rate_hz, lengths[1] / self.grid.rate_hz

    def lasting_ends(self, ticks: IntArray, rises: FloatArray, durations_s: FloatArray, scale: Scale) -> dict[int, int]:
        """For each great rise that outlasts the longest arrival, by its number, the tick at which the power is back."""
        is_lasting = (rises >= tuning.LASTING_RISE) & (durations_s * self.grid.rate_hz >= _LONGEST_TICKS)
        ends, length = {}, scale.ticks(scale.before_s)
        for number in np.flatnonzero(is_lasting).tolist():
            tick, means = int(ticks[number]), _means(self.total[None], length, 1)[0]
            is_back = means[tick + length :] <= tuning.END_RATIO * means[tick - 1]
            ends[number] = tick + length + int(np.append(is_back, True).argmax())
        return ends


def _sections(corners: FloatArray) -> FloatArray:
    """The coefficients of two-pole Butterworth band-passes, by section, coefficient and band.

    They are the gain, and the negatives of the denominator's two. The corners are in cycles a sample.
    """
    warped = np.tan(np.pi * np.minimum(corners, 0.49))
    low, high = warped[:-1], warped[1:]
    half = (high - low) / 2 * np.exp(0.75j * np.pi)
    analog = half + np.array([[1], [-1]]) * np.sqrt(half**2 - low * high)
    poles, gains = (1 + analog) / (1 - analog), (high - low) / abs(1 - analog) ** 2
    sections = np.zeros((2, 3, LANES), np.float32)
    sections[:, :, : len(low)] = np.stack((gains, 2 * poles.real, -(abs(poles) ** 2)), 1)
    return sections


@kernel
def _filter_bank(samples: FloatArray, edges: IntArray, sections: FloatArray, powers: FloatArray) -> None:
    """Fill in each band's mean power between each two edges. The bands run side by side, in one vector."""
    means, zero, flat = np.empty(LANES, np.float32), spread(np.float32(0)), sections.ravel()
    a_gain, a_poles = load(flat, 0), load_poles(flat, 1)
    b_gain, b_poles = load(flat, 3 * LANES), load_poles(flat, 4)
    given, a, b = (np.float32(0), np.float32(0)), (zero, zero), (zero, zero)  # The last two values at each stage.
    for tick in range(len(edges) - 1):
        total = zero
        for t in range(max(0, edges[tick]), min(len(samples), edges[tick + 1])):
            sample = samples[np.uint64(t)]
            middle = pole_pair(multiply(a_gain, spread(sample - given[1])), a_poles, a)
            result = pole_pair(multiply(b_gain, subtract(middle, a[1])), b_poles, b)
            given, a, b = (sample, given[0]), (middle, a[0]), (result, b[0])
            total = add_product(total, result, result)
        store(means, 0, multiply(total, spread(np.float32(1) / np.float32(edges[tick + 1] - edges[tick]))))
        for band in range(len(powers)):
            powers[band, tick] = means[band]
        if np.isnan(means[0]):  # The filters start afresh after a hole.
            given, a, b = (np.float32(0), np.float32(0)), (zero, zero), (zero, zero)


def _whole_means(rows: FloatArray, length: int) -> FloatArray:
    """The mean of each row's window that ends at each place, or NaN where it lacks a value."""
    means = fir(rows.ravel(), np.full(length, 1 / length)).reshape(rows.shape)
    means[:, : length - 1] = np.nan
    return means


@kernel
def _means(rows: FloatArray, length: int, least: int) -> FloatArray:
    """The mean of the known values in the window that ends at each tick, or NaN where fewer than `least` are.

    Each window is a suffix of one block plus a prefix of the next, so nothing is subtracted.
    """
    count = rows.shape[1]
    means, ahead, behind = np.empty(rows.shape), np.empty(count + length), np.zeros(count + 2 * length)
    known = np.zeros(count + length, np.int32)
    for row in range(len(rows)):
        own, out, seen = rows[row], means[row], 0
        for start in range(0, count, length):
            size, prefix, suffix = min(length, count - start), 0.0, 0.0
            values, prefixes, suffixes, counts = (
                own[start:],
                ahead[start:],
                behind[start + length :],
                known[start + length :],
            )
            for i in range(size):
                j = np.uint64(size - 1 - i)
                is_known = values[i] == values[i]
                prefix, seen = prefix + (values[i] if is_known else 0.0), seen + is_known
                suffixes[j], prefixes[i], counts[i] = suffix, prefix, seen
                suffix += values[j] if values[j] == values[j] else 0.0
        later = known[length:]
        for i in range(count):
            held = later[i] - known[i]
            out[i] = (ahead[i] + behind[i]) / held if held >= least else np.nan
    return means


def _ratios(short: FloatArray, long: FloatArray, short_end: int, long_end: int) -> FloatArray:
    """Each band's rise in power at each place, or 1 where it falls.

    It is that between the means of two windows, which for the first place end at these two.
    """
    ratios = np.full(short.shape, np.nan, np.float32)
    first, stop = -min(short_end, long_end), short.shape[1] - max(short_end, long_end)
    if stop > first:
        own = np.maximum(long[:, first + long_end : stop + long_end], 1, out=ratios[:, first:stop])
        np.maximum(np.divide(short[:, first + short_end : stop + short_end], own, out=own), 1, out=own)
    return ratios


@kernel
def _steps(power: FloatArray, ticks: IntArray, after: int) -> IntArray:
    """The most likely step up in power near each tick, by Akaike's criterion for a change of variance."""
    steps = np.empty(len(ticks), np.int64)
    for i, tick in enumerate(ticks):
        low = max(0, tick - 2 * after)
        while low < tick and np.isnan(power[low]):
            low += 1
        step = step_up(power[low : tick + after], max(2, tick - after - low))
        steps[i] = low + step if step else tick
    return steps


@kernel
def _lengths(power: FloatArray, ticks: IntArray, end_levels: FloatArray, drop: float, least: int) -> FloatArray:
    """In ticks: a row of how long each arrival holds, and one of how long it lasts."""
    lengths = np.zeros((2, len(ticks)))
    for i, tick in enumerate(ticks):
        stop, top, at = min(len(power), tick + _LONGEST_TICKS), 0.0, tick
        while at < stop and power[at] * drop > top and (power[at] > end_levels[i] or at < tick + least):
            top, at = max(top, power[at]), at + 1
        lengths[0, i] = at - tick
        while at < stop and power[at] > end_levels[i]:
            at += 1
        lengths[1, i] = at - tick
    return lengths
