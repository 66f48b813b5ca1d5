"""Reading a velocity model from a table of depths and speeds."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.files import Dialect, UserFile, read_text
from faintwave.base.notices import LOGGER, listed
from faintwave.base.tables.lengths import KILOMETRE, METRE, lengths_m, unit_of, with_units
from faintwave.base.tables.numbers import number
from faintwave.base.tables.reading import ColumnIndices, Layout, Row, Table, check_length, read_table
from faintwave.data.metadata.velocity_formats import DEEPEST_KM, known_velocity_table
from faintwave.data.waveforms.velocities import VelocityRow


def _speed_titles(*stems: str) -> tuple[str, ...]:
    return tuple(stem + unit for stem in stems for unit in ("kms", "", "kmsec", "kms1", "ms", "msec", "ms1"))


_COLUMNS = {
    "depth_km": ("depthkm", *with_units("depth", "top", "topdepth", "depthtop", "layertop", "dep", "z")),
    "vp_km_s": _speed_titles("vp", "pvelocity", "velocity", "pvel", "vptop", "velp", "vel"),
    "vs_km_s": _speed_titles("vs", "svelocity", "svel", "vstop", "vels"),
    "vp/vs": ("vpvs", "vpvsratio", "vpovervs", "ratio"),
    "elevation_km": with_units("elevation", "elev", "altitude", "height"),
}
_LOOKS_USEFUL = re.compile(r"^v[ps]|vel|speed|slow|ratio|poisson|dep|thick|elev|height|grad", re.IGNORECASE)
_SLOWEST_KM_S, _FASTEST_KM_S = 0.1, 15.0
_HIGHEST_KM, _THICKEST_KM = -10.0, 100.0
_LOWEST_RATIO, _HIGHEST_RATIO = 1.35, 2.6  # Of P to S in rock.
_FORM = "Give a table with the columns depth_km, vp_km_s and, if you have it, vs_km_s."


def read_velocities(path: UserFile, dialect: Dialect) -> list[VelocityRow]:
    """The rows of a velocity model, from the top down. One that cannot be right raises InputError."""
    text, layout = (
        read_text(path, "velocity model", dialect),
        Layout(_COLUMNS, ["depth_km", "vp_km_s"], _guess_columns, {}),
    )
    check_length(text, str(path), limits.VELOCITY_LINES)
    table = known_velocity_table(text, str(path)) or read_table(text, layout, str(path))
    if not table.rows:
        raise InputError(f"{path} holds no velocities. {_FORM}")
    titles = table.titles or dict.fromkeys(table.rows[0].cells, "")
    if table.titles is None:
        LOGGER.warning("%s has no header, so its columns are taken as %s.", path, listed(list(titles)))
    if "vp_km_s" not in titles or not titles.keys() & {"depth_km", "elevation_km"}:
        raise InputError(f"{path} has no column of {'depths' if 'vp_km_s' in titles else 'P velocities'}. {_FORM}")
    table.warn_of_unused(_LOOKS_USEFUL, _FORM)
    speed_unit = _speed_unit(table, titles["vp_km_s"])
    depths_km = _depths_km(table, titles, speed_unit)
    rows = [_checked(row, km, speed_unit, table) for row, km in zip(table.rows, depths_km, strict=True)]
    for (above, below), row in zip(pairwise(rows), table.rows[1:], strict=True):
        if below.depth_km < above.depth_km:
            raise InputError(
                f"{table.where(row)}: the depths are out of order, with {below.depth_km:g} km after "
                f"{above.depth_km:g} km. List them from the top down, negative above sea level."
            )
    if len(rows) > 1 and rows[1].depth_km - rows[0].depth_km >= _THICKEST_KM:
        raise InputError(
            f"{path} has a top layer {rows[1].depth_km - rows[0].depth_km:g} km thick, so its depths look like "
            "metres. Give kilometres, or head them depth_m."
        )
    return rows


def _value(row: Row, name: str, table: Table) -> float:
    if not math.isfinite(value := number(row.cells.get(name, ""))):
        found = repr(row.cells[name]) if name in row.cells else "nothing"
        raise InputError(f"{table.where(row)}, has {found} for {name}. Give a decimal number, as in 4.5.")
    return value


def _speed_unit(table: Table, title: str) -> float:
    """Kilometres a second, unless the title leaves it open and no speed could be that."""
    is_fast = all(_value(row, "vp_km_s", table) >= 1000 * _SLOWEST_KM_S for row in table.rows)
    return METRE if is_fast and "km" not in title.lower() else KILOMETRE


def _depths_km(table: Table, titles: Mapping[str, str], speed_unit: float) -> list[float]:
    """The depths, or the elevations with the other sign. With no unit, they are metres if too large for kilometres."""
    column, sign = ("depth_km", 1) if "depth_km" in titles else ("elevation_km", -1)
    values, unit = [sign * _value(row, column, table) for row in table.rows], unit_of(titles[column])
    if unit is None:
        is_far = min(values) < _HIGHEST_KM or max(values) > (_THICKEST_KM if speed_unit == METRE else DEEPEST_KM)
        unit = METRE if is_far or values[:2][-1] - values[0] >= _THICKEST_KM else KILOMETRE
        if METRE in (unit, speed_unit):
            LOGGER.warning(
                "The depths in %s have no unit, and by their size are read as %s. To be sure, head them depth_km or "
                "depth_m.",
                *(table.origin, "metres" if unit == METRE else "kilometres"),
            )
    return [round(sign * metres / 1000, 9) for metres in lengths_m([row.cells[column] for row in table.rows], unit)]


def _checked(row: Row, depth_km: float, speed_unit: float, table: Table) -> VelocityRow:
    where, vp, vs = table.where(row), _value(row, "vp_km_s", table) / (KILOMETRE / speed_unit), None
    if "vs_km_s" in row.cells:
        vs = _value(row, "vs_km_s", table) / (KILOMETRE / speed_unit)
    elif "vp/vs" in row.cells:
        if (ratio := _value(row, "vp/vs", table)) <= 1:
            raise InputError(f"{where}: a Vp/Vs of {ratio:g} makes S no slower than P. Give P over S, as in 1.75.")
        vs = vp / ratio
    if not _HIGHEST_KM <= depth_km <= DEEPEST_KM:
        raise InputError(
            f"{where}: a depth of {depth_km:g} km looks like metres. Give kilometres below sea level, "
            f"from {_HIGHEST_KM:g} to {DEEPEST_KM:g}."
        )
    for phase, speed in (("P", vp), ("S", vs)):
        if speed is not None and speed >= 1000 * _SLOWEST_KM_S:
            raise InputError(
                f"{where}: the {phase} velocity of {speed:g} looks like metres a second. Give kilometres a second."
            )
        if speed is not None and not _SLOWEST_KM_S <= speed <= _FASTEST_KM_S:
            cause = "too slow" if speed < _SLOWEST_KM_S else "too fast"
            raise InputError(f"{where}: the {phase} velocity of {speed:g} km/s is {cause} for rock. Correct it.")
    if vs is not None and vs >= vp:
        raise InputError(
            f"{where}: S, at {vs:g} km/s, is faster than P, at {vp:g} km/s, or as fast. Are the columns swapped?"
        )
    return VelocityRow(depth_km, vp, vs)


def _guess_columns(rows: Sequence[Sequence[str]]) -> ColumnIndices:
    """A table of two or three numbers in each row has the depth, P, and then S or Vp/Vs."""
    if not all(len(row) in (2, 3) and math.isfinite(sum(map(number, row))) for row in rows):
        return {}
    pairs = [(number(row[1]), number(row[2])) for row in rows if len(row) == 3]
    third = "vp/vs" if pairs and _are_ratios(pairs) else "vs_km_s"
    return dict(zip(("depth_km", "vp_km_s", third), range(len(rows[0])), strict=False))


def _are_ratios(pairs: Sequence[tuple[float, float]]) -> bool:
    """Whether the numbers beside P speeds suit Vp/Vs, and as S speeds would give an odd or a far less steady one."""
    stated = [third for _, third in pairs]
    if not _LOWEST_RATIO <= min(stated) <= max(stated) <= _HIGHEST_RATIO:
        return False
    implied = [vp / third for vp, third in pairs]
    is_odd = min(implied) < _LOWEST_RATIO or max(implied) > _HIGHEST_RATIO
    return is_odd or max(implied) - min(implied) > 3 * (max(stated) - min(stated))
