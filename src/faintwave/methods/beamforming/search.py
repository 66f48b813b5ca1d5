"""The slowness search: each window's best beam, and then further sources in what is left once it is subtracted."""

from dataclasses import dataclass, replace

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.lanes import LANES, whole_lanes
from faintwave.methods.beamforming import exact
from faintwave.methods.beamforming.beams import Beams
from faintwave.methods.beamforming.pair_table import PairTable
from faintwave.methods.beamforming.significance import NoiseLaw, after_removal
from faintwave.methods.beamforming.steering import Steering
from faintwave.methods.beamforming.windows import Windows

_BATCH_SAMPLES = 2**19
_CANDIDATE_CHANCE = 0.2  # The chance in noise below which a beam may be a source.
_SAME_LOBE, _OWN_LOBE = 1.5, 2.5  # In widths of the main lobe.
# A beam too fast for the grid is tried if its sum in the pair table reaches this share of the grid's best.
_RIVAL = 0.9


@dataclass(frozen=True)
class Beamformer:
    """A search of a slowness grid for the strongest plane waves in each time window."""

    steering: Steering
    sources: int = 1
    """The most sources to find in one window."""
    refines: bool = True
    """Whether a peak is refined between the points of the grid."""

    def search(self, windows: Windows, chance: float = 0.01) -> Beams:
        """The best beams of each window. Windows with fewer than three elements give none.

        `chance` is the false-alarm probability for one window, which sets `Beams.level`.
        """
        able = np.flatnonzero(windows.has_enough_elements)
        size = whole_lanes(_BATCH_SAMPLES // (len(windows.samples) * self.steering.frame) + 1)
        batches = (able[first : first + size] for first in range(0, len(able), size))
        return Beams.joined([beams for rows in batches for beams in self._search(windows.take(rows), rows, chance)])

    def _search(self, windows: Windows, numbers: IntArray, chance: float) -> list[Beams]:
        """A table of beams for each rank of source, for one batch of windows with these window numbers."""
        steering, found = self.steering, []
        frames, used = windows.frames(steering), windows.used
        earlier: FloatArray = np.empty((len(numbers), 0, 2))
        for rank in range(1, self.sources + 1):
            beams, law = self._best(frames, used, earlier, chance)
            goes_on = beams.chance < _CANDIDATE_CHANCE
            for slowness in earlier.transpose(1, 0, 2):  # On the flank of a stronger source, it is part of that.
                goes_on &= law.separation(beams.slowness - slowness) > _OWN_LOBE
            found.append(replace(beams, window=numbers).take(goes_on | (rank == 1)))
            goes_on &= used.sum(axis=1) >= rank + 3  # Each source that is taken out costs one element.
            if rank == self.sources or not goes_on.any():
                break
            earlier = np.concatenate((earlier, beams.slowness[:, None]), axis=1)[goes_on]
            if not goes_on.all():
                frames, used, numbers = frames[goes_on], used[goes_on], numbers[goes_on]
            for frame, own, leads in zip(frames, used, earlier[:, -1] @ steering.positions.T, strict=True):
                exact.remove_beam(frame, own, steering.pad, steering.window, steering.reach, leads)
        return found

    def _best(self, frames: FloatArray, used: BoolArray, removed: FloatArray, chance: float) -> tuple[Beams, NoiseLaw]:
        """The best beam of each frame, out of which waves with the `removed` slownesses have been taken."""
        steering, rank = self.steering, removed.shape[1] + 1
        peaks, inner_peaks, aligned = self._peaks(frames, used)
        slowness, plain, fast, fast_fisher = peaks[:, :2], peaks[:, 2], inner_peaks[:, :2], inner_peaks[:, 2]
        law = NoiseLaw.of(aligned[:, :-1], used, steering, rank - 1)
        fisher = after_removal(plain, aligned, used, steering, slowness[:, None] - removed) if rank > 1 else plain
        # A wave that is too fast for the grid shows on it as a sidelobe.
        near = (law.separation(fast - slowness) < _SAME_LOBE) & (np.hypot(*fast.T) > steering.slownesses.min() / 2)
        has_azimuth = (fast_fisher <= plain) | near | (law.chance(np.maximum(fisher, fast_fisher)) > _CANDIDATE_CHANCE)
        slowness, fisher = np.where(has_azimuth[:, None], slowness, fast), np.where(has_azimuth, fisher, fast_fisher)
        snr = np.sqrt(np.maximum(fisher - 1, 0) / (law.others + 1))
        width_deg = np.degrees(law.azimuth_width(slowness))
        columns = slowness, has_azimuth, law.chance(fisher), law.level(chance), width_deg, law.freedom
        return Beams(np.arange(len(frames)), np.full(len(frames), rank), fisher, snr, *columns), law

    def _peaks(self, frames: FloatArray, used: BoolArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each frame's best slowness and F on the grid, the same among faster waves, and the aligned elements.

        The elements are aligned to the peak on the grid.
        """
        own, count = self.steering, len(frames)
        least, most = float(own.slownesses.min()), float(own.slownesses.max())
        aligned = np.zeros((count, frames.shape[1] + 1, own.window + exact.BLOCK), np.float32)
        peaks, inner_peaks = np.zeros((2, count, 3))
        table = PairTable(own)
        for first in range(0, count, LANES):
            part = slice(first, first + LANES)
            table.fill(frames[part])
            outer, inner = table.best_by_azimuth(own.lookups), table.best_by_azimuth(own.inner_lookups)
            rivals = inner[0].max(axis=0) > _RIVAL * outer[0].max(axis=0)
            shared_arguments = frames[part], used[part], own.pad, own.window, own.positions, own.steps, aligned[part]
            _climb(*shared_arguments, rivals, own.inner_grid, *inner, True, 0.0, least, inner_peaks[part])
            _climb(*shared_arguments, np.ones(LANES, bool), own.grid, *outer, self.refines, least, most, peaks[part])
        return peaks, inner_peaks, aligned


@kernel
def _climb(
    frames: FloatArray, used: BoolArray, start: int, window: int, positions: FloatArray, axes: FloatArray,
    aligned: FloatArray, wanted: BoolArray, grid: FloatArray, scores: FloatArray, sizes: FloatArray, refines: bool,
    least: float, most: float, peaks: FloatArray,
) -> None:  # fmt: skip
    """Write the best east and north slowness and its F into `peaks`, for each `wanted` frame."""
    for w in range(len(frames)):
        if not wanted[w]:
            continue
        frame, own, work = frames[w], used[w], aligned[w]
        azimuth, size = exact.best_proposal(frame, own, start, window, positions, grid, scores[:, w], sizes[:, w], work)
        east, north = grid[azimuth, size, 0], grid[azimuth, size, 1]
        if refines:
            east, north = exact.refine(frame, own, start, window, positions, east, north, axes, least, most, work)
        else:
            east, north = exact.climb_grid(frame, own, start, window, positions, grid, azimuth, size, work)
        peaks[w, 0], peaks[w, 1] = east, north
        peaks[w, 2] = exact.fisher_ratio(frame, own, start, window, positions, east, north, work)
