"""A one-figure overview of a run, for `Catalog.plot` and for notebooks."""

from functools import partial
from itertools import islice

from matplotlib.figure import Figure

from faintwave.base.errors import InputError
from faintwave.base.notices import counted, listed
from faintwave.events.catalog.event import COLUMNS, EVENT_FIELDS, to_columns
from faintwave.report.figures import style
from faintwave.report.figures.array_timeline import BeamCloud, draw_array_timeline
from faintwave.report.figures.colours import MOST_COLOURS
from faintwave.report.figures.columns import Columns
from faintwave.report.figures.timeline import draw_timeline
from faintwave.report.sheet import HtmlTable, notebook_view
from faintwave.report.summary import coloured_families
from faintwave.run.outputs.csv_file import cell
from faintwave.run.outputs.tallies import detection_counts_of
from faintwave.run.store.run_database import RunDatabase

_FIRST_ROWS = 5


def draw_overview(figure: Figure, run: RunDatabase, channel: str | None = None) -> None:
    """Draw the timeline of one channel or array. By default it is the one with the most detections that has data."""
    names, counts = [info.name for info in run.scans()], detection_counts_of(run)
    channel = channel or max(names, key=lambda n: (sum(t.count for t in counts if t.scan == n), bool(run.span(n))))
    plan = next((plan for plan in run.arrays() if channel in (plan.name, plan.scan_name, *plan.elements)), None)
    channel = plan.scan_name if plan else channel
    span = run.span(channel)
    if span is None:
        raise InputError(f"The run has no data for {channel}. It holds {listed(names)}.")
    columns = Columns(run, channel, span)
    if plan:
        draw_array_timeline(figure, plan, columns, BeamCloud.of(run, plan, columns))
    else:
        draw_timeline(figure, columns, coloured_families(run, counts, MOST_COLOURS))
    figure.suptitle(style.plain(run.name_of(channel)), x=0.01, y=0.995, ha="left")


def notebook_html(run: RunDatabase, in_words: str) -> str:
    """The HTML that a notebook shows for a catalog: the summary `in_words`, an overview figure and the first rows."""
    first = [to_columns(event) for event in islice(run.events(), _FIRST_ROWS)]
    used = [i for i in range(len(COLUMNS)) if any(row[i] for row in first)]
    table = HtmlTable([COLUMNS[i] for i in used], [[cell(EVENT_FIELDS[i], row[i]) for i in used] for row in first])
    has_picture = run.span() and run.meta("command") != "separate"
    drawings = [(partial(draw_overview, run=run), "The busiest channel through time")] if has_picture else []
    note = f"The first {counted(len(first), 'event')}. to_pandas() gives them all."
    return notebook_view(in_words.splitlines(), drawings, table, note)
