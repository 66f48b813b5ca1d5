"""The user's picks, from a table or from an event file that ObsPy reads."""

import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from faintwave.base.dates import has_clock, has_date, is_time
from faintwave.base.errors import InputError
from faintwave.base.files import PLAIN, Dialect, UserFile, read_text, xml_bytes
from faintwave.base.notices import LOGGER, counted
from faintwave.base.tables.numbers import number
from faintwave.base.tables.reading import ColumnIndices, Layout, Row, read_table
from faintwave.base.tables.time_columns import TIME_COLUMNS, TIME_KEYS, TIME_SUFFIXES, read_times
from faintwave.data.waveforms.channels import split_ids
from faintwave.data.waveforms.selection import matches

_COLUMNS = TIME_COLUMNS | {
    "channel": ("channel", "seedid", "nslc", "channelid", "traceid", "stream", "chan", "cha", "channelcode"),
    "station": ("station", "sta", "stn", "stationcode", "stationid", "sensor"),
    "network": ("network", "net", "networkcode"),
    "location": ("location", "loc", "locationcode"),
    "family": ("family", "familyname", "cluster", "template"),
    "quality": ("quality", "q", "qual", "grade"),
    "phase": ("phase", "phasetype", "phasehint", "phasename", "iphase"),
    "status": ("evaluationstatus", "status"),
    "event": ("eventid", "event", "eventindex", "evid"),
    "event_start": ("eventstarttime",),  # EQTransformer has this also where it has no P.
}
_FALSE = ("false", "f", "noise", "falsch", "falso", "faux", "onwaar")  # Spreadsheets translate the word.
_LATER_PHASE = re.compile(r"[ie]?(S[a-z*1]?|SmS|Lg|Rg|I?A(ML?|MB|MS)?|coda|end)", re.IGNORECASE)
_REJECTED = ("rejected", "not existing", "deleted")
_EVENT_FORMATS = ("NORDIC", "HYPODDPHA", "NLLOC_HYP", "GSE2", "IMS10BULLETIN", "EVT", "MCHEDR")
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
    """The number of the pick's event, counted from 1, where the file groups picks by event."""

    def applies_to(self, *channels: str) -> bool:
        """Whether the pick is for any of these channels."""
        return not self.channels or any(matches(channel, glob) for channel in channels for glob in self.channels)


def read_picks(
    path: UserFile, dialect: Dialect = PLAIN, may_be_empty: bool = False, origins: bool = False
) -> list[UserPick]:
    """The first arrivals in a table or an event file. Later phases, and what is rejected or false, are left out.

    With `origins`, an event file gives each event's origin time in place of its picks.
    """
    text = read_text(path, "picks file", dialect)
    if text.lstrip().startswith("<"):
        picks = _from_xml(text, path, origins)
    else:
        try:
            picks = _from_table(re.sub(r"(?m)^PUBLIC_ID .*", "", text), path, dialect)  # NonLinLoc's name of an event.
        except InputError:
            if not (events := next(filter(None, (_events(text.encode(), name) for name in _EVENT_FORMATS)), None)):
                raise
            picks = _of_events(events, path, origins)
    if not picks and not (may_be_empty and text.strip()):
        raise InputError(f"{path} holds no picks. Give a CSV with a 'time' column and a row for each event.")
    return picks


def _from_table(text: str, path: UserFile, dialect: Dialect) -> list[UserPick]:
    table = read_table(text, Layout(_COLUMNS, TIME_KEYS, _guess_columns, TIME_SUFFIXES), str(path))
    if not table.titles and table.width > 1:
        used = list(dict.fromkeys(name for row in table.rows for name in row.cells))
        LOGGER.warning("%s has no header. Of its %d columns, these are used: %s.", path, table.width, ", ".join(used))
    timed = [
        replace(r, cells={"time": r.cells["event_start"], **r.cells}) if "event_start" in r.cells else r
        for r in table.rows
    ]
    rows = list(zip(timed, read_times(replace(table, rows=timed), dialect.dates), strict=True))
    has_first = any(not _LATER_PHASE.fullmatch(row.cells.get("phase", "")) for row in timed)
    reasons: dict[str, Callable[[Mapping[str, str]], object]] = {
        "are graded false": lambda cells: cells.get("quality", "").lower() in _FALSE,
        "are rejected": lambda cells: cells.get("status", "").lower() in _REJECTED,
        "are S or later phases": lambda cells: has_first and _LATER_PHASE.fullmatch(cells.get("phase", "")),
    }
    for reason, applies in reasons.items():
        count, rows = len(rows), [(row, time_ns) for row, time_ns in rows if not applies(row.cells)]
        if len(rows) < count:
            LOGGER.info("Left out %s of %s that %s.", counted(count - len(rows), "row"), path, reason)
    names = [name for row, _ in rows if (name := row.cells.get("event", "-1")) != "-1"]  # That stands for no event.
    events = {name: i for i, name in enumerate(dict.fromkeys(names), 1)} if len(set(names)) < len(names) else {}
    return [
        UserPick(
            time_ns,
            _globs(_channel(row)),
            row.cells.get("family"),
            _quality(row),
            events.get(row.cells.get("event", "")),
        )
        for row, time_ns in rows
    ]


def _globs(channels: str | None) -> tuple[str, ...]:
    """The globs for some channels. A short code may lack the instrument, as SEISAN's SZ, or the component, as HH.

    >>> _globs("*.STA.*.SZ"), _globs("XX.A..Z")
    (('*.STA.*.SZ', '*.STA.*.S?Z', '*.STA.*.SZ?'), ('XX.A..Z', 'XX.A..??Z'))
    """
    found = []
    for name in split_ids(channels or ""):
        start, dot, code = name.rpartition(".")
        code = code.replace(" ", "") if name.count(".") == 3 else ""
        longer = {1: [f"??{code}"], 2: [f"{code[:1]}?{code[1:]}", f"{code}?"]}.get(len(code) * code.isalnum(), [])
        found += [name, *(start + dot + each for each in longer)]
    return tuple(found)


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
        elif cells and all(re.fullmatch(r"[PS][gnb]?", cell) for cell in cells):
            places.setdefault("phase", i)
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


def _from_xml(text: str, path: UserFile, origins: bool) -> list[UserPick]:
    events = _events(xml_bytes(text), "SCML" if "<seiscomp" in text[:2000] else "QUAKEML")
    if events is None:
        raise InputError(f"{path} is not valid QuakeML. Give QuakeML, or a CSV with a 'time' column.")
    return _of_events(events, path, origins)


def _events(raw: bytes, format_name: str) -> Any:
    """The ObsPy Catalog in a file's bytes, or None if they are not of this format."""
    import obspy

    with warnings.catch_warnings(), suppress(Exception):  # ObsPy raises anything for another format.
        warnings.simplefilter("ignore")
        events = obspy.read_events(io.BytesIO(raw), format_name)
        return events if format_name not in _EVENT_FORMATS or all(e.picks or e.origins for e in events) else None
    return None


def _of_events(events: Any, path: UserFile, origins: bool) -> list[UserPick]:
    """Each event's earliest pick on each channel, or its origin time if it has no picks or `origins` is set."""
    picks, left_out = [], 0
    for place, event in enumerate(events, 1):
        origin = next(filter(None, [event.preferred_origin(), *event.origins]), None)
        stated: list[Any] = event.picks if event.picks and not (origins and origin) else [origin]
        if any(item is None or item.time is None for item in stated):
            raise InputError(f"{path}: event {place} has a missing or unreadable time. Write times in ISO 8601.")
        timed = [item for item in stated if not {item.evaluation_status, event.event_type} & {*_REJECTED}]
        left_out += len(stated) - len(timed)
        earliest: dict[str | None, int] = {}
        for item in sorted(timed, key=lambda item: item.time.ns):
            stream = item.get("waveform_id")
            codes = stream and (stream.network_code, stream.station_code, stream.location_code, stream.channel_code)
            earliest.setdefault(
                ".".join((code or "").strip() or "*" for code in codes) if codes else None, item.time.ns
            )
        picks += [UserPick(time_ns, _globs(channel), event=place) for channel, time_ns in earliest.items()]
    if left_out:
        LOGGER.info(
            "Left out %s of %s that are rejected, or whose event does not exist.", counted(left_out, "pick"), path
        )
    return picks
