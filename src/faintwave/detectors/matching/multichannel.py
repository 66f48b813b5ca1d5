"""An epoch's channels side by side on one grid, in units of their noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from faintwave.detectors.filtered_epoch import FilteredEpoch
from faintwave.signal.arrays import FloatArray
from faintwave.signal.fir import standardise
from faintwave.signal.whitening import NO_WHITENING
from faintwave.thresholds.noise import Noise
from faintwave.waveforms.traces import common_range

Present = tuple[bool, ...]
"""For each channel, whether it has data."""


@dataclass(frozen=True, eq=False)
class MultichannelSamples:
    """An epoch's channels as rows on one time grid, each divided by its noise RMS. One with no data is all NaN."""

    samples: FloatArray
    filters: Sequence[FloatArray]
    """For each channel, the taps of the filter that turns its band-passed samples into these."""
    noises: Sequence[Noise | None]
    _powers: dict[tuple[Present, int], FloatArray] = field(default_factory=dict)

    @classmethod
    def of(cls, filtered_epochs: Sequence[FilteredEpoch | None], whitens: bool) -> "MultichannelSamples":
        """Put the channels on one grid that starts at the earliest sample of any, and whiten them if asked."""
        first, length = common_range([filtered_epoch.trace for filtered_epoch in filtered_epochs if filtered_epoch])
        samples = np.full((len(filtered_epochs), length), np.nan, np.float32)
        filters: list[FloatArray] = [NO_WHITENING] * len(filtered_epochs)
        noises: list[Noise | None] = [None] * len(filtered_epochs)
        for i, filtered_epoch in enumerate(filtered_epochs):
            if filtered_epoch:
                taps, filtered_epoch = filtered_epoch.whitened() if whitens else (NO_WHITENING, filtered_epoch)
                standardise(filtered_epoch.trace.cut(first, length), 0.0, 1 / filtered_epoch.noise.rms, samples[i])
                samples[i].clip(-1e15, 1e15, out=samples[i])
                filters[i], noises[i] = taps / filtered_epoch.noise.rms, filtered_epoch.noise
        return cls(samples, filters, noises)

    def lags(self, present: Present, length: int) -> FloatArray:
        """The noise's autocovariance at the first `length` lags, with a row for each channel that has data."""
        return np.array(
            [n.autocovariance(length) for n, there in zip(self.noises, present, strict=True) if n and there]
        )

    def coloured(self, rows: FloatArray, present: Present) -> FloatArray:
        """Waveforms (by row, channel and sample) multiplied by the noise's covariance matrix within a window."""
        length = rows.shape[2]
        if (present, length) not in self._powers:
            lags = self.lags(present, length)
            self._powers[present, length] = 2 * fft.rfft(lags, 2 * length).real - lags[:, :1]
        return np.asarray(
            fft.irfft(fft.rfft(rows, 2 * length) * self._powers[present, length], 2 * length)[..., :length]
        )

    def filtered(self, rows: FloatArray) -> FloatArray:
        """Waveforms (by row, channel and sample) filtered as these samples were, up to a common factor."""
        length = rows.shape[2]
        size = fft.next_fast_len(length + max(map(len, self.filters)), real=True)
        responses = np.array(
            [fft.rfft(taps, size) * bool(noise) for taps, noise in zip(self.filters, self.noises, strict=True)]
        )
        out = fft.irfft(fft.rfft(rows, size) * (responses / (abs(responses).max() or 1)), size)[:, :, :length]
        return np.asarray(out / (abs(out).max() or 1))
