"""What all commands share: printing notices on stderr, and passing their options on to the Python API."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from faintwave.base.notices import LOGGER, NEWS, counted

_MOST_WARNINGS = 3


class _NoticePrinter(logging.Handler):
    """A logging handler that prints notices on stderr, above any progress bar. On a terminal, warnings are yellow."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print one notice."""
        from rich.console import Console

        warns = record.levelno >= logging.WARNING
        text = "Warning: " * warns + record.getMessage()
        console = Console(file=sys.stderr, markup=False, highlight=False, emoji=False)
        with console.capture() as styled:
            console.print(text, style="yellow" if warns else None, soft_wrap=True)
        print(styled.get(), end="", file=sys.stderr, flush=True)


@contextmanager
def printed_notices() -> Iterator[None]:
    """Print faintwave's notices as they come, within a `with` block."""
    printer, level = _NoticePrinter(logging.INFO), LOGGER.level
    LOGGER.addHandler(printer)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(printer)
        LOGGER.setLevel(level)


@contextmanager
def few_notices() -> Iterator[None]:
    """Within a `with` block, print no explanations and only the first few warnings. Then say how many more came."""
    warning_count = 0

    def is_shown(record: logging.LogRecord) -> bool:
        nonlocal warning_count
        warning_count += record.levelno >= logging.WARNING
        return record.levelno == NEWS or (record.levelno > NEWS and warning_count <= _MOST_WARNINGS)

    printers = [handler for handler in LOGGER.handlers if isinstance(handler, _NoticePrinter)]
    for printer in printers:
        printer.addFilter(is_shown)
    try:
        yield
    finally:
        for printer in printers:
            printer.removeFilter(is_shown)
        if (more := warning_count - _MOST_WARNINGS) > 0:
            LOGGER.log(NEWS, "%s: see the report, or give --verbose.", counted(more, "more warning"))


def given(context: typer.Context, *left_out: str) -> dict[str, Any]:
    """The options that the user gave a command, as keyword arguments of the function of the same name."""
    options = context.params.items()
    return {name: value for name, value in options if name not in left_out and value not in (None, [], ())}
