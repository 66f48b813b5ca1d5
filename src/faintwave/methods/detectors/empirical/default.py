"""The default form of the empirical noise test, which keeps a false-alarm rate in noise whose level changes."""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, in_single_precision, typical_size, unit_rows
from faintwave.base.signal.filters import Band
from faintwave.base.signal.fir import fir, held
from faintwave.base.signal.peaks import rise_point, window_peaks
from faintwave.base.signal.sliding import lagged_rows
from faintwave.base.signal.whitening import whitening_filter
from faintwave.data.waveforms.traces import Grid, GriddedTrace
from faintwave.methods.detectors.base import Hit, Statistic, Trigger
from faintwave.methods.detectors.empirical.noise_model import NoiseCluster, Sampling, density_curve
from faintwave.methods.detectors.empirical.scores import BLOCK_HOPS, LEVEL_BLOCKS, Powers, Scores
from faintwave.methods.detectors.empirical.segmentation import Segmenter
from faintwave.methods.thresholds.energy import NORMAL_TAIL
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.tail import Tail

_LONG_HOPS, _SHORT_HOPS = 50, 10
# Data with more than this times the noise's power are not sampled, so events may fill most of a short recording.
_QUIET = 4.0
_CLUSTER_SHARE, _WHITENING_ORDER = 0.5, 24
_SCORES, _POWER = "mean score", "power over the noise's"


@dataclass(frozen=True)
class Empirical(Trigger):
    """A trigger on windows whose samples are larger than the noise's own distribution explains.

    The statistic is in standard deviations. It is the greatest over two window lengths, and over the `distributions`
    that are tested: the samples and their autoregressive residuals.
    """

    sampling: Sampling
    distributions: tuple[str, ...]
    band: Band
    grid: Grid
    method = "empirical"

    @property
    def hop(self) -> int:
        """The number of samples from one value of the statistic to the next."""
        return max(1, self.sampling.length // _LONG_HOPS)

    @property
    def window(self) -> int:
        """The fewest consecutive samples that give a value of the statistic."""
        return self.sampling.length + _WHITENING_ORDER

    @property
    def context(self) -> tuple[int, int]:
        """How many samples before and after an onset the decision about it depends on."""
        reach = (LEVEL_BLOCKS * BLOCK_HOPS + 4 * _LONG_HOPS) * self.hop
        return reach, reach

    @property
    def lag_s(self) -> float:
        """The approximate delay from an onset to the peak of the statistic, in seconds."""
        return _SHORT_HOPS * self.hop / self.grid.rate_hz

    def statistic(self, trace: GriddedTrace) -> Statistic:
        """Learn the noise from quiet blocks of the trace, and score every window against it."""
        count, hop, sampling = len(trace.samples), self.hop, self.sampling
        samples = in_single_precision(trace.samples, 1 / typical_size(trace.samples))
        own = Powers.of(samples, hop) if count >= max(self.window, hop * BLOCK_HOPS) else None
        if not own or not len(starts := sampling.draw(quiet := self._quiet(own))):
            return Statistic(np.full(count, np.nan, np.float32))
        cluster = NoiseCluster.among(samples, starts, sampling, _CLUSTER_SHARE)
        residuals = fir(samples, self._whitening(sampling.cut(samples, cluster.starts)))
        found = {
            name: Scores.of(own if name == "noise" else Powers.of(residuals, hop), cluster.starts, sampling)
            for name in self.distributions
        }
        seen = min(int(np.count_nonzero(quiet)), len(cluster.starts) * sampling.length)
        sigmas = np.fmax.reduce(
            [s.sigmas(hops, hop, seen) for s in found.values() for hops in (_SHORT_HOPS, _LONG_HOPS)]
        )
        stages = {_SCORES: [s.scores for s in found.values()], _POWER: [s.power for s in found.values()]}
        return Statistic(
            held(sigmas, hop, count),
            {
                name: (trace.time_ns(0), hop * self.grid.period_ns, np.mean(rows, axis=0))
                for name, rows in stages.items()
            },
            cluster.curves | {f"density of {name}": density_curve(scores.noise) for name, scores in found.items()},
            samples=residuals,
        )

    def peaks(self, statistic: Statistic, threshold: float) -> IntArray:
        """The sample indices of peaks above the threshold, at least one long window apart."""
        return self.hop * window_peaks(statistic.values[:: self.hop], threshold, _LONG_HOPS)

    def decide(self, trace: GriddedTrace, statistic: Statistic, threshold: float) -> list[Hit]:
        """Divide the windows above the threshold into events, and time each onset on the residuals."""
        if statistic.samples is None:
            return []
        hop, scores, power = self.hop, statistic.stages[_SCORES][2], statistic.stages[_POWER][2]
        sigmas, hits = statistic.values[::hop][: len(scores)], []
        events = list(Segmenter(sigmas, scores, power, _SHORT_HOPS, _LONG_HOPS).events(threshold))
        for (first, last), following in zip(events, [*(event[0] for event in events[1:]), len(scores)], strict=False):
            start = max(0, hop * (first - _SHORT_HOPS // 2))
            near = np.fmax(0, np.square(statistic.samples[start : hop * (first + _SHORT_HOPS // 2)], dtype=np.float64))
            step = rise_point(near)
            onset = start + step if step and near[step:].mean() > 4 * near[:step].mean() else hop * first
            height = np.fmax.reduce(sigmas[first : min(following + _SHORT_HOPS // 2, last + _LONG_HOPS)])
            rise = float(np.nanmean(power[first : first + 2 * _SHORT_HOPS]))
            hits.append(
                Hit(onset, hop * last, max(float(height), threshold), onset, onset + 2 * hop * _SHORT_HOPS, rise)
            )
        return hits

    def gaussian_tail(self, noise: Noise) -> Tail:
        """The standard normal tail, since the statistic is in standard deviations whatever the noise."""
        return NORMAL_TAIL

    def _quiet(self, powers: Powers) -> BoolArray:
        """Which samples are quiet enough to learn the noise from. All that exist, if no quiet block fits."""
        _, _, power, level = powers
        relative = fir(power / level, np.full(_LONG_HOPS // 2, 2 / _LONG_HOPS), _LONG_HOPS // 4)
        quiet = relative < _QUIET
        enough = len(self.sampling.draw(np.repeat(quiet, self.hop))) if quiet.mean() < 0.5 else True
        return np.repeat(quiet if enough else np.isfinite(power), self.hop)

    def _whitening(self, blocks: FloatArray) -> FloatArray:
        """The taps of a whitening filter from one autoregressive model of all the noise blocks.

        Together they can afford a higher order than any one of them.
        """
        some = unit_rows(blocks[:: max(1, len(blocks) // 64)] * np.hanning(blocks.shape[1]))
        lagged = lagged_rows(some.astype(np.float64), min(_WHITENING_ORDER, blocks.shape[1] // 4) + 1).mean(axis=0)
        lagged[0] += 1e-12
        return whitening_filter(lagged, self.band, self.grid.rate_hz)
