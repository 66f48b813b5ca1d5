"""Learning families from a live run's last hours, as they appear."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field

from faintwave.base.errors import InputError
from faintwave.base.times import HOUR, SECOND, Span
from faintwave.data.feeds.packet_buffer import PacketBuffer
from faintwave.methods.families.family import Family
from faintwave.run.planning.planner import Planner
from faintwave.run.store.run_store import RunStore

_LEAST_PAUSE_NS, _LONGEST_PAUSE_NS = 120 * SECOND, HOUR  # In data time, between two tries on a channel.
_SAME_EVENT_NS = 2 * SECOND


@dataclass
class LiveLearner:
    """Learns new families from a live run's buffered packets, one channel at a time."""

    planner: Planner
    buffer: PacketBuffer
    _tried_ns: dict[str, int] = field(default_factory=dict)

    def is_due(self, channel: str, newest_ns: int, age_ns: int) -> bool:
        """Whether the channel has had enough new data since the last try to learn from it again.

        That is a quarter of `age_ns`, the length of its data so far, but from two minutes to an hour.
        """
        pause_ns = min(max(age_ns // 4, _LEAST_PAUSE_NS), _LONGEST_PAUSE_NS)
        return newest_ns - self._tried_ns.setdefault(channel, newest_ns - age_ns) >= pause_ns

    def learn(self, name: str, store: RunStore, newest_ns: int, has_triggers: bool) -> bool:
        """Learn families on a channel, and store those whose events the run's families do not explain yet.

        Returns whether any were added.
        """
        since = Span(self._tried_ns.get(name, 0) - _LEAST_PAUSE_NS, newest_ns)
        self._tried_ns[name] = newest_ns
        if has_triggers and all(row.family for row in store.detections(name, since)):
            return False
        known, channel = store.families(), self.buffer.channel(name)
        own = [family for family in known if family.channels == (name,)]
        room = self.planner.settings.learn.max_families - len(own)
        try:
            found = self.planner.learn(channel) if room > 0 and channel.coverage_in(self.planner.settings.span) else []
        except InputError:
            return False
        explained_ns = [row.time_ns for row in store.detections(name, channel.span) if row.family]
        fitting = (f for f in found if all((f.band, f.grid) == (other.band, other.grid) for other in own))
        new = self.planner.name([family.named("") for family in fitting if _is_new(family, explained_ns)][:room], known)
        if new:
            store.add_families(new, channel.span.start_ns - self.planner.settings.epoch_ns)
        for family in new:
            self.planner.notices.explain(f"{family}.")
        return bool(new)


def _is_new(family: Family, explained_ns: Sequence[int]) -> bool:
    """Whether fewer than half of the family's events are at the sorted onsets that known families have matched."""

    def is_explained(time_ns: int) -> bool:
        return bisect_left(explained_ns, time_ns - _SAME_EVENT_NS) < bisect_left(explained_ns, time_ns + _SAME_EVENT_NS)

    return 2 * sum(map(is_explained, family.times_ns.tolist())) < len(family.times_ns)
