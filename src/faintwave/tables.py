"""Reading the tables that users bring, as editors and spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from faintwave.errors import InputError
from faintwave.notices import listed

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 30  # Lines. A title or notes may come first.


@dataclass(frozen=True)
class Row:
    line: int
    cells: Mapping[str, str]
    """By column name. A column that the table lacks, or that this row leaves empty, is absent."""


def read_table(
    text: str, columns: Mapping[str, Sequence[str]], required: str, origin: str, unheaded: Sequence[str] = ()
) -> list[Row]:
    """The rows below the header. `columns` gives each column's accepted titles, the preferred one first.

    A table with no header is read if it holds the required column alone, or starts with the `unheaded` columns, of
    which the last is a number.
    """
    lines = text.split("\n")
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in sorted(_DELIMITERS + " ", key=lambda mark: (mark == " ", -line.count(mark))):
            titles = [_plain(cell) for cell in _split(line.lstrip("# "), delimiter)]
            places = _places(titles, columns)
            # In a title such as "Pick time list", spaces part no columns.
            if required in places and (delimiter != " " or len(places) > 1):
                return _rows(lines, number + 1, delimiter, places, len(titles), origin)
    filled = [(number, line.strip().strip('"')) for number, line in enumerate(lines, 1) if _has_content(line)]
    for delimiter in ";\t|, " if filled and unheaded else "":
        cells = _split(lines[filled[0][0] - 1], delimiter)
        if len(cells) >= len(unheaded) and not math.isnan(_number(cells[len(unheaded) - 1])):
            return _rows(lines, 0, delimiter, {name: i for i, name in enumerate(unheaded)}, len(cells), origin)
    if filled and not filled[0][1][:1].isdigit():
        found = listed([repr(cell) for cell in re.split(f"[{_DELIMITERS}]", filled[0][1][:200])])
        raise InputError(f"{origin} has no '{required}' column. Its first line holds {found}. Rename the column.")
    return [Row(number, {required: line}) for number, line in filled]


def read_number(row: Row, column: str, origin: str) -> float:
    value = _number(row.cells.get(column, ""))
    if not math.isfinite(value):
        found = repr(row.cells[column]) if column in row.cells else "nothing"
        raise InputError(f"{origin}, line {row.line}, has {found} for {column}. Give a decimal number, as in -12.5.")
    return value


def _number(cell: str) -> float:
    """With a decimal point or comma. NaN for anything else."""
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-").removesuffix("\N{DEGREE SIGN}"))
    except ValueError:
        return math.nan


def _has_content(line: str) -> bool:
    return bool(line.strip(_DELIMITERS + ' "\xa0')) and not line.lstrip().startswith("#")


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line.strip(" ")[:10_000]], delimiter=delimiter, skipinitialspace=True), [])


def _plain(title: str) -> str:
    """Lower case, with no punctuation and no note of UTC."""
    return re.sub(r"[\W_]", "", title.lower()).removesuffix("utc")


def _places(titles: list[str], columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
    found = {name: next((t for t in accepted if t in titles), None) for name, accepted in columns.items()}
    return {name: titles.index(title) for name, title in found.items() if title}


def _rows(lines: list[str], skip: int, delimiter: str, places: dict[str, int], width: int, origin: str) -> list[Row]:
    body = io.StringIO("\n".join(line.strip(" ") if _has_content(line) else "" for line in lines[skip:]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if width == 1 and len(cells) == 2 and cells[1].rstrip("Z").isdigit():  # A decimal comma.
                cells = [".".join(cells)]
            if any(cells[width:]):
                raise InputError(
                    f"{origin}, line {skip + reader.line_num}, has {len(cells)} cells under a header of {width}. "
                    f"Put quotes round values that hold {delimiter!r}."
                )
            if any(cells):
                named = {name: cells[place] for name, place in places.items() if place < len(cells) and cells[place]}
                rows.append(Row(skip + reader.line_num, named))
    except csv.Error as error:
        raise InputError(f"{origin}, line {skip + reader.line_num}: {error}. Check its quotes.") from error
    return rows
