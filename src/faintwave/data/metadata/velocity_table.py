"""Reading a velocity model from a table of depths and speeds."""

import math
from collections.abc import Sequence
from itertools import pairwise

from faintwave.base.errors import InputError
from faintwave.base.files import Dialect, UserFile, read_text
from faintwave.base.notices import LOGGER, listed
from faintwave.base.tables.numbers import number
from faintwave.base.tables.reading import ColumnIndices, Layout, Row, Table, read_table
from faintwave.data.waveforms.velocities import VelocityRow

_COLUMNS = {
    "depth_km": ("depthkm", "depth", "topkm", "top", "topdepthkm", "topdepth", "zkm", "z", "depthm"),
    "vp_km_s": ("vpkms", "vp", "vpkmsec", "pvelocitykms", "pvelocity", "velocitykms", "velocity", "pvel", "vpms"),
    "vs_km_s": ("vskms", "vs", "vskmsec", "svelocitykms", "svelocity", "svel", "vsms"),
}
_SLOWEST_KM_S, _FASTEST_KM_S = 0.1, 15.0
_HIGHEST_KM, _DEEPEST_KM = -10.0, 800.0
_FORM = "Give a table with the columns depth_km, vp_km_s and, if you have it, vs_km_s."


def read_velocities(path: UserFile, dialect: Dialect) -> list[VelocityRow]:
    """The rows of a velocity table, from the top down. One that cannot be right raises InputError."""
    table = read_table(
        read_text(path, "velocity model", dialect), Layout(_COLUMNS, ["depth_km"], _guess_columns, {}), str(path)
    )
    if not table.rows:
        raise InputError(f"{path} holds no velocities. {_FORM}")
    if table.titles is None:
        LOGGER.warning("%s has no header, so its columns are taken as %s.", path, listed(list(table.rows[0].cells)))
    elif "vp_km_s" not in table.titles:
        raise InputError(f"{path} has no column of P velocities. {_FORM}")
    elif table.titles["depth_km"].lower().strip(" )]").endswith(("_m", "(m", "[m", " m")):
        raise InputError(f"{path} has its depths in metres. Divide them by 1000, and head the column depth_km.")
    rows = [_checked(row, table) for row in table.rows]
    for (above, below), row in zip(pairwise(rows), table.rows[1:], strict=True):
        if below.depth_km < above.depth_km:
            raise InputError(
                f"{table.where(row)}: the depths are out of order, with {below.depth_km:g} km after "
                f"{above.depth_km:g} km. List them from the top down, negative above sea level."
            )
    if len(rows) > 1 and rows[1].depth_km - rows[0].depth_km >= 100:
        raise InputError(
            f"{path} has a top layer {rows[1].depth_km - rows[0].depth_km:g} km thick, so its depths look like "
            "metres. Give kilometres."
        )
    return rows


def _checked(row: Row, table: Table) -> VelocityRow:
    where, values = table.where(row), {name: number(cell) for name, cell in row.cells.items()}
    for name in dict.fromkeys(("depth_km", "vp_km_s", *values)):
        if not math.isfinite(values.get(name, math.nan)):
            found = repr(row.cells[name]) if name in row.cells else "nothing"
            raise InputError(f"{where}, has {found} for {name}. Give a decimal number, as in 4.5.")
    depth_km, vp, vs = values["depth_km"], values["vp_km_s"], values.get("vs_km_s")
    if not _HIGHEST_KM <= depth_km <= _DEEPEST_KM:
        raise InputError(
            f"{where}: a depth of {depth_km:g} km looks like metres. Give kilometres below sea level, "
            f"from {_HIGHEST_KM:g} to {_DEEPEST_KM:g}."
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
    """A table of two or three numbers in each row has them in the order of `_COLUMNS`."""
    is_plain = all(len(row) in (2, 3) and math.isfinite(sum(map(number, row))) for row in rows)
    return dict(zip(_COLUMNS, range(len(rows[0])), strict=False)) if is_plain else {}
