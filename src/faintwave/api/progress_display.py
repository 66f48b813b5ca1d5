"""Showing a job's progress, as a bar on a terminal or in a notebook."""

import html
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from faintwave.base.progress import Progress

if TYPE_CHECKING:
    from rich import progress as bars

_REDRAW_S = 0.25


@contextmanager
def shown(wanted: bool | None) -> Iterator[Progress]:
    """Yield what a job reports its progress to. By default it shows only in a notebook. It leaves nothing behind."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if wanted is not False and hasattr(shell, "kernel"):
        handle = sys.modules["IPython.display"].display({"text/html": "", "text/plain": ""}, raw=True, display_id=True)
        try:
            yield _NotebookBar(handle)
        finally:
            handle.update({"text/html": "", "text/plain": ""}, raw=True)
    elif wanted and sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn()
        console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        with bars.Progress(*columns, bars.TimeRemainingColumn(), console=console, transient=True) as display:
            yield _TerminalBar(display)
    else:
        yield Progress()


class _TerminalBar(Progress):
    """Progress shown as a bar on the terminal, one stage at a time."""

    def __init__(self, display: "bars.Progress") -> None:
        self._display = display
        self._task = display.add_task("Starting", total=None)

    def start(self, stage: str, total: int | None = None) -> None:
        """Replace the bar with one for a new stage of `total` steps, or of unknown length."""
        self._display.remove_task(self._task)
        self._task = self._display.add_task(stage, total=total)

    def advance(self, steps: int = 1) -> None:
        """Move the bar on by so many steps."""
        self._display.advance(self._task, steps)


class _NotebookBar(Progress):
    """Progress shown as an HTML bar in a notebook's cell. It needs no widgets."""

    def __init__(self, handle: Any) -> None:
        self._handle, self._stage, self._done, self._drawn_at = handle, "", 0, 0.0
        self._total: int | None = None

    def start(self, stage: str, total: int | None = None) -> None:
        """Replace the bar with one for a new stage of `total` steps, or of unknown length."""
        self._stage, self._total, self._done = stage, total, 0
        self._draw()

    def advance(self, steps: int = 1) -> None:
        """Move the bar on by so many steps."""
        self._done += steps
        if time.monotonic() > self._drawn_at + _REDRAW_S:
            self._draw()

    def _draw(self) -> None:
        values = f' value="{self._done}" max="{self._total}"' if self._total else ""
        bar = f"<progress{values}></progress> {html.escape(self._stage)}"
        self._handle.update({"text/html": bar, "text/plain": self._stage}, raw=True)
        self._drawn_at = time.monotonic()
