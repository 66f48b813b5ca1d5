"""Filling in the HTML templates, in which all text is escaped."""

from pathlib import Path

import jinja2

from faintwave.catalog.csv_file import cell
from faintwave.files import replacing
from faintwave.notices import counted, short_name
from faintwave.times import brief_time, format_duration


def write_page(template: str, path: Path, **values: object) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("faintwave.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.globals |= {"counted": counted, "cell": cell}
    environment.filters |= {"duration": format_duration, "time": brief_time, "short": short_name}
    page = environment.get_template(template).render(**values)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
