"""What `detect` and `separate` share: running scans in parallel, and committing their results to the run database."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path

from faintwave.base.errors import FaintwaveError, ServiceError
from faintwave.base.notices import LOGGER, NEWS, counted, listed
from faintwave.base.times import DAY, Span
from faintwave.data.waveforms.data_source import DataSource
from faintwave.events.catalog.results import EpochResult
from faintwave.run.jobs.chunks import Chunk, EpochTask, chunks, run_chunk, sharing_channels
from faintwave.run.planning.epochs import epochs_of
from faintwave.run.planning.planner import Planner
from faintwave.run.scans.scan import Scan
from faintwave.run.store.run_store import RunStore

NOTHING_NEW = "The run already holds all of these data."
_WORTH_PROCESSES_NS = 4 * DAY  # Starting processes pays off from this much data, summed over channels.
_MOST_FAILURES_IN_A_ROW = 12  # A data service that fails so often is down. Further chunks would only wait for it.


@dataclass(frozen=True)
class _Failure:
    """Why a chunk could not be scanned. The chunk is left for the next run."""

    text: str
    is_service_error: bool


@dataclass
class Job:
    """The base of jobs that plan every channel before writing anything, and then scan what the run has not seen."""

    planner: Planner
    folder: Path | None
    failures: list[str] = field(default_factory=list, init=False)
    has_given_up: bool = field(default=False, init=False)
    """Whether the last scan was cut short, since the data service kept failing."""

    def write_extra_files(self, result: EpochResult) -> None:
        """Write any files that go with an epoch's result, before it is committed. By default there are none."""

    def note_progress(self, store: RunStore, done_ns: int) -> None:
        """Called after each commit, with the time up to which every scan is done."""

    def equipped(self, scan: Scan, task: EpochTask) -> EpochTask:
        """An epoch's task, with whatever its scan needs besides the samples. By default that is nothing."""
        return task

    def raise_failures(self) -> None:
        """Raise one error that lists the chunks that could not be scanned, if there are any."""
        if self.failures:
            again = " The rest is in the run. Give the same command again to try them again." if self.folder else ""
            failed = counted(len(self.failures), "chunk")
            raise FaintwaveError(f"{failed} could not be scanned: {listed(self.failures, 3)}.{again}")

    def scan_all(self, scans: Sequence[Scan], store: RunStore, epoch_ns: int) -> None:
        """Scan every epoch that has new data, and show the progress."""

        def epochs(scan: Scan) -> list[Span]:
            return epochs_of(scan.channels, self.planner.settings, epoch_ns)

        self.planner.workers.progress.start("Scanning", sum(len(epochs(scan)) for scan in scans))
        if not self.scan(scans, map(epochs, scans), store) and not self.failures:
            LOGGER.log(NEWS, NOTHING_NEW)

    def scan(
        self, scans: Sequence[Scan], epochs: Iterator[Sequence[Span]], store: RunStore, lists: bool = True
    ) -> bool:
        """Scan and commit the given epochs, one sequence for each scan, and return whether any had new data.

        A chunk that fails is added to `failures`. Unless it `lists`, `note_progress` is not called.
        """
        planner, has_new_data, in_a_row = self.planner, False, 0
        self.has_given_up = False
        groups, by_name = sharing_channels(scans), dict(zip((scan.info.name for scan in scans), epochs, strict=True))
        last_scans = {scan.info.name for group in groups[-1:] for scan in group}
        for outcome in self._outcomes(groups, self._to_do(groups, by_name, store)):
            if isinstance(outcome, _Failure):
                self.failures.append(outcome.text)
                in_a_row += outcome.is_service_error
                if in_a_row >= _MOST_FAILURES_IN_A_ROW:
                    LOGGER.warning("The service keeps failing, so the later chunks are left for the next run.")
                    self.has_given_up = True
                    break
                continue
            for result in outcome:
                self.write_extra_files(result)
                for remark in result.remarks:
                    planner.notices.explain(remark)
            store.commit(outcome, planner.notices.all())
            planner.workers.progress.advance(len(outcome))
            day_ns, last = outcome[0].mark.epoch_ns // DAY * DAY, outcome[-1]
            if lists:
                self.note_progress(
                    store, min(last.mark.span.end_ns, day_ns + DAY) if last.scan in last_scans else day_ns
                )
            has_new_data, in_a_row = has_new_data or any(result.coverage for result in outcome), 0
        return has_new_data

    def _outcomes(
        self, groups: Sequence[Sequence[Scan]], tasks: Iterator[tuple[int, Chunk]]
    ) -> Iterator[list[EpochResult] | _Failure]:
        """Each chunk's results or failure. Data in files are scanned in processes if there is enough work."""
        planner, first, work_ns = self.planner, [], 0
        work = partial(_attempt, groups, planner.source)
        for number, chunk in tasks if planner.source.is_in_files else ():
            first.append((number, chunk))
            work_ns += sum(task.span.duration_ns * len(groups[number][task.scan].channels) for task in chunk)
            if work_ns >= _WORTH_PROCESSES_NS:
                return planner.workers.spread_long(work, chain(first, tasks), planner.notices)
        return planner.workers.spread(work, chain(first, tasks))

    def _to_do(
        self, groups: Sequence[Sequence[Scan]], epochs: Mapping[str, Sequence[Span]], store: RunStore
    ) -> Iterator[tuple[int, Chunk]]:
        """Each chunk that may need scanning, with the index of its group of scans. All finish a day before the next."""

        def of_group(number: int) -> Iterator[tuple[int, Chunk]]:
            own, planner = [epochs[scan.info.name] for scan in groups[number]], self.planner
            seen = sum(map(len, own))
            for chunk in chunks(groups[number], own, planner.source, store, planner.settings):
                seen -= len(chunk)
                yield number, [self.equipped(groups[number][task.scan], task) for task in chunk]
            planner.workers.progress.advance(seen)

        by_group = map(of_group, range(len(groups)))
        return heapq.merge(*by_group, key=lambda task: (task[1][0].epoch.start_ns // DAY, task[0]))


def _attempt(
    groups: Sequence[Sequence[Scan]], source: DataSource, task: tuple[int, Chunk]
) -> list[EpochResult] | _Failure:
    scans, chunk = groups[task[0]], task[1]
    try:
        return run_chunk(scans, chunk, source)
    except Exception as error:  # Whatever is wrong with one chunk, the others go on.
        LOGGER.debug("A chunk failed.", exc_info=True)
        reason = str(error) if isinstance(error, FaintwaveError) else f"{type(error).__name__}: {error}"
        names = listed([scan.info.name for scan in scans], 2)
        text = f"{names} from {chunk[0].epoch.hull(chunk[-1].epoch)} ({reason.rstrip('.')})"
        return _Failure(text, isinstance(error, ServiceError))
