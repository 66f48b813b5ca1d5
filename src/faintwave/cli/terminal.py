"""The progress bar and the notices that commands show on stderr."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from faintwave.notices import LOGGER
from faintwave.progress import Progress


class _NoticePrinter(logging.Handler):
    """A logging handler that prints notices to the console, with warnings in yellow."""

    def __init__(self, console: Console) -> None:
        super().__init__(logging.INFO)
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        """Print one notice."""
        warns = record.levelno >= logging.WARNING
        text = "Warning: " * warns + record.getMessage()
        self._console.print(text, style="yellow" if warns else None, soft_wrap=True)


class _ProgressBar(Progress):
    """Progress shown as a bar on the terminal, one stage at a time."""

    def __init__(self, display: bars.Progress) -> None:
        self._display = display
        self._task = display.add_task("Starting", total=None)

    def start(self, stage: str, total: int | None = None) -> None:
        """Replace the bar with one for a new stage of `total` steps, or of unknown length."""
        self._display.remove_task(self._task)
        self._task = self._display.add_task(stage, total=total)

    def advance(self, steps: int = 1) -> None:
        """Move the bar on by so many steps."""
        self._display.advance(self._task, steps)


@contextmanager
def terminal(has_bar: bool = True) -> Iterator[Progress]:
    """Print notices as they come within a `with` block, and yield a progress bar.

    The bar shows only on a real terminal, and leaves nothing behind.
    """
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn()
    display = bars.Progress(
        *columns,
        bars.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not (has_bar and console.is_terminal),
    )
    printer, level = _NoticePrinter(console), LOGGER.level
    LOGGER.addHandler(printer)
    LOGGER.setLevel(logging.INFO)
    try:
        with display:
            yield _ProgressBar(display)
    finally:
        LOGGER.removeHandler(printer)
        LOGGER.setLevel(level)
