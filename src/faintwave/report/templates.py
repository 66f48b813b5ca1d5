"""Rendering the report's Jinja templates (HTML pages, not waveform templates). All text in them is escaped."""

import re
from importlib.util import find_spec
from pathlib import Path

import jinja2
from markupsafe import Markup

from faintwave.base.files import replacing
from faintwave.base.notices import counted, grouped, listed
from faintwave.base.times import format_duration, format_time

_WEB = Path(__file__).with_name("web")


def write_page(template: str, path: Path, **values: object) -> None:
    """Render a Jinja template and write it to `path`, replacing any earlier file only once the new one is complete."""
    page = render(template, **values)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def render(template: str, **values: object) -> str:
    """The HTML of the named Jinja template in `report/web`, filled in with `values`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_WEB), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {"counted": counted, "listed": listed, "asset": _asset, "bokeh": _bokeh}
    environment.filters |= {
        "duration": format_duration,
        "time": _time_element,
        "figure": _format_number,
        "grouped": grouped,
    }
    return environment.get_template(template).render(**values)


def _time_element(time_ns: int) -> Markup:
    return Markup("<time>{}</time>").format(format_time(time_ns)[:19].replace("T", " "))


def _format_number(value: float) -> str:
    """A number as text, with two significant digits at least and no exponent for a large count."""
    return grouped(round(value)) if value >= 10 else f"{value:.2g}"


def _asset(name: str) -> Markup:
    """The text of a script or style sheet in `report/web`, to be embedded unescaped."""
    return Markup((_WEB / name).read_text(encoding="utf-8"))


def _bokeh(bundle: str) -> Markup:
    """The JavaScript of one BokehJS bundle, to be embedded in the page.

    The page builds its own plots, which saves the second that Bokeh takes to import.
    """
    package = find_spec("bokeh")
    assert package is not None and package.origin is not None  # noqa: PT018
    code = (Path(package.origin).parent / "server" / "static" / "js" / f"{bundle}.min.js").read_text(encoding="utf-8")
    return Markup(re.sub(r"//# sourceMappingURL=\S+", "", code).replace("</script", r"<\/script"))
