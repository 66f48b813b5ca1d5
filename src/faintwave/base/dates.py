"""Parsing dates and times as people write them.

An ambiguous time is refused, with a message that says how to settle it.
"""

import numbers
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Literal, get_args

from faintwave.base.errors import InputError
from faintwave.base.times import ALL_TIME, DAY, SECOND, brief_time

DateOrder = Literal["day-first", "month-first", "year-first"]

_MONTHS = ("january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
           "november", "december")  # fmt: skip
_CLOCK = r"""(?P<hour>\d\d?) (?:(?P<colon>[:.h]?)(?P<minute>\d\d) (?:(?:(?P=colon)|m)(?P<second>\d\d(?:[.,]\d+)?)s?)?)?
    \s*(?:(?P<half>[ap])\.?\s?m\.?)?"""
_ZONE = r"\s*(?:Z|UTC?|GMT)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?"
_FORMS = tuple(
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)? {day} (?:{gap}{_CLOCK})? {_ZONE}", re.X | re.I)
    for day, gap in (
        (r"(?P<year>\d{4}) (?P<mark>[-/.\s]) (?P<month>\d\d?|[a-z]{3,9}) (?P=mark) (?P<day>\d\d?)", r"(?:[T_,]|,?\s+)"),
        (r"(?P<year>\d{4}) 年\s? (?P<month>\d\d?) 月\s? (?P<day>\d\d?) 日", r"\s*"),
        (r"(?P<year>19\d\d|2[01]\d\d) (?P<month>\d\d) (?P<day>\d\d)", r"(?:[T_,]|\s+|(?=\d{4}(?:\d\d)?(?!\d)))"),
        (r"(?P<year>\d{4}) [-/.,:\s] (?P<yearday>\d{3})", r"(?:[T_,:.]|\s+)"),
        (r"(?P<year>19\d\d|20\d\d) (?P<yearday>\d{3})", r"(?:[T_,]|\s+)"),
        (r"(?P<day>\d\d?) \.?[-/\s]? (?P<month>[a-z]{3,9}) \.?[-/\s]? (?P<year>\d{4}|\d\d)", r"(?:[T_:]|,?\s+)"),
        (r"(?P<month>[a-z]{3,9}) \.?[-/\s] (?P<day>\d\d?) ,?[-/\s] (?P<year>\d{4})", r"(?:,?\s+(?:at\s)?)"),
        (r"(?P<a>\d\d?) (?P<mark>[-/.])\s? (?P<b>\d\d?) (?P=mark)\s? (?P<c>\d{4}|\d\d)", r"(?:[T_,]|,?\s+)"),
    )
)
_NUMBER = re.compile(r"-?\d+([.,]\d*)?(e[-+]?\d{1,2})?", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}([,. '])\d{3}(\1\d{3})+((?!\1)[.,]\d+)?")
_EPOCH_UNITS = ((10**17, 1), (10**14, 10**3), (10**11, 10**6), (0, SECOND))  # (Least value, its unit in ns.)
_PIVOT = 69  # Two-digit years from this one on are of the 1900s, as in POSIX.
_ZERO = datetime(1970, 1, 1, tzinfo=UTC)


class UnreadTimeError(InputError):
    """A text cannot be parsed as a time, or could mean more than one."""

    def __init__(self, message: str, place: int) -> None:
        super().__init__(message)
        self.place = place
        """Index of the offending text among those that were parsed together."""


def parse_time(value: object, order: DateOrder | None = None) -> int:
    """Nanoseconds since 1970 from text, seconds since 1970, a datetime or ObsPy's UTCDateTime. No zone means UTC.

    >>> parse_time("1970-01-01T01:00:01.5+01:00"), parse_time("1970-002"), parse_time(2.25)
    (1500000000, 86400000000000, 2250000000)
    """
    if isinstance(value, numbers.Real):
        return _checked(_epoch_ns(str(value)), str(value), 0)
    return parse_times([value.isoformat() if isinstance(value, date) else str(value)], order)[0]


def parse_times(texts: Sequence[str], order: DateOrder | None = None) -> list[int]:
    """Parse a column of times into nanoseconds since 1970.

    They are parsed together, so that one such as 30/05/2019 settles the order of day and month for all.
    """
    texts = [_tidy(text) for text in texts]
    found = [_parts(text) for text in texts]
    if not all(found) and all(map(_NUMBER.fullmatch, texts)):
        found = [None] * len(texts)  # In a column of seconds since 1970, 20190530 is not a date.
    is_order_unknown = not order and any(parts and "a" in parts for parts in found)
    readings = {
        name: [_calendar_ns(p, name) if p else _epoch_ns(text) for p, text in zip(found, texts, strict=True)]
        for name in (get_args(DateOrder) if is_order_unknown else [order])
    }
    valid = {name: times for name, times in readings.items() if None not in times}
    for place, text in enumerate(texts if len(valid) > 1 else ()):
        meanings = {times[place]: name for name, times in reversed(valid.items())}
        if len(meanings) > 1:
            days = " or ".join(brief_time(time_ns or 0)[:10] for time_ns in reversed(meanings))
            options = " or ".join(f"--dates {name}" for name in reversed(meanings.values()))
            raise UnreadTimeError(f"{text!r} is ambiguous: it could be on {days}. Say which with {options}.", place)
    best = min(readings.values(), key=lambda times: times.count(None))
    return [_checked(time_ns, texts[place], place, order) for place, time_ns in enumerate(best)]


def is_time(text: str) -> bool:
    """Whether the text has the form of a date, or of seconds since 1970."""
    return bool(_parts(_tidy(text)) or _epoch_ns(_tidy(text)) is not None)


def has_date(text: str) -> bool:
    """Whether the text has the form of a calendar date, with or without a time of day."""
    return _parts(_tidy(text)) is not None


def has_clock(text: str) -> bool:
    """False for a calendar date with no time of day, and true for any other text."""
    return (_parts(_tidy(text)) or {"hour": ""})["hour"] is not None


def _checked(time_ns: int | None, text: str, place: int, order: DateOrder | None = None) -> int:
    """The parsed time if it is valid and in range. Otherwise raises, with advice that suits the text."""
    if time_ns is not None and time_ns in ALL_TIME:
        return time_ns
    if _NUMBER.fullmatch(text) and "e" in text.lower():
        advice = "It has lost its last digits. In the spreadsheet, format the column as a number with decimals"
    elif re.fullmatch(r"\d+:[\d:.,]+", text):
        advice = "It has no date. Write it as in 2019-05-30T13:30. A spreadsheet needs yyyy-mm-dd hh:mm:ss.000"
    elif "a" in (_parts(text) or {}):
        advice = f"It is no date with --dates {order}" if order else "It is no date in the order that the others have"
    else:
        advice = "Write it as in 2019-05-30T13:30:00.5, with any zone as in +02:00"
    raise UnreadTimeError(f"Cannot read {text[:80]!r} as a time. {advice}.", place)


def _tidy(text: str) -> str:
    """The text with plain characters and minus signs, and without thousands separators."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-").strip()
    return text.replace(grouped[1], "") if (grouped := _GROUPED.fullmatch(text)) else text


def _parts(text: str) -> dict[str, str] | None:
    """The named fields of the first date format that matches. `a`, `b` and `c` are numbers in an unknown order."""
    return next((found.groupdict() for form in _FORMS if (found := form.fullmatch(text))), None)


def _epoch_ns(text: str) -> int | None:
    """Nanoseconds from a number that counts from 1970. None if it is no number, or was rounded to over a second.

    The number is in seconds, or in milli-, micro- or nanoseconds where seconds would be thousands of years.
    """
    if not _NUMBER.fullmatch(text):
        return None
    value = Decimal(text.replace(",", "."))
    unit_ns = next(unit_ns for least, unit_ns in _EPOCH_UNITS if abs(value) >= least)
    is_rounded = abs(value) >= 10**8 and Decimal(10) ** int(value.as_tuple().exponent) * unit_ns > SECOND
    return None if is_rounded else int(value * unit_ns)


def _calendar_ns(parts: dict[str, str], order: DateOrder | None) -> int | None:
    """Nanoseconds since 1970 from the fields of a date and time, or None if they are invalid or ambiguous."""
    try:
        day = _day(parts, order)
    except (ValueError, OverflowError):
        return None
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = Decimal((parts["second"] or "0").replace(",", "."))
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] in "pP") if 0 < hour <= 12 else 99
    clock_ns = int((3600 * hour + 60 * minute + second) * SECOND)
    zone_min = 60 * int(parts["zone_hour"] or 0) + int(parts["zone_minute"] or 0)
    # 13.30 alone may be decimal hours, and 2019-05-30-13 an hour of the day.
    is_unclear = (parts["colon"] == "." and not parts["second"]) or (
        parts["sign"] == "-" and not (parts["hour"] or parts["zone_minute"])
    )
    if is_unclear or minute > 59 or second >= 61 or (hour > 23 and clock_ns != DAY) or zone_min > 14 * 60:
        return None
    return (day - _ZERO).days * DAY + clock_ns - (-zone_min if parts["sign"] == "-" else zone_min) * 60 * SECOND


def _day(parts: dict[str, str], order: DateOrder | None) -> datetime:
    if "yearday" in parts:
        found = datetime(int(parts["year"]), 1, 1, tzinfo=UTC) + timedelta(int(parts["yearday"]) - 1)
        if found.year != int(parts["year"]):
            raise ValueError("The year has no such day.")
        return found
    keys = {"day-first": "cba", "month-first": "cab", "year-first": "abc"}[order or "day-first"]
    year, month, day = (parts[key] for key in (keys if "a" in parts else ("year", "month", "day")))
    if len(year) == 1:
        raise ValueError("A year has two digits or four.")
    century = 0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000
    number = next((i for i, name in enumerate(_MONTHS, 1) if name.startswith(month.lower())), None) or int(month)
    return datetime(century + int(year), number, int(day), tzinfo=UTC)
