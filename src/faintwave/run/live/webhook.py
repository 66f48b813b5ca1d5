"""Posting a live run's detections to a webhook.

They wait in the run database, so a webhook that is slow or down delays no scan and loses no detection.
"""

import base64
import http.client
import threading
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote, urlsplit

from faintwave.base.errors import FaintwaveError
from faintwave.base.notices import LOGGER
from faintwave.data.io.web import USER_AGENT
from faintwave.run.live.announcements import Announcements
from faintwave.run.store.run_store import RunStore

_TIMEOUT_S, _FIRST_WAIT_S, _LONGEST_WAIT_S, _CLOSING_WAIT_S = 10.0, 0.5, 60.0, 5.0
_MESSAGE_REFUSED = (400, 409, 413, 415, 422)  # HTTP statuses that find fault with the message itself.
_BUSY = (408, 429)
_MOST_REFUSALS, _FAILURES_AT_THE_FRONT = 5, 4


class Webhook:
    """Posts the run database's waiting announcements to a URL from a background thread, and retries on failure."""

    def __init__(self, url: str, database_path: Path) -> None:
        self._url, self._database_path = urlsplit(url), database_path
        self._news, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="webhook", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """Tell the thread that there may be new announcements to post."""
        self._news.set()

    def close(self) -> None:
        """Stop after one last try. What cannot be posted in a few seconds is posted after the next start."""
        self._closed.set()
        self._news.set()
        self._thread.join(_CLOSING_WAIT_S)

    def _run(self) -> None:
        with closing(RunStore(self._database_path)) as store:
            announcements, wait_s, failures, retry_at = Announcements(store), _FIRST_WAIT_S, 0, 0.0
            while True:
                is_last = self._closed.is_set()
                self._news.clear()
                try:
                    retries = is_last or time.monotonic() >= retry_at
                    was_refused = self._post_all(announcements, retries, failures >= _FAILURES_AT_THE_FRONT)
                except (OSError, http.client.HTTPException, FaintwaveError) as error:
                    LOGGER.warning("The webhook at %s failed: %s. Detections wait for it.", self._url.hostname, error)
                    self._closed.wait(_longer(_FIRST_WAIT_S, failures))
                    failures += 1
                else:
                    if retries:
                        wait_s = _longer(wait_s, 1) if was_refused else _FIRST_WAIT_S
                        retry_at = time.monotonic() + wait_s
                    failures, has_more = 0, was_refused or not retries
                    self._news.wait(0 if self._closed.is_set() else retry_at - time.monotonic() if has_more else None)
                if is_last:
                    return

    def _post_all(self, announcements: Announcements, retries: bool, sets_all_aside: bool) -> bool:
        """Post the new announcements and, with `retries`, those that were set aside. Returns whether one was refused.

        One that the hook refuses is set aside, so that it holds up no other. While the hook fails as a whole they keep
        their order, but with `sets_all_aside` that failure too may be one announcement's fault.
        """
        was_refused = False
        while (waiting := announcements.next_to_post()) and (not waiting.refusals or (retries and not was_refused)):
            status = self._post(waiting.line)
            if not sets_all_aside and (status >= 500 or status in _BUSY):
                raise http.client.HTTPException(f"status {status}")
            is_given_up = status in _MESSAGE_REFUSED and waiting.refusals + 1 >= _MOST_REFUSALS
            announcements.posted(waiting.number, waiting.line, is_done=status < 300 or is_given_up)
            if status >= 300 and (is_given_up or not waiting.refusals):
                fate = "It is given up" if is_given_up else "It is tried again later, and the others go on"
                LOGGER.warning(
                    "The webhook at %s refused event %d with status %d. %s.",
                    self._url.hostname,
                    waiting.number,
                    status,
                    fate,
                )
            was_refused |= status >= 300
        return was_refused

    def _post(self, line: str) -> int:
        """POST one JSON line, and return the HTTP status.

        This does not use urllib, which follows a redirect with a GET, and would take that for a delivery.
        """
        url, headers = self._url, {"Content-Type": "application/json", "User-Agent": USER_AGENT}
        if url.username:
            secret = f"{unquote(url.username)}:{unquote(url.password or '')}".encode()
            headers["Authorization"] = f"Basic {base64.b64encode(secret).decode()}"
        kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        with closing(kind(url.hostname or "", url.port, timeout=_TIMEOUT_S)) as connection:
            connection.request("POST", url._replace(scheme="", netloc="", fragment="").geturl() or "/", line, headers)
            return connection.getresponse().status


def _longer(wait_s: float, doublings: int) -> float:
    return min(wait_s * 2.0 ** min(doublings, 20), _LONGEST_WAIT_S)
