"""A page with one table and a few figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from faintwave.notices import Notice
from faintwave.report.templates import write_page


@dataclass(frozen=True)
class HtmlTable:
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
    """Each figure is a picture and its caption."""
    write_page("sheet.html", path, title=title, lead=lead, table=table, figures=figures, notices=notices)
