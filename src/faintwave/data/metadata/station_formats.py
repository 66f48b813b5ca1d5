"""The station files of NonLinLoc, VELEST and Pyrocko, each turned into a table of names and positions.

Those of QuakeMigrate and hypoDD are plain tables already.
"""

import math
import re
from collections.abc import Iterator, Sequence

from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER
from faintwave.base.tables.numbers import number
from faintwave.base.tables.reading import Row, Table

_NONLINLOC = re.compile(r"^\s*(?:GT|LOC)SRCE\s", re.MULTILINE)
_NONLINLOC_WIDTHS = {"XYZ": 1, "LATLON": 1, "LATLONDM": 3, "LATLONDS": 4}  # The words of one coordinate.
_VELEST_FORMAT = re.compile(r"\s*\(a(\d+)\s*,[^\n]*f\d", re.IGNORECASE)
_VELEST_PLACE = re.compile(r"\s*([\d.]+\s?[NS])\s*([\d.]+\s?[EW])\s*(-?\d+)", re.IGNORECASE)
_DECIMAL = r"[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?"
_PYROCKO_STATION = re.compile(rf"\s*([\w-]*\.[\w-]+\.[\w-]*)((?:\s+{_DECIMAL}){{4}})(?:\s.*)?")
_PYROCKO_CHANNEL = re.compile(rf"\s*\w+(?:\s+(?:{_DECIMAL}|nan)){{3}}\s*", re.IGNORECASE)
_PYROCKO_KEYS = {"lat": "lat", "lon": "lon", "elevation": "elevation_m", "depth": "depth_m"}


def known_station_table(text: str, origin: str) -> Table | None:
    """The table that a text holds if it is in one of these formats. Lengths are in metres."""
    lines = text.split("\n")
    if _NONLINLOC.search(text):
        rows = list(_nonlinloc(lines, origin))
    elif fortran := _VELEST_FORMAT.match(text):
        rows = list(_velest(lines, int(fortran[1]), origin))
    elif "--- !pf.Station" in text:
        rows = list(_pyrocko_yaml(text, origin))
    else:
        rows = _pyrocko(lines)
    return Table.of_known_format(rows, origin) if rows else None


def _nonlinloc(lines: Sequence[str], origin: str) -> Iterator[Row]:
    """A statement has a label, the kind of coordinates, those, a depth and an elevation, with lengths in kilometres."""
    for line, words in enumerate(map(str.split, lines), 1):
        if len(words) > 4 and words[0] == "TRANS" and number(words[-1]) and any(" XYZ " in each for each in lines):
            LOGGER.warning("%s has a turned grid, so azimuths count from its y axis, and not from north.", origin)
        if not words or words[0] not in ("GTSRCE", "LOCSRCE"):
            continue
        width = _NONLINLOC_WIDTHS.get("".join(words[2:3]), 0)
        if not width or len(words) < 5 + 2 * width:
            raise InputError(f"{origin}, line {line}, is not whole. Write it as: GTSRCE NAME LATLON lat lon z elev")
        first, second = (" ".join(words[start : start + width]) for start in (3, 3 + width))
        down_km, up_km = map(number, words[3 + 2 * width : 5 + 2 * width])
        cells = {"lat": first, "lon": second}
        if words[2] == "XYZ":
            cells = {"east_m": f"{1000 * number(first):.2f}", "north_m": f"{1000 * number(second):.2f}"}
        for name in dict.fromkeys((words[1], words[1].replace("_", ".").removesuffix(".--"))):  # NET_STA is common.
            yield Row(line, {"id": name, "elevation_m": f"{1000 * (up_km - down_km):.2f}"} | cells)


def _velest(lines: Sequence[str], name_width: int, origin: str) -> Iterator[Row]:
    """The first line is a Fortran format, which gives the width of the names."""
    filled = [(line, text) for line, text in enumerate(lines, 1) if text.strip()]
    for line, text in filled[1:]:
        if not (place := _VELEST_PLACE.match(text, name_width)):
            raise InputError(f"{origin}, line {line}, does not follow the format in its first line. Check its columns.")
        yield Row(line, {"id": text[:name_width].strip(), "lat": place[1], "lon": place[2], "elevation_m": place[3]})


def _pyrocko(lines: Sequence[str]) -> list[Row]:
    """A line for each station, with the ground's elevation and the depth below it, and any lines for its channels."""
    rows = []
    for line, text in enumerate(lines, 1):
        if station := _PYROCKO_STATION.fullmatch(text):
            cells = dict(zip(_PYROCKO_KEYS.values(), (f"{float(v):.8f}" for v in station[2].split()), strict=True))
            rows.append(Row(line, {"id": station[1].strip(".")} | cells))
        elif text.strip() and not text.lstrip().startswith("#") and not (rows and _PYROCKO_CHANNEL.fullmatch(text)):
            return []
    return rows


def _pyrocko_yaml(text: str, origin: str) -> Iterator[Row]:
    line = 1
    for document in re.split(r"^(?=--- )", text, flags=re.MULTILINE):
        values = {key: value.strip("'\" ") for key, value in re.findall(r"^(\w+): *(.*)", document, re.MULTILINE)}
        if math.hypot(*(number(values.get(key, "0")) for key in ("north_shift", "east_shift"))):
            raise InputError(f"{origin}, line {line}, shifts a station from its latitude and longitude. Give its own.")
        if "station" in values:
            name = ".".join(values.get(key, "") for key in ("network", "station", "location")).strip(".")
            cells = {column: f"{number(values.get(key, '0')):.8f}" for key, column in _PYROCKO_KEYS.items()}
            yield Row(line, {"id": name} | cells)
        line += document.count("\n")
