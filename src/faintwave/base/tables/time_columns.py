"""A table's times, which may be in one column, in a date and a time of day, or in a column for each part."""

import re

from faintwave.base.dates import DateOrder, UnreadTimeError, has_clock, has_date, parse_times
from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER
from faintwave.base.tables.numbers import number
from faintwave.base.tables.reading import MINUS, ZONE_NOTE, Row, Table
from faintwave.base.times import SECOND

TIME_COLUMNS = {
    "time": (
        "time", "picktime", "onset", "onsettime", "arrivaltime", "arrival", "ptime", "phasetime", "parrivaltime",
        "peaktime", "datetime", "timestamp", "eventtime", "detectiontime", "origintime", "starttime", "start",
        "timeofday", "times", "epoch", "epochtime", "epochseconds", "unixtime", "pick", "utc", "t",
    ),
    "date": ("date", "pickdate", "eventdate", "origindate", "startdate", "day", "dy", "dd"),
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mo", "mon"),
    "yearday": ("doy", "dayofyear", "jday", "julday", "julianday", "yearday"),
    "hour": ("hour", "hr", "hh", "h"),
    "minute": ("minute", "min", "mn", "mi"),
    "second": ("second", "seconds", "sec", "ss", "s"),
    "millisecond": ("millisecond", "milliseconds", "msec", "millis", "ms"),
    "zone": ("timezone", "tz", "utcoffset"),
}  # fmt: skip
TIME_KEYS = ("time", "date", "year")
_HALF_OR_ZONE = r"[ap]\.?m\.?|[-+]\d\d:\d\d|(AK|NZ|A[CEW]|[CEW]E|[ABCEHIJKMNP])[SD]T|[CEW]ET|WI(B|TA?)|MSK|local"
TIME_SUFFIXES = dict.fromkeys(("time", "date", "second", "millisecond"), _HALF_OR_ZONE)
_CLOCK_ALONE = re.compile(r"\d\d?[:h]\d\d.*|\d\d?\.\d\d\.\d\d.*|\d{6}([.,]\d+)?Z?", re.IGNORECASE)
_DAY_NUMBERS = {"a spreadsheet's": (25_569, 73_051), "MATLAB's": (719_529, 767_011)}  # From 1970 to 2100.


def read_times(table: Table, order: DateOrder | None) -> list[int]:
    """The time of each row in nanoseconds since 1970.

    Warns if the times look like the day numbers of a spreadsheet or of MATLAB.
    """
    texts = [_text(row, table) for row in table.rows]
    try:
        times_ns = parse_times(texts, order)
    except UnreadTimeError as error:
        raise InputError(f"{table.where(table.rows[error.place])}: {error}") from None
    for whose, (first, last) in _DAY_NUMBERS.items():
        if times_ns and first * SECOND <= min(times_ns) and max(times_ns) < last * SECOND and not has_date(texts[0]):
            LOGGER.warning(
                "%s: times such as %s are read as seconds since 1970. If they are %s day numbers, save them as dates.",
                *(table.origin, texts[0], whose),
            )
    return times_ns


def _text(row: Row, table: Table) -> str:
    """A row's time as one text, put together from whichever date, time and zone columns the table has."""
    cells = row.cells
    day, clock = cells.get("date", ""), cells.get("time", "")
    if "year" in cells and not has_date(day) and ("month" in cells or "yearday" in cells):
        day = f"{cells['year']}-" + (f"{cells['month']}-{day}" if "month" in cells else cells["yearday"].zfill(3))
    if not clock and "minute" in cells and "hour" in cells:
        clock = f"{cells['hour']}:{cells['minute'].zfill(2)}"
    if "second" in cells and (found := re.fullmatch(r"(.*?[T ])?(\d\d?):?(\d\d)", clock)):
        second = re.sub(r"^\d(?!\d)", r"0\g<0>", cells["second"])
        clock = f"{found[1] or ''}{found[2]}:{found[3]}:{second}"
    if re.search(r":\d\d:\d\d$", clock) and (found := re.fullmatch(r"(\d{1,3})( .*)?", cells.get("millisecond", ""))):
        clock += f".{found[1].zfill(3)}{found[2] or ''}"
    if day and _CLOCK_ALONE.fullmatch(clock):
        clock = f"{day} {clock}"
    elif not clock and has_clock(day) and (has_date(day) or number(day) > 1e8):
        clock = day
    elif not clock or (has_date(day) and number(clock) < 1e8):
        raise InputError(f"{table.where(row)}, has no time of day. Give one as in 13:30:00.5, in a 'time' column.")
    stated = (ZONE_NOTE.search((table.titles or {}).get(name, "")) for name in ("time", "date", "hour"))
    zone = cells.get("zone") or next(
        (f"{z[1].replace(MINUS, '-')}{int(z[2]):02}:{z[3] or '00'}" for z in stated if z), ""
    )
    return clock if not zone or re.search(r":\d\d([.,]\d+)?\s*(Z|[-+][\d:]+)$", clock) else f"{clock} {zone}"
