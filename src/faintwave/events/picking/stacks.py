"""A family's stack on one channel: picked once, and fitted to each member for its times and its size."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.filters import Band
from faintwave.base.signal.whitening import whiten
from faintwave.data.waveforms.response import Response
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.events.catalog.readings import READING, ReadingRows
from faintwave.events.picking import amplitudes
from faintwave.events.picking.timing import TimedOnsets, time_onsets

_MOST_SHIFT_S = 0.06  # A subspace's match may lie this far from the best fit of the stack alone.
_LEAST_CORRELATION = 0.1
MemberSamples = Callable[[int, int, int], FloatArray]
"""Given where a member's window starts, an index on the grid and a length: those samples, free of other matches."""


@dataclass(frozen=True, eq=False)
class PickedStack:
    """A family's mean waveform with unit energy, its arrivals, and its peak as a reading's `fitted` has it."""

    waveform: FloatArray
    onsets: TimedOnsets
    peak: float
    frequency_hz: float

    @classmethod
    def of(
        cls,
        templates: FloatArray,
        onset: int | None,
        band: Band,
        rate_hz: float,
        time_scale: float,
        response: Response | None,
        is_seismic: bool,
    ) -> "PickedStack":
        """Stack and pick a family's templates on one channel. `onset` is about where they begin, if that is known."""
        waveform = templates.mean(axis=0)
        waveform = waveform / (np.linalg.norm(waveform) or 1)
        # All epochs must give the same picks, so the steps between samples stand in for the whitened stack.
        steps = np.diff(waveform, prepend=waveform[0])
        guess = np.argmax(abs(steps) >= 0.2 * abs(steps).max()) if onset is None else onset
        onsets = time_onsets(steps, np.array([guess]), band, rate_hz, time_scale)
        rows = np.zeros(1, READING)
        amplitudes.measure(rows, waveform, np.zeros(1, int), np.array([len(waveform)]), rate_hz, response)
        peak = rows["wood_anderson"][0] if is_seismic else abs(waveform).max()
        return cls(waveform, onsets, float(peak), float(rows["frequency_hz"][0]))

    def readings(
        self, trace: GriddedTrace, member: MemberSamples, taps: FloatArray, starts: IntArray, time_scale: float
    ) -> ReadingRows:
        """The stack's arrivals in each member, whose window in the band-passed trace begins about at one of `starts`.

        Stack and members are compared behind the filter `taps`, which whitens the noise.
        """
        reach, length = max(2, trace.grid.samples_in(_MOST_SHIFT_S * time_scale)), len(self.waveform)
        stack, size = np.convolve(self.waveform, taps)[:length], length + 2 * reach + len(taps) - 1
        cuts = np.nan_to_num([member(start, trace.first + start - reach - len(taps) + 1, size) for start in starts])
        whitened = whiten(cuts.ravel(), taps).reshape(cuts.shape)[:, len(taps) - 1 :]
        windows = np.lib.stride_tricks.sliding_window_view(whitened, length, axis=1)
        products, each = windows @ stack, np.arange(len(starts))
        best = products[:, 1:-1].argmax(axis=1) + 1
        before, at, after = (products[each, best + step] for step in (-1, 0, 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            # Near its peak a correlation is close to a cosine, which three samples fix.
            turn = np.arccos(np.clip((before + after) / (2 * at), -0.99, 0.9999))
            shift = np.clip(np.arctan((after - before) / (2 * at * np.sin(turn))) / turn, -1, 1)
            peak = at / np.cos(np.minimum(abs(shift), 0.5) * turn)
            correlation = np.minimum(peak / np.linalg.norm(windows[each, best], axis=1) / np.linalg.norm(stack), 1)
            # The Cramer-Rao bound, with a sample that counts in each half period.
            spread_s = np.sqrt((correlation**-2 - 1) * np.pi / (length * turn)) / turn / trace.grid.rate_hz
        fits = correlation > _LEAST_CORRELATION
        rows = np.zeros((int(fits.sum()), len(self.onsets.positions)), READING)
        positions = (starts + best - reach + shift)[fits, None] + self.onsets.positions
        rows["time_ns"] = trace.time_ns(0) + np.rint(positions * trace.grid.period_ns).astype(np.int64)
        rows["uncertainty_s"] = np.hypot(spread_s[fits, None], self.onsets.uncertainties_s)
        rows["rise_db"], rows["correlation"] = self.onsets.rises_db, correlation[fits, None]
        rows["frequency_hz"] = self.frequency_hz
        rows["fitted"] = np.minimum(self.peak * peak[fits, None] / (stack @ stack), 3e38)
        return rows.ravel()
