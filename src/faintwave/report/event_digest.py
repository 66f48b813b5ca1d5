"""The counts and the sample of events that the report shows, from the catalog's index."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import IntArray
from faintwave.events.alarms.history import sizes_of
from faintwave.events.catalog.event import Event
from faintwave.report.event_sample import EventSample
from faintwave.report.figures.bins import Bins
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.outputs.catalog_tables import index_of
from faintwave.run.store.run_database import RunDatabase

MOST_ROWS = 20_000
SURE_PER_DAY = 0.01


@dataclass(frozen=True, eq=False)
class CatalogDigest:
    """A catalog reduced for the report: event counts by family and time, and at most `MOST_ROWS` of its events."""

    index: CatalogIndex
    by_family: Counter[str | None]
    counts: IntArray
    """Events in each time bin. Rows: each family with its own colour, then all other families, then no family."""
    rows: EventSample
    sure: int
    """Number of events so strong that noise gives their like at most `SURE_PER_DAY` times a day."""
    latest_ns: int | None
    largest: Event | None
    """By the commonest kind of magnitude, or with none by signal-to-noise ratio, as in `status` and the alarms."""
    by_evidence: Counter[str | None]

    @property
    def total(self) -> int:
        """Number of events in the whole catalog."""
        return self.by_family.total()

    @classmethod
    def of(cls, run: RunDatabase, bins: Bins, coloured: Sequence[str]) -> "CatalogDigest":
        """Reduce a run's catalog. `coloured` names the families that are counted separately in `counts`."""
        index = index_of(run)
        entries, others = index.entries, len(coloured)
        row_of_text = [coloured.index(text) if text in coloured else others + (text is None) for text in index.texts]
        cells = np.array(row_of_text)[entries["family"]] * bins.count + bins.of_each(entries["time_ns"])
        sizes, strengths_db = sizes_of(entries), np.nan_to_num(entries["snr_db"])
        largest = int(np.nanargmax(sizes)) if np.isfinite(sizes).any() else None
        if largest is not None:
            strengths_db[largest] = np.inf
        rows = EventSample.of(run, np.ascontiguousarray(entries["time_ns"]), strengths_db, MOST_ROWS)
        return cls(
            index,
            index.counts("family"),
            np.bincount(cells, minlength=(others + 2) * bins.count).reshape(-1, bins.count),
            rows,
            int((entries["false_alarms_per_day"] <= SURE_PER_DAY).sum()),
            int(rows.times_ns[-1]) if rows else None,
            None if largest is None else rows.event(int(rows.indices.searchsorted(largest))),
            index.counts("evidence"),
        )
