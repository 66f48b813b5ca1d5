"""What `detect` and `watch` share of living families: the harvests, learning from them, and each epoch's templates."""

from bisect import bisect_left
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from faintwave.base.notices import LOGGER, Notices, listed
from faintwave.base.times import ALL_TIME, DAY, Span
from faintwave.methods.families.building import template_sizes
from faintwave.methods.families.family import Family, described
from faintwave.methods.families.network_families import joint_scan_name
from faintwave.methods.families.sources import period_of
from faintwave.run.learning.channel_learning import harvest_scan
from faintwave.run.learning.family_keeping import FamilyKeeper
from faintwave.run.planning.planner import Planner
from faintwave.run.scans.array_harvest import ArrayHarvestScan
from faintwave.run.scans.array_scan import ArrayScan
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.scans.harvest_scan import HarvestScan
from faintwave.run.scans.joint_scan import JointScan
from faintwave.run.scans.living_scans import Bank, LivingScan
from faintwave.run.scans.scan import Scan
from faintwave.run.store.cutout_rows import harvest_scan_name
from faintwave.run.store.family_history import FamilyHistory
from faintwave.run.store.run_store import RunStore

# What is learned from at a time. It bounds what is kept, and never changes the result.
_CHANNEL_DAYS, _LEAST_DAYS = 64, 4


@dataclass
class FamilyLife:
    """The living families of the channels of `scans` and of the arrays, with a scan for each that cuts events out."""

    planner: Planner
    keeper: FamilyKeeper
    scans: Sequence[ChannelScan]
    harvests: Sequence[HarvestScan | ArrayHarvestScan]
    _history: FamilyHistory = field(init=False)

    def __post_init__(self) -> None:
        self._history = self.keeper.store.family_history(self.keeper.look_back_ns)

    @classmethod
    def of(
        cls, planner: Planner, store: RunStore, scans: Sequence[Scan], saved: Mapping[str, Sequence[Family]]
    ) -> "FamilyLife | None":
        """The life of the families of those scans that have living ones. One with none yet begins with its `saved`."""
        settings = planner.settings
        singles = [scan for scan in scans if isinstance(scan, ChannelScan) and scan.matching]
        harvests: list[HarvestScan | ArrayHarvestScan] = [
            harvest_scan(planner.source, scan.channels[0], scan.preprocessing, settings) for scan in singles
        ]
        harvests += [
            ArrayHarvestScan(harvest_scan_name(s.info.name), s, template_sizes(s.matching.setup, settings.learn))
            for s in scans
            if isinstance(s, ArrayScan) and s.matching
        ]
        if not harvests:
            return None
        keeper = FamilyKeeper(store, planner.settings, planner.workers, planner.confirms_events)
        keeper.adopt(saved)
        return cls(planner, keeper, singles, harvests)

    def stretches(
        self, harvested: Sequence[Sequence[Span]], scanned: Sequence[Sequence[Span]]
    ) -> Iterator[tuple[Span, Span]]:
        """Each stretch of time to learn from, and that which can then be scanned. The arguments list scans' epochs."""
        length_ns, look_back_ns = DAY * max(_LEAST_DAYS, _CHANNEL_DAYS // len(self.harvests)), self.keeper.look_back_ns
        first_ns = min((own[0].start_ns for own in (*harvested, *scanned) if own), default=0)
        numbers = {(epoch.start_ns - first_ns) // length_ns for own in harvested for epoch in own}
        numbers |= {(epoch.start_ns + look_back_ns - first_ns) // length_ns for own in scanned for epoch in own}
        for start_ns in (first_ns + number * length_ns for number in sorted(numbers)):
            yield (
                Span(start_ns, start_ns + length_ns),
                Span(start_ns - look_back_ns, start_ns + length_ns - look_back_ns),
            )

    def learn(self, wanted: Span = ALL_TIME) -> dict[str, int]:
        """Learn from the new harvests. From then on, `bank` answers for the epochs in the `wanted` span.

        Returns the start of the first epoch that must be scanned again, for each channel or joint scan that has one.
        """
        again_ns = self.keeper.learn()
        self._history = self.keeper.store.family_history(self.keeper.look_back_ns).within(wanted)
        return again_ns

    def settle(self, learned_ns: int) -> None:
        """Let go of what is no longer needed, now that learning has reached this time and the scans have followed."""
        self.keeper.settle(learned_ns)

    def bank(self, scan: Scan, epoch_ns: int) -> Bank | None:
        """The families for a scan's epoch that starts at this time, or None if the scan takes none."""
        return (
            self._history.at(epoch_ns, scan.family_keys) if isinstance(scan, LivingScan) and scan.family_keys else None
        )

    def joint_scans(self, epochs: Sequence[Span]) -> list[tuple[JointScan, list[Span]]]:
        """The scans with joint templates, each with those of these epochs that have such templates or had any."""
        if not epochs:
            return []
        span = epochs[0].hull(epochs[-1])
        by_name: dict[str, list[ChannelScan]] = {}
        for scan in self.scans:
            by_name.setdefault(joint_scan_name(scan.preprocessing.preset), []).append(scan)
        found = []
        for name, scans in by_name.items():
            joint, marks = JointScan(name, scans), self.keeper.store.marks(name, span)
            if len(scans) > 1 and (marks or name in self._history.channels):
                found.append((joint, [each for each in epochs if self._is_due(joint, each, each.start_ns in marks)]))
        return found

    def _is_due(self, joint: JointScan, epoch: Span, was_scanned: bool) -> bool:
        """A call that is given only some of the channels leaves alone what all of them have shown."""
        spanned = self._history.channels_at(epoch.start_ns, joint.name)
        return spanned <= {channel.id for channel in joint.channels} if was_scanned else bool(spanned)

    def tell_news(self, known: Container[str], says_if_none: bool) -> None:
        """Log the families whose names were not `known`, and warn of any that repeats like a clock."""
        store = self.keeper.store
        if not (names := store.family_names()) and says_if_none and self.scans:
            channels = listed([scan.names[0] for scan in self.scans], 3)
            LOGGER.info(
                "So far there are too few like events to learn from on %s. Their events have no family.", channels
            )
        if any(name not in known for name in names):
            new = [family for family in store.families() if family.name not in known]
            for line in described(new):
                LOGGER.info("%s.", line)
            warn_of_clocks(new, self.planner.notices)


def within(epochs: Sequence[Span], span: Span) -> list[Span]:
    """Those of some epochs, which are in order, that start in a span."""
    first, stop = (bisect_left(epochs, ns, key=lambda epoch: epoch.start_ns) for ns in (span.start_ns, span.end_ns))
    return list(epochs[first:stop])


def warn_of_clocks(families: Sequence[Family], notices: Notices) -> None:
    """Warn of each family whose events come as exactly as a clock."""
    for family in families:
        if period_s := period_of(family):
            notices.warn(
                f"{family.name} repeats every {period_s:.4g} s, as exactly as a clock. "
                "It is likely a calibration pulse or a machine.",
                topic=("periodic", family.name),
            )
