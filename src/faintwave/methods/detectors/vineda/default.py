"""The default form of VINEDA, whose statistic is relative to the noise level.

The paper's discriminant is the envelope after an instant less beta times that before it, each under a ramp. Here the
two are set in a ratio, and the one before never counts for less than the noise. So the statistic has no units, and a
lull in steady noise makes no onset.
"""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray, typical_size
from faintwave.base.signal.fir import block_means, fir, held
from faintwave.base.signal.levels import running_level
from faintwave.base.signal.peaks import rise_point, window_peaks
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.methods.detectors.base import Hit, Statistic, Trigger
from faintwave.methods.detectors.vineda.design import VinedaFilters
from faintwave.methods.thresholds.energy import NORMAL_TAIL, EnergyLaw
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.tail import Tail

_LEVEL_BLOCKS = 90  # The noise level is taken from this many blocks, each as long as the shortest duration.
_PAPER_BETA = 3.0
_SHARP_PERIODS = (0.6, 1.0, 1.0, 1.5)
_ENVELOPE_SCATTER = 1.1
_NOISE_BELOW = 1.9  # Blocks below this multiple of the running level count as noise.
_QUIET_AGAIN = 1.5  # An event ends when its envelope is back within this factor of what it was before.
_LONGEST_EVENT = 12  # In longest durations.
ENVELOPE = "envelope over the noise's"


@dataclass(frozen=True)
class Vineda(Trigger):
    """The default VINEDA trigger, which finds explosions by the sharp rise of a filter bank's envelope."""

    design: VinedaFilters
    grid: Grid
    method = "vineda"
    whitens = True
    refines_onsets = True

    @property
    def hop(self) -> int:
        """Samples for each envelope value. The envelope's rate is about twice the high corner, as in the paper."""
        return max(1, int(self.grid.rate_hz / (2 * self.design.band[1])))

    @property
    def window(self) -> int:
        """The fewest consecutive samples that give a value of the statistic."""
        return 2 * self.hop * self._lengths[0]

    @property
    def context(self) -> tuple[int, int]:
        """How many samples before and after an onset the decision about it depends on."""
        design = self.design
        reach = self.grid.samples_in(max(_LEVEL_BLOCKS * design.shortest_s, _LONGEST_EVENT * design.longest_s))
        return reach, reach

    @property
    def _lengths(self) -> list[int]:
        """The lengths of the ramps, in envelope values.

        They are those of the paper's durations, and a few of about one period, which favour a sharp rise over a gust's.
        """
        rate_hz = self.grid.rate_hz / self.hop
        sharp = [max(2, round(periods * rate_hz / self.design.band[0])) for periods in _SHARP_PERIODS]
        return [*self.design.lengths(rate_hz), *sharp]

    def statistic(self, trace: GriddedTrace) -> Statistic:
        """The envelope after each instant over that before it, as a geometric mean over the ramp lengths.

        It is about 1 in noise.
        """
        envelope = self._envelope(trace.samples)
        present, filled = np.isfinite(envelope).astype(np.float32), np.nan_to_num(envelope)
        product, penalty = np.ones(len(envelope)), self.design.beta / _PAPER_BETA
        with np.errstate(divide="ignore", invalid="ignore"):
            for length in self._lengths:
                ramp = np.arange(1.0, length + 1) / (length * (length + 1) / 2)
                # Missing data after an instant count as noise. Before it, the mean is over the data that exist.
                after = 1 + fir(filled - present, ramp, length - 1, beyond=0)
                before = fir(filled, np.append(0, ramp[::-1]), beyond=0) / fir(
                    present, np.append(0, ramp[::-1]), beyond=0
                )
                product *= np.maximum(after, 0) / (1 + penalty * np.maximum(before - 1, 0))
        ratio = product ** (1 / len(self._lengths)) + 0 * fir(
            envelope, np.ones(self._lengths[0]), self._lengths[0] // 2
        )
        stages = {ENVELOPE: (trace.time_ns(0), self.hop * self.grid.period_ns, envelope)}
        return Statistic(held(ratio, self.hop, len(trace.samples)), stages)

    def peaks(self, statistic: Statistic, threshold: float) -> IntArray:
        """The sample indices of peaks above the threshold, at least about the shortest duration apart."""
        reach = max(1, self.grid.samples_in(self.design.shortest_s) // self.hop)
        return self.hop * window_peaks(statistic.values[:: self.hop], threshold, reach)

    def decide(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> list[Hit]:
        """A detection for each peak, with its onset timed on the waveform and its end on the envelope."""
        envelope, period = statistic.stages[ENVELOPE][2], self.grid.samples_in(1 / self.design.band[0])
        peaks, hits = self.peaks(statistic, threshold).tolist(), []
        for peak, following in zip(peaks, [*peaks[1:], len(trace.samples)], strict=False):
            near = np.nan_to_num(trace.samples[max(0, peak - period) : peak + period])
            step = rise_point((near / typical_size(near))[: int(np.argmax(abs(near))) + 2] ** 2)
            onset = max(0, peak - period) + step if step else peak
            end = max(onset + period, min(following - period, self.hop * self._end(envelope, peak // self.hop)))
            hits.append(
                Hit(
                    onset, end, float(statistic.values[peak]), onset, onset + period, float(statistic.values[peak]) ** 2
                )
            )
        return hits

    def gaussian_tail(self, noise: Noise) -> Tail:
        """The statistic's approximate tail probabilities in Gaussian noise with this noise's spectrum."""
        cosines, _ = self.design.bank(self.grid.rate_hz)
        spectrum = noise.spectrum(512)
        passed = spectrum * np.abs(np.fft.rfft(cosines, 1024)) ** 2
        # A sub-band's share of the summed envelope goes with its amplitude.
        weighted = (passed / np.sqrt(passed.sum(axis=1, keepdims=True))).sum(axis=0)
        ramps = [np.arange(length, 0, -1) / (length * (length + 1)) for length in self._lengths]
        mean_ramp = np.sum([np.pad(ramp, (0, max(self._lengths) - len(ramp))) for ramp in ramps], axis=0)
        law = EnergyLaw.of(weighted, self.hop * mean_ramp.sum() ** 2 / (mean_ramp @ mean_ramp))
        # An envelope's mean scatters a little more than the root of a mean power, and with less skew.
        power = EnergyLaw(law.freedom / _ENVELOPE_SCATTER, law.skew).power(NORMAL_TAIL.levels)
        return Tail.through(np.sqrt(np.maximum(power, 0)) * (1 + 1 / (4 * law.freedom)), NORMAL_TAIL.log_chances)

    def _envelope(self, samples: FloatArray) -> FloatArray:
        """The sum of the sub-bands' envelopes, divided by its mean in the noise nearby.

        A sine filter in place of the Hilbert transform keeps it causal.
        """
        scaled = np.clip(samples / typical_size(samples), -1e15, 1e15).astype(np.float32)
        total = np.zeros(len(samples), np.float32)
        for cosine, sine in zip(*self.design.bank(self.grid.rate_hz), strict=True):
            total += np.sqrt(fir(scaled, cosine) ** 2 + fir(scaled, sine) ** 2)
        envelope = block_means(total, self.hop)
        block = max(1, self.grid.samples_in(self.design.shortest_s) // self.hop)
        blocks = block_means(envelope, block).astype(np.float64)
        if not np.isfinite(blocks).any():
            return envelope * np.nan
        levels = np.sqrt(running_level(blocks**2, _LEVEL_BLOCKS))
        relative = blocks / levels
        levels *= np.mean(relative[relative < _NOISE_BELOW]) if (relative < _NOISE_BELOW).any() else 1
        return np.asarray(
            envelope / np.interp(np.arange(len(envelope)) / block - 0.5, np.arange(len(levels)), levels), np.float32
        )

    def _end(self, envelope: FloatArray, peak: int) -> int:
        shortest, longest = self._lengths[0], max(self._lengths)
        before = np.fmax(1, np.nan_to_num(envelope[max(0, peak - longest) : max(1, peak - 1)]).mean())
        after = fir(envelope[peak : peak + _LONGEST_EVENT * longest], np.full(shortest, 1 / shortest), shortest - 1)
        return peak + int(np.argmin(np.append(after > _QUIET_AGAIN * before, False)))
