"""Writes config.md from the settings' model. Run it after changing a setting: a test compares the two."""

import json
from pathlib import Path

from faintwave.base.options import Options
from faintwave.run.config.settings import Settings
from faintwave.run.config.writing import TABLES

HEAD = """# The config file

```sh
faintwave init > config.toml
faintwave detect archive/ --config config.toml -o configured
```

A flag overrides the file, an unknown key is an error, and paths are relative to the file. `RUN/config.toml` holds the
settings that repeat a run. `faintwave init` prints every key with its default and its meaning."""
TUNING = """
## Tuning the methods

These sections seldom need a change, and `faintwave init` explains each of their keys.
"""
EVERYDAY = ("association", "location", "monitoring", "fdsn", "watch", "notify")


def text(doc):
    return " ".join((doc or "").split()).replace("|", r"\|")


def table(model):
    yield from ("", "| Key | Default | Meaning |", "|---|---|---|")
    for name, field in model.model_fields.items():
        if not isinstance(field.default, Options) and name not in TABLES:
            default = "" if field.is_required() or field.default is None else f"`{json.dumps(field.default)}`"
            yield f"| `{name}` | {default} | {text(field.description)} |"


def page():
    lines = [HEAD, *table(Settings)]
    sections = {name: type(value) for name, value in Settings() if isinstance(value, Options)}
    everyday = {f"[{name}]": sections.pop(name) for name in EVERYDAY}
    for title, model in (everyday | {f"[[{name}]]": type(each) for name, each in TABLES.items()}).items():
        lines += ["", f"## `{title}`", "", text(model.__doc__), *table(model)]
    lines += [TUNING, *(f"- `[{name}]`: `{'`, `'.join(model.model_fields)}`" for name, model in sections.items())]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (Path(__file__).parents[1] / "config.md").write_text(page(), encoding="utf-8")
