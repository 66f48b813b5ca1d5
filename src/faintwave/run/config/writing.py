"""Writing settings as a config file."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from faintwave.base.options import Options
from faintwave.events.alarms.rules import AlarmRule
from faintwave.run.config.array_settings import NamedSource
from faintwave.run.config.settings import Settings

FORMAT_VERSION = 1
TABLES: dict[str, Options] = {
    "alarms": AlarmRule(name="Swarm", events=6, minutes=60),
    "sources": NamedSource(name="Summit", lat=37.751, lon=14.994),
}
"""The settings that are lists of tables, each with an example."""


def flattened(settings: Settings) -> dict[str, Any]:
    """The settings as one flat dictionary of JSON values, with dotted keys such as "noise.epoch_s"."""
    flat: dict[str, Any] = {}
    for key, value in settings.model_dump(mode="json").items():
        value = json.dumps(value, sort_keys=True) if key == "plugins" else value
        flat |= {f"{key}.{name}": inner for name, inner in value.items()} if isinstance(value, dict) else {key: value}
    return flat


def to_toml(settings: Settings) -> str:
    """The text of a config file that holds every setting under its documentation.

    A setting that is not set is commented out, with an example.
    """
    lines = ["# faintwave settings. A flag overrides its setting here. Paths are relative to this file.", ""]
    lines += [f"version = {FORMAT_VERSION}", *_entries(settings)]
    sections = [(name, value) for name, value in settings if isinstance(value, Options)]
    for name, section in sections:
        lines += ["", "", *_comment(type(section).__doc__), f"[{name}]", *_entries(section)]
    for name, values in settings.plugins.items():
        entries = (f"{_literal(key)} = {_literal(value)}" for key, value in values.items() if value is not None)
        lines += ["", "", f"[plugins.{_literal(name)}]", *entries]
    for name, example in TABLES.items():
        lines += ["", "", *_comment(type(example).__doc__), *_tables(name, getattr(settings, name), example)]
    return "\n".join(lines) + "\n"


def _tables(name: str, given: Sequence[Options], example: Options) -> Iterator[str]:
    for each in given or [example]:
        values = each.model_dump(mode="json", exclude_none=True)
        table = [f"[[{name}]]", *(f"{key} = {_literal(value)}" for key, value in values.items())]
        yield from ["", *(table if given else (f"# {line}" for line in table))]


def _entries(options: Options) -> Iterator[str]:
    values = options.model_dump(mode="json")
    for name, field in type(options).model_fields.items():
        if not isinstance(getattr(options, name), Options) and name not in (*TABLES, "plugins"):
            yield from ["", *_comment(field.description)]
            if values[name] is not None:
                yield f"{name} = {_literal(values[name])}"
            else:
                yield f"# {name} = {_literal(field.examples[0])}" if field.examples else f"# {name} is not set."


def _literal(value: object) -> str:
    """A value as a TOML literal. JSON's literals are valid TOML, except that the DEL character must be escaped."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(" ".join((text or "").split()), 100, initial_indent="# ", subsequent_indent="# ")
