"""Writing a live run's report and tables again, in another process, so that detections never wait for it."""

import subprocess
import tempfile
import time
from pathlib import Path

from faintwave.notices import LOGGER
from faintwave.parallel.processes import start_python

_MOST_BUSY = 0.15  # The share of the time that goes to reports, however large the run has grown.
_QUICK_S = 15.0


class Reporter:
    def __init__(self, folder: Path) -> None:
        self._folder, self._errors = folder, tempfile.TemporaryFile()  # noqa: SIM115 (closed in close)
        self._process: subprocess.Popen[bytes] | None = None
        self._began = self._rested = 0.0

    def is_free(self) -> bool:
        if self._process and (status := self._process.poll()) is not None:
            took_s, self._process = time.monotonic() - self._began, None
            self._rested = self._began + (took_s / _MOST_BUSY if took_s > _QUICK_S else 0)
            if status:
                self._errors.seek(0)
                said = self._errors.read().decode(errors="replace").strip().splitlines() or [f"status {status}"]
                LOGGER.warning("The report could not be written, and is tried again later. %s", said[-1])
        return self._process is None and time.monotonic() >= self._rested

    def start(self) -> None:
        self._errors.seek(0)
        self._errors.truncate()
        self._began, arguments = time.monotonic(), ("-m", "faintwave", "report", str(self._folder.absolute()))
        self._process = start_python(
            *arguments, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=self._errors
        )

    def close(self) -> None:
        if self._process:
            self._process.terminate()
            self._process.wait()
        self._errors.close()
