"""The job of `detect`: planning the scans, and running them into a run folder."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER, NEWS
from faintwave.base.times import ALL_TIME, DAY, Span
from faintwave.data.waveforms.channels import Channel
from faintwave.events.catalog.evidence import MARGIN_NS
from faintwave.events.catalog.results import EpochResult
from faintwave.methods.families import detector_file
from faintwave.methods.families.family import Family
from faintwave.run.jobs import run_folder
from faintwave.run.jobs.cataloguing import OPEN_NS, list_as_found, store_setup, update_catalog
from faintwave.run.jobs.chunks import EpochTask, changed, chunks
from faintwave.run.jobs.classifying import adopt_model, load_model
from faintwave.run.jobs.confirming import confirm_epochs
from faintwave.run.jobs.duty import EarlierState
from faintwave.run.jobs.family_life import FamilyLife, warn_of_clocks, within
from faintwave.run.jobs.job import NOTHING_NEW, Job
from faintwave.run.jobs.old_onsets import restore_onsets
from faintwave.run.jobs.surveying import settle_old_time, survey_periods
from faintwave.run.notifying.announcements import begin_posting
from faintwave.run.outputs.condition_notes import array_notes, channel_notes
from faintwave.run.outputs.event_summary import BANDS_KEY
from faintwave.run.planning.array_planning import plan_arrays
from faintwave.run.planning.channel_plans import Plans, given_plans, learned_plans, living_plans
from faintwave.run.planning.confirmation_planning import microphone_scans, network_plan, onset_bands
from faintwave.run.planning.epochs import epochs_of
from faintwave.run.planning.location_planning import known_setup, plan_location
from faintwave.run.planning.network_planning import plan_network, sites_from
from faintwave.run.scans.array_scan import ArrayScan
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.scans.scan import Scan
from faintwave.run.store.confirmation_rules import META_KEY, ConfirmationRules
from faintwave.run.store.run_store import RunStore

_CONFIRM_EVERY_S = 30.0
_CONFIRM_EVERY_NS = 2 * DAY  # Of data, so that frames and onsets are let go before they swell the file.


@dataclass
class DetectJob(Job):
    """The work of `detect`. `given` holds the families of a detector file, or is None if there is no such file."""

    given: Sequence[Family] | None
    may_come: Callable[[str], bool] = field(default=lambda _: False)
    """Whether a channel that the data lack may yet come, as on a live stream."""
    life: FamilyLife | None = field(default=None, init=False)
    """Once the scans are planned, what learns their families, if those live."""
    earlier: EarlierState | None = field(default=None, init=False)
    """How far the run had got before."""
    _scans: Sequence[Scan] = field(default=(), init=False)
    _done_ns: int = field(default=ALL_TIME.start_ns, init=False)
    _listed_ns: int = field(default=ALL_TIME.start_ns, init=False)
    _confirm_ns: int = field(default=ALL_TIME.end_ns, init=False)
    _confirm_at: float = field(default=float("inf"), init=False)

    def run(self) -> RunStore:
        """Plan the scans, scan the data that the run has not seen, and return the run's store."""
        planner, settings = self.planner, self.planner.settings
        channels = planner.channels()
        store, scans = self.plan(channels, run_folder.earlier_run(self.folder, settings, self.given, "detect"))
        self.earlier, self._scans = EarlierState.of(store), scans
        begin_posting(store, bool(settings.watch.webhook))
        self._confirm_at = time.monotonic() + _CONFIRM_EVERY_S
        self._listed_ns = store.last_listed_ns() + MARGIN_NS
        try:
            if self.life:
                self._scan_while_learning(scans, store, self.life)
            else:
                self.scan_all(scans, store, settings.epoch_ns)
        except KeyboardInterrupt:
            self._list_so_far(store)
            raise
        planner.workers.progress.start("Confirming events")
        self._confirm(store, ALL_TIME.end_ns)
        planner.workers.progress.start("Locating events")
        update_catalog(store, settings.epoch_ns, planner.workers)
        settle_old_time(store, settings.epoch_ns)
        store.commit([], planner.notices.all())
        store.shrink()
        store.checkpoint()
        _log_conditions(store, [scan.info.name for scan in scans if isinstance(scan, ArrayScan | ChannelScan)])
        return store

    def plan(self, channels: Sequence[Channel], store: RunStore | None) -> tuple[RunStore, list[Scan]]:
        """Plan the channels' scans and save the plan. Returns the run's store, new if none is given, and the scans."""
        planner, settings = self.planner, self.planner.settings
        if store and store.has_results() and planner.confirms_events and not store.confirmation():
            planner.lists_detections = True
            planner.notices.explain(
                "This run was begun by a version that lists every detection, and goes on so. "
                "For confirmed events, start a new run in another folder."
            )
        model = load_model(settings.classifier) if settings.classifier else None
        setup = plan_location(known_setup(store), channels, settings)
        arrays: list[ArrayScan] = []
        if planner.strategy.beamforms and not self.given:
            arrays, channels = plan_arrays(planner, channels, store)
        plans = self._channel_plans(channels, store, bool(arrays))
        planner.explain(plans.scans)
        warn_of_clocks(plans.families, planner.notices)
        array_keys = [plan.scan_name for plan in (*(store.arrays() if store else ()), *(scan.plan for scan in arrays))]
        stacks_sources = settings.association.stack and not planner.confirms_events
        meta, stacks = plan_network(plans.scans, array_keys, settings, store, stacks_sources)
        meta |= run_folder.meta_of("detect", planner, bool(self.given), store, setup.options)
        part_count = len(set(array_keys)) + bool(sites_from(meta["sites"]))
        rules = ConfirmationRules(settings.epoch_ns, settings.rule.per_day, max(1, part_count))
        meta[META_KEY] = rules.to_json() if planner.confirms_events else ""
        meta[BANDS_KEY] = onset_bands(plans.scans, store.meta(BANDS_KEY) if store else "")
        if store and planner.confirms_events and _changes_events(store, meta):
            store.confirm_all_again()
        scans: list[Scan] = [*arrays, *plans.scans]
        store = store or run_folder.new_run(self.folder)
        relearned = [*plans.relearned, *(stack.info.name for stack in stacks if plans.relearned)]
        open_ns = max((channel.span.within(settings.span).end_ns for channel in channels), default=0) - OPEN_NS
        store.begin(meta, plans.families, [s.info for s in scans], [s.plan for s in arrays], relearned, open_ns)
        store_setup(store, setup)
        if model:
            adopt_model(store, model)
        on_beams = {s.info.name: [f for f in plans.families if s.can_match(f)] for s in arrays if s.matching}
        self.life = FamilyLife.of(planner, store, scans, {**plans.saved, **on_beams})
        return store, [*scans, *stacks, *microphone_scans(plans.scans, settings)]

    def _channel_plans(self, channels: Sequence[Channel], store: RunStore | None, has_arrays: bool) -> Plans:
        planner, path = self.planner, self.planner.settings.start_from
        if path and (self.given or not planner.has_living_families):
            raise InputError(
                "--start-from is for a run that goes on learning, which one with a detector, picks, several channels "
                "together, the paper's form or a method with no families does not. Use --detector."
            )
        if self.given:
            plans = given_plans(planner, channels, self.given, self.may_come)
            has_triggers = planner.strategy.uses_triggers(has_detector=True)
            unseen = "a new source gets no family" if has_triggers else "a new source will not be seen"
            planner.notices.explain(
                f"This run matches only the detector's families, and never changes them, so {unseen}. "
                "To go on learning, give the file with --start-from.",
                is_news=True,
            )
            return plans
        if not planner.has_living_families:
            return learned_plans(planner, channels, store, has_arrays, lambda each: self._has_new_data(each, store))
        saved = store.fixed_families() if store else []
        if path:
            wanted = detector_file.load(path)
            if store and store.has_results() and detector_file.fingerprint(wanted) != detector_file.fingerprint(saved):
                raise InputError(
                    f"The run was not begun from the families in {path}. Leave out --start-from, or choose another "
                    "folder with -o."
                )
            saved = wanted
        return living_plans(planner, channels, store, saved, has_arrays, self.may_come)

    def equipped(self, scan: Scan, task: EpochTask) -> EpochTask:
        """An epoch's task, with its families if those live."""
        return replace(task, bank=self.life.bank(scan, task.epoch.start_ns)) if self.life else task

    def _scan_while_learning(self, scans: Sequence[Scan], store: RunStore, life: FamilyLife) -> None:
        """Learning keeps the look-back ahead of the scans, so an epoch is scanned once, with its last templates."""
        planner, known, has_new_data = self.planner, store.family_names(), False
        epochs = [epochs_of(scan.channels, planner.settings) for scan in scans]
        harvested = [epochs_of(scan.channels, planner.settings) for scan in life.harvests]
        planner.workers.progress.start("Learning and scanning", sum(map(len, (*epochs, *harvested))))
        for ahead, behind in life.stretches(harvested, epochs):
            self.scan(life.harvests, (within(own, ahead) for own in harvested), store, lists=False)
            if self.has_given_up:
                break
            life.learn(behind)
            joint = life.joint_scans(sorted({epoch for own in harvested for epoch in within(own, behind)}))
            wanted = [*(within(own, behind) for own in epochs), *(own for _, own in joint)]
            has_new_data |= self.scan([*scans, *(scan for scan, _ in joint)], iter(wanted), store)
            if self.has_given_up:
                break
            life.settle(min(ahead.end_ns, max(own[-1].end_ns for own in harvested if own)))
        if not has_new_data and not self.failures:
            LOGGER.log(NEWS, NOTHING_NEW)
        life.tell_news(known, says_if_none=has_new_data)

    def write_extra_files(self, result: EpochResult) -> None:
        """Write an array's best beam for the epoch as miniSEED, if it was asked for and the run has a folder."""
        if self.folder:
            run_folder.write_beam(result, self.folder)

    def note_progress(self, store: RunStore, done_ns: int) -> None:
        """List the events now and then, so that a long run has a catalog while it goes on."""
        self._done_ns, self._confirm_ns = done_ns, min(self._confirm_ns, done_ns + _CONFIRM_EVERY_NS)
        if time.monotonic() >= self._confirm_at or done_ns >= self._confirm_ns:
            self._list_so_far(store)
            self._confirm_at, self._confirm_ns = time.monotonic() + _CONFIRM_EVERY_S, done_ns + _CONFIRM_EVERY_NS

    def _list_so_far(self, store: RunStore) -> None:
        """Put the new events that every scan has passed into the catalog. They are located when all are scanned."""
        self._confirm(store, self._done_ns)
        pending = store.pending_epochs(self.planner.settings.epoch_ns)
        end_ns = min([self._done_ns, *(epoch.start_ns for epoch in pending[:1])]) - MARGIN_NS
        if end_ns > (start_ns := self._listed_ns):
            list_as_found(store, [Span(start_ns, end_ns)])
            self._listed_ns = end_ns
        settle_old_time(store, self.planner.settings.epoch_ns)

    def _confirm(self, store: RunStore, done_ns: int) -> None:
        """Survey the changed periods that every scan has passed, and then run the associator on the changed epochs."""
        settings = self.planner.settings
        survey_periods(store, done_ns)
        if epochs := [e for e in store.pending_epochs(settings.epoch_ns) if e.end_ns + MARGIN_NS <= done_ns]:
            restore_onsets(store, self.planner, self._scans, epochs)
            confirm_epochs(store, network_plan(store, settings), epochs, self.planner.workers)

    def _has_new_data(self, channel: Channel, earlier: RunStore | None) -> bool:
        if earlier is None or channel.id not in [info.name for info in earlier.scans()]:
            return True
        planner, scan = self.planner, self.planner.plan([channel], [], has_detector=False)
        found = chunks([scan], [epochs_of([channel], planner.settings)], planner.source, earlier, planner.settings)
        return any(changed(scan, chunk, planner.source) for chunk in found)


def _log_conditions(store: RunStore, channels: Sequence[str]) -> None:
    """Log the notes on data quality.

    They are not stored: the report derives them from the run database, where they stay up to date.
    """
    notes = [note for channel in channels for note in channel_notes(store, channel, store.name_of(channel))]
    notes += [note for plan in store.arrays() if plan.scan_name in channels for note in array_notes(store, plan)]
    for note in notes:
        note.log()


def _changes_events(store: RunStore, meta: Mapping[str, str]) -> bool:
    """Whether a new plan bears on the events so far: it moves a station that the run has, or shares the rate anew."""
    before, now = sites_from(store.meta("sites")), sites_from(meta["sites"])
    return store.meta(META_KEY) != meta[META_KEY] or any(now[name] != site for name, site in before.items())
