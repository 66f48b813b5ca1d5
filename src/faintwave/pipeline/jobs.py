"""The two jobs, from a source to a record or to families."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from faintwave.catalog.results import EpochResult
from faintwave.catalog.store import Store
from faintwave.errors import FaintwaveError, InputError
from faintwave.families.family import Family
from faintwave.notices import LOGGER
from faintwave.pipeline import run_folder
from faintwave.pipeline.array_planning import plan_arrays
from faintwave.pipeline.assignment import assign
from faintwave.pipeline.chunks import Chunk, Scan, chunks, epochs_of
from faintwave.pipeline.condition_notes import array_notes, channel_notes
from faintwave.pipeline.planning import Planner
from faintwave.pipeline.scanning import ChannelScan
from faintwave.waveforms.inventory import located
from faintwave.waveforms.source import Channel, select_channels


def learn_families(planner: Planner) -> list[Family]:
    families: list[Family] = []
    channels = select_channels(planner.source, planner.settings.channels, planner.settings.span)
    planner.for_each(channels, lambda channel: families.extend(planner.learn(channel, families)))
    return families


@dataclass
class DetectJob:
    """Plans every channel before it writes anything, and then scans what the run has not seen."""

    planner: Planner
    folder: Path | None
    given: Sequence[Family] | None
    failures: list[str] = field(default_factory=list)
    """The chunks that could not be done. They stay to do."""

    def run(self) -> Store:
        planner, settings = self.planner, self.planner.settings
        channels = select_channels(planner.source, settings.channels, settings.span)
        channels = located(channels, settings.inventory, planner.notices)
        store = run_folder.earlier_run(self.folder, settings, self.given)
        arrays, channels = (
            plan_arrays(planner, channels, store) if settings.beamforms and not self.given else ([], channels)
        )
        singles, families, relearned = (
            self._given_plans(channels) if self.given else self._learned_plans(channels, store, bool(arrays))
        )
        planner.explain(singles)
        scans: list[Scan] = [*arrays, *singles]
        store = store or run_folder.new_run(self.folder)
        stored = run_folder.as_stored(settings, bool(self.given)).model_dump_json()
        for channel in relearned:
            store.forget_progress(channel)
        store.begin(stored, families, [scan.scanned for scan in scans], [scan.plan for scan in arrays])
        try:
            self._scan(scans, store)
            _log_conditions(store, [scan.scanned.channel for scan in scans])
        finally:
            store.add_notices(planner.notices.all())
        return store

    def _given_plans(self, channels: list[Channel]) -> tuple[list[ChannelScan], list[Family], list[str]]:
        planner, given = self.planner, list(self.given or ())
        if planner.settings.learn.picks:
            raise InputError("Picks are for learning new families, and a detector has its own. Give one of the two.")
        if not planner.learns:
            raise InputError(
                f"--method {planner.settings.method} uses no families. Leave out the detector or the method."
            )
        own = assign(given, [channel.id for channel in channels], planner.notices)
        return (planner.for_each(channels, lambda c: planner.plan(c, own.get(c.id, []), has_detector=True)), given, [])

    def _learned_plans(
        self, channels: list[Channel], store: Store | None, has_arrays: bool
    ) -> tuple[list[ChannelScan], list[Family], list[str]]:
        """A run keeps its families. A channel that had none is tried again when it has new data."""
        planner, families = self.planner, store.families() if store else []
        relearned: list[str] = []

        def plan(channel: Channel) -> ChannelScan:
            own = [family for family in families if family.channel == channel.id]
            if not own and planner.learns and self._has_new_data(channel, store):
                own = planner.learn_if_possible(channel, families)
                families.extend(own)
                relearned.extend([channel.id] if own else [])
            return planner.plan(channel, own, has_detector=False)

        return planner.for_each(channels, plan, has_arrays), families, relearned

    def _has_new_data(self, channel: Channel, store: Store | None) -> bool:
        if store is None or channel.id not in [scanned.channel for scanned in store.channels()]:
            return True
        scan = self.planner.plan(channel, [], has_detector=False)
        return any(chunks(scan, self.planner.source, store, self.planner.settings))

    def _scan(self, scans: Sequence[Scan], store: Store) -> None:
        source, settings, workers = self.planner.source, self.planner.settings, self.planner.workers
        workers.progress.start("Scanning", sum(len(epochs_of(scan.channels, settings)) for scan in scans))
        done = 0
        for results in workers.map(self._attempt, (c for scan in scans for c in chunks(scan, source, store, settings))):
            if self.folder:
                for result in results:
                    run_folder.write_beam(result, self.folder)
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


def _log_conditions(store: Store, channels: Sequence[str]) -> None:
    """On the log alone: the report shows these from the record, where they stay up to date."""
    notes = [note for channel in channels for note in channel_notes(store, channel, store.name_of(channel))]
    notes += [note for plan in store.arrays() if plan.channel in channels for note in array_notes(store, plan)]
    for note in notes:
        (LOGGER.warning if note.is_warning else LOGGER.info)("%s", note.text)
