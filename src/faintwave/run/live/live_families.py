"""When a live run learns its families, and which past epochs it then scans again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from faintwave.base.times import ALL_TIME, SECOND, Span
from faintwave.run.jobs.detect_job import DetectJob
from faintwave.run.live.active_scans import ActiveScans
from faintwave.run.live.live_scan import LiveScan
from faintwave.run.live.stream_progress import StreamProgress
from faintwave.run.scans.living_scans import LivingScan

_LEAST_PAUSE_NS, _LONGEST_PAUSE_NS = 120 * SECOND, 600 * SECOND  # In data time, between two looks at an open epoch.
_EPOCHS_A_CHORE = 4


@dataclass
class LiveFamilies:
    """Learns from each epoch when it is whole, and every few minutes from what there is of the open one."""

    job: DetectJob
    active: ActiveScans
    progress: StreamProgress
    _tried_ns: int | None = None

    def is_due(self) -> bool:
        """Whether it is time to learn from the open epochs: after a quarter of the data so far, within limits."""
        if self.job.given or not (self.job.planner.strategy.learns and self.active.store):
            return False
        age_ns = max(map(self.progress.age_ns, self.progress), default=0)
        tried_ns = self._newest_ns - age_ns if self._tried_ns is None else self._tried_ns
        return self._newest_ns - tried_ns >= min(max(age_ns // 4, _LEAST_PAUSE_NS), _LONGEST_PAUSE_NS)

    def learn_from_all(self) -> None:
        """Learn from all the packets that have come. What an open epoch brings is undone when it gets more."""
        self._tried_ns = self._newest_ns
        if self.job.life:
            self.learn([(live_scan, live_scan.open_epochs()) for live_scan in self.active.live_scans])
        elif self.job.planner.strategy.learns and not self.job.given:
            self.active.plan()  # A channel that has no fixed families yet is tried again.

    def learn(self, wanted: Sequence[tuple[LiveScan, Sequence[Span]]]) -> None:
        """Cut the events out of these epochs of these scans, learn from them, and note what is to be scanned again."""
        if not (life := self.job.life):
            return
        epochs, known = {live_scan.name: own for live_scan, own in wanted}, life.keeper.store.family_names()
        for harvest in life.harvests:
            self.active.scan(harvest, epochs.get(harvest.source_name, ()), lists=False)
        again_ns = life.learn()
        for live_scan in self.active.live_scans:
            keys = live_scan.scan.family_keys if isinstance(live_scan.scan, LivingScan) else ()
            if starts_ns := [again_ns[key] for key in keys if key in again_ns]:
                marks = life.keeper.store.marks(live_scan.name, Span(min(starts_ns), ALL_TIME.end_ns))
                live_scan.to_redo |= marks.keys() - live_scan.pending.keys()
        self.active.hand_out_families()
        life.tell_news(known, says_if_none=False)

    def epochs_to_redo(self, is_behind: bool) -> Iterator[tuple[LiveScan, list[Span]]]:
        """The past epochs to scan again, a few at a time and the latest first.

        A run that is catching up leaves those that may change yet again.
        """
        if not (life := self.job.life):
            return
        end_ns = self._newest_ns - life.keeper.look_back_ns if is_behind else ALL_TIME.end_ns
        batches = []
        for live_scan in self.active.live_scans:
            starts_ns = sorted((ns for ns in live_scan.to_redo if ns < end_ns), reverse=True)
            for first in range(0, len(starts_ns), _EPOCHS_A_CHORE):
                own_ns = sorted(starts_ns[first : first + _EPOCHS_A_CHORE])
                batches.append((live_scan, [Span(ns, ns + live_scan.epoch_ns) for ns in own_ns]))
        yield from sorted(batches, key=lambda batch: -batch[1][-1].start_ns)

    def scan_jointly(self) -> None:
        """Search with the joint templates in the epochs whose channels have been scanned anew."""
        if not (life := self.job.life):
            return
        changed = life.keeper.store.pending_epochs(self.job.planner.settings.epoch_ns)
        for scan, epochs in life.joint_scans(changed):
            self.active.scan(scan, epochs, lists=False)

    def settle(self) -> None:
        """Let go of what is needed only to undo epochs that every scan is long done with."""
        if life := self.job.life:
            waiting_ns = [ns for each in self.active.live_scans for ns in each.pending]
            life.settle(min([self._newest_ns, *waiting_ns]))

    @property
    def _newest_ns(self) -> int:
        return max(map(self.progress.newest_ns, self.progress), default=0)
