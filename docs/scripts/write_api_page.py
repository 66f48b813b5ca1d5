"""Writes api.md from the public docstrings. Run it after changing one: a test compares the two."""

import inspect
import re
import textwrap
from pathlib import Path

import faintwave

HEAD = """# Python reference

This page lists the whole public interface, and is made from the docstrings. Everything in a submodule is internal.
[faintwave in Python](python.md) is the tour, and `help()` adds examples. `faintwave.__version__` is the version."""
FIRST = ("detect", "learn", "statistic", "locate", "score", "compare", "sensitivity", "separate", "watch")


def signature(name, function):
    """The call without its annotations, which the lists below it explain."""
    plain = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def returned(function):
    annotation = function.__annotations__.get("return")
    name = getattr(annotation, "__name__", None) if isinstance(annotation, type) else None
    return f" -> {name}" if name else ""


def one_line(text):
    return " ".join(text.replace("``", "`").split())


def sections(doc):
    """A NumPy-style docstring as Markdown."""
    prose, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(doc), flags=re.MULTILINE)
    yield prose.strip().replace("``", "`")
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title != "Examples":
            entries = re.findall(r"^(\S.*)\n((?: .*\n?)+)", body, re.MULTILINE)
            yield "\n".join(f"- `{'`, `'.join(names.split(', '))}`: {one_line(text)}" for names, text in entries)


def members(kind):
    """The public methods and properties that faintwave's own classes give a class."""
    own = (base for base in reversed(kind.__mro__) if base.__module__.startswith("faintwave"))
    found = {name: value for base in own for name, value in vars(base).items() if not name.startswith(("_", "model_"))}
    for name, value in found.items():
        if isinstance(value, property):
            yield f"**`{name}`**", value.__doc__
        elif inspect.isroutine(value):
            yield f"**`{signature(name, getattr(kind, name))}`**", getattr(kind, name).__doc__


def page():
    public = {name: getattr(faintwave, name) for name in (*FIRST, *faintwave.__all__) if name[0] != "_"}
    blocks = [HEAD, "## Functions"]
    for name, function in public.items():
        if inspect.isfunction(function):
            call = textwrap.fill(
                signature(f"faintwave.{name}", function) + returned(function), 100, subsequent_indent="    "
            )
            blocks += [f"### `{name}`", f"```text\n{call}\n```", *sections(function.__doc__)]
    blocks.append("## Classes")
    for name, kind in public.items():
        if inspect.isclass(kind):
            blocks += [f"### `{name}`", *sections(kind.__doc__)]
            for title, doc in members(kind):
                first, *others = sections(doc)
                blocks += [f"{title}: {first}", *others]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    (Path(__file__).parents[1] / "api.md").write_text(page(), encoding="utf-8")
