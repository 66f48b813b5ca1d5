"""An alarm, which is one row of `alarms.csv`."""

from typing import NamedTuple

from faintwave.base.times import ALL_TIME, Span, spoken_time

RATE, NEW_FAMILY, TREMOR, RSAM, SIZE, SOURCE, STATION = KINDS = (
    "rate", "new_family", "tremor", "rsam", "size", "source", "station",
)  # fmt: skip
PASSING = NEW_FAMILY, SIZE
"""These tell of something that has happened, so their ends are no news."""
ALARM_COLUMNS = "alarm_id", "kind", "time", "end", "message", "raised", "subject"


class Alarm(NamedTuple):
    """A change that someone on duty should hear of."""

    kind: str
    subject: str
    """What tells it from others of its kind: a family, a channel and its problem, or the name of a rule."""
    time_ns: int
    """When the change began."""
    raised_ns: int
    """When the data first showed it clearly enough."""
    end_ns: int | None
    """None while it is open."""
    level: float
    """The highest that it has been, on any scale on which three times as much is clearly worse."""
    title: str
    opening: str
    """What has changed, up to the word that comes before its time."""
    detail: str
    """Sentences that give its size, and the usual."""
    alarm_id: str = ""

    @property
    def span(self) -> Span:
        """From its start to its end, or with no end if it is open."""
        return Span(self.time_ns, ALL_TIME.end_ns if self.end_ns is None else self.end_ns)

    @property
    def message(self) -> str:
        """What has changed, since when, and how it compares with the usual."""
        return f"{self.opening} {spoken_time(self.time_ns)}. {self.detail}".strip()
