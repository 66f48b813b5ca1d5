"""The services that messages go to, through Apprise. Their URLs hold secrets, so they are never stored or shown."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from faintwave.base.errors import InputError

VARIABLE = "FAINTWAVE_NOTIFY"
_LOGGERS = "apprise", "urllib3.connectionpool"


class Recipient:
    """One Apprise URL. `str()` gives its place among the URLs and its service, and nothing of its secrets."""

    def __init__(self, url: str, number: int) -> None:
        import apprise

        self._url, self._service = url, apprise.Apprise()
        with _unlogged():
            is_usable = self._service.add(url)
        if not is_usable:
            scheme = re.match(r"[a-z][a-z0-9]{1,15}://", url, re.IGNORECASE)
            begins = f"begins with {scheme[0]}" if scheme else "has no scheme"
            raise InputError(
                f"Apprise cannot use URL {number} of --notify, which {begins}. Check it against Apprise's list of "
                "services. Some are mailtos://USER:PASSWORD@HOST, tgram://TOKEN/CHAT and json://HOST:PORT/."
            )
        self._name = f"URL {number} ({self._service[0].service_name})"
        self.takes_pictures = bool(self._service[0].attachment_support)

    def __str__(self) -> str:
        return self._name

    def key(self, salt: str) -> str:
        """A name under which a run knows it. The hash is slow, so that a short password cannot be guessed from it."""
        return hashlib.pbkdf2_hmac("sha256", self._url.encode(errors="replace"), salt.encode(), 200_000).hex()[:24]

    def send(self, title: str, body: str, is_urgent: bool = False, picture: bytes | None = None) -> bool:
        """Send a message, and return whether the service took it. If it refuses the picture, it gets the text alone."""
        kind = "warning" if is_urgent else "info"
        with _unlogged(), tempfile.TemporaryDirectory() as folder:
            if picture and self.takes_pictures:
                (path := Path(folder, "activity.png")).write_bytes(picture)
                if self._service.notify(body, title, kind, "text", attach=str(path)):
                    return True
            return bool(self._service.notify(body, title, kind, "text"))


def receivers_of(urls: Sequence[str]) -> list[Recipient]:
    """The receivers at these URLs or, with none, at those in the environment."""
    urls = [url.strip() for url in urls] or os.environ.get(VARIABLE, "").split()
    return [Recipient(url, number) for number, url in enumerate(dict.fromkeys(urls), 1)]


@contextmanager
def _unlogged() -> Iterator[None]:
    """A context in which the libraries log nothing, since their lines can hold a URL."""
    loggers = {logger: logger.disabled for logger in map(logging.getLogger, _LOGGERS)}
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, was_disabled in loggers.items():
            logger.disabled = was_disabled
