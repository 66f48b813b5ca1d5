"""An epoch's channels side by side on one grid, in units of their noise, with what all templates share of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.gaps import finite_runs
from faintwave.base.signal.screening import BlockSpectra
from faintwave.base.signal.whitening import NO_WHITENING
from faintwave.data.waveforms.traces import common_range
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.matching.windows import MatchWindows, Present
from faintwave.methods.thresholds.noise import Noise

_LOUDEST = 1e15  # Times the noise. Squares must fit single precision.


@dataclass(frozen=True, eq=False)
class MultichannelSamples:
    """An epoch's channels as rows on one time grid, each divided by its noise RMS. One with no data is all NaN."""

    samples: FloatArray
    filters: FloatArray
    """For each channel, the taps that turn its band-passed samples into these, but for the common factor `gain`."""
    gain: float
    noises: Sequence[Noise | None]
    _spectra: dict[int, BlockSpectra] = field(default_factory=dict)
    _windows: dict[tuple[int, tuple[int, ...], Present], MatchWindows] = field(default_factory=dict)
    _lags: dict[tuple[Present, int], FloatArray] = field(default_factory=dict)

    @classmethod
    def of(cls, filtered_epochs: Sequence[FilteredEpoch | None], whitens: bool) -> "MultichannelSamples":
        """Put the channels on one grid that starts at the earliest sample of any, and whiten them if asked."""
        first, length = common_range([filtered_epoch.trace for filtered_epoch in filtered_epochs if filtered_epoch])
        samples = np.empty((len(filtered_epochs), length), np.float32)
        filters: list[FloatArray] = [np.zeros(1)] * len(filtered_epochs)
        noises: list[Noise | None] = [None] * len(filtered_epochs)
        for i, filtered_epoch in enumerate(filtered_epochs):
            if filtered_epoch:
                taps, filtered_epoch = filtered_epoch.whitened() if whitens else (NO_WHITENING, filtered_epoch)
                _scale(filtered_epoch.trace.cut(first, length), 1 / filtered_epoch.noise.rms, samples[i])
                filters[i], noises[i] = taps / filtered_epoch.noise.rms, filtered_epoch.noise
            else:
                samples[i] = np.nan
        table = np.zeros((len(filters), max(map(len, filters))))
        for row, taps in zip(table, filters, strict=True):
            row[: len(taps)] = taps
        return cls(samples, table / abs(table).max(), float(abs(table).max()), noises)

    def with_samples(self, samples: FloatArray) -> "MultichannelSamples":
        """Other samples with the same filters and noise."""
        return MultichannelSamples(
            np.ascontiguousarray(samples), self.filters, self.gain, self.noises, _lags=self._lags
        )

    def windows(self, length: int, offsets: tuple[int, ...], used: Present) -> MatchWindows:
        """The sliding windows of templates with this length and these offsets, on the channels that they use."""
        if (length, offsets, used) not in self._windows:
            size = BlockSpectra.size_for(length + max(offsets))
            if size not in self._spectra:
                self._spectra[size] = BlockSpectra.of(self.samples, size)
            gapless = [runs if is_used else runs[:0] for runs, is_used in zip(self._gapless, used, strict=True)]
            self._windows[length, offsets, used] = MatchWindows.of(gapless, self._spectra[size], length, offsets)
        return self._windows[length, offsets, used]

    def lags(self, present: Present, length: int) -> FloatArray:
        """The noise's autocovariance at the first `length` lags, with a row for each channel that has data."""
        if (present, length) not in self._lags:
            own = [noise for noise, there in zip(self.noises, present, strict=True) if noise and there]
            self._lags[present, length] = np.array([noise.autocovariance(length) for noise in own])
        return self._lags[present, length]

    def filtered(self, rows: FloatArray) -> FloatArray:
        """Waveforms (by row, channel and sample) filtered as these samples were, up to a common factor."""
        return _filtered(np.ascontiguousarray(rows, np.float64), self.filters)

    @cached_property
    def _gapless(self) -> list[IntArray]:
        return [finite_runs(row) for row in self.samples]


@kernel
def _scale(samples: FloatArray, factor: float, out: FloatArray) -> None:
    for t in range(len(samples)):
        value = samples[t] * factor
        out[t] = _LOUDEST if value > _LOUDEST else -_LOUDEST if value < -_LOUDEST else value


@kernel
def _filtered(rows: FloatArray, filters: FloatArray) -> FloatArray:
    out = np.zeros(rows.shape)
    for row in range(rows.shape[0]):
        for channel in range(rows.shape[1]):
            for lag in range(filters.shape[1]):
                source, target, tap = rows[row, channel], out[row, channel, lag:], filters[channel, lag]
                for t in range(len(target)):
                    target[t] += tap * source[t]
    return out
