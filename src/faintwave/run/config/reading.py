"""Reading and checking settings from a config file and from command-line flags."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from faintwave.base import limits
from faintwave.base.dates import DateOrder
from faintwave.base.errors import InputError
from faintwave.base.files import Dialect, read_text
from faintwave.base.options import Options
from faintwave.methods.detectors.presets import PRESETS
from faintwave.run.config.settings import THRESHOLD_KEYS, Settings
from faintwave.run.config.writing import FORMAT_VERSION, TABLES, flattened

_PATHS = (("detector",), ("start_from",), ("classifier",), ("inventory",), ("velocity_model",), ("learn", "picks"))


def load_settings(config: Path | None, overrides: Mapping[str, Any]) -> Settings:
    """The checked settings from a config file, if any, with the overrides applied on top.

    The overrides nest as the file's sections do. A value of None overrides nothing.
    """
    dialect = {key: overrides.get(key) for key in ("dates", "encoding")}
    values = merge(_read(config, _validate(merge({}, dialect), "").dialect), dialect) if config else {}
    if config:
        _validate(values, f"{config}: ")
    if any(overrides.get(key) is not None for key in THRESHOLD_KEYS):
        values = {key: value for key, value in values.items() if key not in THRESHOLD_KEYS}
    return _validate(merge(values, overrides), "")


def starting_settings(preset_name: str | None) -> Settings:
    """The defaults, with a preset's values written out if one is named."""
    name = load_settings(None, {"preset": preset_name}).preset
    if name is None:
        return Settings()
    preset = PRESETS[name]
    windows = {"short_s": preset.short_s, "long_s": preset.long_s, "separation_s": preset.separation_s}
    return load_settings(None, {"preset": name, "band": preset.band, "stalta": windows})


def _read(path: Path, dialect: Dialect) -> dict[str, Any]:
    try:
        values: dict[str, Any] = _tidied(
            tomllib.loads(read_text(path, "config file", dialect, limits.CONFIG_BYTES)), path
        )
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, decimals a point, and paths / or single "
            "quotes. faintwave init prints a valid file."
        ) from error
    version = values.pop("version", FORMAT_VERSION)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has config version {version!r}, and this faintwave reads up to {FORMAT_VERSION}. "
            "Upgrade faintwave."
        )
    for *sections, key in _PATHS:
        table = values.get(sections[0]) if sections else values
        if isinstance(table, dict) and isinstance(table.get(key), str):
            table[key] = path.parent / Path(table[key]).expanduser()
    return values


def _tidied(value: Any, path: Path, key: str = "") -> Any:
    """A TOML value with keys in lower case with underscores, and points for the decimal commas of quoted numbers."""
    if isinstance(value, dict):
        keys = [re.sub(r"[- ]", "_", name.strip().lower()) for name in value]
        if twice := [name for name in keys if keys.count(name) > 1]:
            raise InputError(f"{path} sets {twice[0]!r} twice, in different spellings. Remove one.")
        return {name: _tidied(inner, path, name) for name, inner in zip(keys, value.values(), strict=True)}
    if isinstance(value, list):
        return [_tidied(inner, path, key) for inner in value]
    is_number = (
        isinstance(value, str)
        and key not in ("name", "channels", "family", "class", "classes", "urls")
        and re.fullmatch(r"-?\d+,(\d\d?|\d{4,})|0,\d+", value)
    )
    return value.replace(",", ".") if is_number else value


def merge(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested settings with the overrides applied, section by section. None overrides nothing."""
    merged = dict(values)
    for key, value in overrides.items():
        if isinstance(value, Mapping):
            merged[key] = merge(merged[key] if isinstance(merged.get(key), dict) else {}, value)
        elif value is not None:
            merged[key] = value
    return merged


def _validate(values: Mapping[str, Any], origin: str) -> Settings:
    try:
        order = str(values.get("dates")).lower()
        return Settings.model_validate(values, context=order if order in get_args(DateOrder) else None)
    except ValidationError as error:
        # A value that fits no member of a union fails once for each. The first says enough.
        problems = {_key(details): details for details in reversed(error.errors())}
        raise InputError(origin + " ".join(_explain(*problem) for problem in reversed(problems.items()))) from None
    except InputError as error:
        raise InputError(f"{origin}{error}") from None


def _key(details: ErrorDetails) -> str:
    """The dotted name of the setting that a validation error is about."""
    names = [str(part) for part in details["loc"]]
    if names[0] in TABLES:
        return ".".join(name for name in names[:3] if not name.isdigit())
    in_section = names[0] in Settings.model_fields and isinstance(Settings.model_fields[names[0]].default, Options)
    return ".".join(names[: 2 if in_section else 1])


def _explain(key: str, details: ErrorDetails) -> str:
    """A validation error as a message for the user."""
    if key == "templates":
        return "Waveforms that you cut go to learn(templates=...), whose result is then the detector."
    if details["type"] == "extra_forbidden":
        known = [
            *flattened(Settings()),
            *(f"{table}.{name}" for table, each in TABLES.items() for name in type(each).model_fields),
        ]
        same_name = [name for name in known if name.split(".")[-1] == key.split(".")[-1].lower()]
        close = same_name or difflib.get_close_matches(key.lower(), known, 1)
        advice = f"Did you mean {close[0]!r}?" if close else "faintwave init lists them all."
        return f"There is no setting {key!r}. {advice}"
    if details["type"] == "value_error":
        return f"{key}: {details['msg'].removeprefix('Value error, ')}."
    if details["type"] == "missing" and key.endswith(".name"):
        return f"Each table under [[{key.removesuffix('.name')}]] needs a name."
    if key == "alarms":
        return 'Write each rule as a table of its own: [[alarms]], and below it name = "Swarm" and its conditions.'
    if key in ("notify", "notify.urls"):  # The value may hold a secret, and is not shown.
        return 'Give the URLs under [notify], as a list of text: urls = ["json://127.0.0.1:8000/"].'
    if key == "sources":
        return 'Write each source as a table of its own: [[sources]], and below it name = "Summit" and its place.'
    if key == "learn.picks":
        return "Give picks as the path of a table or of a QuakeML file."
    if key == "learn.dimension":
        return f"{key} is {details['input']!r}. Give a whole number from 1, or probability, energy or increment."
    return f"{key} is {details['input']!r:.80}. {details['msg'].replace('Input should', 'It should')}."
