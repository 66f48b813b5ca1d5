"""Bringing `beams.csv` up to date, by writing only from the first period that has changed."""

import csv
import io
import json
from itertools import groupby, islice
from pathlib import Path

from faintwave.base.times import ALL_TIME, Span
from faintwave.run.outputs.cache import Cache, file_stamps
from faintwave.run.outputs.csv_file import BEAM_FIELDS, cell
from faintwave.run.outputs.growing_table import rewriting
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.schema import PERIOD_BITS

_ENTRY_NAME = "beams"
_HEADER = f"{','.join(name.removesuffix('_ns') for name in BEAM_FIELDS)},array\n".encode()
_BATCH = 5000


def update_beams(run: RunDatabase, path: Path) -> None:
    """Write the table of the beams of all the run's arrays."""
    plans, cache = run.arrays(), Cache(path.parent)
    names = [cell("array", plan.name) for plan in plans]
    revisions = [(number, *pair) for number, plan in enumerate(plans) for pair in run.revisions(plan.scan_name).items()]
    held = cache.get(_ENTRY_NAME, (names, file_stamps([path]))) if revisions else None
    before, bookmarks = json.loads(held) if held else ([], [])
    changed_ns = min((ns for _, ns, _ in set(map(tuple, before)) ^ set(revisions)), default=ALL_TIME.end_ns)
    start_ns = changed_ns - (1 << PERIOD_BITS) if held else ALL_TIME.start_ns  # A window may begin before its epoch.
    sizes = {period_ns: size for period_ns, size in bookmarks if period_ns < start_ns}  # After each period's rows.
    size = max(sizes.values(), default=0)
    with rewriting(path, size) as file:
        size = size or file.write(_HEADER)
        beams = run.beams(span=Span(start_ns, ALL_TIME.end_ns))
        for period, own in groupby(beams, lambda beam: beam[1].time_ns >> PERIOD_BITS):
            while batch := list(islice(own, _BATCH)):
                rows = ([*(cell(name, getattr(row, name)) for name in BEAM_FIELDS), names[i - 1]] for i, row in batch)
                csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
                size += file.write(text.getvalue().encode())
            sizes[period << PERIOD_BITS] = size
    if revisions:
        cache.keep(_ENTRY_NAME, (names, file_stamps([path])), json.dumps([revisions, list(sizes.items())]).encode())
