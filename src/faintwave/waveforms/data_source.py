"""The one interface to recordings, wherever they are kept."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from faintwave.times import Span
from faintwave.waveforms.channels import Channel, Extent, describe
from faintwave.waveforms.geometry import Coordinates
from faintwave.waveforms.traces import RawTrace, span_of


@dataclass(frozen=True, slots=True)
class UnreadTrace:
    """A piece that has been seen but is not in memory. The checksum tells a run whether it has scanned it."""

    channel: str
    start_ns: int
    rate_hz: float
    count: int
    checksum: int
    load: Callable[[], NDArray[Any]]
    coordinates: Coordinates | None = None

    @property
    def span(self) -> Span:
        return span_of(self.start_ns, self.count, self.rate_hz)

    @property
    def extent(self) -> Extent:
        return Extent(self.channel, self.span, self.rate_hz, self.coordinates)

    def raw_trace(self) -> RawTrace:
        return RawTrace(self.start_ns, self.rate_hz, self.load())


class DataSource(ABC):
    """Somewhere that recordings come from. It is used from several threads, and may be sent to other machines."""

    sees_changes = True
    """Whether `stamp` changes when a gap is filled. A service does not say."""
    is_in_files = False
    """Whether other processes can read it as cheaply as this one."""

    @abstractmethod
    def extents(self) -> Iterable[Extent]:
        """Where there are data. A large archive may claim times in which `unread_traces` then finds none."""

    @abstractmethod
    def unread_traces(self, channel: str, span: Span) -> list[UnreadTrace]:
        """Those that touch the span. They may overlap. It is an error, and no gap, if they cannot be had."""

    @abstractmethod
    def stamp(self, channel: str, span: Span) -> int:
        """A number that is quick to get, and is the same as long as the blocks are."""

    def channels(self) -> list[Channel]:
        return self._channels

    def read(self, channel: str, span: Span) -> list[RawTrace]:
        return [unread.raw_trace() for unread in self.unread_traces(channel, span)]

    @cached_property
    def _channels(self) -> list[Channel]:
        return describe(self.extents())


class _Timed(Protocol):
    @property
    def span(self) -> Span: ...


Item = TypeVar("Item", bound=_Timed)


class TimeIndex(Generic[Item]):
    """Things of several channels, to be found by their time."""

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
        return [item for own in self._items.values() for item in own]

    def touching(self, channel: str, span: Span) -> list[Item]:
        if channel not in self._bounds:
            return []
        (starts, ends), own = self._bounds[channel], self._items[channel]
        return [own[i] for i in np.flatnonzero((starts < span.end_ns) & (ends > span.start_ns))]


def indexed_by_time(unread_traces: Iterable[UnreadTrace]) -> TimeIndex[UnreadTrace]:
    return TimeIndex((unread.channel, unread) for unread in unread_traces)


def in_order(unread_traces: Iterable[UnreadTrace]) -> list[UnreadTrace]:
    """Which of two overlapping blocks wins must not depend on where they came from."""
    return sorted(unread_traces, key=lambda unread: (unread.start_ns, unread.checksum))


class MemorySource(DataSource):
    def __init__(self, unread_traces: Iterable[UnreadTrace]) -> None:
        self._traces = indexed_by_time(in_order(unread_traces))

    def extents(self) -> list[Extent]:
        return [unread.extent for unread in self._traces.all()]

    def unread_traces(self, channel: str, span: Span) -> list[UnreadTrace]:
        return self._traces.touching(channel, span)

    def stamp(self, channel: str, span: Span) -> int:
        return sum(unread.checksum for unread in self.unread_traces(channel, span))


class JoinedSource(DataSource):
    """All that the user named as data, without the records whose dates cannot be right."""

    def __init__(self, parts: Sequence[DataSource], extents: Sequence[Extent]) -> None:
        self._parts, self._extents = parts, extents
        self.sees_changes = all(part.sees_changes for part in parts)
        self.is_in_files = all(part.is_in_files or not part.channels() for part in parts)

    def extents(self) -> Sequence[Extent]:
        return self._extents

    def unread_traces(self, channel: str, span: Span) -> list[UnreadTrace]:
        return in_order(unread for part in self._parts for unread in part.unread_traces(channel, span))

    def stamp(self, channel: str, span: Span) -> int:
        return sum(part.stamp(channel, span) for part in self._parts)
