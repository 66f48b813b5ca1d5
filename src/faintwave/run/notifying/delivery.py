"""Delivering a run's messages. Each is marked as sent only once its service has taken it, so none is ever lost."""

import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from faintwave.base.notices import LOGGER, NEWS, counted
from faintwave.base.times import HOUR, SECOND
from faintwave.events.alarms.alarm import Alarm
from faintwave.run.config.settings import Settings
from faintwave.run.notifying.receivers import Recipient
from faintwave.run.outputs.status import status_of
from faintwave.run.store import message_rows
from faintwave.run.store.message_rows import Message
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.run_store import RunStore

_SALT_KEY = "receiver_salt"
_LONGEST_BODY = 1900  # Letters. Discord takes no more.
_EARLY_SHARE = 0.02  # A heartbeat may come so much early, since a cron job never starts at quite the same second.
Painter = Callable[[RunDatabase, int], bytes]
"""Draws the activity since before a time, as a PNG."""


@dataclass
class Delivery:
    """Writes the messages about a run's alarms, and sends them to some receivers."""

    settings: Settings
    receivers: Sequence[Recipient]
    paint: Painter
    _keys: dict[Recipient, str] = field(default_factory=dict)

    def queue(self, store: RunStore) -> list[Alarm]:
        """Queue the news of the alarms for every receiver, and return the alarms that are new."""
        if not (span := store.span()):
            return []
        if self.receivers and not self._keys:
            store.set_meta(_SALT_KEY, salt := store.meta(_SALT_KEY) or secrets.token_hex(16))
            self._keys = {receiver: receiver.key(salt) for receiver in self.receivers}
        with store.transaction() as database:
            for key in self._keys.values():  # One that is new gets what was open before, and then all that follows.
                message_rows.address(database, key)
            new = message_rows.write_messages(database, span.end_ns, self._is_wanted)
            for key in self._keys.values():
                message_rows.address(database, key)
        return new

    def send(self, store: RunStore, _retries: bool = True) -> bool:
        """Send what waits, as far as the limit allows, and any heartbeat that is due. Returns whether all took it."""
        return all([self._send_to(receiver, key, store) for receiver, key in list(self._keys.items())])  # noqa: C419

    def _is_wanted(self, alarm: Alarm) -> bool:
        kinds = self.settings.notify.kinds
        return kinds is None or alarm.kind in kinds or any(rule.name == alarm.subject for rule in self.settings.alarms)

    def _send_to(self, receiver: Recipient, key: str, store: RunStore) -> bool:
        waiting, most = store.read(message_rows.waiting, key), self.settings.notify.most_an_hour
        left = most - store.read(message_rows.sent_since, key, time.time_ns() - HOUR)
        count = len(waiting)
        for batch in batches(waiting, left, most):
            is_urgent, (title, body) = any(each.is_urgent for each in batch), _joined(batch)
            picture = self._picture(store, batch) if is_urgent and receiver.takes_pictures else None
            if not receiver.send(self._titled(store, title), body, is_urgent, picture):
                LOGGER.warning("%s did not take a message. %s in the run for it.", receiver, _waits(count))
                return False
            with store.transaction() as database:
                message_rows.mark_sent(database, key, batch, time.time_ns())
            count -= len(batch)
        if count < len(waiting):
            held = f" {_waits(count)}, since notify.most_an_hour is {most}." * bool(count)
            LOGGER.log(NEWS, "Sent %s to %s.%s", counted(len(waiting) - count, "message"), receiver, held)
        return self._beat(receiver, key, store)

    def _beat(self, receiver: Recipient, key: str, store: RunStore) -> bool:
        hours, now_ns = self.settings.notify.heartbeat_h, time.time_ns()
        since_ns = abs(now_ns - store.read(message_rows.last_heartbeat_ns, key))
        if not hours or since_ns < (1 - _EARLY_SHARE) * hours * 3600 * SECOND:
            return True
        if not receiver.send(self._titled(store, "Heartbeat"), "\n".join(status_of(store).lines())[:_LONGEST_BODY]):
            LOGGER.warning("%s did not take the heartbeat.", receiver)
            return False
        with store.transaction() as database:
            message_rows.mark_heartbeat(database, key, now_ns)
        return True

    def _picture(self, store: RunStore, batch: Sequence[Message]) -> bytes | None:
        try:
            return self.paint(store, min(each.time_ns for each in batch))
        except Exception:  # An alarm must go out whatever is wrong with its picture.
            LOGGER.debug("The picture for a message failed.", exc_info=True)
            return None

    def _titled(self, store: RunStore, title: str) -> str:
        return (
            f"{self.settings.notify.name or (store.path.resolve().parent.name if store.path else 'faintwave')}: {title}"
        )


def batches(waiting: Sequence[Message], left: int, most: int) -> Iterator[Sequence[Message]]:
    """The messages in the groups in which they are sent now, when `left` of the `most` in an hour may still go.

    Each goes by itself while there is room. Those on stations and ends never use the last half of the hour's room.
    """
    spare = max(0, left - most // 2)
    if len(waiting) <= spare:
        yield from ([each] for each in waiting)
        return
    urgent = [each for each in waiting if each.is_urgent]
    alone = urgent[: max(0, left - 1)]
    alone = [
        each
        for each in alone
        if not any(o.alarm_id == each.alarm_id and o not in alone for o in waiting[: waiting.index(each)])
    ]
    yield from ([each] for each in alone)
    rest = [each for each in waiting if each not in alone]
    if rest and (spare > len(alone) or (left > len(alone) and any(each.is_urgent for each in rest))):
        yield rest


def _joined(batch: Sequence[Message]) -> tuple[str, str]:
    """The title and the body of some messages as one. If that would be too long, the later ones have only titles."""
    if len(batch) == 1:
        return batch[0].title, batch[0].body
    ordered = sorted(batch, key=lambda each: not each.is_urgent)
    for whole in range(min(len(ordered), 10), -1, -1):
        body = "\n\n".join([*(each.body for each in ordered[:whole]), *(each.title for each in ordered[whole:])])
        if len(body) <= _LONGEST_BODY:
            break
    body = body if len(body) <= _LONGEST_BODY else f"{body[: _LONGEST_BODY - 40]}...\n\nalarms.csv has the rest."
    return f"{ordered[0].title}, and {len(batch) - 1} more", body


def _waits(count: int) -> str:
    return counted(count, "message waits", "messages wait")
