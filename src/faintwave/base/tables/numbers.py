"""Parsing the numbers and angles in a table's cells."""

import math
import re
import unicodedata
from collections.abc import Sequence

from faintwave.base.errors import InputError
from faintwave.base.tables.reading import Table

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,. '\u2019])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([,.])\d{3}")  # 1,234 may be a little over one, or over a thousand.
_ANGLE = re.compile(
    r"""([NSEW])?\s*(-?[\d.,]+)(?:[°º:\s]\s*(?:([\d.,]+)(?:['\u2032\u2019:\s]\s*(?:([\d.,]+)["\u2033\u201d']*)?)?)?)?
    \s*([NSEW])?""",
    re.VERBOSE | re.IGNORECASE,
)


def number(cell: str) -> float:
    """The number in a cell, or NaN if there is none.

    It may have a decimal point or comma, and thousands separators where they are unambiguous.

    >>> number("-12,5"), number("1,234.5"), number("4 180 000")
    (-12.5, 1234.5, 4180000.0)
    """
    cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    if not _AMBIGUOUS.fullmatch(cell) and (grouped := _GROUPED.fullmatch(cell)):
        cell = cell.replace(grouped[1], "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def degrees(cell: str, hemispheres: str) -> float:
    """The angle in a cell in decimal degrees, or NaN if there is none.

    It may have minutes, seconds and one of the two letters in `hemispheres`, of which the second is negative.

    >>> degrees("51°30'N", "NS"), degrees("176.25 W", "EW"), degrees("3 W", "NS")
    (51.5, -176.25, nan)
    """
    found = _ANGLE.fullmatch(cell.replace("\N{MINUS SIGN}", "-"))
    if found is None:
        return number(cell)
    letter, (whole, minutes, seconds) = (
        (found[1] or found[5] or "").upper(),
        (number(found[i] or "0") for i in (2, 3, 4)),
    )
    if letter not in hemispheres or (letter and whole < 0) or max(minutes, seconds) >= 60:
        return math.nan
    return math.copysign(abs(whole) + minutes / 60 + seconds / 3600, -1 if letter == hemispheres[1] else whole)


def read_degrees(table: Table, column: str, hemispheres: str) -> list[float]:
    """A column of latitudes or longitudes in decimal degrees. A cell that holds no angle is an error."""
    return _checked(table, column, [degrees(row.cells.get(column, ""), hemispheres) for row in table.rows])


def read_lengths(table: Table, columns: Sequence[str], may_be_grouped: bool) -> list[list[float]]:
    """Columns of distances, as a list for each column. A cell that holds no number is an error.

    If they may be grouped in thousands, a cell such as 1,234 is refused where the other cells suggest that it is.
    """
    cells = [(row, row.cells.get(column, "")) for column in columns for row in table.rows]
    decimal = {
        mark[1] for _, c in cells if not _AMBIGUOUS.fullmatch(c) and (mark := re.search(r"([.,])(\d\d?|\d{4,})$", c))
    }
    decimal = decimal or ({"."} if table.delimiter == "," else {".", ","})
    for row, cell in cells:
        if may_be_grouped and (ambiguous := _AMBIGUOUS.fullmatch(cell)) and ambiguous[1] not in decimal:
            raise InputError(
                f"{table.where(row)}: the {ambiguous[1]!r} in {cell!r} could mark decimals or thousands. "
                "Write the numbers with one decimal mark, and none for thousands."
            )
    return [_checked(table, column, [number(row.cells.get(column, "")) for row in table.rows]) for column in columns]


def _checked(table: Table, column: str, values: list[float]) -> list[float]:
    """The values of a column, after raising an error if the column is missing or any value is not finite."""
    if table.titles and column not in table.titles:
        raise InputError(f"{table.origin} has no '{column}' column. Head it so, with east and north as positive.")
    for row, value in zip(table.rows, values, strict=True):
        if not math.isfinite(value):
            found = repr(row.cells[column]) if column in row.cells else "nothing"
            raise InputError(f"{table.where(row)}, has {found} for {column}. Give a decimal number, as in -12.5.")
    return values
