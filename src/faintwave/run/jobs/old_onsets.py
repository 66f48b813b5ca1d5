"""Onsets are kept for a few days. Where older events must be confirmed again, they are found anew in the data."""

from collections.abc import Iterator, Sequence
from functools import partial

from faintwave.base.times import Span
from faintwave.data.waveforms.data_source import DataSource
from faintwave.events.catalog.results import EpochResult
from faintwave.run.jobs.chunks import Chunk, EpochTask, run_chunk
from faintwave.run.planning.planner import Planner
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.scans.scan import Scan
from faintwave.run.store import evidence_rows, preview_rows, reading_rows
from faintwave.run.store.run_store import RunStore


def restore_onsets(store: RunStore, planner: Planner, scans: Sequence[Scan], epochs: Sequence[Span]) -> None:
    """Scan again for the onsets that these epochs need and that have been let go, as far as the data are at hand.

    That also brings back the readings and the digits that their days lost when they were packed.
    """
    by_name = {scan.info.name: scan for scan in scans if isinstance(scan, ChannelScan)}
    lacking = {pair for epoch in epochs for pair in store.read(evidence_rows.lacking_onsets, epoch)}
    if not (wanted := sorted(pair for pair in lacking if pair[1] in by_name)):
        return
    epoch_ns = planner.settings.epoch_ns
    history = store.family_history(planner.settings.learn.look_back_ns(epoch_ns))

    def tasks() -> Iterator[tuple[Scan, Chunk]]:
        for start_ns, name in wanted:
            scan, epoch = by_name[name], Span(start_ns, start_ns + epoch_ns)
            if mark := store.marks(name, epoch).get(start_ns):
                bank = history.at(start_ns, scan.family_keys) if scan.family_keys else None
                yield scan, [EpochTask(0, epoch, mark.span, 0, None, bank)]

    for (result,) in planner.workers.spread(partial(_scanned, planner.source), tasks()):
        if result.coverage:
            with store.transaction() as database:
                evidence_rows.replace_evidence(database, result)
                evidence_rows.restore_digits(database, result)
                reading_rows.replace_readings(database, result, keeps_families=True)
                preview_rows.add_snippets(database, result.scan, result.previews.snippets)


def _scanned(source: DataSource, task: tuple[Scan, Chunk]) -> list[EpochResult]:
    return run_chunk(task[:1], task[1], source)
