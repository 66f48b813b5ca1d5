"""Scanning into a record, and the job of `detect`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path

from faintwave.catalog.results import EpochResult
from faintwave.errors import FaintwaveError, ServiceError
from faintwave.jobs.chunks import Chunk, chunks, run_chunk
from faintwave.notices import LOGGER, counted, listed
from faintwave.planning.epochs import epochs_of
from faintwave.planning.planner import Planner
from faintwave.scans.scan import Scan
from faintwave.store.run_store import RunStore
from faintwave.times import DAY, Span
from faintwave.waveforms.data_source import DataSource

_WORTH_PROCESSES_NS = 4 * DAY  # Of one channel.
_MOST_FAILURES_IN_A_ROW = 12  # Of a service. It is then down, and each further chunk would only wait for it.


@dataclass(frozen=True)
class _Failure:
    """A chunk that could not be done. It stays to do."""

    text: str
    is_of_service: bool


@dataclass
class Job:
    """Plans every channel before it writes anything, and then scans what the run has not seen."""

    planner: Planner
    folder: Path | None
    failures: list[str] = field(default_factory=list, init=False)

    def write_beside(self, result: EpochResult) -> None:
        """Any files that go with an epoch's result, before that is committed."""

    def raise_failures(self) -> None:
        if self.failures:
            again = " The rest is in the run. Give the same command again to try them again." if self.folder else ""
            failed = counted(len(self.failures), "chunk")
            raise FaintwaveError(f"{failed} could not be scanned: {listed(self.failures, 3)}.{again}")

    def scan_all(self, scans: Sequence[Scan], store: RunStore, epoch_ns: int) -> None:
        def epochs(scan: Scan) -> list[Span]:
            return epochs_of(scan.channels, self.planner.settings, epoch_ns)

        self.planner.workers.progress.start("Scanning", sum(len(epochs(scan)) for scan in scans))
        if not self.scan(scans, map(epochs, scans), store) and not self.failures:
            LOGGER.info("The run already holds all of these data.")

    def scan(self, scans: Sequence[Scan], epochs: Iterator[Sequence[Span]], store: RunStore) -> bool:
        """Each scan's epochs. Says whether any had new data."""
        planner, has_news, in_a_row = self.planner, False, 0
        for outcome in self._outcomes(scans, self._to_do(scans, epochs, store)):
            if isinstance(outcome, _Failure):
                self.failures.append(outcome.text)
                in_a_row += outcome.is_of_service
                if in_a_row >= _MOST_FAILURES_IN_A_ROW:
                    LOGGER.warning("The service keeps failing, so the later chunks are left for the next run.")
                    break
                continue
            for result in outcome:
                self.write_beside(result)
                for remark in result.remarks:
                    planner.notices.explain(remark)
            store.commit(outcome, planner.notices.all())
            planner.workers.progress.advance(len(outcome))
            has_news, in_a_row = has_news or any(result.coverage for result in outcome), 0
        return has_news

    def _outcomes(
        self, scans: Sequence[Scan], tasks: Iterator[tuple[int, Chunk]]
    ) -> Iterator[list[EpochResult] | _Failure]:
        planner, first, work_ns = self.planner, [], 0
        work = partial(_attempt, scans, planner.source)
        for number, chunk in tasks if planner.source.is_in_files else ():
            first.append((number, chunk))
            work_ns += sum(task.span.duration_ns for task in chunk) * len(scans[number].channels)
            if work_ns >= _WORTH_PROCESSES_NS:
                return planner.workers.spread_long(work, chain(first, tasks), planner.notices)
        return planner.workers.spread(work, chain(first, tasks))

    def _to_do(
        self, scans: Sequence[Scan], epochs: Iterator[Sequence[Span]], store: RunStore
    ) -> Iterator[tuple[int, Chunk]]:
        for number, (scan, own) in enumerate(zip(scans, epochs, strict=True)):
            seen = len(own)
            for chunk in filter(
                None, chunks(scan, own, self.planner.source, store, self.planner.settings) if own else ()
            ):
                seen -= len(chunk)
                yield number, chunk
            self.planner.workers.progress.advance(seen)


def _attempt(scans: Sequence[Scan], source: DataSource, task: tuple[int, Chunk]) -> list[EpochResult] | _Failure:
    scan, chunk = scans[task[0]], task[1]
    try:
        return run_chunk(scan, chunk, source)
    except Exception as error:  # Whatever is wrong with one chunk, the others go on.
        LOGGER.debug("A chunk failed.", exc_info=True)
        reason = str(error) if isinstance(error, FaintwaveError) else f"{type(error).__name__}: {error}"
        text = f"{scan.info.name} from {chunk[0].epoch.hull(chunk[-1].epoch)} ({reason.rstrip('.')})"
        return _Failure(text, isinstance(error, ServiceError))
