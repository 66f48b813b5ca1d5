"""Taking a run's living families through the epochs whose harvests are new, from what the run has stored.

The families after an epoch follow from those before it and from its harvests alone. If an epoch of the last day gets
more data, it and all later ones are undone and done again. So the families do not depend on how the data came.
"""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from faintwave.base.parallel.workers import Workers
from faintwave.base.times import ALL_TIME, DAY, Span
from faintwave.data.waveforms.traces import Grid
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.methods.detectors.base import DetectorSetup
from faintwave.methods.detectors.presets import preset_for
from faintwave.methods.families import tuning
from faintwave.methods.families.beam_families import Directions, on_beam, on_elements
from faintwave.methods.families.building import FamilyBuilder, template_sizes
from faintwave.methods.families.channel_families import ChannelFamilies, ChannelStep
from faintwave.methods.families.cutouts import Cutout
from faintwave.methods.families.family import Family
from faintwave.methods.families.harvest import Harvest
from faintwave.methods.families.membership import saved_part
from faintwave.methods.families.network_families import EpochChanges, NetworkFamilies
from faintwave.methods.families.orphans import Orphans
from faintwave.methods.families.parts import TemplateChange
from faintwave.run.config.settings import Settings
from faintwave.run.store import cutout_rows, family_rows
from faintwave.run.store.run_store import RunStore

_SETTLED_KEY = "families_settled_ns"


@dataclass(frozen=True)
class FamilyKeeper:
    """Keeps the living families of a run. Each public method that writes is one transaction."""

    store: RunStore
    settings: Settings
    workers: Workers
    links_channels: bool
    """Whether one source is one family on all its channels."""

    @property
    def look_back_ns(self) -> int:
        """How far into the past a new or changed family is searched for."""
        return self.settings.learn.look_back_ns(self.settings.epoch_ns)

    def adopt(self, saved: Mapping[str, Sequence[Family]]) -> None:
        """Let saved families live on, on each of these channels that has none yet."""
        known, changes = self.store.family_history().channels, EpochChanges()
        for channel, families in saved.items():
            for family in families if channel not in known else ():
                sizes = template_sizes(self._setups[channel], self.settings.learn)
                part = saved_part(on_beam(family) if family.slowness else family, channel, sizes)
                own = family if family.slowness else family.on_channel(channel)
                changes.parts.append(part)
                changes.born.append(family.name)
                changes.templates.append(TemplateChange(part.key, channel, part.name, ALL_TIME.start_ns, True, own))
        if changes.parts:
            with self.store.transaction() as database:
                family_rows.save_changes(database, ALL_TIME.start_ns, changes)

    def learn(self) -> dict[str, int]:
        """Learn from the new harvests, and mark the epochs whose templates that changes as not scanned.

        Returns, for each channel or joint scan with such epochs, the start of the first.
        """
        with self.store.transaction() as database:
            epochs_ns = cutout_rows.unlearned_epochs(database)
            settled_ns = int(self.store.meta(_SETTLED_KEY) or ALL_TIME.start_ns)
            late_ns = [epoch_ns for epoch_ns in epochs_ns if epoch_ns < settled_ns]
            self._go_through(database, late_ns)
            if len(late_ns) == len(epochs_ns):
                return {}
            first_ns = epochs_ns[len(late_ns)]
            before = family_rows.effects_from(database, first_ns, self.look_back_ns)
            family_rows.undo_from(database, first_ns)
            cutout_rows.unlearn_from(database, first_ns)
            self._go_through(database, cutout_rows.unlearned_epochs(database))
            again_ns: dict[str, int] = {}
            for channel, since_ns, _ in before ^ family_rows.effects_from(database, first_ns, self.look_back_ns):
                again_ns[channel] = min(since_ns, again_ns.get(channel, since_ns))
            self.store.forget_scans(again_ns)
            return again_ns

    def settle(self, learned_ns: int) -> None:
        """Let go of what is needed only to undo epochs that lie over a day, or the look-back, before this time."""
        epoch_ns = self.settings.epoch_ns
        settled_ns = (learned_ns - max(DAY, self.look_back_ns)) // epoch_ns * epoch_ns - epoch_ns
        with self.store.transaction() as database:
            is_due = database.execute("SELECT 1 FROM harvests WHERE epoch_ns < ? LIMIT 1", (settled_ns,)).fetchone()
            if is_due:
                settled_ns = max(settled_ns, int(self.store.meta(_SETTLED_KEY) or settled_ns))
                cutout_rows.forget_before(database, settled_ns, set(family_rows.forget_before(database, settled_ns)))
                family_rows.thin_before(database, settled_ns - self.look_back_ns)
                database.execute("REPLACE INTO meta VALUES (?, ?)", (_SETTLED_KEY, str(settled_ns)))

    def _go_through(self, database: sqlite3.Connection, epochs_ns: Sequence[int]) -> None:
        if not epochs_ns:
            return
        network, length_ns = self._network_before(database, epochs_ns[0]), self.settings.epoch_ns
        for epoch_ns in epochs_ns:
            harvests = list(cutout_rows.take_harvests(database, Span(epoch_ns, epoch_ns + length_ns)))
            steps = [ChannelStep(network.channels[channel], epoch_ns, length_ns) for channel, _ in harvests]
            tasks = [(step, harvest) for step, (_, harvest) in zip(steps, harvests, strict=True)]
            list((self.workers.map if len(tasks) > 1 else map)(self._take_step, tasks))
            changes = network.settle(steps)
            changes.templates = [self._as_stored(change) for change in changes.templates]
            family_rows.save_changes(database, epoch_ns, changes)
            for step in steps:
                cutout_rows.mark_taken(database, step.families.channel, step.taken_ns, epoch_ns)

    def _as_stored(self, change: TemplateChange) -> TemplateChange:
        plan = self._arrays.get(change.channel)
        return replace(change, family=on_elements(change.family, plan)) if plan and change.family else change

    def _take_step(self, task: tuple[ChannelStep, Harvest]) -> None:
        step, harvest = task
        channel, learn = step.families.channel, self.settings.learn
        if harvest.noise and (cutouts := self._fitting(channel, harvest.cutouts)):
            noise, per_day = harvest.noise.filtered(harvest.whitening), self.settings.rule.per_day
            step.learn(
                cutouts, FamilyBuilder((channel,), self._setups[channel], learn, harvest.whitening, noise, per_day)
            )
        step.rest(round(learn.sleep_days * DAY))

    def _network_before(self, database: sqlite3.Connection, epoch_ns: int) -> NetworkFamilies:
        parts, channels = list(family_rows.read_parts(database, epoch_ns)), {}
        harvested = [channel for (channel,) in database.execute("SELECT DISTINCT channel FROM harvests")]
        for channel in sorted({*harvested, *(part.channel for part in parts)}):
            own = [part for part in parts if part.channel == channel]
            cutouts = cutout_rows.read_cutouts(database, channel, (m.cutout_ns for part in own for m in part.members))
            for part in own:
                part.members = [member for member in part.members if member.cutout_ns in cutouts]
            waiting = Span(epoch_ns - tuning.LONGEST_ORPHAN_NS - self.settings.epoch_ns, epoch_ns)
            orphans = Orphans(self._fitting(channel, cutout_rows.read_orphans(database, channel, waiting)))
            channels[channel] = ChannelFamilies(channel, own, cutouts, orphans, self._directions(channel))
        setups = {channel: self._setups[channel] for channel in channels}
        names = list(dict.fromkeys([*family_rows.read_names(database), *self.store.family_names()]))
        return NetworkFamilies(channels, setups, self.settings.learn, names, self.links_channels)

    def _fitting(self, channel: str, cutouts: Iterable[Cutout]) -> list[Cutout]:
        """Those that were cut at the rate at which the channel is now scanned."""
        sizes = template_sizes(self._setups[channel], self.settings.learn)
        return [cutout for cutout in cutouts if len(cutout.samples) == sizes.before + sizes.after]

    def _directions(self, channel: str) -> Directions:
        plan = self._arrays.get(channel)
        return Directions(plan.lines.cells.tolerance_deg) if plan and plan.lines else Directions()

    @cached_property
    def _arrays(self) -> dict[str, ArrayPlan]:
        return {plan.scan_name: plan for plan in self.store.arrays()}

    @cached_property
    def _setups(self) -> dict[str, DetectorSetup]:
        """Of every channel that the run has had, since a family may be on one whose data are not at hand."""
        return {
            info.name: DetectorSetup(
                Grid.at(info.rate_hz), preset_for(info.name, self.settings.preset).for_band(info.band), False
            )
            for info in self.store.scans()
        }
