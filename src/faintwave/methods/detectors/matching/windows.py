"""The sliding windows of one shape over an epoch: which channels have data in each, and how much energy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.screening import CELL, BlockSpectra

Present = tuple[bool, ...]
"""For each channel, whether it has data."""
NO_CHANNELS = -1


@dataclass(frozen=True, eq=False)
class MatchWindows:
    """The windows of an epoch for templates of one length, with one offset for each channel.

    The window at position t holds each channel's samples from t plus that channel's offset. Windows are grouped into
    cells, as in `signal.screening`.
    """

    spectra: BlockSpectra
    length: int
    offsets: tuple[int, ...]
    channel_sets: list[Present]
    """The sets of channels that are gap-free together in some window. The first, in the most windows, is the usual."""
    edges: IntArray
    """The positions at which the set of channels changes."""
    set_numbers: IntArray
    """The index in `channel_sets`, or `NO_CHANNELS`, before the first edge and after each."""

    @classmethod
    def of(
        cls, gapless: Sequence[IntArray], spectra: BlockSpectra, length: int, offsets: tuple[int, ...]
    ) -> "MatchWindows":
        """The windows of channels whose runs of samples without a gap are given, by start and stop."""
        wholes = []
        for runs, offset in zip(gapless, offsets, strict=True):
            starts = np.maximum(0, runs - (offset, offset + length - 1))
            wholes.append(starts[starts[:, 1] > starts[:, 0]].ravel())
        edges = np.unique(np.concatenate(wholes))
        flags = np.array([np.searchsorted(own, edges, "right") % 2 for own in wholes], bool).T.tolist()
        counts: dict[Present, int] = {}
        for present, count in zip(map(tuple, flags), np.diff(edges).tolist(), strict=False):
            counts[present] = counts.get(present, 0) + count
        sets = sorted(filter(any, counts), key=lambda present: -counts[present])
        numbers = {present: number for number, present in enumerate(sets)}
        set_numbers = np.array([NO_CHANNELS, *(numbers.get(tuple(own), NO_CHANNELS) for own in flags)])
        return cls(spectra, length, offsets, sets, edges, set_numbers)

    @property
    def usual(self) -> Present:
        """The set of channels that has gap-free data in the most windows."""
        return self.channel_sets[0]

    @cached_property
    def count(self) -> int:
        """The number of windows in which any channel has gap-free data."""
        return int(np.diff(self.edges) @ (self.set_numbers[1:-1] != NO_CHANNELS))

    @property
    def reach(self) -> int:
        """The samples from a window's start to the end of its last channel's part."""
        return self.length + max(self.offsets)

    def alike_around(self, position: int, reach: int) -> tuple[int, int]:
        """The start and stop of the windows within `reach` of one, that have data on the same channels as it."""
        place = int(self.edges.searchsorted(position, "right"))
        return max(int(self.edges[place - 1]), position - reach), min(int(self.edges[place]), position + reach + 1)

    def sets_at(self, positions: IntArray) -> IntArray:
        """For each window, the index in `channel_sets` of its gap-free channels, or `NO_CHANNELS`."""
        return self.set_numbers[self.edges.searchsorted(positions, "right")]

    def starts(self, present: Present) -> IntArray:
        """A row for each channel that has data, with its index and its offset."""
        return _starts(self.offsets, present)

    @cached_property
    def totals(self) -> tuple[FloatArray, FloatArray]:
        """On the usual channels, the least energy of the windows in each cell, and the energy of its first window."""
        return self.spectra.totals(self.starts(self.usual), self.length)

    @cached_property
    def usual_cells(self) -> IntArray:
        """The cells whose first window has data on just the usual channels."""
        return np.flatnonzero(self.sets_at(CELL * np.arange(self.spectra.cell_count)) == 0)

    @cached_property
    def odd_cells(self) -> IntArray:
        """The cells that hold a window with other channels than the usual. They are not screened."""
        odd = np.zeros(self.spectra.cell_count, bool)
        for i in np.flatnonzero(self.set_numbers > 0).tolist():
            odd[self.edges[i - 1] // CELL : (self.edges[i] - 1) // CELL + 1] = True
        return np.flatnonzero(odd)


@lru_cache(maxsize=1024)
def _starts(offsets: tuple[int, ...], present: Present) -> IntArray:
    return np.array([(i, offset) for i, offset in enumerate(offsets) if present[i]])
