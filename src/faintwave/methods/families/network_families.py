"""A network's living families: their names, which join the channels' parts, and their joint templates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from faintwave.methods.detectors.base import DetectorSetup
from faintwave.methods.detectors.presets import Preset
from faintwave.methods.families import tuning
from faintwave.methods.families.building import template_sizes
from faintwave.methods.families.channel_families import ChannelFamilies, ChannelStep
from faintwave.methods.families.joint_stack import ChannelStack, joint_stack
from faintwave.methods.families.membership import waveform_of
from faintwave.methods.families.parts import FamilyPart, TemplateChange
from faintwave.methods.families.settings import LearnSettings
from faintwave.methods.families.sources import SeenEvents, group_by_source


@dataclass
class EpochChanges:
    """All that one epoch has done to the families."""

    parts: list[FamilyPart] = field(default_factory=list)
    templates: list[TemplateChange] = field(default_factory=list)
    born: list[str] = field(default_factory=list)
    merged: dict[str, str] = field(default_factory=dict)
    """For each name that ends here, the one that goes on."""


def joint_scan_name(preset: Preset) -> str:
    """The name of the scan that takes the joint templates of the channels with this preset."""
    return f"{preset.name} channels together"


@dataclass(eq=False)
class NetworkFamilies:
    """The families of all channels. `names` has every name that has been given, the oldest first."""

    channels: Mapping[str, ChannelFamilies]
    setups: Mapping[str, DetectorSetup]
    settings: LearnSettings
    names: list[str]
    links_channels: bool
    """Whether parts whose events come together are one family. If not, each part has a name of its own."""

    def settle(self, steps: Sequence[ChannelStep]) -> EpochChanges:
        """Name what the channels' steps through one epoch have brought, and make the joint templates that are due."""
        changes = EpochChanges([part for step in steps for part in step.changed])
        for gone, heir in (pair for step in steps for pair in step.absorbed):
            self._merge_names(gone, heir, changes)
        if any(part.is_awake for part in changes.parts):
            self._link(changes)
        # A part that was born and absorbed in one epoch has no name, and leaves no trace.
        changes.parts = [part for part in dict.fromkeys(changes.parts) if part.name]
        latest = {part: change for step in steps for part, change in step.templates if part.name}
        changes.templates = [replace(change, name=part.name) for part, change in latest.items()]
        if self.links_channels and steps:
            earliest_ns = steps[0].epoch_ns - self.settings.look_back_ns(steps[0].epoch_length_ns)
            changes.templates += self._joint_changes(changes, earliest_ns)
        return changes

    def _merge_names(self, gone: FamilyPart, heir: FamilyPart, changes: EpochChanges) -> None:
        """Two parts are one, and so are their families, unless another channel tells those apart."""
        heir.name = heir.name or gone.name
        if gone.name not in ("", heir.name):
            one, other = ({part.channel for part in self._parts_of(name)} for name in (gone.name, heir.name))
            if one.isdisjoint(other):
                self._rename({gone.name, heir.name}, changes)

    def _link(self, changes: EpochChanges) -> None:
        """Give one name to parts whose events come together, and new names in the order in which families arose."""
        parts = [part for own in self.channels.values() for part in own.parts if not part.is_absorbed]
        changed = set(changes.parts)
        seen = [
            SeenEvents((part.channel,), part.name, part.onsets_ns, len(part.members), part in changed and part.is_awake)
            for part in parts
        ]
        numbers = group_by_source(seen) if self.links_channels else [[number] for number in range(len(parts))]
        groups = [[parts[number] for number in group] for group in numbers]
        free = (name for number in count(1) if (name := f"F{number}") not in self.names)
        for group in sorted((group for group in groups if not any(part.name for part in group)), key=self._birth_ns):
            group[0].name = next(free)
            self.names.append(group[0].name)
            changes.born.append(group[0].name)
        for group in groups:
            name = self._rename({part.name for part in group if part.name}, changes)
            for part in group:
                part.name = name

    def _birth_ns(self, group: Sequence[FamilyPart]) -> tuple[int, str]:
        """When it first had enough members. More data in the same epoch seldom change the order by that."""
        return min((part.members[: self.settings.min_events][-1].cutout_ns, part.key) for part in group)

    def _rename(self, names: set[str], changes: EpochChanges) -> str:
        """Make one family of those with these names. The oldest name goes on, and is returned."""
        if len(names) == 1:
            return min(names)
        oldest, *others = sorted(names, key=self.names.index)
        for name in others:
            changes.merged[name] = oldest
            for part in self._parts_of(name):
                part.name = oldest
                changes.parts.append(part)
        return oldest

    def _parts_of(self, name: str) -> list[FamilyPart]:
        return [p for own in self.channels.values() for p in own.parts if p.name == name and not p.is_absorbed]

    def _joint_changes(self, changes: EpochChanges, earliest_ns: int) -> list[TemplateChange]:
        """For each family with a part that has changed: its joint templates, or that it has none."""
        since_ns = dict.fromkeys([*changes.merged, *changes.merged.values()], earliest_ns)
        for change in changes.templates:
            since_ns[change.name] = min(change.since_ns, since_ns.get(change.name, change.since_ns))
        found = []
        for name, own_ns in since_ns.items():
            for scan in sorted({joint_scan_name(setup.preset) for setup in self.setups.values()}):
                parts = [
                    part for part in self._parts_of(name) if joint_scan_name(self.setups[part.channel].preset) == scan
                ]
                parts = [part for part in parts if len(part.members) >= tuning.FEWEST_JOINT_MEMBERS]
                stacks = [self._stack_of(part) for part in parts if not part.slowness]
                family = joint_stack(name, stacks)
                found.append(TemplateChange(f"{scan} {name}", scan, name, own_ns, family is not None, family))
        return found

    def _stack_of(self, part: FamilyPart) -> ChannelStack:
        setup, cutouts = self.setups[part.channel], self.channels[part.channel].cutouts
        stack = np.mean([waveform_of(member, cutouts, setup.grid.period_ns) for member in part.members], axis=0)
        sizes = np.array([member.size for member in part.members])
        strength = float(np.median([cutouts[member.cutout_ns].strength for member in part.members]))
        onset = template_sizes(setup, self.settings).before
        return ChannelStack(part.channel, setup, stack, onset, part.length, part.onsets_ns, sizes, strength)
