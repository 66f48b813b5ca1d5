"""Parsing false-alarm rates such as `1/day`."""

import math
import re

from faintwave.base.errors import InputError

_DAYS_IN = {
    "minute": 1 / 1440, "min": 1 / 1440, "hour": 1 / 24, "hr": 1 / 24, "h": 1 / 24, "day": 1.0, "d": 1.0,
    "week": 7.0, "month": 30.4375, "year": 365.25, "yr": 365.25,
}  # fmt: skip
_RATE = re.compile(r"([\d.]+(?:e[-+]?\d+)?)\s*(?:/|per)\s*([a-z]+?)s?")
_MOST_PER_DAY = 14_400.0


def per_day(rate: str) -> float:
    """Convert a rate such as `1/day` or `2/hour` to events a day.

    >>> per_day("2/hour"), per_day("0,5 per day")
    (48.0, 0.5)
    """
    match = _RATE.fullmatch(re.sub(r"(?<=\d),(?=\d\d?\b|\d{4})|(?<=^0),", ".", rate.strip().lower()))
    try:
        value = float(match[1]) / _DAYS_IN[match[2]] if match else math.nan
    except (KeyError, ValueError):
        value = math.nan
    if math.isnan(value):
        raise InputError(f"Cannot read {rate!r} as a rate. Give a count and a unit, as in 1/day or 2/hour.")
    if not 0 < value <= _MOST_PER_DAY:
        raise InputError(f"A false-alarm rate must be above zero and at most 10/minute, not {rate}. Try 1/day.")
    return value
