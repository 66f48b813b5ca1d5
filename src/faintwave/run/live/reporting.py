"""Writing a live run's report and tables again, in another process, so that detections never wait for it."""

import subprocess
import tempfile
import time
from pathlib import Path

from faintwave.base.notices import LOGGER
from faintwave.base.parallel.processes import start_python

_MOST_BUSY = 0.15  # The share of the time that goes to reports, however large the run has grown.
_QUICK_S = 15.0  # A report that takes no longer than this needs no rest after it.


class Reporter:
    """Runs `faintwave report` on a run folder in a child process, one at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._errors = folder, tempfile.TemporaryFile()  # noqa: SIM115 (closed in close)
        self._process: subprocess.Popen[bytes] | None = None
        self._began = self._rests_until = 0.0

    def is_free(self) -> bool:
        """Whether a report may start: the last has ended, and the rest after it is over.

        It warns if the last one failed.
        """
        if self._process and (status := self._process.poll()) is not None:
            took_s, self._process = time.monotonic() - self._began, None
            self._rests_until = self._began + (took_s / _MOST_BUSY if took_s > _QUICK_S else 0)
            if status:
                self._errors.seek(0)
                error_lines = self._errors.read().decode(errors="replace").strip().splitlines() or [f"status {status}"]
                LOGGER.warning("The report could not be written, and is tried again later. %s", error_lines[-1])
        return self._process is None and time.monotonic() >= self._rests_until

    def start(self) -> None:
        """Start writing the report, and return at once."""
        self._errors.seek(0)
        self._errors.truncate()
        self._began, arguments = time.monotonic(), ("-m", "faintwave", "report", str(self._folder.absolute()))
        self._process = start_python(
            *arguments, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=self._errors
        )

    def close(self) -> None:
        """Stop any report that is being written, and wait for its process to end."""
        if self._process:
            self._process.terminate()
            self._process.wait()
        self._errors.close()
