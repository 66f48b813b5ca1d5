"""`review`: applying an analyst's decisions to a run, and undoing them."""

import re
from collections import Counter

from faintwave.api.arguments import PathLike, TableLike
from faintwave.api.catalog import Catalog
from faintwave.api.runs import changing, database_of
from faintwave.base.errors import InputError
from faintwave.base.notices import counted, listed
from faintwave.data.metadata.objects import table_file
from faintwave.data.metadata.review_table import read_requests
from faintwave.events.catalog.review import CLASS, NOTE, PICK, QUALITY, REVIEW
from faintwave.run.config.reading import load_settings
from faintwave.run.jobs.reviewing import Review, analyst, apply_requests, undo_review


class ReviewResult:
    """What `review` gives. Printed, it says what was decided or undone.

    Attributes
    ----------
    catalog
        The run's events afterwards, as a `Catalog`.
    number
        The review's number, by which it can be undone. None if nothing changed.
    """

    def __init__(self, catalog: Catalog, done: Review, is_undone: bool) -> None:
        self.catalog: Catalog = catalog
        self.number: int | None = done.number
        self._decisions, self._is_undone = done.decisions, is_undone

    def __repr__(self) -> str:
        if self.number is None:
            return "Nothing changed: the run already holds all that the table decides."
        kinds = Counter(
            (bool(each.family), each.value or "auto" if each.field == REVIEW else each.field)
            for each in self._decisions
        )
        words = {CLASS: "classed", QUALITY: "graded", NOTE: "annotated", PICK: "repicked", "auto": "given back"}
        parts = [
            f"{counted(count, 'family', 'families') if is_family else counted(count, 'event')} {words.get(kind, kind)}"
            for (is_family, kind), count in kinds.items()
        ]
        if self._is_undone:
            return f"Undid review {self.number}: {listed(parts, 12)}."
        return f"Review {self.number}: {listed(parts, 12)}. To take it back: faintwave review RUN --undo {self.number}"


def review(
    run: Catalog | PathLike,
    decisions: "TableLike | None" = None,
    *,
    who: str | None = None,
    undo: int | str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
) -> ReviewResult:
    """Apply an analyst's decisions to a run. They outrank the program's, and outlive later data, merges and `locate`.

    Parameters
    ----------
    run
        A `Catalog`, or a folder that `detect` or `watch` wrote, and may still be writing. A run in a folder is changed
        there, with its tables and its report. One in memory is left as it is.
    decisions
        A table. Each row has ``event_id``, ``time`` or ``family``, and any of ``review`` (accepted, rejected or added),
        ``class``, ``quality`` and ``note``. With ``channel``, ``phase`` and ``pick_time`` it moves a pick.
        An empty cell
        decides nothing, and "auto" takes a decision back.
    who
        The analyst's name, for the log. By default, that of the user's account.
    undo
        In place of `decisions`, the number of a review to undo, or "last".
    dates, encoding
        How the table's dates and letters are read, as in the config file.
    """
    if (decisions is None) == (undo is None):
        raise InputError("Give a table of decisions, or else --undo with a review's number. --log lists the reviews.")
    if undo is not None and not re.fullmatch(r"last|\d{1,15}", str(undo)):
        raise InputError(f"--undo takes a review's number, or last, and not {undo!r}. --log lists the reviews.")
    database, requests = database_of(run), None
    if decisions is not None:
        dialect = load_settings(None, {"dates": dates, "encoding": encoding}).dialect
        requests = read_requests(table_file(decisions, "decisions"), dialect)
    with changing(database, is_sole_writer=False) as store:
        if requests is None:
            done = undo_review(store, None if undo == "last" else int(undo or 0), analyst(who))
        else:
            done = apply_requests(store, requests, analyst(who))
    return ReviewResult(Catalog(store), done, is_undone=requests is None)
