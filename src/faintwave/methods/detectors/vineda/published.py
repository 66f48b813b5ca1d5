"""VINEDA as the authors' MATLAB version computes it. The result depends on the units, which it takes as counts."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import fft, special

from faintwave.base.signal.arrays import FloatArray, IntArray, typical_size
from faintwave.base.signal.fir import fir
from faintwave.base.signal.gaps import finite_runs
from faintwave.base.signal.peaks import window_peaks
from faintwave.base.signal.resampling import decimate
from faintwave.base.times import SECOND
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.methods.detectors.base import Hit, Statistic, Trigger
from faintwave.methods.detectors.vineda.design import VinedaFilters, half_up
from faintwave.methods.thresholds.tail import Tail

_FULL_SCALE = 2.0**23  # V of the companding law, whose mu is 1.
FILTERED, ENVELOPE = "decimated and filtered", "envelope"


@dataclass(frozen=True)
class PublishedVineda(Trigger):
    """The VINEDA trigger as published, whose statistic is the paper's characteristic function (CF)."""

    design: VinedaFilters
    grid: Grid
    method = "vineda"
    unfiltered = True

    @property
    def rate_hz(self) -> int:
        """The sampling rate after decimation: twice the high corner, rounded up."""
        return math.ceil(2 * self.design.band[1])

    @property
    def window(self) -> int:
        """The fewest consecutive samples that give a value of the statistic."""
        return self.grid.samples_in((2 * max(self.design.lengths(self.rate_hz)) + 1) / self.rate_hz)

    @property
    def context(self) -> tuple[int, int]:
        """How many samples before and after an onset the decision about it depends on."""
        return 2 * self.window, 2 * self.window

    def statistic(self, trace: GriddedTrace) -> Statistic:
        """The characteristic function, computed on decimated data and repeated for each sample of the trace.

        Decimated samples lie on whole multiples of their period, and each value holds until the next.
        """
        first = -(-trace.time_ns(0) * self.rate_hz // SECOND)
        offset = (first * SECOND - trace.time_ns(0) * self.rate_hz) / self.rate_hz / self.grid.period_ns
        step = self.grid.rate_hz / self.rate_hz
        places = offset + step * np.arange(max(0, math.ceil((len(trace.samples) - 1 - offset) / step + 1e-9)))
        stages = np.full((3, len(places)), np.nan)
        for start, stop in finite_runs(trace.samples):
            low, high = np.searchsorted(places, [start, stop - 1 + 1e-9])
            if stop - start >= self.window:
                slow = decimate(trace.samples[start:stop], places[low] - start, step, high - low)
                stages[:, low:high] = characteristic_function(slow, self.design, self.rate_hz)
        edges = np.append(np.rint(places), len(trace.samples)).astype(np.int64)
        values = np.repeat(np.append(np.nan, stages[2]).astype(np.float32), np.diff(edges, prepend=0))
        start_ns, step_ns = first * SECOND // self.rate_hz, round(SECOND / self.rate_hz)
        shown = {name: (start_ns, step_ns, row) for name, row in zip((FILTERED, ENVELOPE), stages, strict=False)}
        return Statistic(values, shown, tail=self._tail(stages[1]), own_threshold=0.0)

    def peaks(self, statistic: Statistic, threshold: float) -> IntArray:
        """The sample indices of peaks above the threshold, at least the shortest duration apart."""
        above, reach = np.flatnonzero(statistic.values > threshold), self.grid.samples_in(self.design.shortest_s)
        # CF is zero nearly everywhere, so only the runs above the threshold are searched.
        runs = np.split(above, np.flatnonzero(np.diff(above) > reach) + 1) if len(above) else []
        found = [run[0] + window_peaks(statistic.values[run[0] : run[-1] + 1], threshold, reach) for run in runs]
        return np.concatenate([above[:0], *found])

    def decide(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> list[Hit]:
        """A detection that starts at each peak, and lasts the longest duration or until the next peak."""
        length = self.grid.samples_in(self.design.longest_s)
        peaks = self.peaks(statistic, threshold).tolist()
        ends = [
            min(peak + length, following)
            for peak, following in zip(peaks, [*peaks[1:], len(trace.samples)], strict=False)
        ]
        return [Hit(peak, end, float(statistic.values[peak]), peak, end) for peak, end in zip(peaks, ends, strict=True)]

    def _tail(self, envelope: FloatArray) -> Tail:
        known, (excess, log_chances) = envelope[::16][envelope[::16] > 0], self._law
        level = float(np.median(known)) if len(known) else 1.0
        return Tail.through(_companded((excess * level) ** self.design.durations), log_chances)

    @cached_property
    def _law(self) -> tuple[FloatArray, FloatArray]:
        """A rough noise distribution: the discriminant's levels, relative to the envelope, and their log chances.

        CF is above 0 where the envelope after an instant is beta times that before, which is an F law in power.
        """
        design, excess = self.design, np.append(0, np.geomspace(1e-2, 1e4, 60))
        lengths = np.array(design.lengths(self.rate_hz))
        gain = np.exp(np.log(np.sqrt(0.75 * lengths / (1 + design.beta**2))).mean())
        freedom = 1.5 * (design.band[1] - design.band[0]) * lengths.mean() / self.rate_hz
        return gain * excess, np.log(np.maximum(special.fdtrc(freedom, freedom, (design.beta + excess) ** 2), 1e-300))


def characteristic_function(
    slow: FloatArray, design: VinedaFilters, rate_hz: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The paper's filtered signal y, envelope e and CF, from decimated samples with no mean and no gap."""
    scale = typical_size(slow)
    order = max(2, half_up(design.longest_s * rate_hz))
    low_pass = np.sinc(2 * design.band[0] / rate_hz * (np.arange(order + 1) - order / 2)) * np.hamming(order + 1)
    both_ways = np.convolve(low_pass, low_pass) / low_pass.sum() ** 2
    padded = np.pad(slow / scale, order, "reflect", reflect_type="odd")
    filtered = (padded - fir(padded, both_ways, order))[order:-order]
    if (width := half_up(design.shortest_s * rate_hz / 10)) > 1:
        filtered = scipy.ndimage.median_filter(filtered, width, mode="constant")
    bands = np.array([fir(filtered, taps, beyond=0) for taps in design.bank(rate_hz)[0]])
    size = fft.next_fast_len(len(slow), real=True)
    quadrature = fft.irfft(-1j * fft.rfft(bands, size), size)[:, : len(slow)]
    envelope = np.sqrt(bands**2 + quadrature**2).sum(axis=0)
    product = np.ones(len(slow))
    for length in design.lengths(rate_hz):
        ramp = np.arange(1.0, length + 1)
        taps = np.concatenate((ramp, -design.beta * ramp[::-1]))
        product *= np.maximum(0, fir(envelope, taps / np.linalg.norm(taps), length, beyond=0))
        product[:length] = product[-length:] = 0
    return scale * filtered, np.float64(scale) * envelope, _companded(product * scale**design.durations)


def _companded(product: FloatArray) -> FloatArray:
    return np.asarray(np.log1p(product / _FULL_SCALE, out=np.zeros(len(product)), where=product > 0) * (10 / np.log(2)))
