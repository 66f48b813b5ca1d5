"""Sending from a thread of its own, so that a service which is slow or down delays no live scan."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from faintwave.base.notices import LOGGER
from faintwave.run.store.run_store import RunStore

_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 60.0

Sender = Callable[[RunStore, bool], bool]
"""Sends what waits in a run, and returns whether all was taken. It is told whether a failure is due another try."""


class Courier:
    """Calls `send` with a store of its own: when it is woken, each minute, and sooner after a failure.

    When it is closed it waits up to `closing_s` for a last try. What is left is sent after the next start.
    """

    def __init__(self, send: Sender, database_path: Path, closing_s: float) -> None:
        self._send, self._database_path, self._closing_s = send, database_path, closing_s
        self._news, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="courier", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """Say that there may be something new to send."""
        self._news.set()

    def close(self) -> None:
        """Stop after one last try."""
        self._closed.set()
        self._news.set()
        self._thread.join(self._closing_s)

    def _run(self) -> None:
        with closing(RunStore(self._database_path)) as store:
            wait_s, retry_at = _FIRST_WAIT_S, 0.0
            while True:
                self._news.clear()
                is_last = self._closed.is_set()
                retries = is_last or time.monotonic() >= retry_at
                has_sent = self._attempt(store, retries)
                if is_last:
                    return
                if has_sent:
                    wait_s, retry_at = _FIRST_WAIT_S, 0.0
                elif retries:
                    wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
                    retry_at = time.monotonic() + wait_s
                self._news.wait(_LONGEST_WAIT_S if has_sent else retry_at - time.monotonic())

    def _attempt(self, store: RunStore, retries: bool) -> bool:
        try:
            return self._send(store, retries)
        except Exception as error:  # Nothing may end this thread, or no later alarm would go out.
            LOGGER.warning("Sending failed with %s, and is tried again.", type(error).__name__)
            return False
