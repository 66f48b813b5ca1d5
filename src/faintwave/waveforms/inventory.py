"""Coordinates from StationXML or from a table."""

import io
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from faintwave.errors import InputError
from faintwave.files import read_text, xml_bytes
from faintwave.notices import Notices, listed
from faintwave.tables import Row, read_number, read_table
from faintwave.times import ALL_TIME, Span
from faintwave.waveforms.geometry import Coordinates, Place, Projected, offset_m
from faintwave.waveforms.source import Channel

_COLUMNS = {
    "id": ("id", "seedid", "nslc", "channelid", "station", "sta", "stationcode", "element", "sensor", "name", "code"),
    "lat": ("lat", "latitude", "latdeg", "latitudedeg", "stla"),
    "lon": ("lon", "longitude", "long", "lng", "londeg", "longitudedeg", "stlo"),
    "east_m": ("eastm", "east", "easting", "eastingm", "xm", "x"),
    "north_m": ("northm", "north", "northing", "northingm", "ym", "y"),
    "location": ("location", "loc", "locationcode"),
}
_MOVED_M = 2.0


@dataclass(frozen=True)
class Entry:
    """`name` is a channel's id, the start of one, a station code, or a glob."""

    name: str
    place: Place
    span: Span = ALL_TIME


def located(channels: Sequence[Channel], path: Path | None, notices: Notices) -> list[Channel]:
    """The channels with the inventory's coordinates, which come before those in their own headers."""
    if path is None:
        return list(channels)
    entries = read_inventory(path)
    places = [_place_of(channel, entries, path, notices) for channel in channels]
    if not any(places):
        raise InputError(
            f"{path} has coordinates for none of the channels at the time of the data. It lists "
            f"{listed(list(dict.fromkeys(entry.name for entry in entries)), 3)}, and the data hold "
            f"{listed([channel.id for channel in channels], 3)}. Correct its ids or dates."
        )
    # Degrees in a header cannot be set against metres on the user's map.
    keeps_own = isinstance(entries[0].place, Coordinates)
    return [
        replace(channel, coordinates=place or (channel.coordinates if keeps_own else None))
        for channel, place in zip(channels, places, strict=True)
    ]


def read_inventory(path: Path) -> list[Entry]:
    text = read_text(path, "inventory")
    entries = _from_station_xml(text, path) if text.lstrip().startswith("<") else _from_table(text, path)
    if not entries:
        raise InputError(f"{path} holds no coordinates. Give StationXML, or a CSV with the columns id, lat and lon.")
    return entries


def _place_of(channel: Channel, entries: Sequence[Entry], path: Path, notices: Notices) -> Place | None:
    """From the entry that names the channel most fully, and of those the one that covers most of its data."""
    network, station, location, _ = channel.id.upper().split(".", 3)
    names = [channel.id.upper(), f"{network}.{station}.{location}", f"{station}.{location}", f"{network}.{station}"]
    current = [entry for entry in entries if entry.span.overlaps(channel.span)]
    exact = ([e for e in current if e.name.upper().replace(".--", ".") == name] for name in (*names, station))
    found = next(filter(None, exact), None) or [e for e in current if fnmatchcase(names[0], e.name.upper())]
    if not found:
        return None
    best = max(found, key=lambda entry: entry.span.within(channel.span).duration_ns)
    moved_m = max(math.hypot(*offset_m(entry.place, best.place)) for entry in found)
    if moved_m > _MOVED_M:
        notices.warn(
            f"{path} has places {moved_m:.0f} m apart for {channel.id}, and {best.place} is used throughout. "
            "If the sensor moved, make a run for each period."
        )
    return best.place


def _from_table(text: str, path: Path) -> list[Entry]:
    rows = read_table(text, _COLUMNS, "id", str(path), unheaded=("id", "first", "second"))
    if rows and "first" in rows[0].cells:
        if all(abs(read_number(row, name, str(path))) <= 360 for row in rows for name in ("first", "second")):
            raise InputError(
                f"{path} has no header, and its numbers could be degrees or metres. "
                "Add a first line, id,lat,lon or id,east_m,north_m."
            )
        return [_entry(row, "first", "second", path) for row in rows]
    for first, second in (("lat", "lon"), ("east_m", "north_m")):
        if any(first in row.cells or second in row.cells for row in rows):
            return [_entry(row, first, second, path) for row in rows]
    return []


def _entry(row: Row, first: str, second: str, path: Path) -> Entry:
    one, other = read_number(row, first, str(path)), read_number(row, second, str(path))
    if "id" not in row.cells:
        raise InputError(f"{path}, line {row.line}, has no id. Give a channel's id or a station code.")
    if first == "lat" and not (abs(one) <= 90 and abs(other) <= 360):
        raise InputError(
            f"{path}, line {row.line}: latitude {one:g} and longitude {other:g} are not on the globe. "
            "Check the order of the columns, or head metres east_m and north_m."
        )
    name = row.cells["id"]
    if "location" in row.cells and name.count(".") < 2:
        name += f".{row.cells['location'].zfill(2)}"  # Spreadsheets drop the zero of 01.
    return Entry(name, Coordinates(one, other) if first == "lat" else Projected(one, other))


def _from_station_xml(text: str, path: Path) -> list[Entry]:
    import obspy

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            inventory = obspy.read_inventory(io.BytesIO(xml_bytes(text)), "STATIONXML")
    except Exception as error:  # ObsPy lets through whatever its parser raises.
        raise InputError(f"{path} is not valid StationXML. Give that, or a CSV with id, lat and lon.") from error
    entries = []
    for network in inventory:
        for station in network:
            name = f"{network.code}.{station.code}"
            entries += [_of_node(f"{name}.{c.location_code.strip()}.{c.code}", c) for c in station]
            entries.append(_of_node(name, station))
    return entries


def _of_node(name: str, node: Any) -> Entry:
    start_ns = node.start_date.ns if node.start_date else ALL_TIME.start_ns
    end_ns = node.end_date.ns if node.end_date else ALL_TIME.end_ns
    return Entry(name, Coordinates(float(node.latitude), float(node.longitude)), Span(start_ns, end_ns))
