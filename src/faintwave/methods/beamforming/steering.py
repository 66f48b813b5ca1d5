"""The slowness grid, and the delays that steer an array to each of its beams.

A slowness is a vector of east and north that points to the source, so its azimuth is the back azimuth. Inside this
package it is in samples per metre.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.lanes import LANES, whole_lanes
from faintwave.base.signal.resampling import phase_table

OVERSAMPLING = 4  # Lags per sample in the table of pair correlations.
TAPS = 12  # The length of the filter that delays by a fraction of a sample.
_KAISER_BETA = 6.2
_STEP_SAMPLES = 0.25
DELAY_FILTERS = phase_table(1.0, TAPS // 2, _KAISER_BETA).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Steering:
    """An array's geometry with its slowness grid: a beam for each azimuth and each magnitude of slowness.

    `positions` are in metres east and north, `window` is in samples, and `slownesses` are in samples per metre.
    """

    positions: FloatArray
    window: int
    azimuth_count: int
    slownesses: FloatArray

    @cached_property
    def grid(self) -> FloatArray:
        """The slowness vectors, indexed by azimuth, magnitude and component (east, north)."""
        return _polar(self.azimuth_count, self.slownesses)

    @cached_property
    def delay_reach(self) -> int:
        """The most samples by which a wave can reach an element before or after the centre."""
        return int(np.linalg.norm(self.positions, axis=1).max() * self.slownesses.max()) + 1

    @property
    def reach(self) -> int:
        """How many samples beyond each end of a window a beam may use."""
        return self.delay_reach + TAPS // 2

    @property
    def pad(self) -> int:
        """The samples of padding on each side of a window: enough to remove one beam, and then to form another."""
        return 3 * self.reach

    @property
    def frame(self) -> int:
        """The length in samples of a frame: a padded window, with room for the kernels to run past its end."""
        return whole_lanes(self.window + 2 * self.pad + 5 * LANES)

    @cached_property
    def steps(self) -> FloatArray:
        """Two small changes of slowness, along the array's axes, that each change the delays about as much."""
        variances, directions = np.linalg.eigh(np.cov(self.positions.T))
        # A frame's padding leaves room for only so long a step beyond the grid.
        lengths = np.minimum(_STEP_SAMPLES / np.sqrt(variances), self.slownesses.max() / 8)
        return np.ascontiguousarray((directions * lengths).T)

    @cached_property
    def pairs(self) -> IntArray:
        """A row for each pair: its two elements, their greatest lag in samples, and its first row in the pair table.

        The first element stays in the window and the second slides. The first is the more central, which a beam
        delays less.
        """
        order = np.argsort(np.linalg.norm(self.positions, axis=1), kind="stable")
        fixed, sliding = (order[part] for part in np.triu_indices(len(order), 1))
        lengths = np.linalg.norm(self.positions[fixed] - self.positions[sliding], axis=1)
        lags = (lengths * self.slownesses.max()).astype(np.int64) + 1
        sizes = OVERSAMPLING * (2 * lags + 1)
        return np.column_stack((fixed, sliding, lags, np.cumsum(sizes) - sizes))

    @property
    def table_rows(self) -> int:
        """The number of rows in the table of pair correlations."""
        return int(self.pairs[-1, 3] + OVERSAMPLING * (2 * self.pairs[-1, 2] + 1))

    @cached_property
    def lookups(self) -> IntArray:
        """The row of the pair table to read for each azimuth, magnitude of slowness and pair."""
        return self._lookups(self.grid)

    @cached_property
    def inner_lookups(self) -> IntArray:
        """The rows of the pair table to read for the beams of `inner_grid`."""
        return self._lookups(self.inner_grid)

    def _lookups(self, grid: FloatArray) -> IntArray:
        fixed, sliding, lags, first = self.pairs.T
        baselines = (self.positions[fixed] - self.positions[sliding]).T * OVERSAMPLING
        return np.array([(np.rint(row @ baselines) + OVERSAMPLING * lags + first).astype(np.int32) for row in grid])

    @cached_property
    def inner_grid(self) -> FloatArray:
        """The slowness vectors of waves too fast for the main grid, down to no delay at all."""
        least = float(self.slownesses.min())
        step = 2 * np.pi * least / self.azimuth_count
        if len(self.slownesses) > 1:
            step = max(step, float(np.abs(np.diff(self.slownesses)).max()))
        sizes = np.linspace(0, least, int(np.ceil(least / step / 1.5)) + 1)[:-1]
        return _polar(max(8, int(2 * np.pi * least / step / 1.5)), sizes)


def _polar(azimuth_count: int, sizes: FloatArray) -> FloatArray:
    azimuths = 2 * np.pi * np.arange(azimuth_count) / azimuth_count
    return np.asarray(np.column_stack((np.sin(azimuths), np.cos(azimuths)))[:, None] * sizes[:, None])


def array_response(positions: FloatArray, slownesses: FloatArray, frequencies: FloatArray) -> FloatArray:
    """The array response: beam power at each slowness for a wave of zero slowness, averaged over the frequencies.

    Its peak is 1. The units must agree, as metres, seconds per metre and Hz do.
    """
    delays = slownesses @ positions.T
    return np.asarray(np.mean([abs(np.exp(2j * np.pi * f * delays).mean(axis=-1)) ** 2 for f in frequencies], axis=0))
