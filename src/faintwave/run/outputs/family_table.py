"""The table of a run's families, `families.csv`: when each had its events, and what became of it."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from faintwave.base.files import write_table
from faintwave.data.waveforms.channels import join_ids
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.outputs.csv_file import cell
from faintwave.run.store.run_database import RunDatabase

FAMILIES = "families.csv"
FAMILY_COLUMNS = "family", "first", "last", "events", "channels", "merged_into"


class FamilyRow(NamedTuple):
    """One name that a family has had. The times and the count are those of the catalog's rows under that name."""

    family: str
    first_ns: int | None
    last_ns: int | None
    events: int
    channels: str
    """The ids of the channels on which it has had templates, joined as in the other tables."""
    merged_into: str | None


def family_table(run: RunDatabase, index: CatalogIndex) -> list[FamilyRow]:
    """A row for each name, the oldest first."""
    names, channels, rows = run.family_names(), run.family_channels(), []
    places = {text: place for place, text in enumerate(index.texts)}
    for name, heir in names.items():
        times_ns = index.entries["time_ns"][index.entries["family"] == places.get(name, -1)]
        first_ns, last_ns = times_ns[[0, -1]].tolist() if len(times_ns) else (None, None)
        rows.append(FamilyRow(name, first_ns, last_ns, len(times_ns), join_ids(sorted(channels[name])), heir))
    return rows


def write_families(rows: Iterable[FamilyRow], path: Path) -> None:
    """Write `families.csv`."""
    write_table(path, FAMILY_COLUMNS, (list(map(cell, FamilyRow._fields, row)) for row in rows))
