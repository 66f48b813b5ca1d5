"""A living family on one channel, and the changes to its templates that scans must follow."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.times import ALL_TIME
from faintwave.data.waveforms.geometry import Slowness
from faintwave.methods.families.family import Family


class Member(NamedTuple):
    """An event that was clear enough to be cut out, and like enough to join a family."""

    cutout_ns: int
    """The time of its cutout."""
    onset_ns: int
    epoch_ns: int
    """The start of the epoch in which it joined, or of its own if that is earlier."""
    size: float
    """The factor by which the family's stack fits it, in counts."""


@dataclass(eq=False)
class FamilyPart:
    """What is known of a family on one channel, at the end of some epoch."""

    key: str
    """It stands for the part for good, whatever name its family has."""
    channel: str
    name: str
    """Empty from its birth until it has been compared with the other channels' parts."""
    stack: FloatArray
    """The band-passed mean of its latest members, laid out as a cutout is."""
    length: int
    """Of its templates, in samples."""
    members: list[Member]
    """Those from which its next templates will be made, in order of time."""
    count: int
    """How many members it has ever had."""
    heard_ns: int | None
    """The start of the last epoch that brought a member. None for a saved family that has yet to see any data."""
    built_stack: FloatArray
    built_count: int = 0
    built_ns: int | None = None
    """These three are the stack, the count and the epoch at which its templates were last made."""
    born_ns: int = ALL_TIME.start_ns
    likeness: float = 0.0
    """The usual correlation of its latest members with its stack."""
    upside_down: int = 0
    """How many events since then have fitted the stack turned over, as a gust does as often as not."""
    has_all_members: bool = True
    """Whether `members` reaches back to its first."""
    keeps_onset: bool = False
    """Whether its events stay timed at the point of the waveform that a saved family had."""
    slowness: Slowness | None = None
    """On an array, the mean of its latest members'."""
    is_awake: bool = True
    is_absorbed: bool = False
    """Whether it has proved to be another part, which goes on in its place."""

    @property
    def onsets_ns(self) -> IntArray:
        """When its members began."""
        return np.array([member.onset_ns for member in self.members], np.int64)

    @property
    def seniority(self) -> tuple[int, str]:
        """A key that puts the oldest part first."""
        return self.born_ns, self.key


@dataclass(frozen=True)
class TemplateChange:
    """From the epoch that starts at `since_ns` on, a part is searched for with new templates, again, or no more."""

    key: str
    channel: str
    """The part's channel, or the name of the scan that takes a family's joint templates."""
    name: str
    since_ns: int
    is_awake: bool
    family: Family | None = None
    """The new templates. A part that wakes or falls asleep has none."""
