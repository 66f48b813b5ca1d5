"""The main loop of `faintwave watch`, which detects events in a live stream.

Each event is detected twice. A provisional scan, seconds after it, takes its thresholds from the half hour before. When
its epoch is complete, the same scan that an archive gets replaces that detection.
"""

import json
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER, Notices
from faintwave.base.parallel.workers import Workers
from faintwave.base.times import ALL_TIME, HOUR, SECOND, Span, format_duration, format_time
from faintwave.data.feeds.packet_buffer import PacketBuffer
from faintwave.data.feeds.packets import Feed
from faintwave.data.feeds.receiving import Receiver
from faintwave.data.metadata.inventory_files import read_inventory
from faintwave.data.metadata.velocity_table import read_velocities
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event import Event
from faintwave.methods.families.family import Family
from faintwave.run.config.settings import Settings
from faintwave.run.jobs import run_folder
from faintwave.run.jobs.cataloguing import update_catalog, with_ids
from faintwave.run.jobs.classifying import load_model
from faintwave.run.jobs.detect_job import DetectJob
from faintwave.run.jobs.surveying import settle_old_time, survey_periods
from faintwave.run.live.active_scans import ActiveScans
from faintwave.run.live.live_alarms import LiveAlarms
from faintwave.run.live.live_events import LiveEvents
from faintwave.run.live.live_families import LiveFamilies
from faintwave.run.live.live_scan import LiveScan
from faintwave.run.live.reporting import Reporter
from faintwave.run.live.stream_progress import StreamProgress
from faintwave.run.notifying.announcements import EVENTS, Announcements, begin_posting
from faintwave.run.notifying.courier import Courier
from faintwave.run.notifying.delivery import Delivery
from faintwave.run.notifying.webhook import Webhook
from faintwave.run.planning.planner import Planner
from faintwave.run.scans.array_scan import ArrayScan
from faintwave.run.store.run_database import FILE_NAME
from faintwave.run.store.run_store import RunStore

_UPDATED_NS = 3 * HOUR  # For so long, an array's event is announced again when it is located.
_CLOSING_S = 5.0  # For the webhook's last try.
_CHORES_S = 0.3  # The time for other work between two rounds of provisional scans.


class Watch:
    """A live run: it buffers a feed's packets, scans them, announces detections and keeps the report up to date.

    `given` holds the families of a detector file, if there is one. `say` is called with each detection's JSON line.
    """

    def __init__(
        self,
        feed: Feed,
        settings: Settings,
        given: Sequence[Family] | None,
        folder: Path,
        notices: Notices,
        say: Callable[[str], None],
        addresses: Sequence[str],
        delivery: Delivery,
    ) -> None:
        if settings.learn.picks or settings.noise.span or settings.learn.multichannel:
            raise InputError(
                "A live run takes no picks, noise span or learning over several channels. "
                "Use them with faintwave learn, and give its file with --detector."
            )
        if settings.inventory:
            read_inventory(settings.inventory, settings.dialect)  # Refuse a bad inventory before any packet is read.
        if settings.velocity_model:
            read_velocities(settings.velocity_model, settings.dialect)
        if settings.classifier:
            load_model(settings.classifier)
        store = run_folder.earlier_run(folder, settings, given, "detect")
        self._feed, self._settings, self._folder, self._say = feed, settings, folder, say
        self._buffer = PacketBuffer(folder, feed.known, notices)
        planner = Planner(self._buffer, settings, Workers(settings.workers), notices, addresses, is_live=True)
        self._job, self._progress = (
            DetectJob(planner, folder, given, feed.may_offer),
            StreamProgress(self._buffer.channels(), notices),
        )
        self._active = ActiveScans(self._job, self._buffer, self._progress, store)
        self._families = LiveFamilies(self._job, self._active, self._progress)
        self._webhook: Courier | None = None
        self._alarms = LiveAlarms(delivery)
        self._live_events: LiveEvents | None = None
        self._has_final_scans = False
        self._report_at, self._wants_report, self._exits = 0.0, False, ExitStack()

    def run(self, stop: threading.Event) -> RunStore | None:
        """Follow the feed until its data end or `stop` is set.

        Returns the run database, or None if too few data came to make one.
        """
        with self._exits, closing(self._buffer), closing(self._alarms), closing(Reporter(self._folder)) as reporter:
            if self._active.store:
                begin_posting(self._active.store, is_posted=False)  # A live run announces its events itself.
            positions, held = self._buffer.positions(self._feed.origin), self._buffer.channels()
            with closing(Receiver(self._feed, positions, held)) as receiver:
                is_idle = True
                while not (receiver.has_ended or stop.is_set()):
                    self._receive(receiver, is_idle)
                    self._active.admit(is_last=False)
                    if not receiver.is_behind:
                        self._scan_provisionally()
                    is_idle = self._do_chores(reporter, receiver.is_behind, stop)
                self._receive(receiver, waits=False)
            self._finish(receiver.has_ended)
        if self._active.store:
            self._active.store.checkpoint()
        return self._active.store

    def _receive(self, receiver: Receiver, waits: bool) -> None:
        if packets := receiver.take(waits):
            self._active.take(packets, self._feed.origin)

    def _reached_ns(self, live_scan: LiveScan) -> int:
        return self._progress.reached_ns(live_scan.scan.channels, round(self._settings.watch.wait_s * SECOND))

    def _scan_provisionally(self) -> None:
        live_scans = self._active.live_scans
        for live_scan in live_scans:
            try:
                found = live_scan.scan_provisionally(self._buffer, self._reached_ns(live_scan), len(live_scans))
            except Exception as error:  # The epoch's final scan comes later, and reports what still fails then.
                LOGGER.debug("A provisional scan failed: %s", error, exc_info=True)
                continue
            if found and (events := self._events_for(live_scan)):
                events.note(live_scan.name, found)
            elif found and found.rows:
                self._announce(live_scan.name, found.span, _as_events(found.rows), is_final=False)
        try:
            if not (events := self._live_events) or not (confirmed := events.provisional(live_scans, self._on_time())):
                return
        except Exception as error:  # As for a scan.
            LOGGER.debug("Confirming the newest events failed: %s", error, exc_info=True)
            return
        self._announce(EVENTS, *confirmed, is_final=False)

    def _events_for(self, live_scan: LiveScan) -> LiveEvents | None:
        """The associator, if this scan's detections are announced only when it has confirmed them."""
        if self._job.planner.confirms_events and not self._live_events:
            self._live_events = LiveEvents(self._job.planner, self._store)
        return None if isinstance(live_scan.scan, ArrayScan) else self._live_events

    def _on_time(self) -> list[LiveScan]:
        """The scans that events wait for: all but the arrays, and those whose data lag by more than `watch.wait_s`."""
        own = [live_scan for live_scan in self._active.live_scans if self._events_for(live_scan)]
        channels = [channel for live_scan in own for channel in live_scan.scan.channels]
        reached_ns = self._progress.reached_ns(channels, round(self._settings.watch.wait_s * SECOND)) if own else 0
        return [live_scan for live_scan in own if self._reached_ns(live_scan) >= reached_ns]

    def _confirm_and_announce(self, is_final: bool) -> None:
        """Confirm and locate the events of what has been scanned into the run, and announce any news."""
        on_time, store, epoch_ns = self._on_time(), self._store, self._settings.epoch_ns
        self._families.scan_jointly()
        survey_periods(store)
        if self._live_events:
            self._live_events.confirm_stored(self._active.live_scans)
        located = update_catalog(store, epoch_ns, self._job.planner.workers)
        for epoch, events in self._live_events.finished(on_time) if self._live_events else ():
            self._announce(EVENTS, epoch, events, is_final)
        # A later arrival at another array may locate an event whose epoch is long finished.
        recent = Span(self._heard_ns() - _UPDATED_NS, ALL_TIME.end_ns)
        for span in (span.within(recent) for span in located if span.overlaps(recent) and len(store.arrays()) > 1):
            crossed = [event for event in store.events(span) if event.origin.is_known]
            for plan in store.arrays():
                rows = [event for event in crossed if event.channels == tuple(plan.elements)]
                self._announce(plan.scan_name, span, rows, is_final)

    def _do_chores(self, reporter: Reporter, is_behind: bool, stop: threading.Event) -> bool:
        """Do the less urgent work for a moment, or all of it while catching up. Returns whether all is done."""
        until = time.monotonic() + _CHORES_S
        for chore in self._chores(reporter, is_behind):
            chore()
            if stop.is_set() or (time.monotonic() > until and not is_behind):
                return False
        return True

    def _chores(self, reporter: Reporter, is_behind: bool) -> Iterator[Callable[[], None]]:
        """The work that is due but can wait, most urgent first: scans, alarms, thresholds, learning, report."""
        live_scans = self._active.live_scans
        whole = [(each, each.whole_epochs(self._reached_ns(each), time.monotonic())) for each in live_scans]
        if any(epochs for _, epochs in whole):
            yield partial(self._families.learn, whole)
        for live_scan, epochs in whole:
            if epochs:
                yield partial(self._scan_and_announce, live_scan, epochs, is_final=True)
        if self._has_final_scans:
            self._has_final_scans = False
            yield partial(self._confirm_and_announce, is_final=True)
        if self._active.store and self._alarms.is_due(self._heard_ns()):
            yield partial(self._update_alarms, is_behind)
        for live_scan in () if is_behind else live_scans:
            if live_scan.needs_calibration(self._reached_ns(live_scan)):
                yield partial(self._calibrate, live_scan)
        if not is_behind and self._families.is_due():
            yield self._families.learn_from_all
        yield from (partial(self._look_back, *each) for each in self._families.epochs_to_redo(is_behind))
        if self._active.store and time.monotonic() >= self._report_at:
            self._report_at, self._wants_report = time.monotonic() + self._settings.watch.report_s, True
            for live_scan in self._active.live_scans:
                live_scan.is_stale = True
        for live_scan in (live_scan for live_scan in self._active.live_scans if live_scan.is_stale and not is_behind):
            live_scan.is_stale = False
            yield partial(self._active.scan, live_scan.scan, live_scan.open_epochs())
        if self._wants_report:
            yield partial(self._refresh_report, reporter)

    def _heard_ns(self) -> int:
        """The time of the newest sample on any channel."""
        return max(map(self._progress.newest_ns, self._progress), default=0)

    def _update_alarms(self, is_behind: bool = False) -> None:
        heard_ns = self._heard_ns()
        self._alarms.update(self._store, heard_ns, (self._feed.now_ns() or heard_ns) - heard_ns if is_behind else 0)

    def _calibrate(self, live_scan: LiveScan) -> None:
        try:
            live_scan.calibrate(self._buffer, self._reached_ns(live_scan))
        except Exception as error:  # The epoch's final scan comes later, and reports what still fails then.
            LOGGER.debug("Setting the provisional thresholds failed: %s", error, exc_info=True)

    def _look_back(self, live_scan: LiveScan, epochs: Sequence[Span]) -> None:
        """Scan past epochs again with their new templates."""
        self._active.scan(live_scan.scan, epochs)
        live_scan.to_redo -= {epoch.start_ns for epoch in epochs}
        for epoch in epochs:
            self._announce_detections(live_scan, epoch, is_final=True)

    def _scan_and_announce(self, live_scan: LiveScan, epochs: Sequence[Span], is_final: bool) -> None:
        """Scan the epochs, announce the detections that are new, and mark the epochs as not pending."""
        self._active.scan(live_scan.scan, epochs)
        for epoch in epochs:
            self._announce_detections(live_scan, epoch, is_final)
            live_scan.settle(epoch, self._reached_ns(live_scan))

    def _announce_detections(self, live_scan: LiveScan, epoch: Span, is_final: bool) -> None:
        """Announce an epoch's detections, unless they wait for the associator."""
        self._has_final_scans = True
        if not self._events_for(live_scan):
            rows = _as_events(self._store.detections(live_scan.name, epoch.padded(live_scan.margin_ns)))
            self._announce(live_scan.name, epoch, rows, is_final)

    def _announce(self, scan: str, span: Span, rows: Sequence[Event], is_final: bool) -> None:
        announcements = Announcements(self._store, to_post=bool(self._settings.watch.webhook))
        announcements.add(scan, rows, span.within(self._settings.span), is_final)
        self._deliver_announcements()

    def _deliver_announcements(self) -> None:
        """Print the waiting announcements, and wake the webhook's thread to post them."""
        announcements, url = Announcements(self._store), self._settings.watch.webhook
        for number, line in announcements.to_print():
            self._say(line)
            announcements.printed(number)
        if url and not self._webhook:
            courier = Courier(Webhook(url).send, self._folder / FILE_NAME, _CLOSING_S)
            self._webhook = self._exits.enter_context(closing(courier))
        if self._webhook:
            self._webhook.wake()

    def _refresh_report(self, reporter: Reporter) -> None:
        """Store the latencies, deliver announcements, drop old packets, and start a report if one may start."""
        self._wants_report = False
        self._confirm_and_announce(is_final=True)
        self._note_latencies()
        self._store.commit([], self._job.planner.notices.all())
        self._deliver_announcements()
        self._families.settle()
        settle_old_time(self._store, self._settings.epoch_ns)
        self._active.prune()
        if reporter.is_free():
            reporter.start()

    def _note_latencies(self) -> None:
        now_ns = self._feed.now_ns() or self._heard_ns()
        latencies_s = self._progress.latencies_s(now_ns)
        LOGGER.info("Latency: %s.", ", ".join(f"{c} {format_duration(s * SECOND)}" for c, s in latencies_s.items()))
        self._store.set_meta("latency", json.dumps({"at": format_time(now_ns), "seconds": latencies_s}))

    def _finish(self, has_ended: bool) -> None:
        """Scan what there is of the incomplete epochs. The next start scans them again, with what has come since."""
        self._active.admit(is_last=has_ended or not self._job.planner.strategy.beamforms)
        if self._active.store:
            if has_ended:
                self._families.learn_from_all()
                for live_scan, epochs in self._families.epochs_to_redo(is_behind=False):
                    self._look_back(live_scan, epochs)
            for live_scan in self._active.live_scans:
                self._scan_and_announce(live_scan, live_scan.open_epochs(), is_final=has_ended)
            self._confirm_and_announce(is_final=has_ended)
            self._update_alarms()
            self._note_latencies()
            self._deliver_announcements()
            self._active.prune()
            self._store.commit([], self._job.planner.notices.all())

    @property
    def _store(self) -> RunStore:
        assert self._active.store is not None
        return self._active.store


def _as_events(rows: Iterable[Detection]) -> list[Event]:
    return with_ids(map(Event.of, rows))
