"""The associator in a live run: confirming events seconds after they arrive, and again when their epoch is whole."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from faintwave.base.times import SECOND, Span, merge_spans
from faintwave.data.waveforms.channels import split_ids, station_of
from faintwave.events.association.associator import confirm_events
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.evidence import Evidence
from faintwave.events.catalog.onsets import NO_ONSETS
from faintwave.run.jobs.confirming import confirm_epochs
from faintwave.run.live.live_locator import LiveLocator
from faintwave.run.live.live_scan import LiveScan
from faintwave.run.live.provisional import ProvisionalDetections
from faintwave.run.planning.confirmation_planning import network_plan
from faintwave.run.planning.planner import Planner
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.store.run_store import RunStore

_LONGEST_CROSSING_NS = 10 * SECOND  # The most that an event waits for its arrivals at further stations.
_LOOK_BACK_NS = 60 * SECOND  # An emergent event, or one that a late station confirms, is announced for so long.
_BUSY_SHARE = 0.25  # Of a core.


@dataclass
class LiveEvents:
    """Confirms the events of a live run's channels. An array's are announced as its scan finds them."""

    planner: Planner
    store: RunStore
    _newest: dict[str, ProvisionalDetections] = field(default_factory=dict)
    _has_news: bool = False
    _next_at: float = 0.0
    _decided_ns: int | None = None
    _unannounced: set[Span] = field(default_factory=set)
    _planned: tuple[Sequence[LiveScan], NetworkPlan] | None = None

    @cached_property
    def locator(self) -> LiveLocator:
        """What locates the provisional events."""
        return LiveLocator(self.store)

    def note(self, scan: str, found: ProvisionalDetections) -> None:
        """Keep a scan's newest provisional result."""
        self._newest[scan] = found
        self.locator.note(scan, found)
        self._has_news |= bool(found.rows or found.onsets)

    def provisional(
        self, all_scans: Sequence[LiveScan], on_time: Sequence[LiveScan]
    ) -> tuple[Span, list[Event]] | None:
        """The newest events, and the span in which they are decided. None if there is nothing new, or it is too soon.

        It waits for the scans that are on time. The others' stations count as down from where their data end.
        """
        ends_ns = [found.span.end_ns for scan in on_time if (found := self._newest.get(scan.name))]
        if not (self._has_news and ends_ns) or time.monotonic() < self._next_at:
            return None
        began, plan = time.monotonic(), self._plan(all_scans)
        is_network = len({station_of(channel) for channel in plan.sensors}) > 1
        decided_ns = min(ends_ns) - is_network * min(plan.joining.reach_ns, _LONGEST_CROSSING_NS)
        epoch_ns = self.planner.settings.epoch_ns
        decided = Span(max(min(self._decided_ns or 0, decided_ns) - _LOOK_BACK_NS, decided_ns - epoch_ns), decided_ns)
        core = Span(
            decided_ns - epoch_ns if any(f.onsets for f in self._newest.values()) else decided.start_ns, decided_ns
        )
        evidence = _with_newest(self.store.evidence(core, epoch_ns, plan.scans), self._newest)
        evidence = self.store.surveyed(evidence, goes_on=True)
        events = confirm_events(replace(evidence, family_load=_family_load(all_scans)), plan, core).events
        self._has_news, self._decided_ns = False, decided_ns
        self._next_at = began + (time.monotonic() - began) / _BUSY_SHARE
        events = [event for event in events if event.stations >= plan.joining.min_stations and not event.is_beam]
        return decided, self.locator.rows(events, decided)

    def confirm_stored(self, all_scans: Sequence[LiveScan]) -> None:
        """Bring the run's events up to date with the epochs that have been scanned into it."""
        if epochs := self.store.pending_epochs(self.planner.settings.epoch_ns):
            confirm_epochs(self.store, self._plan(all_scans), epochs, self.planner.workers)
            self._unannounced.update(epochs)

    def finished(self, on_time: Sequence[LiveScan]) -> Iterator[tuple[Span, list[Event]]]:
        """Each epoch that all the scans on time are done with, and its events, once for each time that they changed."""
        for epoch in sorted(self._unannounced):
            if not any(epoch.start_ns in scan.pending for scan in on_time):
                self._unannounced.remove(epoch)
                events = self.store.events(epoch.padded(_LOOK_BACK_NS))
                yield epoch, [event for event in events if not event.is_beam]

    def _plan(self, all_scans: Sequence[LiveScan]) -> NetworkPlan:
        """The run gets a new list of scans whenever it is planned again."""
        if self._planned is None or self._planned[0] is not all_scans:
            self._planned = all_scans, network_plan(self.store, self.planner.settings)
        return self._planned[1]


def _family_load(live_scans: Sequence[LiveScan]) -> float:
    by_scan = [each.current.detectors for each in live_scans if isinstance(each.current, ChannelScan)]
    return sum(sum(detector.family is not None for detector in own) / len(own) for own in by_scan if own)


def _with_newest(stored: Evidence, newest: Mapping[str, ProvisionalDetections]) -> Evidence:
    """The stored evidence, with each scan's newest provisional result in place of what was stored for that time."""
    fresh = {scan: found for scan, found in newest.items() if found.seen and found.seen.overlaps(stored.span)}
    spans = {scan: Span(found.seen.start_ns, found.span.end_ns) for scan, found in fresh.items() if found.seen}
    detections = [(s, row) for s, row in stored.detections if s not in spans or row.time_ns < spans[s].start_ns]
    onsets, usable = dict(stored.onsets), dict(stored.usable)
    for scan, found in fresh.items():
        detections += [(scan, row) for row in found.rows if row.time_ns in spans[scan].within(stored.span)]
        if found.onsets:
            later = Span(spans[scan].start_ns, stored.span.end_ns).within(stored.span)
            onsets[scan] = onsets.get(scan, NO_ONSETS).replaced(later, found.onsets)
        for channel in split_ids(scan) if found.usable else ():
            usable[channel] = merge_spans([*usable.get(channel, ()), *found.usable])
    groups = {*map(tuple, stored.close_groups), *(tuple(g) for found in fresh.values() for g in found.close_groups)}
    detections.sort(key=lambda pair: (pair[1].time_ns, pair[0]))
    return replace(stored, detections=detections, onsets=onsets, usable=usable, close_groups=sorted(groups))
