"""The living families of one channel: who joins them in each epoch, and which are born, merge, wake or fall asleep."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, compress
from statistics import median

import numpy as np

from faintwave.methods.families import tuning
from faintwave.methods.families.beam_families import Directions
from faintwave.methods.families.building import FamilyBuilder
from faintwave.methods.families.cutouts import Cutout, CutoutGroup
from faintwave.methods.families.likeness import Comparison, moved
from faintwave.methods.families.membership import Membership
from faintwave.methods.families.orphans import Orphans
from faintwave.methods.families.parts import FamilyPart, TemplateChange
from faintwave.methods.families.sources import count_following


@dataclass(eq=False)
class ChannelFamilies:
    """One channel's parts of families, the cutouts of their members by time, and its orphans."""

    channel: str
    parts: list[FamilyPart]
    cutouts: dict[int, Cutout]
    orphans: Orphans
    directions: Directions = field(default_factory=Directions)
    """An array counts as one channel, whose families each keep to one direction."""

    @property
    def awake(self) -> list[FamilyPart]:
        """The parts that are searched for."""
        return [part for part in self.parts if part.is_awake]


@dataclass(eq=False)
class ChannelStep:
    """What one epoch, which starts at `epoch_ns`, does to a channel's families. It changes them in place."""

    families: ChannelFamilies
    epoch_ns: int
    epoch_length_ns: int
    changed: dict[FamilyPart, None] = field(default_factory=dict)
    """The parts that are not as they were."""
    absorbed: list[tuple[FamilyPart, FamilyPart]] = field(default_factory=list)
    """Each part that has proved to be another, with that other."""
    templates: list[tuple[FamilyPart, TemplateChange]] = field(default_factory=list)
    """The changes do not have their names yet."""
    taken_ns: list[int] = field(default_factory=list)
    """The times of the cutouts that are no orphans from now on."""

    def learn(self, cutouts: Sequence[Cutout], builder: FamilyBuilder) -> None:
        """Give the epoch's cutouts to their families, or to new ones, and make the templates that are due."""
        families, settings = self.families, builder.settings
        comparison = Comparison(builder.sizes, builder.whitening)
        membership = Membership(families.cutouts, builder, comparison, self.epoch_ns, self.epoch_length_ns)
        was_awake, waiting = set(families.awake), [*families.orphans.cutouts, *cutouts]
        # A few at a time, so that the stacks follow a drift within the epoch.
        size = max(tuning.STACK_MEMORY // 2, len(cutouts) // tuning.MOST_TURNS)
        turns = (cutouts[first : first + size] for first in range(0, len(cutouts), size))
        new = [cutout for turn in turns for cutout in self._admit(turn, families.parts, membership)]
        families.orphans.cutouts += new
        groups = families.orphans.groups_with(new, builder, comparison, families.directions)
        homes = [part for group in groups if (part := self._home_of(group, membership))]
        left = [cutout for cutout in families.orphans.cutouts if cutout.time_ns not in families.cutouts]
        families.orphans.cutouts = self._admit(left, list(dict.fromkeys(homes)), membership)
        self._drop_later_waves(builder.setup.grid.period_ns)
        self._merge_alike(membership)
        since_ns = self.epoch_ns - settings.look_back_ns(self.epoch_length_ns)
        for part in [part for part in self.changed if part.is_awake]:
            heirs = [gone for gone, heir in self.absorbed if heir is part]
            if part not in was_awake and part.built_count:
                self._note(part, since_ns)
            membership.let_old_members_go(part)
            if heirs or membership.needs_templates(part):
                family = membership.build(part)
                own_ns = since_ns if part.has_all_members else max(since_ns, part.members[0].epoch_ns)
                self.templates.append((part, TemplateChange(part.key, part.channel, "", own_ns, True, family)))
                for gone in heirs:
                    self._note(gone, own_ns)
        families.orphans.let_the_least_go(self.epoch_ns, settings.max_triggers)
        still = {cutout.time_ns for cutout in families.orphans.cutouts}
        self.taken_ns = [cutout.time_ns for cutout in waiting if cutout.time_ns not in still]

    def rest(self, sleep_ns: int) -> None:
        """Put the parts to sleep that have long had no member, and let go of cutouts that no part holds."""
        families = self.families
        for part in families.awake:
            if part.heard_ns is None:
                part.heard_ns, self.changed[part] = self.epoch_ns, None
            elif self.epoch_ns - part.heard_ns > sleep_ns:
                self._put_to_sleep(part)
        sleepers = [part for part in families.parts if not (part.is_awake or part.is_absorbed)]
        known = sorted(sleepers, key=lambda part: (part.heard_ns, part.key))[-tuning.MOST_SLEEPERS :]
        families.parts = sorted([*families.awake, *known], key=lambda part: part.seniority)
        held = {member.cutout_ns for part in families.parts for member in part.members}
        families.cutouts = {time_ns: cutout for time_ns, cutout in families.cutouts.items() if time_ns in held}

    def _admit(self, cutouts: Sequence[Cutout], parts: Sequence[FamilyPart], membership: Membership) -> list[Cutout]:
        """Give each cutout to the part that it is most like, if it is like enough. Returns the others."""
        if not (cutouts and parts):
            return list(cutouts)
        slack, least = membership.builder.sizes.slack, membership.builder.settings.similarity
        stacks, lengths = [part.stack for part in parts], [part.length for part in parts]
        found = membership.comparison.of([cutout.samples for cutout in cutouts], stacks, lengths, slack)
        agree = self.families.directions.agree([each.slowness for each in cutouts], [each.slowness for each in parts])
        found.upright[~agree] = found.turned[~agree] = 0
        joining: dict[FamilyPart, list[tuple[Cutout, int]]] = {}
        for row, cutout in enumerate(cutouts):
            best, turned = int(found.upright[row].argmax()), int(found.turned[row].argmax())
            part, likeness = parts[best], float(found.upright[row, best])
            if found.turned[row, turned] > max(least, likeness):
                if parts[turned].is_awake:
                    parts[turned].upside_down += 1
                    self.changed[parts[turned]] = None
            elif likeness >= membership.needed_likeness(part) and (
                part.is_awake or membership.is_beyond_chance(cutout, part, likeness)
            ):
                joining.setdefault(part, []).append((cutout, int(found.lags[row, best])))
        for part, own in joining.items():
            if part.is_awake or self._make_room(membership.builder.settings.max_families):
                membership.add(part, own)
                part.is_awake, self.changed[part] = True, None
        return [cutout for cutout in cutouts if cutout.time_ns not in self.families.cutouts]

    def _home_of(self, group: CutoutGroup, membership: Membership) -> FamilyPart | None:
        """The known or new part that takes a group of like orphans. None if they must wait."""
        families, builder = self.families, membership.builder
        newborn = membership.newborn(families.channel, group)
        part, lag, likeness = self._most_alike(newborn, families.parts, membership.comparison)
        part = part if likeness >= tuning.SAME_WAVEFORM else None
        is_faint = median(cutout.strength for cutout in group.cutouts) < tuning.FAINT_STRENGTH
        is_near = likeness >= tuning.NEAR_SHARE * builder.settings.similarity
        is_doubtful = not part and (is_near or is_faint) and len(group) < tuning.SMALL_GROUP
        if is_doubtful or not ((part and part.is_awake) or self._make_room(builder.settings.max_families)):
            for member in newborn.members:
                del families.cutouts[member.cutout_ns]
            return None
        if part:
            membership.take_over(part, newborn, lag)
        else:
            families.parts.append(part := newborn)
        part.is_awake, self.changed[part] = True, None
        return part

    def _drop_later_waves(self, period_ns: int) -> None:
        """Let go of each newborn whose members mostly lie in another part's waves at one delay, as its codas would.

        The event before may also be an orphan.
        """
        families = self.families
        orphans_ns = np.array([cutout.time_ns for cutout in families.orphans.cutouts], np.int64)
        for part in [part for part in families.awake if not part.built_count]:
            following = (
                count_following(np.append(other.onsets_ns, orphans_ns), part.onsets_ns, 2 * other.length * period_ns)
                for other in families.awake
                if other is not part
            )
            if max(following, default=0) >= max(tuning.FEWEST_LATER_WAVES, tuning.LATER_WAVE_SHARE * len(part.members)):
                families.parts.remove(part)
                del self.changed[part]

    def _merge_alike(self, membership: Membership) -> None:
        """Merge parts whose stacks have grown alike. The older goes on."""
        for older, younger in self._pairs_to_compare():
            if older.is_awake and younger.is_awake:
                _, lag, likeness = self._most_alike(younger, [older], membership.comparison)
                smaller, larger, turn = (younger, older, 1) if younger.count <= older.count else (older, younger, -1)
                if likeness >= tuning.SAME_WAVEFORM or (
                    likeness >= membership.builder.settings.similarity
                    and membership.share_fitting(smaller, larger, turn * lag) >= tuning.IN_BETWEEN_SHARE
                ):
                    membership.take_over(older, younger, lag)
                    younger.is_awake, younger.is_absorbed, younger.members = False, True, []
                    self.absorbed = [(gone, older if heir is younger else heir) for gone, heir in self.absorbed]
                    self.absorbed.append((younger, older))
                    self.changed |= {older: None, younger: None}

    def _pairs_to_compare(self) -> Iterator[tuple[FamilyPart, FamilyPart]]:
        """Two families that the user saved are left apart."""
        for one, other in combinations(self.families.awake, 2):
            if self.epoch_ns in (one.heard_ns, other.heard_ns) and not other.keeps_onset:
                yield one, other

    def _make_room(self, most: int) -> bool:
        """Whether another part may be awake. If need be, the one that has been silent longest falls asleep."""
        if len(awake := self.families.awake) < most:
            return True
        silent = [part for part in awake if (part.heard_ns or self.epoch_ns) < self.epoch_ns]
        if silent:
            self._put_to_sleep(min(silent, key=lambda part: (part.heard_ns, part.count)))
        return bool(silent)

    def _put_to_sleep(self, part: FamilyPart) -> None:
        part.is_awake, part.members, part.has_all_members = False, [], True
        self.changed[part] = None
        self._note(part, self.epoch_ns + self.epoch_length_ns)

    def _note(self, part: FamilyPart, since_ns: int) -> None:
        self.templates.append((part, TemplateChange(part.key, part.channel, "", since_ns, part.is_awake)))

    def _most_alike(
        self, part: FamilyPart, others: Sequence[FamilyPart], comparison: Comparison
    ) -> tuple[FamilyPart | None, int, float]:
        """The other part whose stack is most like this one's, how many samples later its onset lies, and how alike."""
        (agree,) = self.families.directions.agree([part.slowness], [other.slowness for other in others])
        if not (others := list(compress(others, agree))):
            return None, 0, 0.0
        reach = comparison.sizes.longest // 2
        stack = part.stack if part.built_count else part.built_stack  # A newborn's is the mean of all its members.
        found = comparison.of([stack], [other.stack for other in others], [other.length for other in others], reach)
        best = int(found.upright[0].argmax())
        other, lag, likeness = others[best], int(found.lags[0, best]), float(found.upright[0, best])
        # A short template may be just the beginning of a longer one.
        over_its_own = float(comparison.correlations([moved(other.stack, -lag)], stack, part.length)[0])
        return other, lag, (likeness + over_its_own) / 2
