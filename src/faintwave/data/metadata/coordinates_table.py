"""Reading sensor positions from a table, as latitude and longitude or as metres east and north."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER, listed
from faintwave.base.tables.numbers import degrees, number, read_degrees, read_metres
from faintwave.base.tables.reading import ColumnIndices, Layout, Row, Table, read_table
from faintwave.data.waveforms.geometry import Coordinates, Place, Projected, offset_m

_COLUMNS = {
    "id": (
        "id", "seedid", "nslc", "channelid", "traceid", "stationid", "station", "sta", "stn", "stationcode",
        "stationname", "element", "sensor", "site", "name", "code", "channel",
    ),
    "lat": ("lat", "latitude", "latdeg", "latitudedeg", "latn", "stla"),
    "lon": ("lon", "longitude", "long", "lng", "londeg", "longitudedeg", "lone", "stlo"),
    "east_m": ("eastm", "east", "easting", "eastingm", "utmeast", "utme", "xm", "x"),
    "north_m": ("northm", "north", "northing", "northingm", "utmnorth", "utmn", "ym", "y"),
    "east_km": ("eastkm", "eastingkm", "xkm"),
    "north_km": ("northkm", "northingkm", "ykm"),
    "elevation_m": (
        "elevationm", "elevation", "elevm", "elev", "altitudem", "altitude", "altm", "alt", "heightm", "height", "stel",
        "masl", "zm", "z",
    ),
    "elevation_km": ("elevationkm", "elevkm", "altitudekm", "altkm", "heightkm"),
    "location": ("location", "loc", "locationcode"),
}  # fmt: skip
HIGHEST_M = 12_000.0
"""No sensor is further from sea level. A larger number stands for an elevation that is not known."""
_HEMISPHERES = {"lat": "[NS]", "lon": "[EW]"}
_HIGHEST_KM, _NETWORK_M = 9.0, 1000.0
_CLOSEST_M = 2.0  # No sensors lie so near each other, so numbers that differ by less are degrees.


def read_places(text: str, origin: str) -> list[tuple[str, Place]]:
    """The name and position of each sensor in a table's text. `origin` names the table in messages.

    A name is a channel's id, the start of one, a station code, or a glob.
    """
    table = read_table(text, Layout(_COLUMNS, ["id"], _guess_columns, _HEMISPHERES), origin)
    places: list[Place] = []
    if table.rows and not table.titles:
        names = [name for name in table.rows[0].cells if name not in ("id", "elevation_m")]
        if "either" in names:
            raise InputError(
                f"{origin} has no header, and its numbers could be degrees or metres. "
                "Add a first line, id,lat,lon or id,east_m,north_m."
            )
        LOGGER.warning("%s has no header, so its columns are taken as %s.", origin, listed(list(table.rows[0].cells)))
    if any("lat" in row.cells or "lon" in row.cells for row in table.rows):
        pairs = zip(table.rows, read_degrees(table, "lat", "NS"), read_degrees(table, "lon", "EW"), strict=True)
        places = [_on_globe(latitude, longitude, table.where(row)) for row, latitude, longitude in pairs]
    elif any("east_m" in row.cells or "north_m" in row.cells for row in table.rows):
        columns = read_metres(table, ["east_m", "north_m"])
        spread = max(max(column) - min(column) for column in columns)
        if 0 < spread < _CLOSEST_M and table.titles and "m" not in table.titles["east_m"].lower():
            raise InputError(
                f"{origin} puts all sensors within {spread:.2g} m, so its numbers look like kilometres or degrees. "
                "Give metres under east_m and north_m, or degrees under lat and lon."
            )
        places = list(map(Projected, *columns))
    elif any("east_km" in row.cells or "north_km" in row.cells for row in table.rows):
        places = [_from_kilometres(row, table) for row in table.rows]
    rows = zip(table.rows, places, _elevations_m(table, places), strict=False)
    return [(_name(row, table), replace(place, elevation_m=elevation_m)) for row, place, elevation_m in rows]


def _from_kilometres(row: Row, table: Table) -> Projected:
    east_m, north_m = (1000 * number(row.cells.get(name, "")) for name in ("east_km", "north_km"))
    if not math.isfinite(east_m + north_m):
        raise InputError(f"{table.where(row)}, lacks a number for east or north. Give kilometres, as in 1.25.")
    return Projected(east_m, north_m)


def _are_kilometres(table: Table, places: Sequence[Place]) -> bool:
    """Whether elevations with no stated unit are all small fractions, on a network too wide to be so level."""
    title = (table.titles or {}).get("elevation_m", "")
    cells = [cell for row in table.rows if (cell := row.cells.get("elevation_m"))]
    if not cells or re.search(r"(^|[^a-z])m(asl|eters?|etres?)?\W*$", title.lower()) or title.endswith("M"):
        return False
    values = [value for value in map(number, cells) if math.isfinite(value)]
    is_wide = any(math.hypot(*offset_m(place, places[0])) > _NETWORK_M for place in places)
    return is_wide and all(abs(value) < _HIGHEST_KM for value in values) and any(value % 1 for value in values)


def _elevations_m(table: Table, places: Sequence[Place]) -> list[float | None]:
    """Each row's elevation, or None where it has none. In metres, 1,609 and 1.609 both stand for thousands."""
    if in_kilometres := _are_kilometres(table, places):
        LOGGER.warning(
            "The elevations in %s are all under %g, so they are read as kilometres. For metres, head them elevation_m.",
            table.origin,
            _HIGHEST_KM,
        )

    def of(row: Row) -> float:
        if in_kilometres or "elevation_km" in row.cells:
            return 1000 * number(row.cells.get("elevation_m" if in_kilometres else "elevation_km", ""))
        cell = row.cells.get("elevation_m", "").removesuffix("m").strip()
        return number(re.sub(r"^(-?[1-9])[.,](\d{3})$", r"\1\2", cell))

    return [value if abs(value) < HIGHEST_M else None for value in map(of, table.rows)]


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
    height = {"elevation_m": 3} if all(len(row) == 4 and math.isfinite(number(row[3])) for row in rows) else {}
    if min(first, second) > 90 or max(first, second) > 360:
        return {"id": 0, "east_m": 1, "north_m": 2} | height
    if max(max(column) - min(column) for column in columns) >= _CLOSEST_M:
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
