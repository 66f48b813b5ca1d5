"""The best beam of each window, and then the best of what it leaves."""

from dataclasses import dataclass, replace

import numpy as np

from faintwave.beamforming import exact, pair_table
from faintwave.beamforming.beams import Beams
from faintwave.beamforming.significance import NoiseLaw, after_removal
from faintwave.beamforming.steering import Steering
from faintwave.beamforming.windows import Windows
from faintwave.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.signal.compiled import kernel
from faintwave.signal.lanes import LANES, whole_lanes

_BATCH_SAMPLES = 2**20
_WORTH_A_LOOK = 0.2  # The chance in noise below which a beam may be a source.
_SAME_LOBE, _OWN_LOBE = 1.5, 2.5  # In widths of the main lobe.
_STEP_SAMPLES = 0.25  # The typical change of delay in one step of the refinement.


@dataclass(frozen=True)
class Beamformer:
    steering: Steering
    sources: int = 1
    refines: bool = True

    def search(self, windows: Windows, chance: float = 0.01) -> Beams:
        """Windows with fewer than three elements give no beam."""
        able = np.flatnonzero(windows.able)
        size = whole_lanes(_BATCH_SAMPLES // (len(windows.samples) * self.steering.frame) + 1)
        batches = (able[first : first + size] for first in range(0, len(able), size))
        return Beams.joined([beams for rows in batches for beams in self._search(windows.take(rows), rows, chance)])

    def _search(self, windows: Windows, numbers: IntArray, chance: float) -> list[Beams]:
        steering, found = self.steering, []
        frames, used = windows.frames(steering), windows.used
        earlier: FloatArray = np.empty((len(numbers), 0, 2))
        for rank in range(1, self.sources + 1):
            beams, law = self._best(frames, used, earlier, chance)
            goes_on = beams.chance < _WORTH_A_LOOK
            for slowness in earlier.transpose(1, 0, 2):  # On the flank of a stronger source, it is part of that.
                goes_on &= law.separation(beams.slowness - slowness) > _OWN_LOBE
            found.append(replace(beams, window=numbers).take(goes_on | (rank == 1)))
            goes_on &= used.sum(axis=1) >= rank + 3  # Each source that is taken out costs one element.
            if rank == self.sources or not goes_on.any():
                break
            earlier = np.concatenate((earlier, beams.slowness[:, None]), axis=1)[goes_on]
            frames, used, numbers = frames[goes_on], used[goes_on], numbers[goes_on]
            for frame, own, leads in zip(frames, used, earlier[:, -1] @ steering.positions.T, strict=True):
                exact.remove_beam(frame, own, steering.pad, steering.window, steering.reach, leads)
        return found

    def _best(self, frames: FloatArray, used: BoolArray, removed: FloatArray, chance: float) -> tuple[Beams, NoiseLaw]:
        """The best beam of each frame, out of which waves with the `removed` slownesses have been taken."""
        steering, rank = self.steering, removed.shape[1] + 1
        slowness, plain, aligned = self._peaks(frames, used, steering, self.refines)
        law = NoiseLaw.of(aligned[:, :-1], used, steering, rank - 1)
        fisher = (
            after_removal(plain, aligned, used, steering, slowness[:, None] - removed) if rank > 1 else plain.copy()
        )
        has_azimuth = np.ones(len(frames), bool)
        rows = np.flatnonzero(law.chance(fisher) < _WORTH_A_LOOK)
        if len(rows):  # A wave that is too fast for the grid shows on it as a sidelobe.
            fast, fast_fisher, _ = self._peaks(frames[rows], used[rows], steering.inner, True)
            change = np.zeros_like(slowness)
            change[rows] = fast - slowness[rows]
            near = (law.separation(change)[rows] < _SAME_LOBE) & (np.hypot(*fast.T) > steering.slownesses.min() / 2)
            wins = (fast_fisher > plain[rows]) & ~near
            slowness[rows[wins]], fisher[rows[wins]], has_azimuth[rows[wins]] = fast[wins], fast_fisher[wins], False
        snr = np.sqrt(np.maximum(fisher - 1, 0) / (law.others + 1))
        width_deg = np.degrees(law.azimuth_width(slowness))
        columns = slowness, has_azimuth, law.chance(fisher), law.level(chance), width_deg, law.freedom
        return Beams(np.arange(len(frames)), np.full(len(frames), rank), fisher, snr, *columns), law

    def _peaks(
        self, frames: FloatArray, used: BoolArray, among: Steering, refines: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The best slowness of each frame, its F, and the elements aligned to it with their mean."""
        own = self.steering
        variances, directions = np.linalg.eigh(np.cov(own.positions.T))
        axes = np.ascontiguousarray((directions * _STEP_SAMPLES / np.sqrt(variances)).T)
        # The frames' padding leaves room for a step beyond the grid, however thin the array is.
        axes *= np.minimum(1, own.slownesses.max() / 8 / np.hypot(*axes.T))[:, None]
        least, most = float(own.slownesses.min()), float(own.slownesses.max())
        bounds = (least, most) if among is own else (0.0, least)
        aligned = np.zeros((len(frames), frames.shape[1] + 1, own.window + exact.BLOCK), np.float32)
        peaks = np.empty((len(frames), 3))
        table = np.empty((among.table_rows, LANES), np.float32)
        scores = np.empty((among.azimuth_count, LANES), np.float32)
        sizes = np.empty(scores.shape, np.int32)
        for first in range(0, len(frames), LANES):
            part = slice(first, first + LANES)
            pair_table.fill_table(frames[part], own.pad, own.window, among.pairs, table)
            pair_table.best_by_azimuth(table, among.lookups, scores, sizes)
            _climb(
                frames[part], used[part], own.pad, own.window, own.positions, among.grid, scores, sizes,
                refines, axes, *bounds, aligned[part], peaks[part],
            )  # fmt: skip
        return peaks[:, :2].copy(), peaks[:, 2].copy(), aligned


@kernel
def _climb(
    frames: FloatArray, used: BoolArray, start: int, window: int, positions: FloatArray, grid: FloatArray,
    scores: FloatArray, sizes: IntArray, refines: bool, axes: FloatArray, least: float, most: float,
    aligned: FloatArray, peaks: FloatArray,
) -> None:  # fmt: skip
    for w in range(len(frames)):
        frame, own, work = frames[w], used[w], aligned[w]
        east, north = exact.best_on_grid(frame, own, start, window, positions, grid, scores[:, w], sizes[:, w], work)
        if refines:
            east, north = exact.refine(frame, own, start, window, positions, east, north, axes, least, most, work)
        peaks[w, 0], peaks[w, 1] = east, north
        peaks[w, 2] = exact.fisher_ratio(frame, own, start, window, positions, east, north, work)
