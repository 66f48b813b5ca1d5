"""Parsing a table's text into rows: finding the delimiter, the header and the columns."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from faintwave.base.dates import has_clock, has_date
from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER, listed

DELIMITERS = "\t;|, "  # A comma may be a decimal one, and a space may lie within a cell, so they come last.
_COMMENT = re.compile(r"\s*#(?!REF!|N/A|DIV/0!|VALUE!|NUM!|NAME\?|NULL!)")  # A spreadsheet's errors are cells.
_HEADER_WITHIN = 50  # Lines. A title or notes may come first.
_NOTE = re.compile(
    r"[(\[]\s*(utc?|gmt|z|s|secs?|seconds|m|met(er|re)s|(°|deg|degs|(decimal )?degrees)?[ _]?[ne]?|dd|wgs ?84|"
    r"iso[ -]?(8601)?|[ymdhs:/.tz -]{6,})\s*[)\]]"
)
"""A note in brackets that a column title may carry without changing its meaning. "(local)" and "(km)" are not such."""
MINUS = "\u2212"
ZONE_NOTE = re.compile(rf"(?:utc|gmt)\s*([-+{MINUS}])\s*(\d\d?)(?::?(\d\d))?(?![\d.,])", re.IGNORECASE)
"""An offset from UTC in a column's title: its sign, hours and minutes."""
_DATE_AND_CLOCK = re.compile(
    r'(?<![^\s])(\d[\w/.-]{5,})\s+(\d\d?:\d\d[^\s"]*(?:\s(?:[AP]M|UTC|Z)\b)?)(?!\S)', re.IGNORECASE
)
_TITLE = re.compile(r"(?!.*(time|date|local|\d:\d))[^\W\d]{2,}[^,;|\t]* [^,;|\t]+[,;\t]*", re.IGNORECASE)
"""A caption line above a table with no header. A header that is not understood must not pass for one."""

ColumnIndices = dict[str, int]
"""The index of each column, by column name."""


@dataclass(frozen=True)
class Row:
    """One row of a table: its line number in the file, counted from 1, and its cells."""

    line: int
    cells: Mapping[str, str]
    """The text of each cell, by column name. Columns that the table lacks or this row leaves empty are absent."""


@dataclass(frozen=True)
class Layout:
    """The kind of table that is expected: its columns, and how to recognise them."""

    columns: Mapping[str, Sequence[str]]
    """Each column's accepted titles, the preferred one first."""
    keys: Sequence[str]
    """A line is a header only if it has one of these columns. An error names the first."""
    guess: Callable[[Sequence[Sequence[str]]], ColumnIndices]
    """Finds the columns of a table with no header from its first rows. It returns none if they are not of this kind."""
    suffixes: Mapping[str, str]
    """For some columns, a pattern for text in the next cell that belongs to their value, as PM or W may."""


@dataclass(frozen=True)
class Table:
    """A parsed table: its rows, and how the text was laid out. `origin` names it in messages."""

    rows: list[Row]
    origin: str
    delimiter: str
    titles: Mapping[str, str] | None
    """The title in the header of each column that was found, by column name. None if there is no header."""
    width: int
    unused: Sequence[str] = ()
    """The titles in the header that name no column of the layout."""
    is_of_known_format: bool = False

    @classmethod
    def of_known_format(cls, rows: list[Row], origin: str) -> "Table":
        """The rows of another program's file, whose format says what they mean. Each column's name is its title."""
        titles = {name: name for row in rows for name in row.cells}
        return cls(rows, origin, ",", titles, len(titles), is_of_known_format=True)

    def warn_of_unused(self, pattern: re.Pattern[str], advice: str) -> None:
        """Name the columns that are not used, and whose titles have a pattern which suggests that they matter."""
        if titles := [repr(title) for title in self.unused if pattern.search(title)]:
            LOGGER.warning("These columns of %s are not used: %s. %s", self.origin, listed(titles, 10), advice)

    def where(self, row: Row) -> str:
        """The table's name and a row's line number, for an error message."""
        return f"{self.origin}, line {row.line}"


def read_table(text: str, layout: Layout, origin: str) -> Table:
    """Parse text as a table of the expected layout, finding its delimiter and its header, if it has one.

    Without a header, the layout guesses the columns. `origin` names the table in messages.
    """
    lines = text.split("\n")
    if header := max(_headers(lines, layout), key=lambda found: len(found[2]), default=None):
        number, delimiter, places = header
        titles = split(lines[number].lstrip("# "), delimiter)
        rows = _rows(lines, number + 1, delimiter, places, titles, layout, origin)
        used = {name: titles[i] for name, i in places.items()}
        unused = [title for i, title in enumerate(titles) if i not in places.values()]
        return Table(list(rows), origin, delimiter, used, len(titles), unused)
    skip = next((number for number, line in enumerate(lines) if has_content(line) and not _TITLE.fullmatch(line)), 0)
    for start in dict.fromkeys((0, skip)):
        first_lines = list(islice(filter(has_content, lines[start:]), _HEADER_WITHIN))
        for delimiter in DELIMITERS if first_lines else "":
            first = [split(line, delimiter) for line in first_lines]
            if places := layout.guess(first):
                width = max(map(len, first))
                rows = _rows(lines, start, delimiter, places, [""] * width, layout, origin)
                return Table(list(rows), origin, delimiter, None, width)
    filled = list(islice(filter(has_content, lines), 1))
    if filled:
        found = listed([repr(cell) for cell in re.split(f"[{DELIMITERS[:-1]}]", filled[0][:200])])
        raise InputError(
            f"{origin} has no '{layout.keys[0]}' column. Its first line holds {found}. "
            "Rename the column, or add a header."
        )
    return Table([], origin, ",", None, 0)


def check_length(text: str, origin: str, most_lines: int) -> None:
    """Refuse a text that has more lines than a limit."""
    if (count := text.count("\n")) > most_lines:
        raise InputError(
            f"{origin} has {count:,} lines, and the limit is {most_lines:,}. Check that it is the right file, "
            "and keep only the rows that are needed."
        )


def has_content(line: str) -> bool:
    """Whether a line holds more than delimiters, quotes and spaces, and is not a # comment."""
    return bool(line.strip(DELIMITERS + '"\xa0')) and not _COMMENT.match(line)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line. Where spaces are the delimiter, a date and its time of day stay in one cell."""
    line = _prepared(line[:10_000].replace("\0", ""), delimiter, joins_clocks=True)
    return [_bare(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _prepared(line: str, delimiter: str, joins_clocks: bool) -> str:
    """A line made ready for the CSV reader. Between spaces, `joins_clocks` quotes a date with its time of day."""
    if delimiter != " ":
        return line.strip(" ")
    line = line.replace("\t", " ").strip()
    return _DATE_AND_CLOCK.sub(r'"\1 \2"', line) if joins_clocks else line


def _bare(cell: str) -> str:
    """A cell without the quoting that keeps a spreadsheet from taking it for a number or a formula."""
    cell = cell.strip().strip("\u200b\ufeff")
    if cell[:1] in ("=", "'") and (guarded := re.fullmatch(r"""="(.*)"|'(.*)'|'([-=+@\d].*)""", cell, re.DOTALL)):
        return guarded[guarded.lastindex or 0]
    return cell


def _headers(lines: Sequence[str], layout: Layout) -> Iterator[tuple[int, str, ColumnIndices]]:
    """The index, delimiter and columns of each of the first lines that could be the header."""
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in sorted(DELIMITERS, key=lambda mark: (mark == " ", -line.count(mark))):
            titles = split(line.lstrip("# "), delimiter)
            places = _places(titles, layout)
            # In a caption such as "Pick time list", spaces do not separate columns. The next line shows which it is.
            is_title = delimiter == " " and len(places) < 2 and not _is_as_wide(lines[number + 1 :], len(titles))
            if any(key in places for key in layout.keys) and not is_title:
                yield number, delimiter, places
                break


def _places(titles: Sequence[str], layout: Layout) -> ColumnIndices:
    """The index of each of the layout's columns among a header's titles.

    Of two columns with like titles, one in UTC is preferred. After an hour column, mm is the minute.
    """
    plain = [_plain(title) for title in titles]
    for i in (i for i, title in enumerate(plain) if title in ("mm", "m")):
        plain[i] = "minute" if i and plain[i - 1] in ("hh", "h", "hr", "hour") else "month"
    places = {}
    for name, accepted in layout.columns.items():
        found = [i for title in accepted if title in plain for i, each in enumerate(plain) if each == title]
        alike = [i for i in found if plain[i] in (plain[found[0]], "utc") and "utc" in titles[i].lower()]
        if found:
            places[name] = (alike or found)[0]
    return places


def _named(cells: Sequence[str], places: ColumnIndices, layout: Layout) -> dict[str, str]:
    """A row's cells by column name, each joined with any suffix that stands in the cells after it."""
    named = {name: cells[i] for name, i in places.items() if i < len(cells) and cells[i]}
    for name in layout.suffixes.keys() & named.keys():
        for i in range(places[name] + 1, len(cells)):
            if i in places.values() or not re.fullmatch(layout.suffixes[name], cells[i], re.IGNORECASE):
                break
            named[name] += f" {cells[i]}"
    return named


def _is_as_wide(lines: Sequence[str], width: int) -> bool:
    """Whether the next line with content has `width` cells between spaces, one of them a date and time."""
    cells = split(next(filter(has_content, lines), ""), " ")
    return len(cells) == width and any(has_date(cell) and has_clock(cell) for cell in cells)


def _plain(title: str) -> str:
    """A column title in lower case, with no punctuation, and no note of UTC or of the usual unit."""
    plain = re.sub(r"[\W_]", "", _NOTE.sub("", ZONE_NOTE.sub("utc", unicodedata.normalize("NFKC", title).lower())))
    return plain.removesuffix("utc").removeprefix("utc") or plain


def _rows(
    lines: Sequence[str],
    skip: int,
    delimiter: str,
    places: ColumnIndices,
    titles: Sequence[str],
    layout: Layout,
    origin: str,
) -> Iterator[Row]:
    joins, width = not {"date", "time"} <= places.keys(), len(titles)
    body = "\n".join(_prepared(line, delimiter, joins) if has_content(line) else "" for line in lines[skip:])
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells, line = [_bare(cell) for cell in raw], skip + reader.line_num
            if width == 1 and len(cells) == 2 and re.fullmatch(r"\d+(Z|[-+][\d:]+)?", cells[1]):  # A decimal comma.
                cells = [".".join(cells)]
            if any(cells[width:]):
                raise InputError(
                    f"{origin}, line {line}, has {len(cells)} cells, and the table has {width} columns. "
                    f"Put quotes round values that hold {delimiter!r}."
                )
            if any(cell.count("\n") > 1 and has_date(cell.split("\n")[1].split(delimiter)[0]) for cell in cells):
                raise InputError(f"{origin} has a quote that is not closed before line {line}. Close or remove it.")
            if any(cells) and cells != titles:  # Tables that were joined repeat their header.
                yield Row(line, _named(cells, places, layout))
    except csv.Error as error:
        raise InputError(f"{origin}, line {skip + reader.line_num}: {error}. Check its quotes.") from error
