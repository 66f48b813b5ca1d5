"""A family of similar events, with all that a scan and a report need of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.base.notices import counted, listed
from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.filters import Band
from faintwave.data.waveforms.geometry import Slowness
from faintwave.data.waveforms.traces import Grid
from faintwave.methods.detectors.base import Subspace

_HISTOGRAM_BINS = 100


@dataclass(frozen=True, eq=False)
class Family:
    """A family of similar events: its subspace, the channels and band it applies to, and how it was learned."""

    channels: tuple[str, ...]
    band: Band
    grid: Grid
    subspace: Subspace
    event_count: int
    """How many events it was learned from. The templates are these, or an even selection of them."""
    times_ns: IntArray
    """The onset of each template."""
    unaligned: FloatArray
    """The templates where the trigger or the pick put them."""
    whitening: FloatArray
    """The taps of the whitening filter after which the templates were compared and the figures below found."""
    dimension_rule: str
    """The reason for the subspace's dimension, in words."""
    effective_dimension: float
    """The effective number of independent noise samples in a template's window."""
    noise_histogram: IntArray
    """Counts of the absolute correlation between the templates and noise, in equal bins from 0 to 1."""
    slowness: Slowness | None = None
    """If it was learned on an array's beams, that of its vent."""

    @property
    def name(self) -> str:
        """The family's name, which its detections carry."""
        return self.subspace.name

    @property
    def length_s(self) -> float:
        """The template length on one channel, in seconds."""
        return self.subspace.length / self.grid.rate_hz

    def named(self, name: str) -> "Family":
        """A copy of the family with this name."""
        return replace(self, subspace=replace(self.subspace, name=name))

    def on_channel(self, channel: str) -> "Family":
        """A copy of a family of one channel, for another."""
        return replace(self, channels=(channel,))

    def __str__(self) -> str:
        where = f" from {math.degrees(math.atan2(*self.slowness)) % 360:.0f} degrees" if self.slowness else ""
        return (
            f"{self.name}: learned from {counted(self.event_count, 'event')}{where} on {listed(self.channels, 3)}, "
            f"{self.length_s:g} s long, dimension {self.subspace.dimension} ({self.dimension_rule})"
        )


def correlation_histogram(correlations: FloatArray) -> IntArray:
    """Counts of the absolute correlations in equal bins from 0 to 1, for `Family.noise_histogram`."""
    return np.histogram(abs(correlations), _HISTOGRAM_BINS, (0, 1))[0]


def described(families: Sequence[Family]) -> list[str]:
    """A line for each name. One that several channels share says on which."""
    by_name: dict[str, list[Family]] = {}
    for family in families:
        by_name.setdefault(family.name, []).append(family)
    lines = []
    for own in sorted(by_name.values(), key=lambda own: (len(own[0].name), own[0].name)):
        largest = max(own, key=lambda family: family.event_count)
        others = [channel for family in own if family is not largest for channel in family.channels]
        lines.append(f"{largest}" + (f", and also on {listed(others, 3)}" if others else ""))
    return lines
