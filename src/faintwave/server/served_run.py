"""The run that is being served: connections for each request, and keeping its alarms and its report current."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from faintwave.base.errors import FaintwaveError, InputError
from faintwave.base.notices import LOGGER
from faintwave.run.jobs.alarming import update_alarms
from faintwave.run.jobs.run_folder import REPORT
from faintwave.run.live.reporting import Reporter
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.run_store import RunStore

SERVED_MARK = b'<meta name="served" content="">'
"""In a report that can be served. The server fills in which version of the page it is."""
_CALM_S = 5.0  # The report is written again when no decision has come for so long,
_LONGEST_DELAY_S = 60.0  # or else this long after the first.


class ServedRun:
    """A run folder, which another process may be writing to."""

    def __init__(self, path: Path) -> None:
        self.path, self.report = path, path.parent / REPORT
        self.is_writable = os.access(path.parent, os.W_OK) and os.access(path, os.W_OK)
        self.has_decisions = False
        self._changed_at: list[float] = []
        self._closed, self._lock = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._keep_current, name="report", daemon=True)
        self._thread.start()

    @contextmanager
    def reading(self) -> Iterator[RunDatabase]:
        """A context that gives the run as it is at one moment."""
        with closing(RunDatabase(self.path)) as run, run.snapshot():
            yield run

    @contextmanager
    def writing(self) -> Iterator[RunStore]:
        """A context that gives the run's store to one analyst at a time. The files follow soon after."""
        if not self.is_writable:
            raise InputError("The run's folder is read-only, so no decision can be kept.")
        with self._lock, closing(RunStore(self.path)) as store:
            yield store
            self.has_decisions = True
            self._changed_at = [*self._changed_at[:1], time.monotonic()]

    def page_version(self) -> str:
        """A text that changes whenever the report is written."""
        with suppress(OSError):
            return str(self.report.stat().st_mtime_ns)
        return ""

    def close(self) -> None:
        """Stop keeping the report current."""
        self._closed.set()
        self._thread.join()

    def _keep_current(self) -> None:
        """The report is drawn by another process, which finds out by itself if there is nothing to do."""
        with closing(Reporter(self.path.parent)) as reporter:
            is_wanted = self.is_writable
            while not self._closed.wait(0.5):
                with self._lock:
                    now, times = time.monotonic(), self._changed_at
                    if is_due := bool(times) and (now > times[-1] + _CALM_S or now > times[0] + _LONGEST_DELAY_S):
                        self._changed_at = []
                if is_due:
                    self._judge_again()
                if (
                    is_wanted := is_wanted or is_due or (self.is_writable and not self.page_version())
                ) and reporter.is_free():
                    reporter.start()
                    is_wanted = False

    def _judge_again(self) -> None:
        try:
            with closing(RunStore(self.path)) as store:
                update_alarms(store)
        except FaintwaveError as error:
            LOGGER.warning("The alarms could not follow the review. %s", error)
