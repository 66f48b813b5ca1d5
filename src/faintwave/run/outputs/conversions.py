"""Converting events, picks and other rows to pandas DataFrames."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from faintwave.events.catalog.event import COLUMNS, PICK_COLUMNS, Event, pick_rows, to_columns

_TEXT_COLUMNS = (
    "channel",
    "method",
    "family",
    "unit",
    "source",
    "event_id",
    "flags",
    "magnitude_type",
    "phase",
    "array",
    "direction",
    "signal",
    "kind",
    "band",
    "channels",
    "merged_into",
    "class",
    "episode_id",
    "problem",
    "detail",
    "review",
    "note",
    "alarm_id",
    "message",
    "subject",
    "who",
    "field",
    "value",
    "undone_by",
)
_TIME_COLUMNS = ("time", "start", "end", "origin_time", "first", "last", "raised", "undone")


def to_data_frame(events: Iterable[Event]) -> Any:
    """A pandas DataFrame with the columns of `detections.csv`, and times in UTC."""
    return to_frame(list(map(to_columns, events)), COLUMNS).astype({"stations": int})


def to_pick_frame(events: Iterable[Event]) -> Any:
    """A pandas DataFrame with the columns of `picks.csv`, and times in UTC."""
    return to_frame([row for event in events for row in pick_rows(event)], PICK_COLUMNS)


def to_frame(rows: Sequence[Sequence[Any]], names: Sequence[str]) -> Any:
    """A pandas DataFrame of rows. A column's name says whether it holds times in nanoseconds, text or numbers."""
    import pandas

    def column(name: str, values: list[Any]) -> Any:
        if name in _TIME_COLUMNS:  # By way of floats, as a column with gaps would go, times would lose digits.
            return pandas.to_datetime(np.array(values, "datetime64[ns]"), utc=True)
        return (
            values if name in _TEXT_COLUMNS and values else np.array(values, object if name in _TEXT_COLUMNS else float)
        )

    return pandas.DataFrame({name: column(name, [row[i] for row in rows]) for i, name in enumerate(names)})
