"""The features by which events are classed: the spectrum in a few windows, and the course of the power through time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.events.classes.portraits import BANDS_HZ, EDGES_S, Portrait, levels_db

FEATURE_COUNT = 58
"""The columns of `Features.table`. Saved models depend on them, so a change is a new format of those."""
_WIDTHS_S = np.diff(EDGES_S)
_OCTAVES = np.log2([np.sqrt(low * high) for low, high in BANDS_HZ])
_WINDOWS_S = (0, 3), (0, 11), (11, 26), (26, 66)
_LOW, _HIGH, _ALL = slice(1, 2), slice(3, 6), slice(1, 6)  # The octaves of 1-2 Hz, above 4 Hz, and above 1 Hz.
_LEAST = 1e-3  # What lies further under an event's peak is not told apart.


@dataclass(frozen=True, eq=False)
class Features:
    """The features of some events. Each array has a row for each event."""

    power: FloatArray
    """By event, octave and cell, relative to the event's peak."""
    noise: FloatArray

    @classmethod
    def of(cls, portraits: Sequence[Portrait]) -> "Features":
        """The features of these portraits."""
        power_db, noise_db = levels_db(portraits)
        return cls(10 ** (power_db / 10), 10 ** (noise_db / 10))

    def spectrum(self, start_s: int, end_s: int) -> FloatArray:
        """Each octave's share of the energy between two of the cells' edges."""
        energy = self.power @ (_WIDTHS_S * (EDGES_S[:-1] >= start_s) * (EDGES_S[1:] <= end_s))
        return np.asarray(energy / energy.sum(axis=1, keepdims=True))

    def centre_hz(self, start_s: int, end_s: int) -> FloatArray:
        """The geometric mean frequency of the energy above 1 Hz, between two of the cells' edges."""
        shares = self.spectrum(start_s, end_s)[:, _ALL]
        return np.asarray(2 ** (shares @ _OCTAVES[_ALL] / shares.sum(axis=1)))

    def course(self, octaves: slice = _ALL) -> FloatArray:
        """By cell, the power of some octaves that stands clear of the noise."""
        noise = self.noise[:, octaves].sum(axis=1, keepdims=True)
        return np.asarray(np.maximum(0, self.power[:, octaves].sum(axis=1) - 0.7 * noise) + _LEAST * noise)

    def times_s(self, shares: Sequence[float], octaves: slice = _ALL) -> FloatArray:
        """The seconds from the onset by which some octaves have given each of these shares of their energy."""
        energy = self.course(octaves) * _WIDTHS_S
        energy = energy / energy.sum(axis=1, keepdims=True)
        before = np.cumsum(energy, axis=1) - energy
        return np.stack([np.clip((share - before) / energy, 0, 1) @ _WIDTHS_S for share in shares], axis=1)

    @cached_property
    def rise_s(self) -> FloatArray:
        """The seconds from the onset until the power has first reached half of its peak."""
        course = self.course()
        return np.asarray(EDGES_S[1:][(2 * course >= course.max(axis=1, keepdims=True)).argmax(axis=1)], float)

    @cached_property
    def snr_db(self) -> FloatArray:
        """The peak power over the noise's."""
        return np.asarray(10 * np.log10(self.course().max(axis=1) / self.noise[:, _ALL].sum(axis=1)))

    def table(self) -> FloatArray:
        """All the features that a model is given, by event."""
        course = self.course() / self.course().max(axis=1, keepdims=True)
        low, high = (np.log(self.times_s((0.1, 0.5, 0.85), octaves)) for octaves in (_LOW, _HIGH))
        centres = np.log2([self.centre_hz(*window) for window in (*_WINDOWS_S, (0, 100), (4, 11))]).T
        return np.column_stack(
            (
                *(np.log10(self.spectrum(*window)) for window in _WINDOWS_S),
                np.log10(np.maximum(_LEAST, (course[:, ::2] + course[:, 1::2]) / 2)),
                np.log(self.times_s((0.05, 0.25, 0.5, 0.75, 0.9))),
                np.log([(course > share) @ _WIDTHS_S for share in (0.25, 0.06)]).T,
                np.log(self.rise_s),
                low,
                high,
                high - low,
                centres,
                centres[:, 2] - centres[:, 0],
                centres[:, 0] - centres[:, 5],
                self.snr_db / 10,
            )
        )
