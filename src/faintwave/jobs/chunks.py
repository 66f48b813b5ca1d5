"""Finding the epochs that still need scanning, and scanning them a chunk (a few epochs) at a time."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from faintwave.catalog.results import EpochResult, ProgressMark
from faintwave.config.settings import Settings
from faintwave.scans.scan import Scan
from faintwave.store.run_database import RunDatabase
from faintwave.times import DAY, SECOND, Span
from faintwave.waveforms.data_source import DataSource, UnreadTrace
from faintwave.waveforms.traces import RawTrace, coverage_of


@dataclass(frozen=True)
class EpochTask:
    """An epoch whose data may have changed since it was last scanned, if it ever was."""

    epoch: Span
    span: Span
    """The part of the epoch that the run is to cover."""
    stamp: int
    """A number that is quick to get, and changes when the epoch's data or sensitivities do."""
    earlier: ProgressMark | None


Chunk = Sequence[EpochTask]
"""Epochs that are read together and committed together. Each is scanned on its own."""


def chunks(
    scan: Scan, epochs: Sequence[Span], source: DataSource, run: RunDatabase, settings: Settings
) -> Iterator[Chunk]:
    """Yield the epochs that may need scanning, in chunks and in order of time, without reading any samples.

    A chunk is empty if the run database already holds all of its epochs and their data have not changed.
    """
    length_ns, name, margin_ns, wanted = epochs[0].duration_ns, scan.info.name, scan.margin_ns, settings.span
    chunk_ns = length_ns * max(1, round(min(settings.chunk_s * SECOND, 2 * DAY) / length_ns / len(scan.channels)))
    for _, group in groupby(epochs, lambda epoch: epoch.start_ns // chunk_ns):
        own, tasks = list(group), []
        done = run.marks(name, own[0].hull(own[-1]))
        for epoch in own:
            stamp = sum(source.stamp(channel.id, epoch.padded(margin_ns)) for channel in scan.channels)
            stamp = (stamp + sum(_gain_checksums(scan, epoch))) % 2**63
            task = EpochTask(epoch, epoch.within(wanted), stamp, done.get(epoch.start_ns))
            if not (task.earlier and task.earlier.stamp == stamp and task.earlier.span.holds(task.span)):
                tasks.append(task)
        yield tasks


def changed(scan: Scan, chunk: Chunk, source: DataSource) -> bool:
    """Whether any epoch of the chunk has data that the run has not scanned."""
    return any(_mark_and_traces(scan, task, source)[1] for task in chunk)


def run_chunk(scan: Scan, chunk: Chunk, source: DataSource) -> list[EpochResult]:
    """Read and scan each epoch of a chunk. One whose data have not changed gets only a new progress mark."""
    results, held = [], dict[tuple[str, int], RawTrace]()
    for task in chunk:
        mark, unread_traces = _mark_and_traces(scan, task, source)
        if not unread_traces:
            results.append(EpochResult(scan.info.name, mark, []))
            continue
        keys = {(name, unread.checksum): unread for name, own in unread_traces.items() for unread in own}
        held = {key: held.get(key) or unread.raw_trace() for key, unread in keys.items()}
        raw_traces = {name: [held[name, unread.checksum] for unread in own] for name, own in unread_traces.items()}
        results.append(scan.scan(raw_traces, task.epoch, mark))
    return results


def _mark_and_traces(
    scan: Scan, task: EpochTask, source: DataSource
) -> tuple[ProgressMark, dict[str, list[UnreadTrace]]]:
    """An epoch's new progress mark, and the traces to read for it by channel, which are none if nothing is new."""
    padded = task.epoch.padded(scan.margin_ns)
    unread_traces = {channel.id: source.unread_traces(channel.id, padded) for channel in scan.channels}
    flat = [unread for own in unread_traces.values() for unread in own]
    checksums = frozenset([*(unread.checksum for unread in flat), *_gain_checksums(scan, task.epoch)])
    is_final = source.sees_changes or all(coverage_of(own, padded) == [padded] for own in unread_traces.values())
    mark = ProgressMark(task.epoch.start_ns, task.span, checksums, task.stamp if is_final else None)
    if task.earlier and task.earlier.covers(mark):
        return replace(task.earlier, stamp=mark.stamp), {}
    return mark, unread_traces if any(unread.span.overlaps(task.span) for unread in flat) else {}


def _gain_checksums(scan: Scan, epoch: Span) -> list[int]:
    """A checksum for each instrument sensitivity that applies in the epoch.

    A sensitivity that is new to a run changes its amplitudes, as new data would.
    """
    return [
        zlib.crc32(f"{channel.id} {gain.counts_per_unit:.6g} {gain.unit}".encode())
        for channel in scan.channels
        for gain in channel.gains
        if gain.span.overlaps(epoch)
    ]
