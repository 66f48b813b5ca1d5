"""The user's picks, from CSV or QuakeML."""

import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from faintwave.dates import has_clock, has_date, is_time
from faintwave.errors import InputError
from faintwave.files import PLAIN, Dialect, read_text, xml_bytes
from faintwave.notices import LOGGER, counted
from faintwave.tables.numbers import number
from faintwave.tables.reading import ColumnIndices, Layout, Row, read_table
from faintwave.tables.time_columns import TIME_COLUMNS, TIME_KEYS, TIME_SUFFIXES, read_times
from faintwave.waveforms.channels import split_ids
from faintwave.waveforms.selection import matches

_COLUMNS = TIME_COLUMNS | {
    "channel": ("channel", "seedid", "nslc", "channelid", "traceid", "stream", "chan", "cha", "channelcode"),
    "station": ("station", "sta", "stn", "stationcode", "stationid", "sensor"),
    "network": ("network", "net", "networkcode"),
    "location": ("location", "loc", "locationcode"),
    "family": ("family", "familyname", "cluster", "template"),
    "quality": ("quality", "q", "qual", "grade"),
}
_FALSE = ("false", "f", "noise", "falsch", "falso", "faux", "onwaar")  # Spreadsheets translate the word.
_GRADE = re.compile(r"Q?\s*([123])([.,]0*)?", re.IGNORECASE)


@dataclass(frozen=True)
class UserPick:
    """A time at which the user says there is an event, with any channels, family and quality grade given for it."""

    time_ns: int
    channels: tuple[str, ...] = ()
    """Channel ids or globs. With none, the pick applies to every channel."""
    family: str | None = None
    quality: int | None = field(default=None, compare=False)
    event: int | None = field(default=None, compare=False)
    """The number of the pick's event in a QuakeML file, counted from 1."""

    def applies_to(self, *channels: str) -> bool:
        """Whether the pick is for any of these channels."""
        return not self.channels or any(matches(channel, glob) for channel in channels for glob in self.channels)


def read_picks(path: Path, dialect: Dialect = PLAIN, may_be_empty: bool = False) -> list[UserPick]:
    """The picks in a CSV or QuakeML file, leaving out rows whose quality is "false"."""
    text = read_text(path, "picks file", dialect)
    picks = _from_quakeml(text, path) if text.lstrip().startswith("<") else _from_table(text, path, dialect)
    if not picks and not (may_be_empty and text.strip()):
        raise InputError(f"{path} holds no picks. Give a CSV with a 'time' column and a row for each event.")
    return picks


def _from_table(text: str, path: Path, dialect: Dialect) -> list[UserPick]:
    table = read_table(text, Layout(_COLUMNS, TIME_KEYS, _guess_columns, TIME_SUFFIXES), str(path))
    if not table.titles and table.width > 1:
        used = list(dict.fromkeys(name for row in table.rows for name in row.cells))
        LOGGER.warning("%s has no header. Of its %d columns, these are used: %s.", path, table.width, ", ".join(used))
    picks = [
        UserPick(time_ns, split_ids(_channel(row) or ""), row.cells.get("family"), _quality(row))
        for row, time_ns in zip(table.rows, read_times(table, dialect.dates), strict=True)
        if row.cells.get("quality", "").lower() not in _FALSE
    ]
    if len(picks) < len(table.rows):
        LOGGER.info("Left out %s of %s that are graded false.", counted(len(table.rows) - len(picks), "row"), path)
    return picks


def _guess_columns(rows: Sequence[Sequence[str]]) -> ColumnIndices:
    """The columns of a picks table with no header: the first that holds times, and any of channel ids or grades."""
    first, places = rows[0], ColumnIndices()
    is_split_at_decimal = all(len(row) == 2 and row[1].rstrip("Z").isdigit() for row in rows) and not re.search(
        r"\.\d+$|Z", first[0]
    )
    if is_split_at_decimal and not all(_GRADE.fullmatch(row[1]) for row in rows):
        return {}  # One column with decimal commas, which the next delimiter leaves whole.
    dated = [i for i, cell in enumerate(first) if has_date(cell) and (has_clock(cell) or len(cell) != 7)]
    dated = dated or [i for i, cell in enumerate(first) if is_time(cell) and number(cell) > 1e8]
    if not dated:
        return {"time": 0} if len(first) == 1 == len(rows[-1]) and _is_one_number(first[0]) else {}
    at, rest = dated[0], " ".join(first[dated[0] + 1 :])
    if has_clock(first[at]) or len(first) == 1:
        places["time"] = at
    elif re.match(r"\d\d?:\d\d|\d{6}\b", rest):
        places |= {"date": at, "time": at + 1}
    elif re.match(r"\d{4} \d\d?[.,]\d", rest):  # As in the phase files of NonLinLoc.
        places |= {"date": at, "time": at + 1, "second": at + 2}
    else:
        return {}
    for i in range(len(first)):
        cells = [row[i] for row in rows if row[i:] and row[i]]
        if (
            cells
            and i not in places.values()
            and all(re.fullmatch(r"([\w*?-]*\.){3}[^.]+", split_ids(c)[0]) for c in cells)
        ):
            places.setdefault("channel", i)
        elif cells and i > places["time"] and all(_GRADE.fullmatch(c) or c.lower() in _FALSE for c in cells):
            places.setdefault("quality", i)
    return places


def _is_one_number(cell: str) -> bool:
    return is_time(cell) and not has_date(cell)


def _channel(row: Row) -> str | None:
    """The glob for a row's channels, from a whole id or from separate columns of codes."""
    network, station, location, channel = (
        row.cells.get(name) for name in ("network", "station", "location", "channel")
    )
    if station and "." not in (channel or ""):
        if "." in station:
            return station if station.count(".") == 3 else f"{station}.*{channel or ''}"
        is_code = location and len(location) <= 2 and location != "--"
        place = location.zfill(2) if location and is_code else "*"
        return f"{network or '*'}.{station}.{place}.{channel or '*'}" if network or channel or is_code else station
    return channel


def _quality(row: Row) -> int | None:
    """A row's quality grade if it is 1, 2 or 3, and otherwise None.

    Other grades, such as A or 0.8, are not an error unless the reference picks are filtered by grade.
    """
    grade = number(row.cells.get("quality", "").lstrip("Qq "))
    return int(grade) if grade in (1, 2, 3) else None


def _from_quakeml(text: str, path: Path) -> list[UserPick]:
    """Each event's earliest pick on each channel, or its origin time if it has no picks."""
    import obspy

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            events = obspy.read_events(io.BytesIO(xml_bytes(text)), "QUAKEML")
    except Exception as error:  # ObsPy raises a bare Exception for XML that is not QuakeML.
        raise InputError(f"{path} is not valid QuakeML. Give QuakeML, or a CSV with a 'time' column.") from error
    picks = []
    for place, event in enumerate(events, 1):
        origins = [event.preferred_origin(), *event.origins]
        timed = event.picks or [next(filter(None, origins), None)]
        if any(item is None or item.time is None for item in timed):
            raise InputError(f"{path}: event {place} has a missing or unreadable time. Write times in ISO 8601.")
        earliest: dict[str | None, int] = {}
        for item in sorted(timed, key=lambda item: item.time.ns):
            stream = item.get("waveform_id")
            codes = stream and (stream.network_code, stream.station_code, stream.location_code, stream.channel_code)
            earliest.setdefault(
                ".".join((code or "").strip() or "*" for code in codes) if codes else None, item.time.ns
            )
        picks += [
            UserPick(time_ns, (channel,) if channel else (), event=place) for channel, time_ns in earliest.items()
        ]
    return picks
