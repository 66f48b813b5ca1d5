"""The STA/LTA trigger: Sciotto and Montalto (2021), equations 24 to 26."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.options import Positive, unset
from faintwave.base.signal.arrays import FloatArray, IntArray, typical_size
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.peaks import rise_point, window_peaks
from faintwave.base.signal.sliding import sliding_sum, sum_in_blocks
from faintwave.base.signal.whitening import whiten_rows
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.methods.detectors.base import (
    Detector,
    DetectorSetup,
    Hit,
    MethodSettings,
    PreprocessingNeeds,
    Statistic,
    Trigger,
)
from faintwave.methods.detectors.presets import Preset
from faintwave.methods.thresholds import gaussian, paper
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.tail import Tail

_LEAST_LONG_SHARE = 0.25  # The share of the long window that must hold data.
_CLEAR_RATIO = 8.0  # A strong event has begun once the ratio passes this, wherever its peak comes.
_QUIET_AGAIN = 2.0  # An event ends when the power is back within this factor of what it was before.
_BLOCK, _HIGHEST_RATIO = 4096, float(np.finfo(np.float32).max)
_LONGEST_RISE, _LONGEST_EVENT = 3, 10  # In long windows.


class StaLtaSettings(MethodSettings):
    """Mean power in a short window, over that in the long window before it."""

    short_s: Positive | None = unset(example=1.0)
    """The short window. By default, the preset's."""
    long_s: Positive | None = unset(example=10.0)
    """The long window. By default, the preset's."""
    separation_s: Positive | None = unset(example=1.0)
    """Of two peaks closer than this, only the higher counts. By default, the preset's."""

    whiten: bool = False
    """Flatten the spectrum of each epoch's noise first."""

    def preprocessing_needs(self, preset: Preset, published: bool, rate_hz: float) -> PreprocessingNeeds:
        """Glitches would be triggers, so the default form has them mended."""
        return PreprocessingNeeds(mends_glitches=not published)

    def build(self, setup: DetectorSetup) -> list[Detector]:
        """The STA/LTA trigger for one channel, with the preset's lengths where none are set."""
        preset, samples_in = setup.preset, setup.grid.samples_in
        short_s, long_s = self.short_s or preset.short_s, self.long_s or preset.long_s
        if long_s <= short_s:
            raise InputError(f"stalta.long_s ({long_s:g} s) must be longer than stalta.short_s ({short_s:g} s).")
        separation = samples_in(self.separation_s or preset.separation_s)
        templates = setup.subspaces[0].templates if setup.subspaces else None
        return [
            StaLta(
                samples_in(short_s),
                samples_in(long_s),
                separation,
                setup.published,
                self.whiten,
                templates,
                setup.grid.rate_hz,
            )
        ]


@dataclass(frozen=True)
class StaLta(Trigger):
    """The trigger on the ratio of short-term to long-term average power.

    Lengths are in samples. The windows do not overlap, as the F distribution of equation 26 assumes.
    """

    short: int
    long: int
    separation: int
    published: bool = False
    whitens: bool = False
    templates: FloatArray | None = field(default=None, compare=False)
    rate_hz: float = 1.0
    method = "stalta"

    @property
    def window(self) -> int:
        """The fewest consecutive samples that give a value of the statistic."""
        return self.short + self._least_long

    @property
    def context(self) -> tuple[int, int]:
        """How many samples before and after an onset the decision about it depends on."""
        reach = _LONGEST_RISE * self.long + self.separation
        return self.short + self.long + reach, reach + _LONGEST_EVENT * self.long

    @property
    def lag_s(self) -> float:
        """The approximate delay from an onset to the peak of the statistic, in seconds."""
        return self.short / self.rate_hz

    @property
    def _least_long(self) -> int:
        return self.long if self.published else int(np.ceil(_LEAST_LONG_SHARE * self.long))

    def after_whitening(self, taps: FloatArray) -> Self:
        """This trigger with its reference templates, if any, passed through the whitening filter `taps`."""
        return self if self.templates is None else replace(self, templates=whiten_rows(self.templates, taps))

    def statistic(self, trace: GriddedTrace) -> Statistic:
        """The STA/LTA ratio for the short window that ends at each sample."""
        ratio, scale = np.full(len(trace.samples), np.nan, np.float32), 1 / typical_size(trace.samples)
        _fill_ratio(
            np.ascontiguousarray(trace.samples, np.float64), scale, self.short, self.long, self._least_long, ratio
        )
        return Statistic(ratio)

    def decide(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> list[Hit]:
        """A detection for each peak above the threshold, with its onset and end timed on the signal's power."""
        if not (peaks := self.peaks(statistic, threshold).tolist()):
            return []
        power, hits = _power(trace.samples), list[Hit]()
        following = len(power)
        for peak, earlier in zip(peaks[::-1], [*peaks[-2::-1], -1], strict=False):
            onset = self._onset(power, statistic.values, peak, earlier + 1)
            if onset is not None:
                end = max(peak, min(following, self._end(power, onset, peak)))
                ratio = float(statistic.values[peak])
                hits.append(Hit(onset, end, ratio, onset, peak + self.short, ratio))
                following = onset
        return hits[::-1]

    def peaks(self, statistic: Statistic, threshold: float) -> IntArray:
        """The sample indices of the ratio's peaks above the threshold.

        The default form keeps one peak for as long as the ratio stays above 1, so that P and S are one event.
        """
        ratio = statistic.values
        peaks = window_peaks(ratio, threshold, self.separation)
        if self.published or len(peaks) < 2:
            return peaks
        joined = (np.minimum.reduceat(ratio, peaks)[:-1] > 1) & (np.diff(peaks) <= self.long)
        groups = np.split(peaks, np.flatnonzero(~joined) + 1)
        return np.array([group[np.argmax(ratio[group])] for group in groups])

    def _onset(self, power: FloatArray, statistic: FloatArray, peak: int, earliest: int) -> int | None:
        """The sample where the power steps up, just before the ratio does. None if that was in missing data."""
        first = max(earliest, peak - _LONGEST_RISE * self.long)
        calm = np.flatnonzero(~(statistic[first:peak] > 1))
        first += int(calm[-1]) + 1 if len(calm) else 0
        level = min(0.7 * float(statistic[peak]), _CLEAR_RATIO)
        crossing = first + int(np.argmax(statistic[first : peak + 1] >= level))
        if np.isnan(statistic[crossing - 1]):
            return None
        start = max(earliest, crossing - 2 * self.short)
        start += _after_last_gap(power[start:crossing])
        return start + rise_point(power[start : min(peak, crossing + self.short // 4) + 1])

    def _end(self, power: FloatArray, onset: int, peak: int) -> int:
        before = power[max(0, onset - self.long) : onset]
        before = before[np.isfinite(before)]
        level = _QUIET_AGAIN * self.short * (before.sum() / len(before) if len(before) else np.inf)
        whole = power[peak : onset + _LONGEST_EVENT * self.long]
        for part in (whole[: self.long], whole):  # Most events are over soon.
            is_loud = sliding_sum(part, self.short) > level
            if not is_loud.all():
                return peak + int(is_loud.argmin())
        return peak + len(is_loud)

    def gaussian_tail(self, noise: Noise) -> Tail:
        """The ratio's tail probabilities in Gaussian noise with this noise's spectrum."""
        return gaussian.power_ratio_tail(self.short, self.long, noise)

    def paper_tail(self, noise: Noise) -> Tail:
        """The ratio's tail probabilities by the F distribution of equation 26."""
        templates = self.reference_templates(noise)
        per_sample = paper.effective_dimension(templates, noise) / templates.shape[1]
        return paper.stalta_tail(per_sample * self.short, per_sample * self.long)

    def reference_templates(self, noise: Noise) -> FloatArray:
        """The largest family's templates, or reversed windows of the noise if there is no family."""
        return paper.noise_windows(noise, max(8, self.short)) if self.templates is None else self.templates


def _power(samples: FloatArray) -> FloatArray:
    scaled = samples / typical_size(samples)
    return np.asarray(np.square(scaled, out=scaled))


@kernel
def _fill_ratio(samples: FloatArray, scale: float, short: int, long: int, least: int, out: FloatArray) -> None:
    """Write the ratio wherever the short window is whole, and `least` samples of the long one exist."""
    block = max(_BLOCK, 4 * long)
    power, kept = np.empty(block + long + short), np.empty(block + long)
    shorts, longs, counts = np.empty(block), np.empty(block), np.empty(block)
    for start in range(0, len(samples), block):
        first, target = start - long - short + 1, out[start : start + block]
        own, part, missing = samples[max(0, first) : start + block], power[max(0, -first) :], 0
        power[: max(0, -first)] = np.nan
        for t in range(len(own)):
            part[t] = (own[t] * scale) ** 2
        for t in range(len(target) + long - 1):
            kept[t] = power[t] if power[t] == power[t] else 0.0
            missing += power[t] != power[t]
        sum_in_blocks(power[long:], short, shorts[: len(target)])
        sum_in_blocks(kept, long, longs[: len(target)])
        for t in range(len(target)):
            ratio = min(shorts[t] * (long / short) / longs[t], _HIGHEST_RATIO)
            target[t] = ratio if longs[t] > 0 and shorts[t] == shorts[t] else np.nan
        if missing:
            for t in range(len(target) + long - 1):
                kept[t] = power[t] == power[t]
            sum_in_blocks(kept, long, counts[: len(target)])
            for t in range(len(target)):
                if counts[t] < least:
                    target[t] = np.nan
                elif counts[t] < long:
                    # A part-filled long window scatters more. The exponent gives the logarithm its usual spread.
                    exponent = np.sqrt((1 / short + 1 / long) / (1 / short + 1 / counts[t]))
                    target[t] = (target[t] * counts[t] / long) ** exponent


def _after_last_gap(values: FloatArray) -> int:
    missing = np.flatnonzero(np.isnan(values))
    return int(missing[-1]) + 1 if len(missing) else 0
