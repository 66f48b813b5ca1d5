"""Times as integer nanoseconds since 1970 UTC: time spans, and formatting of times and durations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TypeVar

SECOND = 1_000_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR

Item = TypeVar("Item")

_MONTHS = "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"
_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_LIMIT = 2**63 - 366 * DAY  # What SQLite and NumPy hold, with room for padding.


@dataclass(frozen=True, order=True)
class Span:
    """The times from `start_ns` up to, and not including, `end_ns`."""

    start_ns: int
    end_ns: int

    @property
    def duration_ns(self) -> int:
        """The length of the span, or zero if it ends before it starts."""
        return max(0, self.end_ns - self.start_ns)

    def __contains__(self, time_ns: int) -> bool:
        return self.start_ns <= time_ns < self.end_ns

    def __str__(self) -> str:
        return f"{brief_time(self.start_ns)} to {brief_time(self.end_ns)}"

    def overlaps(self, other: "Span") -> bool:
        """Whether the two spans share any time. Spans that only meet at an end do not."""
        return self.within(other).duration_ns > 0

    def holds(self, other: "Span") -> bool:
        """Whether the other span lies wholly inside this one."""
        return self.hull(other) == self

    def within(self, other: "Span") -> "Span":
        """The intersection of the two spans. Its duration is zero if they do not overlap."""
        return Span(max(self.start_ns, other.start_ns), min(self.end_ns, other.end_ns))

    def hull(self, other: "Span") -> "Span":
        """The shortest span that contains both spans."""
        return Span(min(self.start_ns, other.start_ns), max(self.end_ns, other.end_ns))

    def padded(self, margin_ns: int) -> "Span":
        """The span extended by a margin at each end."""
        return Span(self.start_ns - margin_ns, self.end_ns + margin_ns)


ALL_TIME = Span(-_LIMIT, _LIMIT)


def merge_spans(spans: Iterable[Span], tolerance_ns: int = 0) -> list[Span]:
    """The union of spans, in order, closing holes of up to `tolerance_ns`."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.start_ns <= merged[-1].end_ns + tolerance_ns:
            merged[-1] = merged[-1].hull(span)
        else:
            merged.append(span)
    return merged


def without_spans(spans: Sequence[Span], holes: Sequence[Span]) -> list[Span]:
    """What is left of some spans without the holes.

    >>> without_spans([Span(0, 9)], [Span(2, 4), Span(8, 12)])
    [Span(start_ns=0, end_ns=2), Span(start_ns=4, end_ns=8)]
    """
    for hole in holes:
        sides = Span(ALL_TIME.start_ns, hole.start_ns), Span(hole.end_ns, ALL_TIME.end_ns)
        spans = [span.within(side) for span in spans for side in sides if span.overlaps(side)]
    return list(spans)


def aligned_spans(coverage: Iterable[Span], length_ns: int) -> list[Span]:
    """The spans of this length, starting at multiples of it since 1970, that overlap any of the coverage."""
    numbers = {
        number for span in coverage for number in range(span.start_ns // length_ns, (span.end_ns - 1) // length_ns + 1)
    }
    return [Span(number * length_ns, (number + 1) * length_ns) for number in sorted(numbers)]


def evenly(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, picked at even intervals.

    >>> evenly(range(10), 2), evenly("ab", 5)
    ([2, 7], ['a', 'b'])
    """
    count = min(most, len(items))
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]


def spread_over(span: Span, length_ns: int, most: int) -> list[Span]:
    """At most `most` parts of a span, spread evenly over it, each up to `length_ns` long."""
    starts = range(span.start_ns // length_ns * length_ns, span.end_ns, length_ns)
    return [Span(start_ns, start_ns + length_ns).within(span) for start_ns in evenly(starts, most)]


def to_datetime(time_ns: int) -> datetime:
    """A time as a UTC datetime, rounded to the microsecond."""
    return _ZERO + timedelta(microseconds=(time_ns + 500) // 1000)


def format_time(time_ns: int) -> str:
    """A time as ISO 8601 text in UTC, to the microsecond.

    >>> format_time(1_500_000_000)
    '1970-01-01T00:00:01.500000Z'
    """
    return to_datetime(time_ns).isoformat(timespec="microseconds")[:26] + "Z"


def format_times(times_ns: Sequence[int]) -> list[str]:
    """Many times, each as `format_time` writes it.

    >>> format_times([1_500_000_600])
    ['1970-01-01T00:00:01.500001Z']
    """
    import numpy as np  # The commands import this module before they know whether NumPy is needed.

    microseconds = ((np.array(times_ns, np.int64) + 500) // 1000).astype("datetime64[us]")
    return list(np.datetime_as_string(microseconds, timezone="UTC").tolist())


def brief_time(time_ns: int) -> str:
    """A time as short ISO 8601 text in UTC, for messages: to the millisecond, without trailing zeros."""
    return format_time(time_ns + 500_000)[:-4].rstrip("0").rstrip(".")


def spoken_time(time_ns: int) -> str:
    """A time to the minute, for people in a hurry.

    >>> spoken_time(3700 * SECOND)
    '01:01 UTC on 1 Jan 1970'
    """
    when = to_datetime(time_ns)
    return f"{when:%H:%M} UTC on {when.day} {_MONTHS[when.month - 1]} {when.year}"


def format_duration(duration_ns: float) -> str:
    """A duration in the unit that suits it.

    >>> format_duration(90 * SECOND), format_duration(HOUR), format_duration(3 * DAY)
    ('90 s', '60 min', '3 days')
    """
    for unit_ns, name in ((DAY, "days"), (HOUR, "h"), (60 * SECOND, "min")):
        if duration_ns >= 2 * unit_ns:
            return f"{round(duration_ns / unit_ns, 1):g} {name}"
    return f"{duration_ns / SECOND:.3g} s"
