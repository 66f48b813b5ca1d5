"""The leap seconds of UTC, at which a recorder's times step back. None has been announced since 2016."""

from bisect import bisect_left
from datetime import UTC, datetime

_JULYS = 1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015
_JANUARIES = *range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017
_MIDNIGHTS_S = sorted(
    int(datetime(year, month, 1, tzinfo=UTC).timestamp())
    for month, years in ((7, _JULYS), (1, _JANUARIES))
    for year in years
)


def has_leap_second(start_ns: int, end_ns: int) -> bool:
    """Whether one lies between two times, or within a second of them.

    >>> has_leap_second(1483228797 * 10**9, 1483228802 * 10**9), has_leap_second(0, 10**9)
    (True, False)
    """
    return bisect_left(_MIDNIGHTS_S, start_ns / 1e9 - 1) < bisect_left(_MIDNIGHTS_S, end_ns / 1e9 + 1)
