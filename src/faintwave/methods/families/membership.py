"""The members of a living family on one channel: adding them, following their drift, and making templates of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import evenly
from faintwave.methods.families import tuning
from faintwave.methods.families.building import FamilyBuilder
from faintwave.methods.families.cutouts import Cutout, CutoutGroup, TemplateSizes
from faintwave.methods.families.family import Family
from faintwave.methods.families.likeness import Comparison, moved
from faintwave.methods.families.parts import FamilyPart, Member


@dataclass(frozen=True)
class Membership:
    """Changes the parts of one channel in the epoch that starts at `epoch_ns`. `cutouts` has their members' by time."""

    cutouts: dict[int, Cutout]
    builder: FamilyBuilder
    comparison: Comparison
    epoch_ns: int
    epoch_length_ns: int

    def needed_likeness(self, part: FamilyPart) -> float:
        """The correlation with a part's stack that an event needs to join it."""
        return max(self.builder.settings.similarity, tuning.USUAL_SHARE * part.likeness)

    def share_fitting(self, part: FamilyPart, other: FamilyPart, lag: int) -> float:
        """The share of a part's members that could join another, whose onset lies `lag` samples after its own."""
        if len(part.members) < tuning.SMALL_GROUP:
            return 0.0
        waveforms = [moved(self.cutouts[each.cutout_ns].samples, self._lag(each) + lag) for each in part.members]
        found = self.comparison.of(waveforms, [other.stack], [other.length], self.builder.sizes.slack)
        return float(np.mean(found.upright >= self.needed_likeness(other)))

    def newborn(self, channel: str, group: CutoutGroup) -> FamilyPart:
        """A part with no name and no templates yet, from a group of like cutouts that are lined up at their onset."""
        sizes = self.builder.sizes
        lags = (group.anchors - sizes.before).tolist()
        own = [(self._original(cutout), lag) for cutout, lag in zip(group.cutouts, lags, strict=True)]
        length = self.builder.length_of(group)
        waveforms = [moved(cutout.samples, lag) for cutout, lag in own]
        norms = np.linalg.norm(self.comparison.windows(waveforms, length), axis=1, keepdims=True)
        stack = np.asarray(np.mean(waveforms / np.maximum(norms, 1e-30), axis=0), np.float32)
        part = FamilyPart(
            f"{channel} {group.cutouts[0].time_ns}",
            channel,
            "",
            stack,
            length,
            [],
            0,
            None,
            stack,
            born_ns=self.epoch_ns,
        )
        self.add(part, own)
        return part

    def add(self, part: FamilyPart, joining: Sequence[tuple[Cutout, int]]) -> None:
        """Add cutouts, each with how many samples after its own onset the family's lies. The stack follows them."""
        waveforms = [moved(cutout.samples, lag) for cutout, lag in joining]
        factors = np.maximum(self.comparison.factors(waveforms, part.stack, part.length), 1e-30)
        period_ns = self.builder.setup.grid.period_ns
        for (cutout, lag), factor in zip(joining, factors.tolist(), strict=True):
            self.cutouts[cutout.time_ns] = cutout
            epoch_ns = cutout.time_ns // self.epoch_length_ns * self.epoch_length_ns
            part.members.append(
                Member(cutout.time_ns, cutout.time_ns + lag * period_ns, epoch_ns, factor * cutout.scale)
            )
        part.members.sort()
        # One that hardly fits, as a weak member of a merged part may, must not swamp the stack.
        likenesses = self.comparison.correlations(waveforms, part.stack, part.length).clip(0)
        for first in range(0, len(joining), tuning.STACK_MEMORY):
            own = slice(first, first + tuning.STACK_MEMORY)
            kept, weights = min(part.count, tuning.STACK_MEMORY), likenesses[own] ** 2
            total = kept * part.stack + (weights / factors[own]) @ np.array(waveforms[own])
            part.stack = (total / (kept + weights.sum() + 1e-30)).astype(np.float32)
            part.likeness = float(kept * part.likeness + likenesses[own].sum()) / (kept + len(weights))
            part.count += len(weights)
        part.heard_ns = self.epoch_ns
        if joining[0][0].slowness:
            latest = [self.cutouts[member.cutout_ns].slowness for member in part.members[-tuning.FEWEST_CLEARER :]]
            east, north = np.median(np.array(latest), axis=0).tolist()
            part.slowness = east, north

    def take_over(self, part: FamilyPart, other: FamilyPart, lag: int) -> None:
        """Add another part's members, whose onsets lie `lag` samples before this part's."""
        if other.members:
            self.add(part, [(self.cutouts[member.cutout_ns], self._lag(member) + lag) for member in other.members])
        part.count += other.count - len(other.members)
        part.has_all_members &= other.has_all_members

    def is_beyond_chance(self, cutout: Cutout, part: FamilyPart, likeness: float) -> bool:
        """Whether one event is so like a part's stack that it alone may wake the part."""
        chance = self.comparison.chance(cutout.samples, part.stack, part.length, likeness)
        return likeness >= tuning.SAME_WAVEFORM and chance < tuning.CHANCE_WAKING

    def needs_templates(self, part: FamilyPart) -> bool:
        """Whether a part is new, has grown much, or has drifted. One that has taken in gusts is put back as it was."""
        if not part.built_count:
            return True
        added = part.count - part.built_count
        if part.upside_down >= max(tuning.FEWEST_GUSTS, tuning.GUST_SHARE * added):
            part.members = [member for member in part.members if member.epoch_ns <= (part.built_ns or -1)]
            part.stack, part.count, part.upside_down = part.built_stack, part.built_count, 0
            return False
        if (
            len(part.members) < min(part.built_count, 2 * tuning.STACK_MEMORY)
            or part.upside_down > tuning.GUST_SHARE * added
        ):
            return False
        has_grown = part.built_count < tuning.ENOUGH_MEMBERS and part.count >= tuning.GROWTH * part.built_count
        likeness = self.comparison.correlations([part.stack], part.built_stack, part.length)[0]
        return bool(has_grown or (added >= self.builder.settings.min_events and likeness < tuning.DRIFTED))

    def build(self, part: FamilyPart) -> Family:
        """New templates from the members that are still like the stack. The part takes their onset and length."""
        self._let_drifted_members_go(part)
        members = evenly(self._clearer(part.members), tuning.MOST_TEMPLATES)
        anchors = self.builder.sizes.before + np.array([self._lag(member) for member in members])
        group = CutoutGroup(
            [self.cutouts[member.cutout_ns].filtered(self.builder.whitening) for member in members], anchors
        )
        family = self.builder.family("", group, part.length, trust_onsets=part.keeps_onset)
        shift_ns = int(np.quantile(family.times_ns - [member.onset_ns for member in members], 0.5, method="lower"))
        part.members = [member._replace(onset_ns=member.onset_ns + shift_ns) for member in part.members]
        part.stack = part.built_stack = moved(part.stack, shift_ns // family.grid.period_ns)
        part.length, part.upside_down = family.subspace.length, 0
        part.built_count, part.built_ns = part.count, self.epoch_ns
        return replace(family, event_count=part.count, slowness=part.slowness)

    def _clearer(self, members: Sequence[Member]) -> list[Member]:
        """The stronger half of each epoch's members, where it has many. The weak would hide how the others differ."""
        kept = []
        for _, group in groupby(members, lambda member: member.epoch_ns):
            own = sorted(group, key=lambda member: -self.cutouts[member.cutout_ns].strength)
            kept += own[: max(len(own) // 2, tuning.FEWEST_CLEARER)]
        return sorted(kept)

    def let_old_members_go(self, part: FamilyPart) -> None:
        """Keep the members of as many of the latest epochs as give enough for templates."""
        if len(part.members) > tuning.ENOUGH_MEMBERS:
            self._keep_from(part, part.members[-tuning.ENOUGH_MEMBERS].epoch_ns)

    def _let_drifted_members_go(self, part: FamilyPart) -> None:
        """Let go of the latest epoch whose members are no longer like the stack, and of all before it."""
        if not part.built_count:
            return
        waveforms = [waveform_of(member, self.cutouts, self.builder.setup.grid.period_ns) for member in part.members]
        likenesses = self.comparison.correlations(waveforms, part.stack, part.length)
        later: list[float] = []
        for epoch_ns, own in groupby(reversed(range(len(waveforms))), lambda i: part.members[i].epoch_ns):
            newest_first = likenesses[list(own)].tolist()
            around = np.median([*later[-2:], *newest_first])
            if len(later) >= tuning.STACK_MEMORY and around < tuning.STILL_LIKE * np.median(
                later[: tuning.STACK_MEMORY]
            ):
                self._keep_from(part, epoch_ns + 1)
                return
            later += newest_first

    @staticmethod
    def _keep_from(part: FamilyPart, epoch_ns: int) -> None:
        part.has_all_members &= part.members[0].epoch_ns >= epoch_ns
        part.members = [member for member in part.members if member.epoch_ns >= epoch_ns]

    def _lag(self, member: Member) -> int:
        return (member.onset_ns - member.cutout_ns) // self.builder.setup.grid.period_ns

    @staticmethod
    def _original(cutout: Cutout) -> Cutout:
        return cutout.unfiltered or cutout


def waveform_of(member: Member, cutouts: dict[int, Cutout], period_ns: int) -> FloatArray:
    """A member's band-passed waveform, lined up with its family's stack and scaled to it."""
    cutout = cutouts[member.cutout_ns]
    return moved(cutout.samples, (member.onset_ns - member.cutout_ns) // period_ns) * (cutout.scale / member.size)


def saved_part(family: Family, channel: str, sizes: TemplateSizes) -> FamilyPart:
    """The part that goes on from a saved family, on the channel that it is to scan."""
    subspace = family.subspace
    samples = np.concatenate((np.zeros(sizes.before), subspace.templates.mean(axis=0), np.zeros(sizes.after)))
    stack = moved(samples, subspace.onset)[: sizes.before + sizes.after]
    length, count = min(subspace.length, sizes.longest), family.event_count
    key = f"{channel} {family.name}"
    part = FamilyPart(key, channel, family.name, stack, length, [], count, None, stack, count)
    return replace(part, keeps_onset=True, slowness=family.slowness)
