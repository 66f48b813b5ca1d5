"""`detections.csv`."""

import csv
from collections.abc import Iterable
from pathlib import Path

from faintwave.catalog.detection import COLUMNS, FIELDS, Detection
from faintwave.files import replacing
from faintwave.times import format_time

_FORMATS = {
    "false_alarms_per_day": ".3g",
    "snr_db": ".1f",
    "frequency_hz": ".3g",
    "back_azimuth_deg": ".1f",
    "apparent_velocity_m_s": ".1f",
}


def write_csv(detections: Iterable[Detection], path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        writer.writerows([cell(name, getattr(detection, name)) for name in FIELDS] for detection in detections)


def cell(name: str, value: str | float | None) -> str:
    """A field as text. A name that a spreadsheet would run as a formula gets an apostrophe first.

    >>> cell("snr_db", -3.14), cell("family", "=1+1"), cell("source", None)
    ('-3.1', "'=1+1", '')
    """
    if value is None:
        return ""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return format_time(int(value)) if name.endswith("_ns") else format(value, _FORMATS.get(name, ".6g"))
