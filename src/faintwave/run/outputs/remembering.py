"""Sharing what is derived from a whole run among the tables, the report and the summary of one call."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from faintwave.run.store.run_database import RunDatabase

Found = TypeVar("Found")


def until_changed(derive: Callable[[RunDatabase], Found]) -> Callable[[RunDatabase], Found]:
    """Make a function of a whole run give the same object again until anyone writes to the run. Do not change it."""
    held = WeakKeyDictionary[RunDatabase, tuple[object, Found]]()

    @wraps(derive)
    def remembered(run: RunDatabase) -> Found:
        mark = run.change_mark()
        if run not in held or held[run][0] != mark:
            held[run] = mark, derive(run)
        return held[run][1]

    return remembered
