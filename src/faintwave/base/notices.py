"""Messages to the user during a job, about automatic choices and warnings, and helpers for wording them."""

import logging
import threading
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

LOGGER = logging.getLogger("faintwave")
NEWS = logging.INFO + 5
"""The level of a message that is no warning, but that even a command which says little must print."""


@dataclass(frozen=True)
class Notice:
    """One message to the user: a warning, or the explanation of a choice."""

    text: str
    is_warning: bool
    is_news: bool = field(default=False, compare=False)
    """Whether even a command that says little prints it, though it is no warning."""

    def log(self) -> None:
        """Write the message to faintwave's logger, as a warning or as information."""
        LOGGER.log(logging.WARNING if self.is_warning else NEWS if self.is_news else logging.INFO, "%s", self.text)


class Notices:
    """A job's messages to the user. Each is logged once and kept for the report. Safe to share between threads."""

    def __init__(self, logs: bool = True) -> None:
        self._logs = logs
        self._by_topic: dict[Hashable, Notice] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type["Notices"], tuple[bool]]:
        """Pickle as an empty collection that logs nothing. A worker sends back what it collects there."""
        return Notices, (False,)

    def explain(self, text: str, is_news: bool = False) -> None:
        """Tell the user of a choice that was made for them, unless the same text has been given before."""
        self._add(text, Notice(text, is_warning=False, is_news=is_news))

    def warn(self, text: str, topic: Hashable = None) -> None:
        """Warn, unless there has been a warning with this text or on this topic."""
        self._add(text if topic is None else topic, Notice(text, is_warning=True))

    def all(self) -> list[Notice]:
        """Every notice so far, in the order in which they were given."""
        with self._lock:
            return list(self._by_topic.values())

    def by_topic(self) -> dict[Hashable, Notice]:
        """A copy of the notices, keyed by topic, or by text for those with no topic."""
        with self._lock:
            return dict(self._by_topic)

    def adopt(self, by_topic: Mapping[Hashable, Notice]) -> None:
        """Add the notices that a worker collected, except those on topics that are already here."""
        for topic, notice in by_topic.items():
            self._add(topic, notice)

    def _add(self, topic: Hashable, notice: Notice) -> None:
        with self._lock:
            if topic in self._by_topic:
                return
            self._by_topic[topic] = notice
        if self._logs:
            notice.log()


def listed(names: Sequence[str], most: int = 6) -> str:
    """Names as a phrase, cut short where there are many.

    >>> listed(["a", "b", "c"]), listed(["a", "b", "c", "d"], most=2)
    ('a, b and c', 'a, b and 2 more')
    """
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def grouped(count: int) -> str:
    """A count as text, with commas between the thousands from 10,000 on."""
    return f"{count:,}" if count > 9999 else str(count)


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """A count with its noun.

    >>> counted(1, "event"), counted(2, "family", "families")
    ('1 event', '2 families')
    """
    return f"{grouped(count)} {singular if count == 1 else plural or singular + 's'}"
