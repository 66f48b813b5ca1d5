"""The data source: one interface to waveforms, whether they are in files, at a service or in memory."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from faintwave.base.files import UserFile
from faintwave.base.notices import Notices, listed
from faintwave.base.times import SECOND, Span, brief_time
from faintwave.data.waveforms.channels import Channel, Extent, describe
from faintwave.data.waveforms.geometry import Place
from faintwave.data.waveforms.joining import disagree
from faintwave.data.waveforms.traces import RawTrace, span_of

_LEAST_OVERLAP_NS = 2 * SECOND  # Less is a correction of the clock.
_MOST_COMPARISONS = 8  # For each channel. An archive that holds everything twice is not decoded twice for it.


@dataclass(frozen=True, slots=True)
class UnreadTrace:
    """A trace whose header is known, and whose samples are loaded only on demand, by calling `load`.

    The checksum tells a run whether it has already scanned these data.
    """

    channel: str
    start_ns: int
    rate_hz: float
    count: int
    checksum: int
    load: Callable[[], NDArray[Any]]
    coordinates: Place | None = None
    unit: str | None = None
    """That of its samples, if its header says that they are no counts."""
    origin: str = ""
    """The file that it is in, for messages."""

    @property
    def span(self) -> Span:
        """The time from the first sample to one sample period after the last."""
        return span_of(self.start_ns, self.count, self.rate_hz)

    @property
    def extent(self) -> Extent:
        """The trace's channel, span, sampling rate and coordinates."""
        return Extent(self.channel, self.span, self.rate_hz, self.coordinates)

    def raw_trace(self) -> RawTrace:
        """Load the samples, and return them with their start time and sampling rate."""
        return RawTrace(self.start_ns, self.rate_hz, self.load())


class DataSource(ABC):
    """Base class of everything that supplies waveforms by channel and time span.

    It is used from several threads, and may be sent to other machines.
    """

    sees_changes = True
    """Whether `stamp` changes when a gap is filled. An FDSN service does not report that."""
    is_in_files = False
    """Whether the data are in files, which other processes can read as cheaply as this one."""

    @abstractmethod
    def extents(self) -> Iterable[Extent]:
        """The time spans in which each channel has data.

        A large archive may claim times in which `unread_traces` then finds none.
        """

    @abstractmethod
    def unread_traces(self, channel: str, span: Span) -> list[UnreadTrace]:
        """The channel's traces that overlap the span, with their samples not yet loaded.

        They may overlap each other. Data that cannot be fetched raise an error, and are not taken for a gap.
        """

    @abstractmethod
    def stamp(self, channel: str, span: Span) -> int:
        """A number that is quick to get, and stays the same as long as the channel's traces in the span do."""

    def inventories(self) -> list[UserFile]:
        """The StationXML that comes with the data, as a service's does."""
        return []

    def channels(self) -> list[Channel]:
        """Every channel that has data, with its rates and coverage, in order of id."""
        return self._channels

    def read(self, channel: str, span: Span) -> list[RawTrace]:
        """Load the channel's traces that overlap the span. They are not cut to it."""
        return [unread.raw_trace() for unread in self.unread_traces(channel, span)]

    @cached_property
    def _channels(self) -> list[Channel]:
        return describe(self.extents())


class _Timed(Protocol):
    """Anything that has a time span."""

    @property
    def span(self) -> Span: ...


Item = TypeVar("Item", bound=_Timed)


class TimeIndex(Generic[Item]):
    """Items with time spans, such as traces or files, indexed for look-up by channel and time."""

    def __init__(self, items: Iterable[tuple[Hashable, Item]]) -> None:
        self._items: dict[Hashable, list[Item]] = defaultdict(list)
        for channel, item in items:
            self._items[channel].append(item)
        self._bounds = {
            channel: np.array([(item.span.start_ns, item.span.end_ns) for item in own]).T.copy()
            for channel, own in self._items.items()
        }

    def __len__(self) -> int:
        return sum(map(len, self._items.values()))

    def all(self) -> list[Item]:
        """Every item, channel by channel."""
        return [item for own in self._items.values() for item in own]

    def touching(self, channel: str, span: Span) -> list[Item]:
        """The channel's items that overlap the span, in the order in which they were given."""
        if channel not in self._bounds:
            return []
        (starts, ends), own = self._bounds[channel], self._items[channel]
        return [own[i] for i in np.flatnonzero((starts < span.end_ns) & (ends > span.start_ns))]


def indexed_by_time(unread_traces: Iterable[UnreadTrace]) -> TimeIndex[UnreadTrace]:
    """An index for looking the traces up by channel and time."""
    return TimeIndex((unread.channel, unread) for unread in unread_traces)


def in_order(unread_traces: Iterable[UnreadTrace]) -> list[UnreadTrace]:
    """The traces sorted by start time, and then by checksum.

    Which of two overlapping traces is used must not depend on where they came from.
    """
    return sorted(unread_traces, key=lambda unread: (unread.start_ns, unread.checksum))


class MemorySource(DataSource):
    """A data source for a fixed set of traces, such as those of an ObsPy Stream or a plain array."""

    def __init__(self, unread_traces: Iterable[UnreadTrace]) -> None:
        self._traces = indexed_by_time(in_order(unread_traces))

    def extents(self) -> list[Extent]:
        """The channel, time span and sampling rate of each trace."""
        return [unread.extent for unread in self._traces.all()]

    def unread_traces(self, channel: str, span: Span) -> list[UnreadTrace]:
        """The channel's traces that overlap the span, in order of time."""
        return self._traces.touching(channel, span)

    def stamp(self, channel: str, span: Span) -> int:
        """The sum of the checksums of the channel's traces that overlap the span."""
        return sum(unread.checksum for unread in self.unread_traces(channel, span))


class JoinedSource(DataSource):
    """Several data sources combined into one: all that the user named as data.

    Its extents are given to it, so that they can leave out the records whose dates cannot be right.
    """

    def __init__(self, parts: Sequence[DataSource], extents: Sequence[Extent], notices: Notices) -> None:
        self._parts, self._extents, self._notices = parts, extents, notices
        self._comparisons = Counter[str]()
        self.sees_changes = all(part.sees_changes for part in parts)
        self.is_in_files = all(part.is_in_files or not part.channels() for part in parts)

    def extents(self) -> Sequence[Extent]:
        """The time spans in which each channel has data, as given when the sources were combined."""
        return self._extents

    def unread_traces(self, channel: str, span: Span) -> list[UnreadTrace]:
        """The channel's traces that overlap the span, from all the sources, in order of time."""
        found = in_order(unread for part in self._parts for unread in part.unread_traces(channel, span))
        rivals = [
            pair
            for pair in pairwise(found)
            if pair[0].span.end_ns - pair[1].start_ns > _LEAST_OVERLAP_NS and pair[0].checksum != pair[1].checksum
        ]
        if rivals and self._comparisons[channel] < _MOST_COMPARISONS:
            self._comparisons[channel] += 1
            self._warn_if_unlike(channel, rivals[:_MOST_COMPARISONS])
        return found

    def inventories(self) -> list[UserFile]:
        """Those of all the sources."""
        return [inventory for part in self._parts for inventory in part.inventories()]

    def _warn_if_unlike(self, channel: str, rivals: Sequence[tuple[UnreadTrace, UnreadTrace]]) -> None:
        if unlike := [
            each for one, other in rivals if disagree(one.raw_trace(), other.raw_trace()) for each in (one, other)
        ]:
            where = listed(list(dict.fromkeys(each.origin for each in unlike if each.origin))) or "the data"
            self._notices.warn(
                f"{channel} has traces that overlap from {brief_time(unlike[1].start_ns)} and disagree, in {where}. "
                "Only one is scanned there. If they are different sensors, give each an id of its own.",
                topic=("disagree", channel),
            )
            self._comparisons[channel] = _MOST_COMPARISONS

    def stamp(self, channel: str, span: Span) -> int:
        """The sum of the sources' stamps, which changes when any of them does."""
        return sum(part.stamp(channel, span) for part in self._parts)
