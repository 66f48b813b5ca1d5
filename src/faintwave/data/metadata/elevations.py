"""The elevation of each sensor, from a station table's columns of heights and depths."""

import math
from collections.abc import Sequence

from faintwave.base.notices import LOGGER, listed
from faintwave.base.tables.lengths import KILOMETRE, METRE, lengths_m, unit_of, with_units
from faintwave.base.tables.numbers import number
from faintwave.base.tables.reading import Table

_HEIGHTS = ("elevation", "elev", "ele", "altitude", "alt", "height", "stel", "up", "zup")
HEIGHT_COLUMNS = {
    "sensor_elevation_m": with_units("sensorelevation", "sensorelev", "channelelevation", "sensoraltitude"),
    "elevation_m": (
        *with_units(*_HEIGHTS, *(of + stem for of in ("station", "ground", "surface", "site") for stem in _HEIGHTS)),
        *("masl", "mamsl", "ftasl", "kmasl", "zm", "z"),  # A z in kilometres is as often down as up.
    ),
    "depth_m": with_units(
        "depth", "dep", "stdp", "burial", "burialdepth", "sensordepth", "localdepth", "boreholedepth", "down", "zdown"
    ),
}
"""The accepted titles. `elevation_m` is that of the ground where there is a depth, and else the sensor's own."""

_DEEPEST_M, _HIGHEST_M = -11_000.0, 8_900.0
_STAND_INS = (-999, -9999)
_HIGHEST_KM = 9.0


def is_elevation(metres: float) -> bool:
    """Whether a number can be a sensor's elevation. Files have numbers such as -9999 for one that is not known."""
    return _DEEPEST_M <= metres <= _HIGHEST_M and int(metres) not in _STAND_INS


def warn_of_missing(origin: str, names: Sequence[str]) -> None:
    """Say that the elevations of these sensors are not possible."""
    if names:
        LOGGER.warning(
            "The elevations in %s of %s are not possible, and are treated as missing. Such a sensor is taken to be "
            "level with the others. Correct them if you can.",
            *(origin, listed(list(dict.fromkeys(names)))),
        )


def elevations_m(table: Table, is_wide: bool) -> list[float | None]:
    """Each row's elevation, or None where it has none. `is_wide` says that the sensors are over 1 km apart."""
    columns = [name for name in HEIGHT_COLUMNS if any(name in row.cells for row in table.rows)]
    if not columns:
        return [None] * len(table.rows)
    unit = _unit(table, columns[0], is_wide)
    found = _column_m(table, columns[0], unit)
    if columns == ["depth_m"]:
        found = [-depth_m for depth_m in found]
        if any(found):
            LOGGER.warning("%s has depths and no elevations, so they are read as below sea level.", table.origin)
    elif columns == ["elevation_m", "depth_m"]:
        found = _below_ground(table, found, unit)
    known = [value if is_elevation(value) else None for value in found]
    pairs = zip(table.rows, known, strict=True)
    warn_of_missing(
        table.origin, [row.cells.get("id", "") for row, own in pairs if own is None and columns[0] in row.cells]
    )
    return known


def _column_m(table: Table, column: str, unit: float) -> list[float]:
    return lengths_m([row.cells.get(column, "") for row in table.rows], unit)


def _are_small_fractions(table: Table, column: str) -> bool:
    values = [value for row in table.rows if is_elevation(value := number(row.cells.get(column, "")))]
    return all(abs(value) < _HIGHEST_KM for value in values) and any(value % 1 for value in values)


def _unit(table: Table, column: str, is_wide: bool) -> float:
    """The stated unit. With none, it is kilometres if a wide network would be level to within metres."""
    if stated := unit_of((table.titles or {}).get(column, "")):
        return stated
    if not (is_wide and _are_small_fractions(table, column)):
        return METRE
    LOGGER.warning(
        "The %ss in %s are all under %g, so they are read as kilometres. For metres, head them %s.",
        *(column.split("_")[-2], table.origin, _HIGHEST_KM, column),
    )
    return KILOMETRE


def _below_ground(table: Table, grounds_m: list[float], ground_unit: float) -> list[float]:
    """The elevations of sensors that lie a depth below the ground, whichever sign the table gives it."""
    stated = unit_of((table.titles or {}).get("depth_m", ""))
    is_like_ground = ground_unit != KILOMETRE or _are_small_fractions(table, "depth_m")
    unit = stated or (ground_unit if is_like_ground else METRE)
    depths_m = [depth_m if is_elevation(-depth_m) else 0.0 for depth_m in _column_m(table, "depth_m", unit)]
    pairs = list(zip(grounds_m, depths_m, strict=True))
    if all(math.isclose(ground_m, -depth_m, abs_tol=1) for ground_m, depth_m in pairs):  # It repeats the elevation.
        return grounds_m
    if (deepest_m := max(map(abs, depths_m))) >= 10 and not table.is_of_known_format:
        LOGGER.warning(
            "The depths in %s, of up to %g m, are read as below the ground, and the elevations as the ground's. "
            "If those are the sensors' own, head them sensor_elevation_m.",
            *(table.origin, deepest_m),
        )
    return [ground_m - abs(depth_m) for ground_m, depth_m in pairs]
