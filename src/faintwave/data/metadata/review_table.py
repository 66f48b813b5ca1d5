"""Reading an analyst's decisions from a table, such as a corrected `detections.csv` or the report's grades."""

import re
from dataclasses import replace
from typing import NamedTuple

from faintwave.base.errors import InputError
from faintwave.base.files import Dialect, UserFile, read_text
from faintwave.base.tables.reading import Layout, Row, read_table
from faintwave.base.tables.time_columns import TIME_COLUMNS, TIME_SUFFIXES, read_times

_DECIDING = {
    "review": ("review", "decision", "verdict", "status"),
    "class": ("class", "label", "eventclass", "classification"),
    "quality": ("quality", "grade"),
    "note": ("note", "notes", "comment", "comments", "remark", "remarks"),
    "pick": ("picktime",),
}
_COLUMNS = _DECIDING | {
    "event": ("eventid", "id", "event"),
    "time": tuple(title for title in TIME_COLUMNS["time"] if title not in ("picktime", "origintime")),
    "family": ("family",),
    "channel": ("channel",),
    "phase": ("phase",),
    "statistic": ("statistic",),
}
_FORM = "Give a CSV with event_id, and any of review, class, quality and note."
_EMPTY = ("nan", "na", "n/a", "null", "#n/a")
_REVIEWS = {
    "accepted": ("accepted", "accept", "confirmed", "yes", "ok", "true"),
    "rejected": ("rejected", "reject", "false", "no"),
    "added": ("added", "add"),
}
_GRADES = {"clear": "1", "fair": "2", "doubtful": "3"}
BACK = ("auto", "-", "none")
"""A cell with one of these takes a decision back. For a class, "none" means no class."""
_LONGEST = {"class": 60, "note": 2000}


class ReviewRequest(NamedTuple):
    """What one row asks for. It is about the event with an id, or else the one at a time, or else a whole family."""

    where: str
    """The table and the line, for messages."""
    event_id: str | None
    time_ns: int | None
    family: str | None
    fields: dict[str, str | None]
    """Any of review, class, quality and note. None takes a decision back."""
    channel: str | None = None
    phase: str | None = None
    picks: tuple[int | None, ...] = ()
    """The new time of its pick of that phase on that channel, or None for no pick. Empty if it moves none."""
    is_copy: bool = False
    """Whether it is from a copy of the catalog, in which a class that the event has already is no decision."""


def read_requests(path: UserFile, dialect: Dialect) -> list[ReviewRequest]:
    """The rows of a table that decide something."""
    layout = Layout(_COLUMNS, ("event", "time", "family"), lambda _: {}, {"time": TIME_SUFFIXES["time"]})
    table = read_table(read_text(path, "table of decisions", dialect), layout, str(path))
    if not table.titles or table.titles.keys().isdisjoint(_DECIDING):
        raise InputError(f"{path} has no column that decides anything. {_FORM}")
    rows = [Row(row.line, {k: v for k, v in row.cells.items() if v.lower() not in _EMPTY}) for row in table.rows]
    rows = [row for row in rows if not row.cells.keys().isdisjoint(_DECIDING)]

    def times_ns(column: str, chosen: list[Row]) -> dict[int, int]:
        own = [Row(row.line, {"time": row.cells[column]}) for row in chosen if row.cells.get(column, "-") not in BACK]
        return dict(zip((row.line for row in own), read_times(replace(table, rows=own), dialect.dates), strict=True))

    onsets_ns, picks_ns = times_ns("time", [row for row in rows if "event" not in row.cells]), times_ns("pick", rows)
    is_graded = "event" not in table.titles or ("review" not in table.titles and "channel" in table.titles)
    return [
        ReviewRequest(
            table.where(row),
            row.cells["event"].replace(",", ".") if "event" in row.cells else None,
            onsets_ns.get(row.line),
            row.cells.get("family"),
            checked_fields(dict(row.cells), table.where(row), grade_accepts=is_graded),
            row.cells.get("channel"),
            row.cells.get("phase"),
            (picks_ns.get(row.line),) * ("pick" in row.cells),
            "statistic" in table.titles,
        )
        for row in rows
    ]


def checked_fields(cells: dict[str, str], where: str, grade_accepts: bool = False) -> dict[str, str | None]:
    """The review, class, quality and note among some cells, in the form in which they are stored.

    The quality "false" rejects an event. With `grade_accepts`, as in the report, any other accepts it.
    """
    fields: dict[str, str | None] = {}
    if grade := cells.get("quality", "").lower():
        grade = _GRADES.get(grade, re.sub(r"[.,]0+$", "", grade))
        if grade in ("false", "f", "0"):
            fields = {"review": "rejected", "quality": None}
        elif grade in BACK or re.fullmatch("[1-9]", grade):
            fields = {"quality": None if grade in BACK else grade}
            if grade_accepts and grade not in BACK:
                fields["review"] = "accepted"
        else:
            raise InputError(
                f"{where}, has the quality {grade[:40]!r}. Give 1 (clear), 2 (fair), 3 (doubtful) or false."
            )
    if word := cells.get("review", "").lower():
        fields["review"] = next((name for name, words in _REVIEWS.items() if word in words), None)
        if not fields["review"] and word not in BACK:
            raise InputError(
                f"{where}, has the review {word[:40]!r}. Give accepted, rejected, added, or auto to take one back."
            )
    for name in (name for name in _LONGEST if cells.get(name)):
        text = re.sub(r"[\s\0-\x1f\x7f\ud800-\udfff]+", " ", cells[name]).strip()
        if len(text) > _LONGEST[name]:
            raise InputError(f"{where}, has a {name} of {len(text)} letters. Give {_LONGEST[name]} at most.")
        is_no_class = name == "class" and text.lower() == "none"
        fields[name] = "" if is_no_class else None if text.lower() in BACK or not text else text
    return fields
