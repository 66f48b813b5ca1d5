"""Reading an observatory's labels: a table that gives events, or spans of time, a class each."""

import re
from dataclasses import replace
from typing import NamedTuple

from faintwave.base.errors import InputError
from faintwave.base.files import Dialect, UserFile, read_text
from faintwave.base.tables.reading import Layout, Row, Table, read_table
from faintwave.base.tables.time_columns import TIME_COLUMNS, TIME_KEYS, TIME_SUFFIXES, read_times

_COLUMNS = TIME_COLUMNS | {
    "end": ("end", "endtime", "stop", "stoptime", "offtime", "timeend"),
    "class": ("class", "label", "eventclass", "classification", "subclass", "eventtype", "type", "category"),
    "event": ("eventid",),
}
_NO_CLASS = ("none", "nan", "na", "n/a", "null", "-", "?")
_LONGEST_NAME = 60
_FORM = "Give a CSV with the columns time, or event_id, and class."


class Label(NamedTuple):
    """A class for the event with an id, or else for the one at a time, or the main one between two times."""

    line: int
    name: str
    event_id: str | None
    time_ns: int | None
    end_ns: int | None


def read_labels(path: UserFile, dialect: Dialect) -> list[Label]:
    """The rows of a table that have a class. Names that differ only in case or spacing are spelt as they first were."""
    layout = Layout(_COLUMNS, (*TIME_KEYS, "event"), lambda _: {}, TIME_SUFFIXES | {"end": TIME_SUFFIXES["time"]})
    table = read_table(read_text(path, "labels file", dialect), layout, str(path))
    if table.titles and "class" not in table.titles:
        raise InputError(f"{path} has no 'class' column. {_FORM}")
    rows = [row for row in table.rows if row.cells.get("class", "-").lower() not in _NO_CLASS]
    if not rows:
        raise InputError(f"{path} holds no labels. {_FORM}")
    timed = [row for row in rows if "event" not in row.cells or not row.cells.keys().isdisjoint(TIME_KEYS)]
    ended = [Row(row.line, {**row.cells, "time": row.cells["end"]}) for row in timed if "end" in row.cells]
    # The starts and the ends are read together, so that each helps to tell the order of the other's day and month.
    read_ns = read_times(replace(table, rows=[*timed, *map(_without_clock_parts, ended)]), dialect.dates)
    times_ns = dict(zip((row.line for row in timed), read_ns, strict=False))
    ends_ns = dict(zip((row.line for row in ended), read_ns[len(timed) :], strict=True))
    spellings, labels = dict[str, str](), []
    for row in rows:
        name = _name(row, table)
        time_ns, end_ns = times_ns.get(row.line), ends_ns.get(row.line)
        if time_ns is not None and end_ns is not None and end_ns < time_ns:
            raise InputError(f"{table.where(row)}, ends before it begins. Swap or correct its times.")
        labels.append(
            Label(row.line, spellings.setdefault(name.casefold(), name), row.cells.get("event"), time_ns, end_ns)
        )
    return labels


def _without_clock_parts(row: Row) -> Row:
    return Row(row.line, {name: cell for name, cell in row.cells.items() if name not in ("second", "millisecond")})


def _name(row: Row, table: Table) -> str:
    name = re.sub(r"[\s\0-\x1f]+", " ", row.cells["class"])
    if len(name) > _LONGEST_NAME:
        raise InputError(
            f"{table.where(row)}, has a class of {len(name)} letters. Give a name of {_LONGEST_NAME} at most."
        )
    return name
