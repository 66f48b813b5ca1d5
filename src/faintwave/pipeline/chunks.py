"""Finding the epochs that are still to do, and doing them a chunk at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Protocol

from faintwave.catalog.record import Record
from faintwave.catalog.results import EpochResult, Mark, Scanned
from faintwave.pipeline.settings import Settings
from faintwave.times import DAY, SECOND, Span
from faintwave.waveforms.segment import Piece
from faintwave.waveforms.source import Channel, Source
from faintwave.waveforms.survey import aligned_spans


class Scan(Protocol):
    """A way to scan some channels, which needs nothing but their samples."""

    @property
    def channels(self) -> Sequence[Channel]: ...

    @property
    def scanned(self) -> Scanned: ...

    @property
    def margin_ns(self) -> int:
        """How much it reads on each side of an epoch."""

    def scan(self, pieces: Mapping[str, Sequence[Piece]], epoch: Span, mark: Mark) -> EpochResult: ...


@dataclass(frozen=True)
class Chunk:
    """Epochs that are read together and committed together. Each is scanned on its own."""

    scan: Scan
    epochs: Sequence[Span]
    marks: Sequence[Mark]

    @property
    def span(self) -> Span:
        return self.epochs[0].hull(self.epochs[-1])

    def run(self, source: Source) -> list[EpochResult]:
        padded = self.span.padded(self.scan.margin_ns)
        pieces = {channel.id: source.read(channel.id, padded) for channel in self.scan.channels}
        return [self.scan.scan(pieces, epoch, mark) for epoch, mark in zip(self.epochs, self.marks, strict=True)]


def epochs_of(channels: Sequence[Channel], settings: Settings, epoch_ns: int | None = None) -> list[Span]:
    coverage = (part for channel in channels for part in channel.coverage_in(settings.span))
    return aligned_spans(coverage, epoch_ns or settings.epoch_ns)


def chunks(
    scan: Scan, source: Source, record: Record | None, settings: Settings, epoch_ns: int | None = None
) -> Iterator[Chunk]:
    """The epochs whose data the record has not seen, in order of time."""
    length_ns = epoch_ns or settings.epoch_ns
    epochs_each = max(1, round(min(settings.chunk_s * SECOND, 2 * DAY) / length_ns / len(scan.channels)))
    by_chunk = groupby(epochs_of(scan.channels, settings, length_ns), lambda e: e.start_ns // (epochs_each * length_ns))
    for _, group in by_chunk:
        epochs = list(group)
        done = record.marks(scan.scanned.channel, epochs[0].hull(epochs[-1])) if record else {}
        marks = {epoch: _mark(scan, source, epoch, settings.span) for epoch in epochs}
        to_do = [e for e in epochs if e.start_ns not in done or not done[e.start_ns].covers(marks[e])]
        if to_do:
            yield Chunk(scan, to_do, [marks[epoch] for epoch in to_do])


def _mark(scan: Scan, source: Source, epoch: Span, wanted: Span) -> Mark:
    seen = [source.checksums(channel.id, epoch.padded(scan.margin_ns)) for channel in scan.channels]
    return Mark(epoch.start_ns, epoch.within(wanted), frozenset[int]().union(*seen))
