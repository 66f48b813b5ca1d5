"""What the associator is given for one epoch, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND, Span
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.network import ScanDetection
from faintwave.events.catalog.onsets import Onsets

MARGIN_NS = 150 * SECOND
"""How much of the epochs next to it the associator sees with an epoch."""
OVERLAP_NS = 10 * SECOND
"""An epoch also gives the events so far beyond its ends, since the next may time one on the other side of the seam."""
STRENGTHS = np.arange(-8, 40.25, 0.5)
"""The lower edges of the bins in which the strengths of coincidences are counted."""


@dataclass(frozen=True)
class Evidence:
    """What the scans of single channels found in a span."""

    span: Span
    detections: Sequence[ScanDetection]
    """In order of time."""
    onsets: Mapping[str, Onsets]
    usable: Mapping[str, Sequence[Span]]
    """When each channel had usable data."""
    close_groups: Sequence[Sequence[str]]
    """Microphones that stand so close that they share the wind."""
    family_load: float
    """The false matches of all scans together, as a multiple of the rate that one detection states."""
    tremor: Mapping[str, Sequence[Span]] = field(default_factory=dict)
    """When each channel felt tremor."""


@dataclass(frozen=True, eq=False)
class SlideCounts:
    """The coincidences in the time slides of an epoch, by the bins of `STRENGTHS`, and the days that those span."""

    counts: FloatArray
    days: float


@dataclass(frozen=True)
class ConfirmedEpoch:
    """The events of one epoch."""

    epoch: Span
    events: list[Event] = field(default_factory=list)
    members: list[tuple[int, str]] = field(default_factory=list)
    """The time and scan of each detection that is part of one of them."""
    slides: SlideCounts | None = None
    network_ns: int = 0
    """How long two or more stations worked together in the epoch."""
