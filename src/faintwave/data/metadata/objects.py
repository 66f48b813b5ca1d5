"""Turning users' objects (DataFrames, ObsPy Inventories and Catalogs, lists of times) into files in memory."""

import io
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from faintwave.base.dates import DateOrder, parse_time
from faintwave.base.errors import InputError
from faintwave.base.files import MemoryFile, UserFile
from faintwave.base.times import format_time


def picks_file(picks: Any, argument: str, order: DateOrder | None = None) -> UserFile:
    """Picks as a file. They may be a path, a table, an ObsPy Catalog, its Events or Picks, or times.

    `argument` names them in messages.
    """
    if isinstance(picks, str | os.PathLike):
        return Path(picks).expanduser()
    if _is_table(picks):
        return _table(picks, argument)
    items = list(picks) if isinstance(picks, Iterable) and not _is_obspy(picks, "Event", "Pick") else [picks]
    if items and all(_is_obspy(item, "Event", "Pick") for item in items):
        from obspy.core import event

        events = [item if _is_obspy(item, "Event") else event.Event(picks=[item]) for item in items]
        return _written(event.Catalog(events), "QUAKEML", f"The Catalog in {argument}=", f"{argument}.xml")
    try:
        lines = [item if isinstance(item, str) else format_time(parse_time(item, order)) for item in items]
    except InputError as error:
        raise InputError(
            f"{argument}= takes a path, a DataFrame, an ObsPy Catalog or a list of times. {str(error)[:200]}"
        ) from None
    return _table({"time": lines}, argument)


def inventory_file(inventory: Any) -> UserFile:
    """An inventory as a file. It may be a path, an ObsPy Inventory or Network, or a table of coordinates."""
    if _is_obspy(inventory, "Inventory", "Network"):
        import obspy

        whole = inventory if _is_obspy(inventory, "Inventory") else obspy.Inventory([inventory])
        return _written(whole, "STATIONXML", "The Inventory", "inventory.xml")
    return table_file(inventory, "inventory", "a path, an ObsPy Inventory or a DataFrame")


def table_file(table: Any, argument: str, accepted: str = "a path or a DataFrame") -> UserFile:
    """A path as it is, or a DataFrame or a dict of columns as a CSV file."""
    if isinstance(table, str | os.PathLike):
        return Path(table).expanduser()
    if not _is_table(table):
        raise InputError(f"{argument}= takes {accepted}, not a {type(table).__name__}.")
    return _table(table, argument)


def _is_obspy(value: object, *names: str) -> bool:
    return any(kind.__module__.startswith("obspy.") and kind.__name__ in names for kind in type(value).__mro__)


def _is_table(value: object) -> bool:
    return hasattr(value, "columns") or (isinstance(value, Mapping) and not _is_obspy(value, "AttribDict"))


def _written(value: Any, format_name: str, title: str, file_name: str) -> MemoryFile:
    """An ObsPy object in one of its formats, without the parts that differ each time that it is written."""
    buffer = io.BytesIO()
    if format_name == "QUAKEML":
        value.resource_id = "smi:local/picks"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        value.write(buffer, format_name)
    return MemoryFile(title, file_name, buffer.getvalue())


def _table(table: Any, argument: str) -> MemoryFile:
    """A table as CSV. An index of times or names counts as a column."""
    import pandas

    try:
        frame = pandas.DataFrame(dict(table)) if isinstance(table, Mapping) else pandas.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument}= is no table of columns: {error}. Give a DataFrame.") from None
    if frame.index.dtype.kind in "MOT":
        name = frame.index.name or ("time" if frame.index.dtype.kind == "M" or "pick" in argument else "id")
        frame = frame if name in frame else frame.assign(**{str(name): frame.index})
    text = frame.astype(object).where(frame.notna(), "").map(_cell).to_csv(index=False)
    return MemoryFile(f"The table in {argument}=", f"{argument}.csv", text.encode())


def _cell(value: Any) -> str:
    """A value as text. Numbers get so many decimals that no reader could take their point for one of thousands."""
    if not isinstance(value, numbers.Real) or isinstance(value, numbers.Integral) or not math.isfinite(value):
        return str(value)
    number = float(value)
    return f"{number:.{0 if number.is_integer() else 6 if abs(number) > 1e6 else 10}f}"
