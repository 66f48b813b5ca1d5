"""What `detect` or `separate` does for the person on duty: it raises alarms, sends them, and gives the news."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from faintwave.base.notices import counted, listed
from faintwave.base.times import Span, format_duration
from faintwave.events.alarms.alarm import STATION, Alarm
from faintwave.run.jobs.alarming import update_alarms
from faintwave.run.notifying.announcements import announce_new_events
from faintwave.run.notifying.delivery import Delivery
from faintwave.run.notifying.webhook import Webhook
from faintwave.run.store import alarm_rows, catalog_rows, event_queries
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.run_store import RunStore

_MOST_ALARMS = 4


class EarlierState(NamedTuple):
    """How far a run had got before a call: the number of its newest row, and the end of its data."""

    last_number: int
    end_ns: int

    @classmethod
    def of(cls, run: RunDatabase) -> "EarlierState | None":
        """The state of a run, or None if it has no data yet."""
        span = run.span()
        return cls(run.read(catalog_rows.last_number), span.end_ns) if span else None

    def news(self, run: RunDatabase) -> str:
        """A line on the data and the events that the run has gained since."""
        families = Counter(run.read(event_queries.count_new, self.last_number))
        gained_ns = (run.span() or Span(0, 0)).end_ns - self.end_ns
        if not families and gained_ns <= 0:
            return "New since the last call: nothing"
        parts = [f"{count} in {name}" for name, count in families.most_common() if name]
        data = f"{format_duration(gained_ns)} of data, and " * (gained_ns > 0)
        events = counted(families.total(), "event") + f" ({listed(parts, 4)})" * bool(parts)
        return f"New since the last call: {data}{events}"


def attend(store: RunStore, delivery: Delivery, earlier: EarlierState | None) -> list[str]:
    """Bring the alarms up to date and send what waits. Returns lines on what is new, and on the open alarms."""
    update_alarms(store)
    new = delivery.queue(store)
    delivery.send(store)
    if url := delivery.settings.watch.webhook:
        announce_new_events(store)
        Webhook(url).send_patiently(store)
    store.checkpoint()
    alarms = store.read(alarm_rows.read_alarms)
    still = [each for each in alarms if each.end_ns is None and each not in new]
    lines = [earlier.news(store)] if earlier else []
    lines += _alarm_lines("Alarm", new) + _alarm_lines("Still open", still)
    if not earlier and (past := len(alarms) - len(new)):
        lines.append(f"Past alarms: {past}, in alarms.csv")
    return lines


def _alarm_lines(title: str, alarms: Sequence[Alarm]) -> list[str]:
    """The first few alarms in full. Several station problems are only counted, since the summary has named them."""
    shown = [alarm for alarm in alarms if alarm.kind != STATION or len(alarms) == 1][:_MOST_ALARMS]
    rest = [alarm.title for alarm in alarms if alarm not in shown]
    lines = [f"{title}: {alarm.message}" for alarm in shown]
    return lines + [f"{title}: {listed(rest, 2)}, in alarms.csv"] * bool(rest)
