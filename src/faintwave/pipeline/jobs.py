"""Scanning into a record, and the job of `detect`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from faintwave.catalog.results import EpochResult
from faintwave.catalog.store import Store
from faintwave.errors import FaintwaveError
from faintwave.families.family import Family
from faintwave.notices import LOGGER, counted, listed
from faintwave.pipeline import run_folder
from faintwave.pipeline.array_planning import plan_arrays
from faintwave.pipeline.array_scanning import ArrayScan
from faintwave.pipeline.channel_plans import given_plans, learned_plans
from faintwave.pipeline.chunks import Chunk, Scan, chunks, epochs_of
from faintwave.pipeline.condition_notes import array_notes, channel_notes
from faintwave.pipeline.network_planning import plan_network
from faintwave.pipeline.planning import Planner
from faintwave.waveforms.inventory import located
from faintwave.waveforms.source import select_channels


@dataclass
class Job:
    """Plans every channel before it writes anything, and then scans what the run has not seen."""

    planner: Planner
    folder: Path | None
    failures: list[str] = field(default_factory=list, init=False)
    """The chunks that could not be done. They stay to do."""

    def write_beside(self, result: EpochResult) -> None:
        """Any files that go with an epoch's result, before that is committed."""

    def raise_failures(self) -> None:
        if self.failures:
            again = " The rest is in the run. Give the same command again to try them again." if self.folder else ""
            failed = counted(len(self.failures), "chunk")
            raise FaintwaveError(f"{failed} could not be scanned: {listed(self.failures, 3)}.{again}")

    def scan_all(self, scans: Sequence[Scan], store: Store, epoch_ns: int) -> None:
        source, settings, workers = self.planner.source, self.planner.settings, self.planner.workers
        workers.progress.start("Scanning", sum(len(epochs_of(scan.channels, settings, epoch_ns)) for scan in scans))
        done = 0
        for results in workers.map(
            self._attempt, (c for scan in scans for c in chunks(scan, source, store, settings, epoch_ns))
        ):
            for result in results:
                self.write_beside(result)
            store.commit(results)
            for remark in (remark for result in results for remark in result.remarks):
                self.planner.notices.explain(remark)
            workers.progress.advance(len(results))
            done += 1
        if not done:
            LOGGER.info("The run already holds all of these data.")

    def _attempt(self, chunk: Chunk) -> list[EpochResult]:
        try:
            return chunk.run(self.planner.source)
        except Exception as error:  # Whatever is wrong with one chunk, the others go on.
            LOGGER.debug("A chunk failed.", exc_info=True)
            reason = str(error) if isinstance(error, FaintwaveError) else f"{type(error).__name__}: {error}"
            self.failures.append(f"{chunk.scan.scanned.channel} from {chunk.span} ({reason.rstrip('.')})")
            return []


@dataclass
class DetectJob(Job):
    given: Sequence[Family] | None

    def run(self) -> Store:
        planner, settings = self.planner, self.planner.settings
        channels = select_channels(planner.source, settings.channels, settings.span)
        channels = located(channels, settings.inventory, planner.notices)
        store = run_folder.earlier_run(self.folder, settings, self.given, "detect")
        arrays: list[ArrayScan] = []
        if settings.beamforms and not self.given:
            arrays, channels = plan_arrays(planner, channels, store)
        plans = (
            given_plans(planner, channels, self.given)
            if self.given
            else learned_plans(planner, channels, store, bool(arrays))
        )
        planner.explain(plans.scans)
        array_keys = [plan.channel for plan in (*(store.arrays() if store else ()), *(scan.plan for scan in arrays))]
        meta, stacks = plan_network(plans.scans, array_keys, settings, store)
        meta["command"], meta["settings"] = "detect", run_folder.as_stored(settings, bool(self.given)).model_dump_json()
        scans: list[Scan] = [*arrays, *plans.scans]
        store = store or run_folder.new_run(self.folder)
        for channel in plans.relearned:
            store.forget_progress(channel)
        store.begin(meta, plans.families, [scan.scanned for scan in scans], [scan.plan for scan in arrays])
        try:
            self.scan_all([*scans, *stacks], store, settings.epoch_ns)
            _log_conditions(store, [scan.scanned.channel for scan in scans])
        finally:
            store.add_notices(planner.notices.all())
        return store

    def write_beside(self, result: EpochResult) -> None:
        if self.folder:
            run_folder.write_beam(result, self.folder)


def _log_conditions(store: Store, channels: Sequence[str]) -> None:
    """On the log alone: the report shows these from the record, where they stay up to date."""
    notes = [note for channel in channels for note in channel_notes(store, channel, store.name_of(channel))]
    notes += [note for plan in store.arrays() if plan.channel in channels for note in array_notes(store, plan)]
    for note in notes:
        note.log()
