"""The job of `detect`: planning the scans, and running them into a run folder."""

from collections.abc import Sequence
from dataclasses import dataclass

from faintwave.catalog.results import EpochResult
from faintwave.families.family import Family
from faintwave.jobs import run_folder
from faintwave.jobs.chunks import changed, chunks
from faintwave.jobs.job import Job
from faintwave.planning.array_planning import plan_arrays
from faintwave.planning.channel_plans import given_plans, learned_plans
from faintwave.planning.epochs import epochs_of
from faintwave.planning.network_planning import plan_network
from faintwave.scans.array_scan import ArrayScan
from faintwave.scans.scan import Scan
from faintwave.scans.stack_scan import StackScan
from faintwave.store.condition_notes import array_notes, channel_notes
from faintwave.store.run_store import RunStore
from faintwave.waveforms.channels import Channel


@dataclass
class DetectJob(Job):
    """The work of `detect`. `given` holds the families of a detector file, or is None if there is no such file."""

    given: Sequence[Family] | None

    def run(self) -> RunStore:
        """Plan the scans, scan the data that the run has not seen, and return the run's store."""
        planner, settings = self.planner, self.planner.settings
        channels = planner.channels()
        store, scans = self.plan(channels, run_folder.earlier_run(self.folder, settings, self.given, "detect"))
        self.scan_all(scans, store, settings.epoch_ns)
        store.commit([], planner.notices.all())
        _log_conditions(store, [scan.info.name for scan in scans if not isinstance(scan, StackScan)])
        return store

    def plan(self, channels: Sequence[Channel], store: RunStore | None) -> tuple[RunStore, list[Scan]]:
        """Plan the channels' scans and save the plan. Returns the run's store, new if none is given, and the scans."""
        planner, settings = self.planner, self.planner.settings
        arrays: list[ArrayScan] = []
        if planner.strategy.beamforms and not self.given:
            arrays, channels = plan_arrays(planner, channels, store)
        plans = (
            given_plans(planner, channels, self.given)
            if self.given
            else learned_plans(planner, channels, store, bool(arrays), lambda c: self._has_new_data(c, store))
        )
        planner.explain(plans.scans)
        array_keys = [plan.scan_name for plan in (*(store.arrays() if store else ()), *(scan.plan for scan in arrays))]
        meta, stacks = plan_network(plans.scans, array_keys, settings, store)
        meta |= run_folder.meta_of("detect", planner, bool(self.given), store)
        scans: list[Scan] = [*arrays, *plans.scans]
        store = store or run_folder.new_run(self.folder)
        relearned = [*plans.relearned, *(stack.info.name for stack in stacks if plans.relearned)]
        store.begin(meta, plans.families, [scan.info for scan in scans], [scan.plan for scan in arrays], relearned)
        return store, [*scans, *stacks]

    def write_extra_files(self, result: EpochResult) -> None:
        """Write an array's best beam for the epoch as miniSEED, if it was asked for and the run has a folder."""
        if self.folder:
            run_folder.write_beam(result, self.folder)

    def _has_new_data(self, channel: Channel, earlier: RunStore | None) -> bool:
        if earlier is None or channel.id not in [info.name for info in earlier.scans()]:
            return True
        planner, scan = self.planner, self.planner.plan([channel], [], has_detector=False)
        found = chunks(scan, epochs_of([channel], planner.settings), planner.source, earlier, planner.settings)
        return any(changed(scan, chunk, planner.source) for chunk in found)


def _log_conditions(store: RunStore, channels: Sequence[str]) -> None:
    """Log the notes on data quality.

    They are not stored: the report derives them from the run database, where they stay up to date.
    """
    notes = [note for channel in channels for note in channel_notes(store, channel, store.name_of(channel))]
    notes += [note for plan in store.arrays() if plan.scan_name in channels for note in array_notes(store, plan)]
    for note in notes:
        note.log()
