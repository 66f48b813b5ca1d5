"""The table of a run's alarms, `alarms.csv`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from faintwave.base.files import write_table
from faintwave.events.alarms.alarm import ALARM_COLUMNS
from faintwave.run.outputs.csv_file import cell
from faintwave.run.store import alarm_rows
from faintwave.run.store.run_database import RunDatabase

ALARMS = "alarms.csv"
_FIELDS = "alarm_id", "kind", "time_ns", "end_ns", "message", "raised_ns", "subject"


def alarm_table(run: RunDatabase) -> list[tuple[Any, ...]]:
    """A row of `ALARM_COLUMNS` for each alarm, in order of their starts."""
    return [tuple(getattr(each, name) or None for name in _FIELDS) for each in run.read(alarm_rows.read_alarms)]


def write_alarms(rows: Iterable[tuple[Any, ...]], path: Path) -> None:
    """Write `alarms.csv`."""
    write_table(path, ALARM_COLUMNS, (list(map(cell, _FIELDS, row)) for row in rows))
