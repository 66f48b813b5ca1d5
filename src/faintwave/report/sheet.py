"""A simple report page with one table and a few figures, as `compare` and `sensitivity` write."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from faintwave.notices import Notice
from faintwave.report.templates import write_page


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


def write_sheet(
    path: Path, title: str, lead: str, table: HtmlTable, figures: Sequence[tuple[str, str]], notices: Sequence[Notice]
) -> None:
    """Write an HTML page with a title, an opening paragraph, a table, figures and notices.

    Each figure is a pair of an image, as a data URL, and its caption.
    """
    write_page("sheet.html", path, title=title, lead=lead, table=table, figures=figures, notices=notices)
