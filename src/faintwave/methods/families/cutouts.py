"""Cutouts: short waveforms cut around onsets, from which templates are made."""

import hashlib
import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray, in_single_precision, unit_rows
from faintwave.base.signal.fir import fir
from faintwave.data.waveforms.geometry import Slowness
from faintwave.data.waveforms.traces import GriddedTrace


@dataclass(frozen=True)
class TemplateSizes:
    """The limits on a template's length, and how far an onset may be wrong (`slack`), all in samples."""

    shortest: int
    longest: int
    slack: int

    @property
    def before(self) -> int:
        """The number of samples in a cutout before its onset."""
        return self.longest // 2 + 3 * self.slack

    @property
    def after(self) -> int:
        """The number of samples in a cutout from its onset on."""
        return self.longest + self.longest // 2 + 3 * self.slack

    @staticmethod
    def lead(length: int) -> int:
        """The number of samples before the onset in a template of this length."""
        return max(1, round(length / 10))


@dataclass(frozen=True, eq=False)
class Cutout:
    """The waveform around one trigger or pick, with the onset at sample `TemplateSizes.before`.

    Missing samples, which lie outside the event, are zero. `time_ns` is the onset, `duration` is in samples, and
    `strength` is a trigger's power relative to the noise (1 for a pick).
    """

    time_ns: int
    samples: FloatArray
    duration: int
    strength: float
    scale: float = 1.0
    """The counts that a sample of 1 stands for."""
    follows_ns: int = 0
    """The onset of another event in whose waves it lies, or 0. One of its own kind does not count."""
    slowness: Slowness | None = None
    """That of the beam from which it was cut, on an array."""
    unfiltered: "Cutout | None" = None
    """The cutout from which `filtered` made this one."""

    def filtered(self, taps: FloatArray) -> "Cutout":
        """This cutout after a causal FIR filter."""
        return replace(self, samples=fir(self.samples, taps, beyond=0), unfiltered=self)


def cut_out(trace: GriddedTrace, onset: int, sizes: TemplateSizes, duration: int, strength: float) -> Cutout | None:
    """Cut the waveform around sample `onset` and scale it by its peak. None if the event has a gap or is all zero."""
    samples = trace.cut(trace.first + onset - sizes.before, sizes.before + sizes.after)
    event = samples[sizes.before : sizes.before + sizes.shortest]
    if not np.isfinite(event).all() or not event.any():
        return None
    peak = float(np.abs(event).max())
    scaled = in_single_precision(samples / peak, 1.0)
    scaled[np.isnan(scaled)] = 0
    return Cutout(trace.time_ns(onset), scaled, duration, strength, peak)


def draw(cutouts: Iterable[Cutout], most: int) -> list[Cutout]:
    """Select at most `most` cutouts, favouring strong ones, and return them in order of time.

    Memory is bounded, and the selection does not depend on the order of the input.
    """

    def priority(cutout: Cutout) -> float:
        digest = hashlib.blake2b(str(cutout.time_ns).encode(), digest_size=4).digest()
        return cutout.strength**2 / (1 + int.from_bytes(digest))

    return sorted(heapq.nlargest(most, cutouts, key=priority), key=lambda cutout: cutout.time_ns)


@dataclass(frozen=True, eq=False)
class CutoutGroup:
    """Cutouts with their alignment: sample `anchors[i]` of cutout i is the same point of the waveform in all."""

    cutouts: Sequence[Cutout]
    anchors: IntArray

    @classmethod
    def at_onsets(cls, cutouts: Sequence[Cutout], sizes: TemplateSizes) -> "CutoutGroup":
        """A group in which each cutout is anchored at its own onset."""
        return cls(cutouts, np.full(len(cutouts), sizes.before))

    def __len__(self) -> int:
        return len(self.cutouts)

    def take(self, rows: IntArray) -> "CutoutGroup":
        """The group of only the cutouts with these indices."""
        return CutoutGroup([self.cutouts[row] for row in rows], self.anchors[rows])

    def moved(self, shifts: IntArray | int) -> "CutoutGroup":
        """The group with its anchors moved later by `shifts` samples."""
        return CutoutGroup(self.cutouts, self.anchors + shifts)

    def joined(self, other: "CutoutGroup") -> "CutoutGroup":
        """The cutouts of both groups, in order of time."""
        both = CutoutGroup([*self.cutouts, *other.cutouts], np.concatenate((self.anchors, other.anchors)))
        return both.take(np.argsort([cutout.time_ns for cutout in both.cutouts]))

    def windows(self, start: int, length: int) -> FloatArray:
        """A row of `length` samples for each cutout, from `start` samples after its anchor. Zero beyond its ends."""
        rows = np.zeros((len(self), length))
        for row, cutout, first in zip(rows, self.cutouts, (self.anchors + start).tolist(), strict=True):
            part = cutout.samples[max(0, first) : max(0, first + length)]
            row[max(0, -first) :][: len(part)] = part
        return rows

    def unit_windows(self, length: int) -> FloatArray:
        """The cutouts as templates: rows that start a little before the anchor, and have unit energy."""
        return unit_rows(self.windows(-TemplateSizes.lead(length), length))
