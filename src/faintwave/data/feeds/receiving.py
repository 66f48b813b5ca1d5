"""Taking packets from a feed on a thread of its own, so that the server never waits for a scan."""

import queue
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress

from faintwave.data.feeds.packets import Feed, Packet, Position
from faintwave.data.waveforms.channels import Channel

_MOST_WAITING, _WAIT_S = 20_000, 0.1


class Receiver:
    """Reads a feed on a background thread, and queues its packets for the main loop."""

    def __init__(self, feed: Feed, positions: Mapping[str, Position], held: Sequence[Channel]) -> None:
        self.has_ended = False
        self.is_behind = False
        """Whether packets come much faster than they were recorded, as after a restart."""
        self._queue, self._closed = queue.Queue[Packet | BaseException | None](_MOST_WAITING), threading.Event()
        self._feed = feed
        threading.Thread(target=self._run, args=(positions, held), name="feed", daemon=True).start()

    def take(self, waits: bool) -> list[Packet]:
        """The packets that have come since the last call. With `waits`, it waits a moment if there are none.

        An error from the feed is raised here.
        """
        packets: list[Packet] = []
        with suppress(queue.Empty):
            while len(packets) < _MOST_WAITING and not self.has_ended:
                item = self._queue.get(waits and not packets, _WAIT_S)
                if isinstance(item, BaseException):
                    raise item
                self.has_ended = item is None
                packets += [item] if item else []
        self.is_behind = len(packets) > _MOST_WAITING // 10
        return packets

    def close(self) -> None:
        """Close the feed, and let the background thread end."""
        self._closed.set()
        self._feed.close()
        with suppress(queue.Empty):
            self._queue.get_nowait()  # The thread may be waiting for room.

    def _run(self, positions: Mapping[str, Position], held: Sequence[Channel]) -> None:
        try:
            for packet in self._feed.packets(positions, held):
                self._queue.put(packet)
                if self._closed.is_set():
                    return
            self._queue.put(None)
        except Exception as error:
            self._queue.put(error)
