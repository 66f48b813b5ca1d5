"""Reading sensor positions from a table, as latitude and longitude or as metres east and north."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER, listed
from faintwave.base.tables.lengths import KILOMETRE, METRE, unit_of, with_units
from faintwave.base.tables.numbers import degrees, number, read_degrees, read_lengths
from faintwave.base.tables.reading import ColumnIndices, Layout, Row, Table, check_length, read_table
from faintwave.data.metadata.elevations import HEIGHT_COLUMNS, elevations_m
from faintwave.data.metadata.station_formats import known_station_table
from faintwave.data.waveforms.geometry import Coordinates, Place, Projected, offset_m

_COLUMNS = {
    "id": (
        "id", "seedid", "nslc", "channelid", "traceid", "stationid", "station", "sta", "stn", "stationcode",
        "stationname", "element", "sensor", "site", "name", "code", "channel",
    ),
    "lat": ("lat", "latitude", "latdeg", "latitudedeg", "latn", "stla"),
    "lon": ("lon", "longitude", "long", "lng", "londeg", "longitudedeg", "lone", "stlo"),
    "east_m": with_units("east", "easting", "utmeast", "utmeasting", "utme", "utmx", "x"),
    "north_m": with_units("north", "northing", "utmnorth", "utmnorthing", "utmn", "utmy", "y"),
    **HEIGHT_COLUMNS,
    "location": ("location", "loc", "locationcode"),
}  # fmt: skip
_LOOKS_USEFUL = re.compile(
    r"(?<![a-z])(lat|lon|[xyz](?![a-z])|[xyz]k?m|alt|dep|utm|[am]+sl)|east|north|elev|height|depth|burial|coord",
    re.IGNORECASE,
)
_FORM = "Those that count are lat and lon, or east_m and north_m, with elevation_m, and depth_m below the ground."
_HEMISPHERES = {"lat": "[NS]", "lon": "[EW]"}
_NETWORK_M = 1000.0
_CLOSEST_M = 2.0  # No sensors lie so near each other, so numbers that differ by less are degrees.


def read_places(text: str, origin: str) -> list[tuple[str, Place]]:
    """The name and position of each sensor in a table's text. `origin` names the table in messages.

    A name is a channel's id, the start of one, a station code, or a glob.
    """
    check_length(text, origin, limits.STATION_LINES)
    layout = Layout(_COLUMNS, ["id"], _guess_columns, _HEMISPHERES)
    table = known_station_table(text, origin) or read_table(text, layout, origin)
    places: list[Place] = []
    if table.rows and not table.titles:
        names = [name for name in table.rows[0].cells if name not in ("id", "elevation_m")]
        if "either" in names:
            raise InputError(
                f"{origin} has no header, and its numbers could be degrees or metres. "
                "Add a first line, id,lat,lon or id,east_m,north_m."
            )
        taken = list(table.rows[0].cells)
        rest = ", and the rest are not used" * (table.width > len(taken))
        LOGGER.warning("%s has no header, so its columns are taken as %s%s.", origin, listed(taken), rest)
    if any("lat" in row.cells or "lon" in row.cells for row in table.rows):
        pairs = zip(table.rows, read_degrees(table, "lat", "NS"), read_degrees(table, "lon", "EW"), strict=True)
        places = [_on_globe(latitude, longitude, table.where(row)) for row, latitude, longitude in pairs]
        beside = [title for name, title in (table.titles or {}).items() if name in ("east_m", "north_m")]
        table = replace(table, unused=[*table.unused, *beside])
    elif any("east_m" in row.cells or "north_m" in row.cells for row in table.rows):
        places = _on_map(table)
    if not places:
        return []
    table.warn_of_unused(_LOOKS_USEFUL, _FORM)
    is_wide = any(math.hypot(*offset_m(place, places[0])) > _NETWORK_M for place in places)
    rows = zip(table.rows, places, elevations_m(table, is_wide), strict=True)
    return [(_name(row, table), replace(place, elevation_m=elevation_m)) for row, place, elevation_m in rows]


def _on_map(table: Table) -> list[Place]:
    """Places by their distances east and north, which are in metres unless the titles say otherwise."""
    units = [unit_of((table.titles or {}).get(name, "")) for name in ("east_m", "north_m")]
    columns = read_lengths(table, ["east_m", "north_m"], may_be_grouped=KILOMETRE not in units)
    spread = max(max(column) - min(column) for column in columns)
    if 0 < spread < _CLOSEST_M and table.titles and not any(units):
        raise InputError(
            f"{table.origin} puts all sensors within {spread:.2g} m, so its numbers look like kilometres or degrees. "
            "Give metres under east_m and north_m, or degrees under lat and lon."
        )
    east_unit, north_unit = units[0] or units[1] or METRE, units[1] or units[0] or METRE
    return [Projected(east_unit * east, north_unit * north) for east, north in zip(*columns, strict=True)]


def _guess_columns(rows: Sequence[Sequence[str]]) -> ColumnIndices:
    """The columns of a table with no header, by the size of its numbers. "either" means degrees or metres."""
    pairs = [[degrees(cell, "NS" if i else "EW") for i, cell in enumerate(row[2:0:-1])][::-1] for row in rows]
    if (
        any(len(pair) < 2 for pair in pairs)
        or math.isnan(sum(pairs[0]))
        or re.search(r"\s-?\d+,\d+\s", ",".join(rows[0][:2]))
    ):
        return {}
    columns = list(zip(*pairs, strict=True))
    first, second = (max(map(abs, column)) for column in columns)
    height = {"elevation_m": 3} if all(len(row) >= 4 and math.isfinite(number(row[3])) for row in rows) else {}
    if min(first, second) > 90 or max(first, second) > 360:
        return {"id": 0, "east_m": 1, "north_m": 2} | height
    is_precise = all(any(re.search(r"[.,]\d{4}", cell) for cell in row[1:3]) for row in rows[:3])  # Metres never are.
    if max(max(column) - min(column) for column in columns) >= _CLOSEST_M and not is_precise:
        return {"id": 0, "either": 1}
    return ({"id": 0, "lat": 1, "lon": 2} if first <= 90 else {"id": 0, "lon": 1, "lat": 2}) | height


def _on_globe(latitude: float, longitude: float, where: str) -> Coordinates:
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(
            f"{where}: latitude {latitude:g} and longitude {longitude:g} are not on the globe. "
            "Check the order of the columns, or head metres east_m and north_m."
        )
    return Coordinates(latitude, longitude)


def _name(row: Row, table: Table) -> str:
    if "id" not in row.cells:
        raise InputError(f"{table.where(row)}, has no id. Give a channel's id or a station code.")
    name = row.cells["id"]
    if "location" in row.cells and name.count(".") < 2:
        name += f".{row.cells['location'].zfill(2)}"  # Spreadsheets drop the zero of 01.
    return name
