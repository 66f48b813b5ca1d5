"""A person's decision on an event or on a family. It outranks the program's."""

from typing import NamedTuple

from faintwave.base.times import format_time

REVIEW, CLASS, QUALITY, NOTE = COLUMN_FIELDS = "review", "class", "quality", "note"
"""The fields of a decision that are columns of the catalog."""
PICK, ADDED = "pick", "added"
ACCEPTED, REJECTED = "accepted", "rejected"
ANALYST = "analyst"
"""The method of an event that a person has added."""
LOG_COLUMNS = "number", "time", "who", "event_id", "family", "field", "value", "undone", "undone_by"


class Decision(NamedTuple):
    """One field of one event, or of all of a family's."""

    event_id: str | None
    family: str | None
    field: str
    value: str | None
    """None gives the field back to the program. An empty class is no class."""


class LoggedDecision(NamedTuple):
    """A decision, with the number of its review, and who made it and undid it when."""

    number: int
    made_ns: int
    who: str
    decision: Decision
    undone_ns: int | None
    undone_by: str | None

    @property
    def columns(self) -> tuple[object, ...]:
        """Its values, in the order of `LOG_COLUMNS`."""
        return self.number, self.made_ns, self.who, *self.decision, self.undone_ns, self.undone_by


def pick_value(channel: str, phase: str, time_ns: int | None) -> str:
    """The value of a decision that sets a station's pick of a phase, or with no time takes it away.

    >>> pick_value("UW.SEP..EHZ", "P", 10**9)
    'P 1970-01-01T00:00:01.000000Z UW.SEP..EHZ'
    """
    return f"{phase} {'none' if time_ns is None else format_time(time_ns)} {channel}"
