"""A simple report page with one table and a few figures, as a file or in a notebook."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from faintwave.base.files import write_table
from faintwave.base.notices import Notice
from faintwave.report.drawing import picture
from faintwave.report.templates import render, write_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class HtmlTable:
    """A table of text cells for an HTML page. `str()` gives it in aligned columns for the terminal."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(
                (cell.rjust if i else cell.ljust)(width)
                for i, (cell, width) in enumerate(zip(line, widths, strict=True))
            )
            for line in lines
        )


Drawing = tuple[Callable[["Figure"], None], str]
"""The function that draws a figure, and the figure's caption."""


@dataclass(frozen=True)
class Sheet:
    """A result as a title, an opening paragraph, a table and figures, with the CSV tables that go with it."""

    title: str
    lead: str
    table: HtmlTable
    drawings: Sequence[Drawing]
    files: Mapping[str, HtmlTable]
    """The CSV tables, by file name."""

    def write(self, folder: Path, notices: Sequence[Notice]) -> None:
        """Write the CSV tables and report.html to a folder."""
        for name, table in self.files.items():
            write_table(folder / name, table.header, table.rows)
        values = {"title": self.title, "lead": self.lead, "table": self.table, "figures": _pictures(self.drawings)}
        write_page("sheet.html", folder / "report.html", notices=notices, **values)


def notebook_view(
    lines: Sequence[str], drawings: Sequence[Drawing] = (), table: HtmlTable | None = None, note: str = ""
) -> str:
    """The HTML by which a result shows itself in a notebook: lines of text, figures, a table, and a note under it."""
    return render("notebook.html", lines=lines, figures=_pictures(drawings), table=table, note=note)


def _pictures(drawings: Sequence[Drawing]) -> list[tuple[str, str]]:
    return [(picture(draw), caption) for draw, caption in drawings]
