"""The types of the public functions' arguments, and turning those arguments into settings."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from faintwave.base.dates import DateOrder
from faintwave.base.files import UserFile
from faintwave.data.metadata import objects
from faintwave.run.config.reading import load_settings, merge
from faintwave.run.config.settings import Settings

if TYPE_CHECKING:
    import numpy as np
    import obspy
    import pandas

PathLike: TypeAlias = str | os.PathLike[str]
Recordings: TypeAlias = "PathLike | obspy.Stream | obspy.Trace | np.typing.NDArray[Any] | Sequence[Any]"
TimeLike: TypeAlias = "str | float | date | obspy.UTCDateTime"
PicksLike: TypeAlias = "PathLike | pandas.DataFrame | obspy.Catalog | Sequence[TimeLike]"
InventoryLike: TypeAlias = "PathLike | obspy.Inventory | pandas.DataFrame"
TableLike: TypeAlias = "PathLike | pandas.DataFrame"

_CONFIG_KEYS = {
    "align": "learn.alignment",
    "baseline": "separation.baseline",
    "chunk": "chunk_s",
    "dimension": "learn.dimension",
    "heartbeat": "notify.heartbeat_h",
    "length": "learn.length_s",
    "min_stations": "association.min_stations",
    "multichannel": "learn.multichannel",
    "noise": "noise.span",
    "notify": "notify.urls",
    "picks": "learn.picks",
    "webhook": "watch.webhook",
    "write_beam": "array.write_beam",
    "write_components": "separation.write_components",
}
_NOT_SETTINGS = ("data", "output", "config", "rate", "progress", "detector", "settings")


def settings_from(arguments: Mapping[str, Any], *own: str) -> Settings:
    """The settings that a public function's arguments stand for, on top of those in its `config` file.

    `arguments` are the function's `locals()` on entry, and `own` names those of them that are no settings.
    """
    named = {name: value for name, value in arguments.items() if name not in (*_NOT_SETTINGS, *own)}
    overrides: dict[str, Any] = {}
    for name, value in (*arguments.get("settings", {}).items(), *named.items()):
        is_section = name in ("noise", "notify") and isinstance(value, Mapping)
        *section, key = (name if is_section else _CONFIG_KEYS.get(name, name)).split(".")
        value = _as_file(key, value, overrides.get("dates"))
        overrides = merge(overrides, {section[0]: {key: value}} if section else {key: value})
    if isinstance(arguments.get("detector"), str | os.PathLike):
        overrides["detector"] = path_of(arguments["detector"])
    return load_settings(path_of(arguments.get("config")), overrides)


def path_of(path: PathLike | None) -> Path | None:
    """A user's path, with ``~`` expanded."""
    return None if path is None else Path(path).expanduser()


def picks_of(picks: Any, argument: str, order: DateOrder | None) -> UserFile:
    """Picks in any form as a file, on disk or in memory. A `Catalog` gives each event's time, channels and family."""
    table = picks.to_pandas()[["time", "channel", "family"]] if hasattr(picks, "to_obspy") else picks
    return objects.picks_file(table, argument, order)


def _as_file(key: str, value: Any, order: Any) -> Any:
    if value is None:
        return None
    if key == "picks":
        return picks_of(value, key, order)
    if key == "start_from":
        from faintwave.api.detectors import as_file

        return as_file(value, key)
    if key == "inventory":
        return objects.inventory_file(value)
    return objects.table_file(value, key) if key == "velocity_model" else value
