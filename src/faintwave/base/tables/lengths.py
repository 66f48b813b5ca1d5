"""Lengths in a table, whose unit stands in the column's title or after the number."""

import math
import re
from collections.abc import Sequence

from faintwave.base.tables.numbers import number

METRE, KILOMETRE, FOOT = 1.0, 1000.0, 0.3048
_SPELLINGS = {
    KILOMETRE: ("km", "kilometres", "kilometers"),
    FOOT: ("ft", "feet"),
    METRE: ("m", "metres", "meters"),
}
_DATUMS = ("", "asl", "amsl", "msl", "bsl", "bgl", "bgs")
_UNIT = "|".join(spelling for spellings in _SPELLINGS.values() for spelling in spellings)
_IN_TITLE = re.compile(rf"(?:^|[^a-z])({_UNIT}) ?(?:{'|'.join(_DATUMS)})(?![a-z])")
_IN_CELL = re.compile(rf"(.*?)\s*({_UNIT})?", re.IGNORECASE | re.DOTALL)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d?([.,])\d{3}")


def with_units(*stems: str) -> tuple[str, ...]:
    """The plain titles of a column of lengths: each stem, alone or with any unit and datum."""
    units = ("m", "", *(spelling for spellings in _SPELLINGS.values() for spelling in spellings))
    endings = dict.fromkeys(each for unit in units for datum in _DATUMS for each in (unit + datum, datum + unit))
    return tuple(stem + ending for stem in stems for ending in endings)


def unit_of(title: str) -> float | None:
    """The unit that a column's title states, in metres, or None if it states none.

    >>> [unit_of(title) for title in ("Elevation (km)", "elevFt", "m a.s.l.", "depthm", "bottom")]
    [1000.0, 0.3048, 1.0, 1.0, None]
    """
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower().replace(".", "")
    found = _IN_TITLE.search(plain) or re.search(r"(km|ft|feet|(?<![aeiour])m)(asl)?$", plain)
    return _size(found[1]) if found else None


def _size(spelling: str) -> float:
    return next(size for size, spellings in _SPELLINGS.items() if spelling.lower() in spellings)


def lengths_m(cells: Sequence[str], unit: float) -> list[float]:
    """A column's lengths in metres, with NaN where a cell has none. A cell may state a unit of its own.

    A column has one decimal mark. In metres or feet 1.609 stands for thousands, unless another cell, such as 0.900,
    has decimals after that mark.

    >>> lengths_m(["1,609", "850", "2 km"], METRE), lengths_m(["1.900", "0.900"], METRE)
    ([1609.0, 850.0, 2000.0], [1.9, 0.9])
    """
    parts = [(found[1], _size(found[2]) if found[2] else unit) for c in cells if (found := _IN_CELL.fullmatch(c))]
    decimal = {found[1] for text, _ in parts if not _THOUSANDS.fullmatch(text) and (found := _last_mark(text))}

    def of(text: str, size: float) -> float:
        grouped = _THOUSANDS.fullmatch(text)
        is_grouped = grouped and grouped[1] not in decimal and size != KILOMETRE
        value = number(re.sub("[.,]", "", text) if is_grouped else text)
        return round(size * value, 6) if math.isfinite(value) else math.nan

    return [of(text, size) for text, size in parts]


def _last_mark(text: str) -> re.Match[str] | None:
    return re.search(r"([.,])\d+$", text)
