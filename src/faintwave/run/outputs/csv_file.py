"""Writing the CSV tables of a run folder, and formatting their values."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from faintwave.base.files import write_table
from faintwave.base.times import format_time, format_times
from faintwave.events.catalog.event import COLUMNS, EVENT_FIELDS, PICK_FIELDS, Event, pick_rows, to_columns
from faintwave.events.catalog.results import FpsdmaRow
from faintwave.methods.separation.alert import HotPeriod

_FORMATS = {
    "false_alarms_per_day": ".3g",
    "snr_db": ".1f",
    "frequency_hz": ".3g",
    "snr": ".4g",
    "back_azimuth_deg": ".2f",
    "apparent_velocity_m_s": ".1f",
    **dict.fromkeys(("lat", "lon"), ".5f"),
    **dict.fromkeys(("east_m", "north_m"), ".1f"),
    **dict.fromkeys(("depth_km", "horizontal_error_km", "depth_error_km", "distance_km"), ".3f"),
    **dict.fromkeys(("uncertainty_s", "residual_s"), ".3f"),
    **dict.fromkeys(("magnitude", "frequency_index", "weight", "class_probability"), ".2f"),
    **dict.fromkeys(("reduced_pressure_pa", "reduced_displacement_cm2"), ".3g"),
}


_NEEDS_QUOTES = re.compile('[,"\r\n]')
BEAM_FIELDS = ("time_ns", "fisher", "snr", "back_azimuth_deg", "apparent_velocity_m_s", "rank", "on_line")


def write_csv(events: Iterable[Event], path: Path) -> None:
    """Write events in the form of `detections.csv`."""
    write_table(path, COLUMNS, (list(map(cell, EVENT_FIELDS, to_columns(event))) for event in events))


def event_lines(events: Sequence[Event]) -> str:
    """These events' lines of `detections.csv`."""
    return _lines(EVENT_FIELDS, map(to_columns, events))


def pick_lines(events: Sequence[Event]) -> str:
    """These events' lines of `picks.csv`."""
    return _lines(PICK_FIELDS, (row for event in events for row in pick_rows(event)))


def _lines(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Rows as CSV text. It is what `cell` gives, made a column at a time, which is several times as quick."""
    columns = [_cells(name, values) for name, values in zip(names, zip(*rows, strict=True), strict=False)]
    return "\n".join([*map(",".join, zip(*columns, strict=True)), ""])


def _cells(name: str, values: Sequence[Any]) -> Iterable[str]:
    distinct = set(values)
    if name.endswith("_ns") and None not in distinct:
        return format_times(values)
    if name.endswith("_ns") and len(known := list(distinct - {None})) > 1:
        return map({None: "", **dict(zip(known, format_times(known), strict=True))}.__getitem__, values)
    if name == "event_id" and None not in distinct:
        return values
    if 4 * len(distinct) < len(values) or name.endswith(("_ns", "_deg")) or str in set(map(type, distinct)):
        return map({value: _quoted(cell(name, value)) for value in distinct}.__getitem__, values)
    form = _FORMATS.get(name, ".6g")
    return ["" if value is None else f"{value:{form}}" for value in values]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_fpsdma(peaks: Iterable[FpsdmaRow], path: Path) -> None:
    """Write `fpsdma.csv`: the frequency of each signal's spectral maximum in each epoch."""
    rows = (
        [format_time(p.start_ns), cell("", p.direction), cell("", p.signal), f"{p.frequency_hz:.4g}", p.kind]
        for p in peaks
    )
    write_table(path, ["start", "direction", "signal", "frequency_hz", "kind"], rows)


def write_hot_periods(periods: Iterable[HotPeriod], path: Path) -> None:
    """Write the table of hot periods, in which components peaked in a band more often than the baseline predicts."""
    rows = (
        [
            format_time(p.span.start_ns),
            format_time(p.span.end_ns),
            cell("", p.band),
            p.hours,
            p.hits,
            f"{p.expected:.2f}",
            f"{p.p_value:.2g}",
        ]
        for p in periods
    )
    write_table(path, ["start", "end", "band", "epochs", "hits", "expected", "p_value"], rows)


def as_object(event: Event) -> dict[str, str | float | None]:
    """A detection as a JSON object, with the columns of `detections.csv` and its numbers rounded as they are there."""
    values = zip(EVENT_FIELDS, to_columns(event), strict=True)
    plain = (
        v if v is None or isinstance(v, str) else cell(n, v) if n.endswith("_ns") else _number(n, v) for n, v in values
    )
    return dict(zip(COLUMNS, plain, strict=True))


def _number(name: str, value: float) -> float | None:
    return value if name in ("stations", "quality") else float(cell(name, value)) if math.isfinite(value) else None


def cell(name: str, value: str | float | None) -> str:
    """A value as the text of a CSV cell, in the format of the column `name`.

    Text that a spreadsheet would run as a formula gets an apostrophe first.

    >>> cell("snr_db", -3.14), cell("family", "=1+1"), cell("source", None)
    ('-3.1', "'=1+1", '')
    """
    if value is None:
        return ""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    if name == "back_azimuth_deg":
        value = round(value, 2) % 360
    return format_time(int(value)) if name.endswith("_ns") else format(value, _FORMATS.get(name, ".6g"))
