"""What all of Matplotlib's figures share: sizes, axis labels, and conversion to an image for the HTML page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import DAY

_WIDTH_IN, _DPI = 11.0, 120
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # Finding room for each title takes a tenth of the time to draw.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 7),
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 0.9,
    "timezone": "UTC",
}


def plain(name: str) -> str:
    """A user's name for something, cut to 60 characters and escaped so that Matplotlib shows it as it is.

    Matplotlib would take dollar signs for mathematics, and hide a legend label that starts with an underscore.
    """
    return name[:60].replace("$", r"\$").replace("_", "\u200b_", name.startswith("_"))


@contextmanager
def styled() -> Iterator[None]:
    """Apply the report's Matplotlib settings, and silence warnings of missing glyphs, within a `with` block."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        if _has_own_style():  # It would break the fixed margins. Matplotlib reads all its style sheets to undo it.
            matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _has_own_style() -> bool:
    defaults = matplotlib.rcParamsDefault
    return any(matplotlib.rcParams[name] != defaults[name] for name in defaults if not name.startswith("backend"))


def set_size(figure: Figure, height_in: float, top_in: float = 0.15, **spacing: float) -> None:
    """Give a figure the report's width, a height in inches and fixed margins.

    Fixed margins line figures up on the page and halve the time to draw them.
    """
    figure.set_size_inches(_WIDTH_IN, height_in)
    figure.subplots_adjust(left=0.09, right=0.985, bottom=0.5 / height_in, top=1 - top_in / height_in, **spacing)


def as_dates(times_ns: ArrayLike) -> FloatArray:
    """Times in nanoseconds since 1970 as Matplotlib date numbers."""
    return np.asarray(np.asarray(times_ns) / DAY + dates.date2num(np.datetime64("1970-01-01")))  # type: ignore[no-untyped-call]


def label_time(axes: Axes) -> None:
    """Label the horizontal axis with dates and times in UTC."""
    locator = dates.AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]
    axes.set_xlabel("Time (UTC)")


def draw_steps(axes: Axes, values: FloatArray, edges: FloatArray, **line_style: Any) -> None:
    """Draw values as a step line between bin edges.

    This looks like `Axes.stairs` with no baseline, but that takes a tenth of a second to find the limits of a thousand
    steps.
    """
    axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), **line_style)


def draw_ranges(axes: Axes, x: FloatArray, low: ArrayLike, high: ArrayLike, colour: str, **line_style: Any) -> None:
    """Draw a vertical line from `low` to `high` at each `x`, as `Axes.vlines` does, but as one path and far sooner."""
    y = np.column_stack(np.broadcast_arrays(low, high, np.nan)).ravel()
    axes.plot(np.repeat(x, 3), y, color=colour, solid_capstyle="butt", **line_style)


def legend_above(axes: Axes) -> None:
    """Put a compact legend above the axes, if anything in them has a label."""
    if axes.get_legend_handles_labels()[0]:
        spacing = {"columnspacing": 1, "handletextpad": 0.2, "borderaxespad": 0}
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=9, markerscale=1.6, **spacing)


def label_logs(axis: Axis, most: int | None = None) -> None:
    """Label a logarithmic axis with plain numbers: more of them where it spans little, and at most `most`."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1.0,) if high > 100 * low else (1, 2, 5) if high > 4 * low else "all"))
    if most:
        ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
        axis.set_ticks(ticks[:: max(1, -(-len(ticks) // most))])
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def picture(draw: Callable[[Figure], None]) -> str:
    """Call `draw` on a new figure, and return the result as a PNG data URL."""
    buffer = io.BytesIO()
    with styled():
        figure = Figure()
        draw(figure)
        figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def pyplot_figure(draw: Callable[[Figure], object]) -> Figure:
    """Call `draw` on a new figure that pyplot manages, so that a script or a notebook can show it."""
    from matplotlib import pyplot

    with styled():
        draw(figure := pyplot.figure())
    return figure
