"""The one interface to recordings, and the index that files and Streams share."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from faintwave.errors import InputError
from faintwave.notices import listed
from faintwave.times import SECOND, Span, merge_spans
from faintwave.waveforms.geometry import Coordinates, Place
from faintwave.waveforms.segment import Piece


@dataclass(frozen=True, slots=True)
class Block:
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
        return Span(self.start_ns, self.start_ns + round(self.count / self.rate_hz * SECOND))


@dataclass(frozen=True)
class Channel:
    """What is known of a channel without reading its samples. The rate that lasts longest comes first."""

    id: str
    rates_hz: tuple[float, ...]
    coverage: tuple[Span, ...]
    coordinates: Place | None

    @property
    def span(self) -> Span:
        return self.coverage[0].hull(self.coverage[-1])

    def coverage_in(self, span: Span) -> list[Span]:
        return [part.within(span) for part in self.coverage if part.overlaps(span)]


class Source(Protocol):
    """Somewhere that recordings come from. `read` is called from several threads."""

    def channels(self) -> list[Channel]: ...

    def read(self, channel: str, span: Span) -> list[Piece]:
        """Pieces that cover what there is of the span. They may overlap, and reach beyond it."""

    def checksums(self, channel: str, span: Span) -> frozenset[int]:
        """Numbers that stand for the data in the span: more data, or other data, give others."""


class IndexedSource:
    """A source whose blocks are all known at the start."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._blocks: dict[str, list[Block]] = defaultdict(list)
        for block in sorted(blocks, key=lambda block: (block.channel, block.start_ns, block.checksum)):
            self._blocks[block.channel].append(block)
        self._bounds = {
            channel: np.array([(block.start_ns, block.span.end_ns) for block in found]).T
            for channel, found in self._blocks.items()
        }

    def channels(self) -> list[Channel]:
        return [_describe(found) for found in self._blocks.values()]

    def read(self, channel: str, span: Span) -> list[Piece]:
        return [Piece(block.start_ns, block.rate_hz, block.load()) for block in self._touching(channel, span)]

    def checksums(self, channel: str, span: Span) -> frozenset[int]:
        return frozenset(block.checksum for block in self._touching(channel, span))

    def _touching(self, channel: str, span: Span) -> list[Block]:
        starts, ends = self._bounds[channel]
        return [self._blocks[channel][i] for i in np.flatnonzero((starts < span.end_ns) & (ends > span.start_ns))]


def _describe(blocks: Sequence[Block]) -> Channel:
    durations: Counter[float] = Counter()
    for block in blocks:
        durations[float(f"{block.rate_hz:.6g}")] += block.span.duration_ns
    rates = tuple(rate for rate, _ in durations.most_common())
    coverage = merge_spans((block.span for block in blocks), round(SECOND / 2 / rates[0]))
    coordinates = next((block.coordinates for block in blocks if block.coordinates), None)
    return Channel(blocks[0].channel, rates, tuple(coverage), coordinates)


def select_channels(source: Source, patterns: Sequence[str], span: Span) -> list[Channel]:
    """The channels that match any of the globs and have data in the span."""
    known = source.channels()
    matching = [channel for channel in known if any(matches(channel.id, pattern) for pattern in patterns)]
    if not matching:
        network, station, *_ = known[0].id.split(".")
        raise InputError(
            f"No channel matches '{','.join(patterns)}'. The data hold {listed([c.id for c in known])}. "
            f"Try --channels '{network}.{station}.*'."
        )
    present = [channel for channel in matching if channel.coverage_in(span)]
    if not present:
        whole = Span(min(c.span.start_ns for c in matching), max(c.span.end_ns for c in matching))
        raise InputError(f"There are no data between --start and --end. The data run from {whole} UTC.")
    return present


def matches(channel: str, pattern: str) -> bool:
    """Whether a glob matches a channel's id. One with no dot may match the station or the channel code alone."""
    codes = channel.upper().split(".")
    names = [channel.upper()] if "." in pattern else [channel.upper(), *codes[1:2], codes[-1]]
    return any(fnmatchcase(name, pattern.upper()) for name in names)
