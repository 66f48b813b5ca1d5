"""A family laid over an epoch's channels: aligned samples, and a basis for each set of channels that have data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import fft

from faintwave.detectors.scene import Scene
from faintwave.signal.arrays import FloatArray, orthonormal_rows
from faintwave.signal.projection import projected_energy
from faintwave.signal.sliding import sliding_sum
from faintwave.signal.whitening import NO_WHITENING
from faintwave.thresholds.noise import Noise
from faintwave.thresholds.texture import Freedoms

Present = tuple[bool, ...]


@dataclass(frozen=True, eq=False)
class Panel:
    """Channels side by side on one grid, each over its noise's root mean square. One with no data is all NaN."""

    samples: FloatArray
    filters: Sequence[FloatArray]
    """What takes each channel's band-passed samples to these."""
    noises: Sequence[Noise | None]

    @classmethod
    def of(cls, scenes: Sequence[Scene | None], first: int, length: int, whitens: bool) -> "Panel":
        samples = np.full((len(scenes), length), np.nan, np.float32)
        filters: list[FloatArray] = [NO_WHITENING] * len(scenes)
        noises: list[Noise | None] = [None] * len(scenes)
        for i, scene in enumerate(scenes):
            if scene:
                taps, scene = scene.whitened() if whitens else (NO_WHITENING, scene)
                start = scene.segment.first - first
                samples[i, start : start + len(scene.segment.samples)] = np.clip(
                    scene.segment.samples / scene.noise.rms, -1e15, 1e15
                )
                filters[i], noises[i] = taps / scene.noise.rms, scene.noise
        return cls(samples, filters, noises)

    def filtered(self, rows: FloatArray) -> FloatArray:
        """Waveforms by row, channel and sample, as they would look here, but for one scale."""
        length = rows.shape[2]
        size = fft.next_fast_len(length + max(map(len, self.filters)), real=True)
        responses = np.array(
            [fft.rfft(taps, size) * bool(noise) for taps, noise in zip(self.filters, self.noises, strict=True)]
        )
        out = fft.irfft(fft.rfft(rows, size) * (responses / (abs(responses).max() or 1)), size)[:, :, :length]
        return np.asarray(out / (abs(out).max() or 1))


@dataclass(frozen=True, eq=False)
class Frame:
    """The window at position t holds each channel's samples from t plus its offset."""

    panel: Panel
    rows: FloatArray
    offsets: Sequence[int]
    runs: list[tuple[int, int, Present]]
    """Stretches of windows in which the same channels are whole."""
    _bases: dict[Present, FloatArray] = field(default_factory=dict)
    _freedoms: dict[Present, Freedoms] = field(default_factory=dict)

    @classmethod
    def of(cls, panel: Panel, rows: FloatArray, offsets: Sequence[int]) -> "Frame":
        count, length = panel.samples.shape[1], rows.shape[2]
        whole = np.zeros((len(offsets), count + 1), bool)
        for own, samples, offset in zip(whole, panel.samples, offsets, strict=True):
            fits = sliding_sum(samples[offset:] * 0, length) == 0
            own[: len(fits)] = fits
        edges = np.flatnonzero(np.diff(whole, prepend=False).any(axis=0)).tolist()
        runs = [(a, b, tuple(whole[:, a].tolist())) for a, b in pairwise(edges) if whole[:, a].any()]
        return cls(panel, panel.filtered(rows), offsets, runs)

    @property
    def length(self) -> int:
        return int(self.rows.shape[2])

    @property
    def usual(self) -> Present:
        """The channels that are most often whole together."""
        spans: dict[Present, int] = {}
        for start, stop, present in self.runs:
            spans[present] = spans.get(present, 0) + stop - start
        return max(spans, key=spans.__getitem__)

    def with_rows(self, rows: FloatArray) -> "Frame":
        return Frame(self.panel, rows, self.offsets, self.runs)

    def present_at(self, start: int) -> Present:
        return next(present for low, high, present in self.runs if low <= start < high)

    def basis(self, present: Present) -> FloatArray:
        """Orthonormal over the channels that are there, by row, channel and sample."""
        if present not in self._bases:
            rows = self.rows[:, np.array(present)]
            self._bases[present] = orthonormal_rows(rows.reshape(len(rows), -1)).reshape(rows.shape).astype(np.float32)
        return self._bases[present]

    def aligned(self, samples: FloatArray, start: int, count: int, present: Present) -> Iterator[FloatArray]:
        """Views of so many samples of each channel that is there."""
        return (samples[i, start + self.offsets[i] :][:count] for i in np.flatnonzero(present).tolist())

    def energies(self, samples: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of each window, inside the subspace and in all."""
        inside, total = np.full((2, samples.shape[1]), np.nan, np.float32)
        for start, stop, present in self.runs:
            part = np.array(list(self.aligned(samples, start, stop - start + self.length - 1, present)))
            inside[start:stop], total[start:stop] = projected_energy(part, self.basis(present))
        return inside, total

    def freedoms(self, present: Present) -> Freedoms:
        """From the noise's covariance within a window, with the channels taken as independent."""
        if present not in self._freedoms:
            self._freedoms[present] = self._count_freedoms(present)
        return self._freedoms[present]

    def _count_freedoms(self, present: Present) -> Freedoms:
        basis, length = self.basis(present), self.length
        noises = [noise for noise, there in zip(self.panel.noises, present, strict=True) if noise and there]
        lags = np.array([noise.autocovariance(length) for noise in noises])
        spectra, powers = fft.rfft(basis, 2 * length), 2 * fft.rfft(lags, 2 * length).real - lags[:, :1]
        coloured = fft.irfft(spectra * powers, 2 * length)[:, :, :length]
        inner = basis.reshape(len(basis), -1) @ coloured.reshape(len(basis), -1).T
        trace, squares = np.trace(inner), (inner**2).sum()
        rest = max(length * lags[:, 0].sum() - trace, 1e-3 * trace)
        all_squares = (lags**2 @ (2 * np.arange(length, 0, -1.0)) - length * lags[:, 0] ** 2).sum()
        outside = float(np.clip(rest**2 / max(all_squares - 2 * (coloured**2).sum() + squares, 1e-30), 2, None))
        return Freedoms(float(trace**2 / squares), float(squares / trace), outside, float(rest / outside))
