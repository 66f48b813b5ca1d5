"""Finding the epochs that still need scanning, and scanning them a chunk (a few epochs) at a time."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from faintwave.base.signal.graphs import connected_labels
from faintwave.base.times import DAY, SECOND, Span
from faintwave.data.waveforms.data_source import DataSource, UnreadTrace
from faintwave.data.waveforms.traces import RawTrace, coverage_of
from faintwave.events.catalog.results import EpochResult, ProgressMark
from faintwave.run.config.settings import Settings
from faintwave.run.scans.living_scans import Bank, LivingScan
from faintwave.run.scans.preprocessing import SharedTraces
from faintwave.run.scans.scan import Scan
from faintwave.run.store.run_database import RunDatabase


@dataclass(frozen=True)
class EpochTask:
    """An epoch whose data may have changed since it was last scanned, if it ever was."""

    scan: int
    """The index of the scan, among those that are run together."""
    epoch: Span
    span: Span
    """The part of the epoch that the run is to cover."""
    stamp: int
    """A number that is quick to get, and changes when the epoch's data or sensitivities do."""
    earlier: ProgressMark | None
    bank: Bank | None = None
    """The epoch's families, for a scan whose families change."""


_TraceKey = tuple[str, int, int]
Chunk = Sequence[EpochTask]
"""Epochs that are read together and committed together, in order of time. Each is scanned on its own."""


def sharing_channels(scans: Sequence[Scan]) -> list[list[Scan]]:
    """The scans in groups that share channels. A group is run together, so that it reads and filters them once."""
    firsts: dict[str, int] = {}
    is_linked = np.zeros((len(scans), len(scans)), bool)
    for number, scan in enumerate(scans):
        is_linked[number, [firsts.setdefault(channel.id, number) for channel in scan.channels]] = True
    labels = connected_labels(is_linked)
    return [[scans[number] for number in np.flatnonzero(labels == label).tolist()] for label in np.unique(labels)]


def chunks(
    scans: Sequence[Scan], epochs: Sequence[Sequence[Span]], source: DataSource, run: RunDatabase, settings: Settings
) -> Iterator[Chunk]:
    """Yield those of each scan's epochs that may need scanning, in chunks and in order, without reading any samples.

    Epochs that the run database holds, and whose data have not changed, are left out.
    """
    wanted = sorted((epoch.start_ns, number, epoch) for number, own in enumerate(epochs) for epoch in own)
    if not wanted:
        return
    length_ns, channel_count = wanted[0][2].duration_ns, len({c.id for scan in scans for c in scan.channels})
    chunk_ns = length_ns * max(1, round(min(settings.chunk_s * SECOND, 2 * DAY) / length_ns / channel_count))
    names, margins_ns, whole = [scan.info.name for scan in scans], [scan.margin_ns for scan in scans], settings.span
    for place, group in groupby(wanted, lambda each: each[0] // chunk_ns):
        done, tasks = [run.marks(name, Span(place * chunk_ns, (place + 1) * chunk_ns)) for name in names], []
        for start_ns, number, epoch in group:
            stamp = sum(source.stamp(c.id, epoch.padded(margins_ns[number])) for c in scans[number].channels)
            stamp = (stamp + sum(_gain_checksums(scans[number], epoch))) % 2**63
            task = EpochTask(number, epoch, epoch.within(whole), stamp, done[number].get(start_ns))
            if not (task.earlier and task.earlier.stamp == stamp and task.earlier.span.holds(task.span)):
                tasks.append(task)
        if tasks:
            yield tasks


def changed(scan: Scan, chunk: Chunk, source: DataSource) -> bool:
    """Whether any epoch of the chunk has data that the run has not scanned."""
    return any(_mark_and_traces(scan, task, source)[1] for task in chunk)


def run_chunk(scans: Sequence[Scan], chunk: Chunk, source: DataSource) -> list[EpochResult]:
    """Read and scan each epoch of a chunk. One whose data have not changed gets only a new progress mark."""
    results, earlier = [], dict[_TraceKey, RawTrace]()
    for _, tasks in groupby(chunk, lambda task: task.epoch):
        held, shared = dict[_TraceKey, RawTrace](), dict[tuple[_TraceKey, ...], SharedTraces]()
        for task in tasks:
            scan, raw_traces = scans[task.scan], {}
            mark, unread_traces = _mark_and_traces(scan, task, source)
            for name, own in unread_traces.items():
                keys = tuple((name, unread.start_ns, unread.checksum) for unread in own)
                for key, unread in zip(keys, own, strict=True):
                    held[key] = held.get(key) or earlier.get(key) or unread.raw_trace()
                raw_traces[name] = shared.setdefault(keys, SharedTraces(held[key] for key in keys))
            if raw_traces and task.bank and isinstance(scan, LivingScan):
                scan = scan.with_families(task.bank)
            results.append(
                scan.scan(raw_traces, task.epoch, mark) if raw_traces else EpochResult(scan.info.name, mark, [])
            )
        earlier = held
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
