"""A figure of a catalog's events through time, for `Catalog.plot` and for the picture that goes with an alarm."""

import base64
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from faintwave.base.times import DAY, HOUR, Span, format_duration
from faintwave.data.waveforms.channels import is_horizontal, station_of
from faintwave.events.alarms.history import EventRows, sizes_of
from faintwave.events.catalog.origin import ML, RELATIVE
from faintwave.events.levels.amplitudes import MINUTE_NS, rsam_counts
from faintwave.report.figures import style
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.colours import GREY, INK, MOST_COLOURS, colour_of
from faintwave.run.store import event_queries, level_rows
from faintwave.run.store.run_database import RunDatabase

_MOST_BARS, _MOST_STATIONS, _MOST_STEPS = 72, 4, 300
_LEAST_BEFORE_NS, _LONGEST_NS = 6 * HOUR, 14 * DAY
_PHONE_WIDTH_IN = 6.0


def draw_events(figure: Figure, events: EventRows, span: Span, more_panels: int = 0) -> list[Axes]:
    """Draw the counts of some events by family, and their sizes. Returns the panels, with any more left empty."""
    style.set_size(figure, 1.6 * (2 + more_panels) + 0.8, top_in=0.35, hspace=0.12)
    counts, sizes, *more = figure.subplots(2 + more_panels, sharex=True)
    bins, by_family = Bins.round(span, _MOST_BARS), Counter(events["family"])
    names = [name for name, _ in by_family.most_common() if name][: MOST_COLOURS - 2]
    groups = np.array(
        [name if name in names else "other families" if name else "no family" for name in events["family"]]
    )
    edges, bottom, values = style.as_dates(bins.edges_ns), np.zeros(bins.count), sizes_of(events)
    kinds = Counter(filter(None, events["magnitude_type"])).most_common(1)
    for name in (name for name in (*names, "other families", "no family") if name in groups):
        own, colour = groups == name, GREY if name == "no family" else colour_of(name, names)
        top = bottom + np.bincount(bins.of_each(events["time_ns"][own]), minlength=bins.count)
        counts.stairs(top, edges, baseline=bottom, fill=True, color=colour, label=style.plain(name))
        sizes.plot(style.as_dates(events["time_ns"][own]), values[own] * (1 if kinds else 20), ".", color=colour)
        bottom = top
    counts.set(ylabel=f"Events in {format_duration(bins.step_ns)}", ylim=(0, max(4, 1.08 * bottom.max())))
    sizes.set_ylabel({ML: "ML", RELATIVE: "Relative magnitude"}[kinds[0][0]] if kinds else "S/N (dB)")
    style.legend_above(counts)
    panels = [counts, sizes, *more]
    panels[-1].set_xlim(*style.as_dates([span.start_ns, span.end_ns]))
    style.label_time(panels[-1])
    return panels


def alarm_picture(run: RunDatabase, since_ns: int) -> bytes:
    """A PNG for a phone, of the events and RSAM before and since the time at which an alarm began."""
    whole = run.span() or Span(since_ns, since_ns + 1)
    end_ns = max(whole.end_ns, since_ns + MINUTE_NS)
    length_ns = min(_LONGEST_NS, max(_LEAST_BEFORE_NS, 3 * (end_ns - since_ns)))
    events = run.read(event_queries.read_brief, Span(end_ns - length_ns, end_ns + HOUR))
    span = Span(max(whole.start_ns, end_ns - length_ns), max([end_ns, *events["time_ns"][-1:].tolist()]) + MINUTE_NS)
    events = events[events["time_ns"] >= span.start_ns]
    names = sorted(run.scanned_channels(), key=is_horizontal)[:_MOST_STATIONS]
    minutes = run.read(level_rows.read_minutes, span, names)

    def draw(figure: Figure) -> None:
        panels = draw_events(figure, events, span, more_panels=bool(minutes))
        for name, rows in minutes.items():
            panels[-1].semilogy(style.as_dates(rows["time_ns"]), rsam_counts(rows), label=style.plain(station_of(name)))
        if minutes:
            panels[-1].set_ylabel("RSAM (counts)")
            panels[-1].legend(loc="upper left", ncols=_MOST_STATIONS)
            style.label_logs(panels[-1].yaxis, most=5)
        for panel in panels:
            panel.axvline(float(style.as_dates(since_ns)), color=INK, linestyle=":")
        figure.set_figwidth(_PHONE_WIDTH_IN)
        figure.subplots_adjust(left=0.13, right=0.97)

    return base64.b64decode(style.picture(draw).partition(",")[2])
