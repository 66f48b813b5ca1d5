"""Posting a run's events to a webhook.

They wait in the run database, so a webhook that is slow or down delays no scan and loses no event.
"""

import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from faintwave.base.notices import LOGGER
from faintwave.data.io.web import USER_AGENT, retry_after_s
from faintwave.run.notifying.announcements import Announcements
from faintwave.run.store.run_store import RunStore

_TIMEOUT_S = 10.0
_MESSAGE_REFUSED = (400, 409, 413, 415, 422)  # HTTP statuses that find fault with the message itself.
_BUSY = (408, 429)
_MOST_REFUSALS, _FAILURES_AT_THE_FRONT = 5, 4
_LONGEST_PAUSE_S, _LONGEST_PATIENCE_S = 3600.0, 10.0


@dataclass
class Webhook:
    """Posts the announcements that wait in a run to a URL."""

    url: str
    _failures: int = 0
    _paused_until: float = 0.0

    def send(self, store: RunStore, retries: bool = True) -> bool:
        """Post the new announcements and, with `retries`, those that were set aside. Returns whether none is left.

        One that the hook refuses is set aside, so that it holds up no other. While the hook fails as a whole they keep
        their order, until it has failed so often that this too may be one announcement's fault.
        """
        if (self._failures and not retries) or time.monotonic() < self._paused_until:
            return False
        announcements, was_refused = Announcements(store), False
        while (waiting := announcements.next_to_post()) and (not waiting.refusals or (retries and not was_refused)):
            status = self._post(waiting.line)
            if isinstance(status, str) or self._is_down(status):
                cause = status if isinstance(status, str) else f"status {status}"
                LOGGER.warning("The webhook at %s failed: %s. Events wait for it in the run.", self._host, cause)
                self._failures += 1
                return False
            is_given_up = status in _MESSAGE_REFUSED and waiting.refusals + 1 >= _MOST_REFUSALS
            announcements.posted(waiting.number, waiting.line, is_done=status < 300 or is_given_up)
            if status >= 300 and (is_given_up or not waiting.refusals):
                fate = "It is given up" if is_given_up else "It is tried again later, and the others go on"
                LOGGER.warning(
                    "The webhook at %s refused event %d with status %d. %s.", self._host, waiting.number, status, fate
                )
            was_refused |= status >= 300
        self._failures = 0
        return waiting is None

    def send_patiently(self, store: RunStore) -> None:
        """Post what waits, with any short pauses that the hook asks for. This is for a call that ends soon."""
        failed_on = None
        while not self.send(store) and 0 < (pause_s := self._paused_until - time.monotonic()) <= _LONGEST_PATIENCE_S:
            if (waiting := Announcements(store).next_to_post()) == failed_on:
                return
            failed_on = waiting
            time.sleep(pause_s + 0.01)

    @property
    def _host(self) -> str | None:
        return urlsplit(self.url).hostname

    def _is_down(self, status: int) -> bool:
        is_paused = time.monotonic() < self._paused_until
        return status in _BUSY or (status >= 500 and (is_paused or self._failures < _FAILURES_AT_THE_FRONT))

    def _post(self, line: str) -> int | str:
        """POST one JSON line. Returns the HTTP status, or else what went wrong, in words that hold none of the URL.

        A redirect is not followed, since that would be done with a GET, which delivers nothing.
        """
        import requests

        headers = {"Content-Type": "application/json", "User-Agent": USER_AGENT}
        try:
            reply = requests.post(
                self.url, line.encode(), headers=headers, timeout=_TIMEOUT_S, allow_redirects=False, stream=True
            )
        except requests.RequestException as error:
            causes = {
                requests.Timeout: "it gave no answer in time",
                requests.exceptions.SSLError: "its certificate or its encryption was not accepted",
                requests.exceptions.ProxyError: "the proxy did not reach it",
            }
            return next((text for kind, text in causes.items() if isinstance(error, kind)), "no connection")
        with reply:
            if reply.status_code >= 400 and (pause_s := retry_after_s(reply.headers.get("Retry-After"))):
                self._paused_until = time.monotonic() + min(pause_s, _LONGEST_PAUSE_S)
            return reply.status_code
