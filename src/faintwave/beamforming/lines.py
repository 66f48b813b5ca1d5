"""The Hough transform for horizontal lines: k windows out of n that share a back azimuth."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from faintwave.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.waveforms.geometry import turn_deg

_FOLLOWING = 0.15  # How much of each point's deviation the line's azimuth takes on, so that it can drift.
_MEMBER, _NEAR = 1.5, 2.5  # In tolerances.
_STEP = 3.0  # Times the scatter of the azimuths on its two sides.


@dataclass(frozen=True, eq=False)
class Points:
    """Back azimuths against window number, in order of window."""

    window: IntArray
    azimuth_deg: FloatArray


@dataclass(frozen=True)
class Cells:
    """The circle in so many cells. A point votes for its own, and for `spread` more on each side."""

    count: int
    spread: int

    @classmethod
    def within(cls, tolerance_deg: float) -> "Cells":
        return cls(round(360 / (2 * tolerance_deg / 5)), 2)

    @property
    def tolerance_deg(self) -> float:
        return (self.spread + 0.5) * 360 / self.count

    @property
    def reach_deg(self) -> float:
        """How far a point may be from a line that it joins. A line that straddles two cells is one line."""
        return max(_MEMBER * self.tolerance_deg, 1.25 * 360 / self.count)

    def of(self, points: Points) -> IntArray:
        own = np.rint(points.azimuth_deg * self.count / 360).astype(np.int64)
        return (own[:, None] + np.arange(-self.spread, self.spread + 1)) % self.count

    def hits(self, points: Points) -> BoolArray:
        """By window and cell."""
        hits = np.zeros((points.window.max(initial=0) + 1, self.count), bool)
        hits[points.window[:, None], self.of(points)] = True
        return hits


def accumulate(hits: BoolArray, n: int) -> IntArray:
    """The votes in each cell from the n windows that end at each."""
    totals = np.cumsum(hits, axis=0, dtype=np.int32)
    totals[n:] -= totals[:-n].copy()
    return totals


@dataclass(frozen=True, eq=False)
class Line:
    members: IntArray
    """Indices of its points, at most one a window."""
    near: IntArray
    """Those, and the points beside it that are its scatter and no source of their own."""
    votes: int


def find_lines(points: Points, cells: Cells, k: int, n: int, as_published: bool) -> list[Line]:
    """Every point among k aligned ones, grouped into lines. A line ends where n windows add nothing to it."""
    ahead = ndimage.maximum_filter1d(accumulate(cells.hits(points), n), n, axis=0, origin=-(n // 2), mode="constant")
    votes = ahead[points.window[:, None], cells.of(points)].max(axis=1, initial=0)
    free, lines = votes >= k, []
    while free.any():
        members = _follow(points, free, cells, n)
        windows = points.window[members]
        if len(members) < k or (windows[k - 1 :] - windows[: len(members) - k + 1]).min() >= n:
            free[members] = False  # What was left over beside another line.
            continue
        reach_deg = cells.reach_deg * _NEAR / _MEMBER
        free[_beside(points, members, reach_deg)] = False
        if not as_published:
            members = members[_dense_part(windows, cells)]
        azimuths = np.unwrap(points.azimuth_deg[members], period=360)
        for part in np.split(members, [] if as_published else _steps(azimuths, k, cells.tolerance_deg)):
            lines.append(Line(part, _beside(points, part, reach_deg), int(votes[part].max())))
    return sorted(lines, key=lambda line: line.members[0])


def _follow(points: Points, free: BoolArray, cells: Cells, n: int) -> IntArray:
    """From where the free points are densest, outwards in both directions."""
    rows = np.flatnonzero(free)
    windows, azimuths = points.window[rows], points.azimuth_deg[rows]
    own = Points(windows, azimuths)
    last, cell = divmod(int(np.argmax(accumulate(cells.hits(own), n))), cells.count)
    seeds = np.flatnonzero((cells.of(own) == cell).any(axis=1) & (windows > last - n) & (windows <= last))
    start, members = seeds[len(seeds) // 2], {}
    centre = azimuths[start] + float(np.median(turn_deg(azimuths[seeds], azimuths[start])))
    members[windows[start]] = start
    for way in (range(start + 1, len(rows)), range(start - 1, -1, -1)):
        azimuth, latest = centre, windows[start]
        for i in way:
            turn = (azimuths[i] - azimuth + 180) % 360 - 180
            if abs(windows[i] - latest) > n:
                break
            if abs(turn) <= cells.reach_deg and windows[i] not in members:
                members[windows[i]], latest, azimuth = i, windows[i], azimuth + _FOLLOWING * turn
    return np.asarray(rows[sorted(members.values())])


def _beside(points: Points, members: IntArray, reach_deg: float) -> IntArray:
    windows = points.window[members]
    track = np.interp(points.window, windows, np.unwrap(points.azimuth_deg[members], period=360))
    during = (points.window >= windows[0] - 1) & (points.window <= windows[-1] + 1)
    return np.flatnonzero(during & (np.abs(turn_deg(points.azimuth_deg, track)) <= reach_deg))


def _steps(azimuths: FloatArray, least: int, tolerance_deg: float) -> list[int]:
    """Where one source takes over from another. An array that cannot resolve the two shows a line that bends."""
    cuts, pending = [0, len(azimuths)], [(0, len(azimuths))]
    while pending:
        start, stop = pending.pop()
        if stop - start >= 2 * least:
            counts = np.arange(least, stop - start - least + 1)
            sums = np.cumsum(azimuths[start:stop] - azimuths[start:stop].mean())[counts - 1]
            cut = start + int(counts[np.argmax(sums**2 / (counts * (stop - start - counts)))])
            cuts.append(cut)
            pending += [(start, cut), (cut, stop)]
    cuts.sort()
    while len(cuts) > 2:  # Take back the cuts that part nothing, the least first.
        parts = np.split(azimuths, cuts[1:-1])
        middles = np.array([np.median(part) for part in parts])
        scatter = np.array([1.48 * np.median(abs(part - middle)) for part, middle in zip(parts, middles, strict=True)])
        clarity = abs(np.diff(middles)) / np.maximum(tolerance_deg, _STEP * (scatter[1:] + scatter[:-1]) / 2)
        if clarity.min() > 1:
            break
        del cuts[1 + int(np.argmin(clarity))]
    return cuts[1:-1]


def _dense_part(windows: IntArray, cells: Cells) -> slice:
    """Without the stragglers at its ends, which are more likely to be noise than the source."""
    by_chance = min(0.2, 2 * cells.tolerance_deg / 360)
    rate = float(np.clip(len(windows) / (windows[-1] - windows[0] + 1), 1.5 * by_chance, 0.8))
    hit, miss = np.log(rate / by_chance), np.log((1 - rate) / (1 - by_chance))
    evidence = np.arange(len(windows)) * (hit - miss) + windows * miss
    half = (len(windows) + 1) // 2
    return slice(int(np.argmin(evidence[:half])), half + int(np.argmax(evidence[half - 1 :])))
