"""HTTP requests to an FDSN web service, with retries."""

import http.client
import random
import re
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import TypeVar
from urllib.parse import urlencode, urlsplit

from faintwave.base.errors import InputError, ServiceError
from faintwave.base.notices import LOGGER, listed
from faintwave.data.io.pace import Pace, pace_of
from faintwave.data.io.settings import FdsnSettings
from faintwave.version import __version__

USER_AGENT = f"faintwave/{__version__}"
_NO_DATA = (HTTPStatus.NO_CONTENT, HTTPStatus.NOT_FOUND)
_WORTH_A_RETRY = (408, 429, 500, 502, 503, 504)
_LONGEST_WAIT_S = 300.0
_USUAL_ROOT = "/fdsnws"
_ROOTS = re.compile(r"/(?:fdsnws|ph5ws)(?=/|$)")  # EarthScope serves its PH5 archive under the second.
_TOO_BUSY = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)

Reply = TypeVar("Reply")


class BrokenReplyError(Exception):
    """A server's reply is cut off, or is not in the format that was asked for."""


class RefusedError(ServiceError):
    """The server refused a request with an HTTP status that a retry would not change."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status

    def __reduce__(self) -> tuple[type[ServiceError], tuple[str]]:
        return ServiceError, (str(self),)


@dataclass(frozen=True)
class Service:
    """The FDSN web services of one data centre, with the settings for time-outs and retries."""

    base: str
    settings: FdsnSettings
    root: str
    """The path from `base` to the services."""

    @classmethod
    def at(cls, address: str, settings: FdsnSettings) -> "Service":
        """The service at `fdsn:NAME` or at a URL, which may include the path of one service, such as dataselect."""
        if address.lower().startswith("fdsn:"):
            address = address[5:] if "://" in address else _url_of_centre(address[5:])
        try:
            parts = urlsplit(address)
            is_valid = (
                parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.netloc
            )
        except ValueError:
            is_valid = False
        if address.lower().startswith("seedlink:"):
            raise InputError(f"{address} is a live stream. Follow it with: faintwave watch {address} -o RUN")
        if not is_valid:
            raise InputError("That is not the address of an open FDSN service. Give fdsn:NAME, or https://HOST[:PORT].")
        root = _ROOTS.search(parts.path)
        path = parts.path[: root.start()] if root else parts.path
        return cls(f"{parts.scheme}://{parts.netloc}{path.rstrip('/')}", settings, root[0] if root else _USUAL_ROOT)

    def ask(self, name: str, query: Mapping[str, str], read: Callable[[bytes], Reply]) -> Reply:
        """Query the service `name`, such as "station", and return the reply as parsed by `read`.

        `read` gets empty bytes where the service says that there are no data. Failures that may pass are retried, with
        a wait that doubles each time unless the server asks for another.
        """
        url = f"{self.base}{self.root}/{name}/1/query?{urlencode(query, safe='*:,')}"
        for attempt in range(self.settings.retries + 1):
            wait_s = self.settings.wait_s * 2**attempt * random.uniform(1, 1.3)
            try:
                return read(self._get(url))
            except urllib.error.HTTPError as error:
                with error:
                    cause, wait_s = f"status {error.code}", retry_after_s(error.headers["Retry-After"]) or wait_s
                    if error.code in _TOO_BUSY and attempt < self.settings.retries:
                        self._pace.hold_back(min(wait_s, _LONGEST_WAIT_S))
                    if error.code not in _WORTH_A_RETRY:
                        raise RefusedError(
                            f"{self.base} refused a request, with {_status_text(error)}", error.code
                        ) from error
            except (OSError, http.client.HTTPException, BrokenReplyError) as error:
                cause = str(getattr(error, "reason", error)) or type(error).__name__
            if attempt < self.settings.retries:
                LOGGER.info("%s: %s. Trying again in %.0f s.", self.base, cause, min(wait_s, _LONGEST_WAIT_S))
                time.sleep(min(wait_s, _LONGEST_WAIT_S))
        raise ServiceError(f"{self.base} failed {self.settings.retries + 1} times, the last with: {cause}")

    @property
    def _pace(self) -> Pace:
        return pace_of(self.base, self.settings.requests_per_s, self.settings.connections)

    def _get(self, url: str) -> bytes:
        request = urllib.request.Request(url, headers={"User-Agent": USER_AGENT})
        try:
            with self._pace.turn(), urllib.request.urlopen(request, timeout=self.settings.timeout_s) as reply:
                return bytes(reply.read())
        except urllib.error.HTTPError as error:
            if error.code not in _NO_DATA:
                raise
            error.close()
            return b""


def _url_of_centre(name: str) -> str:
    from obspy.clients.fdsn.header import URL_MAPPING_SUBPATHS, URL_MAPPINGS

    if name.upper() not in URL_MAPPINGS:
        raise InputError(
            f"No data centre is called {name!r}. Give its URL, or one of {listed(sorted(URL_MAPPINGS), 60)}."
        )
    return str(URL_MAPPINGS[name.upper()] + URL_MAPPING_SUBPATHS.get(name.upper(), ""))


def retry_after_s(text: str | None) -> float | None:
    """The wait that a Retry-After header asks for. The header holds seconds, or a date."""
    with suppress(TypeError, ValueError):
        return (
            float(text)
            if text and text.isdigit()
            else max(0, parsedate_to_datetime(text or "").timestamp() - time.time())
        )
    return None


def _status_text(error: urllib.error.HTTPError) -> str:
    """An HTTP error's status and the server's explanation, for a message.

    The FDSN standard's error text has a short and a long description in its first lines.
    """
    with suppress(OSError, http.client.HTTPException):
        lines = [line.strip() for line in error.read(600).decode(errors="replace").splitlines() if line.strip()]
        if lines and not lines[0].startswith("<"):
            return f"status {error.code} ({' '.join(lines[:2])})"
    return f"status {error.code}"
