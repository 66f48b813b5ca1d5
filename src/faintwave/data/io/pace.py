"""Keeping to the pace that a data centre allows, over all the threads of a process."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Pace:
    """Lets requests begin at even intervals, and only so many run at once."""

    def __init__(self, requests_per_s: float, connections: int) -> None:
        self._interval_s, self._connections = 1 / requests_per_s, threading.Semaphore(connections)
        self._lock, self._next_at = threading.Lock(), 0.0

    @contextmanager
    def turn(self) -> Iterator[None]:
        """A context for one request, which is entered when that may begin."""
        with self._connections:
            while (wait_s := self._take_turn()) > 0:
                time.sleep(wait_s)
            yield

    def hold_back(self, wait_s: float) -> None:
        """Let no request begin for so long, because the server has said that it is too busy."""
        with self._lock:
            self._next_at = max(self._next_at, time.monotonic() + wait_s)

    def _take_turn(self) -> float:
        """Take the next turn if it has come. Else return how long that will be."""
        with self._lock:
            if (wait_s := self._next_at - time.monotonic()) <= 0:
                self._next_at = time.monotonic() + self._interval_s
            return wait_s


_PACES: dict[tuple[str, float, int], Pace] = {}


def pace_of(centre: str, requests_per_s: float, connections: int) -> Pace:
    """The one pace that all requests to a data centre share."""
    return _PACES.setdefault((centre, requests_per_s, connections), Pace(requests_per_s, connections))
