"""A live run's alarms: judged with each minute of data, and sent from another thread."""

import time
from dataclasses import dataclass, field

from faintwave.base.notices import LOGGER, NEWS
from faintwave.base.times import SECOND
from faintwave.events.levels.amplitudes import MINUTE_NS
from faintwave.run.jobs.alarming import update_alarms
from faintwave.run.notifying.courier import Courier
from faintwave.run.notifying.delivery import Delivery
from faintwave.run.store.run_store import RunStore

_BUSY_SHARE = 0.1  # Of the time, however large the run has grown.
_CATCHING_UP_NS = 120 * MINUTE_NS
_CLOSING_S = 20.0


@dataclass
class LiveAlarms:
    """Keeps the alarms up to date, and their messages going."""

    delivery: Delivery
    _courier: Courier | None = None
    _judged_ns: int = 0
    _rests_until: float = 0.0
    _heard: tuple[int, float] = field(default_factory=lambda: (0, time.monotonic()))
    """The time of the newest sample, and when it came."""

    def is_due(self, heard_ns: int) -> bool:
        """Whether a minute has passed since they were judged, and there is time to spare."""
        return abs(self._now_ns(heard_ns) - self._judged_ns) >= MINUTE_NS and time.monotonic() >= self._rests_until

    def update(self, store: RunStore, heard_ns: int, behind_ns: int = 0) -> None:
        """Judge the data up to the newest sample, at `heard_ns`, and send the news.

        A run that is still catching up, and hours behind, tells nothing yet, since its alarms may be long over.
        """
        began, now_ns = time.monotonic(), self._now_ns(heard_ns)
        update_alarms(store, heard_ns, now_ns)
        if behind_ns <= _CATCHING_UP_NS:
            for alarm in self.delivery.queue(store):
                LOGGER.log(NEWS, "Alarm: %s", alarm.message)
            if self.delivery.receivers and store.path:
                self._courier = self._courier or Courier(self.delivery.send, store.path, _CLOSING_S)
                self._courier.wake()
        self._judged_ns = now_ns
        self._rests_until = began + (time.monotonic() - began) / _BUSY_SHARE

    def close(self) -> None:
        """Make a last try to send what waits."""
        if self._courier:
            self._courier.close()

    def _now_ns(self, heard_ns: int) -> int:
        """The present on the data's own clock, which a replay or a late link sets apart from this computer's."""
        if heard_ns != self._heard[0]:
            self._heard = heard_ns, time.monotonic()
        return heard_ns + round((time.monotonic() - self._heard[1]) * SECOND)
