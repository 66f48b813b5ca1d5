"""The Hough transform for horizontal lines: k windows out of n that share a back azimuth."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from statistics import median

import numpy as np
import scipy

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.data.waveforms.geometry import turn_deg

_FOLLOWING = 0.15  # How much of each point's deviation the line's azimuth takes on, so that it can drift.
_MEMBER, _NEAR = 1.5, 2.5  # How far from a line its members, and its scatter, may lie, in azimuth tolerances.
_STEP = 3.0  # A jump in azimuth splits a line if it is this many times the scatter on its two sides.


@dataclass(frozen=True, eq=False)
class Points:
    """The Hough transform's input: back azimuths against window number, in order of window."""

    window: IntArray
    azimuth_deg: FloatArray


@dataclass(frozen=True)
class Cells:
    """The division of the circle of back azimuths into `count` cells, in which the votes are counted.

    A point votes for its own cell, and for `spread` more on each side.
    """

    count: int
    spread: int

    @classmethod
    def within(cls, tolerance_deg: float) -> "Cells":
        """Cells sized so that a point votes for the azimuths within about `tolerance_deg` of its own."""
        return cls(round(360 / (2 * tolerance_deg / 5)), 2)

    @property
    def tolerance_deg(self) -> float:
        """Half the width of the range of azimuths that a point votes for."""
        return (self.spread + 0.5) * 360 / self.count

    @property
    def reach_deg(self) -> float:
        """How far a point may be from a line that it joins. A line that straddles two cells is one line."""
        return max(_MEMBER * self.tolerance_deg, 1.25 * 360 / self.count)

    def of(self, points: Points) -> IntArray:
        """The indices of the cells that each point votes for, with a row for each point."""
        own = np.rint(points.azimuth_deg * self.count / 360).astype(np.int64)
        return (own[:, None] + np.arange(-self.spread, self.spread + 1)) % self.count

    def hits(self, points: Points) -> BoolArray:
        """Whether each cell gets a vote in each window, indexed by window and cell."""
        hits = np.zeros((points.window.max(initial=0) + 1, self.count), bool)
        hits[points.window[:, None], self.of(points)] = True
        return hits


def accumulate(hits: BoolArray, n: int) -> IntArray:
    """For each window and cell, the number of votes in the n windows that end with that window."""
    totals = np.cumsum(hits, axis=0, dtype=np.int32)
    totals[n:] -= totals[:-n].copy()
    return totals


@dataclass(frozen=True, eq=False)
class Line:
    """A series of windows that share a back azimuth, and so are taken as one source."""

    members: IntArray
    """The indices of its points, at most one for each window."""
    near: IntArray
    """The indices of the members, and of nearby points that are the line's scatter and no source of their own."""
    votes: int
    """The most votes within n windows in a cell of its points."""


def find_lines(points: Points, cells: Cells, k: int, n: int, as_published: bool) -> list[Line]:
    """The lines formed by the points that are among k with one azimuth within n windows, in order of time.

    A line ends where n windows add nothing to it. Unless `as_published`, its stray end points are trimmed, and it is
    split where its azimuth jumps.
    """
    ahead = scipy.ndimage.maximum_filter1d(
        accumulate(cells.hits(points), n), n, axis=0, origin=-(n // 2), mode="constant"
    )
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
    """The indices of one line's points, traced both ways in time from where the free points are densest."""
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
    """The indices of the points within `reach_deg` of a line's azimuth while it lasts."""
    windows = points.window[members]
    track = np.interp(points.window, windows, np.unwrap(points.azimuth_deg[members], period=360))
    during = (points.window >= windows[0] - 1) & (points.window <= windows[-1] + 1)
    return np.flatnonzero(during & (np.abs(turn_deg(points.azimuth_deg, track)) <= reach_deg))


def _steps(azimuths: FloatArray, least: int, tolerance_deg: float) -> list[int]:
    """The indices at which a line's azimuth jumps, because one source takes over from another.

    An array that cannot resolve the two shows a line that bends.
    """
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

    @cache
    def middle_and_scatter(start: int, stop: int) -> tuple[float, float]:
        part = azimuths[start:stop].tolist()
        middle = median(part)
        return middle, 1.48 * median(abs(azimuth - middle) for azimuth in part)

    while len(cuts) > 2:  # Undo the cuts at which the azimuth hardly jumps, the least clear first.
        middles, scatter = np.array([middle_and_scatter(*part) for part in pairwise(cuts)]).T
        clarity = abs(np.diff(middles)) / np.maximum(tolerance_deg, _STEP * (scatter[1:] + scatter[:-1]) / 2)
        if clarity.min() > 1:
            break
        del cuts[1 + int(np.argmin(clarity))]
    return cuts[1:-1]


def _dense_part(windows: IntArray, cells: Cells) -> slice:
    """The slice of a line without the stragglers at its ends, which are more likely to be noise than the source."""
    by_chance = min(0.2, 2 * cells.tolerance_deg / 360)
    rate = float(np.clip(len(windows) / (windows[-1] - windows[0] + 1), 1.5 * by_chance, 0.8))
    hit, miss = np.log(rate / by_chance), np.log((1 - rate) / (1 - by_chance))
    evidence = np.arange(len(windows)) * (hit - miss) + windows * miss
    half = (len(windows) + 1) // 2
    return slice(int(np.argmin(evidence[:half])), half + int(np.argmax(evidence[half - 1 :])))
