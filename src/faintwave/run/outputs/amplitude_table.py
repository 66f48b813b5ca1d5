"""The table of each channel's RSAM, SSAM and DSAR, which `export --format rsam` writes."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.files import write_table
from faintwave.base.notices import listed
from faintwave.base.times import DAY, SECOND, Span, format_times
from faintwave.data.waveforms.channels import COUNTS, Channel
from faintwave.data.waveforms.selection import Selection
from faintwave.events.levels.amplitudes import MEANS, MINUTE_NS, in_steps
from faintwave.events.location.tuning import INFRASOUND
from faintwave.run.outputs.csv_file import cell
from faintwave.run.store import level_rows
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import setup_of

AMPLITUDE_COLUMNS = "time", "channel", *MEANS, "dsar", "unit", "seconds"
USUAL_STEP_S = 600
_READ_AT_A_TIME_NS = 10 * DAY


def amplitude_rows(run: RunDatabase, step_s: float, selection: Selection) -> Iterator[tuple[Any, ...]]:
    """A row of `AMPLITUDE_COLUMNS` for each step and channel that has data, in order of time. Unknown values are NaN.

    Amplitudes are in the sensor's unit where its sensitivity is known, and else in counts.
    """
    if not (math.isfinite(step_s) and 60 <= step_s <= 366 * 86400 and step_s % 60 == 0):
        raise InputError(
            f"A run keeps amplitudes for each minute, so a step of {step_s:g} s cannot be made. "
            "Give a multiple of 60 s, up to a year."
        )
    if not (held := run.read(level_rows.amplitude_span)):
        raise InputError(
            "The run holds no amplitudes. Its data were scanned by an earlier version, by separate, or with "
            "monitoring.enabled = false. Run detect on them again, into a new folder."
        )
    if not any(map(selection.has, names := run.scanned_channels())):
        raise InputError(f"No channel matches '{','.join(selection.patterns)}'. The run has {listed(names)}.")
    return _rows(run, round(step_s * SECOND), selection, held.within(selection.span.padded(MINUTE_NS - 1)))


def _rows(run: RunDatabase, step_ns: int, selection: Selection, span: Span) -> Iterator[tuple[Any, ...]]:
    setup, length_ns = setup_of(run), step_ns * max(1, _READ_AT_A_TIME_NS // step_ns)
    wanted = Span(selection.span.start_ns // MINUTE_NS * MINUTE_NS, selection.span.end_ns)
    for start_ns in range(span.start_ns // step_ns * step_ns, span.end_ns, length_ns):
        rows: list[tuple[Any, ...]] = []
        for name, minutes in run.read(
            level_rows.read_minutes, Span(start_ns, start_ns + length_ns).within(wanted)
        ).items():
            if selection.has(name) and len(minutes):
                columns, channel = in_steps(minutes, step_ns), setup.channels.get(name) or Channel(name, (), (), None)
                gains = [channel.gain_at(ns + step_ns // 2) for ns in columns["time_ns"].tolist()]
                per_unit = np.array([gain.counts_per_unit if gain else 1.0 for gain in gains])
                dsar = columns["dsar"] * (np.nan if setup.kinds.get(name) == INFRASOUND else 1)
                values = (*((columns[each] / per_unit).tolist() for each in MEANS), dsar.tolist())
                units = [gain.unit if gain else COUNTS for gain in gains]
                rows += zip(
                    columns["time_ns"].tolist(),
                    [name] * len(gains),
                    *values,
                    units,
                    columns["seconds"].tolist(),
                    strict=True,
                )
        yield from sorted(rows, key=lambda row: row[:2])


def write_amplitudes(run: RunDatabase, step_s: float, selection: Selection, path: Path) -> int:
    """Write the table as CSV, and return how many rows it has."""
    count = 0

    def lines(rows: Iterator[tuple[Any, ...]]) -> Iterator[list[object]]:
        nonlocal count
        for count, (time_ns, channel, *values, unit, seconds) in enumerate(rows, 1):  # noqa: B007 (it is returned)
            numbers = ("" if math.isnan(value) else f"{value:.4g}" for value in values)
            yield [*format_times([time_ns]), cell("channel", channel), *numbers, unit, seconds]

    write_table(path, AMPLITUDE_COLUMNS, lines(amplitude_rows(run, step_s, selection)))
    return count
