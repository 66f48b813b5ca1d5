"""A channel's timeline over a whole run: waveform, detection statistics and event rate.

After Sciotto and Montalto (2021), figures 6 and 7.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from faintwave.base.signal.arrays import true_runs
from faintwave.base.times import HOUR, format_duration
from faintwave.events.catalog.results import HIGHEST, LOWEST
from faintwave.report.figures import style
from faintwave.report.figures.colours import BAD_DATA, INK, OTHER
from faintwave.report.figures.columns import Columns

MOST_STATISTICS = 4
_LEAST_USABLE_SHARE = 0.1  # The part of a bin that must be usable. A rate from less data says little.
_TALLEST = 4.0  # Axis limit over the 99th percentile of amplitude, lest one huge event flatten the rest.


def draw_timeline(figure: Figure, columns: Columns, family_names: Sequence[str]) -> None:
    """Draw a channel's waveform, its busiest detectors' statistics and thresholds, and its event rate."""
    shown = shown_statistics(columns)
    style.set_size(figure, 3.9 + 1.15 * len(shown), top_in=0.6, hspace=0.18)
    waveform, *panels, rate = figure.subplots(len(shown) + 2, sharex=True, height_ratios=[2, *[1] * len(shown), 1.3])
    colours = columns.colours(family_names)
    draw_waveform(waveform, columns, colours, "Band-passed")
    for axes, name in zip(panels, shown, strict=True):
        _draw_statistic(axes, columns, name, colours[name])
    _draw_rate(rate, columns, colours)
    rate.set_xlim(*style.as_dates([columns.span.start_ns, columns.span.end_ns]))
    style.label_time(rate)
    figure.align_ylabels()


def shown_statistics(columns: Columns) -> list[str]:
    """Names of the detectors whose statistics get a panel: the busiest families, and the trigger."""
    names = columns.by_count()
    return names if len(names) <= MOST_STATISTICS else [*names[: MOST_STATISTICS - 1], names[-1]]


def scale_statistic(axes: Axes, name: str, has_family: bool, threshold: float) -> None:
    """Label and scale the vertical axis of a panel that shows a detection statistic.

    A family's statistic is a fraction of energy, from 0 to 1. The others are unbounded, and need a logarithmic axis.
    """
    axes.set_ylabel(style.plain(name).replace(" ", "\n", 1))
    if has_family:
        axes.set_ylim(0, 1.05)
    else:
        axes.set_yscale("log")
        axes.set_ylim(min(1, threshold or 1) / 2, max(axes.get_ylim()[1], 4 * threshold, 12))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.minorticks_off()


def draw_waveform(axes: Axes, columns: Columns, colours: dict[str, str], title: str) -> None:
    """Draw the waveform's range in each column, shading bad data and gaps.

    Above it are rows of ticks for the events of each detector that is in `colours`.
    """
    edges = style.as_dates(columns.bins.edges_ns)
    low, high = columns.series[LOWEST], columns.series[HIGHEST]
    present = np.isfinite(high)
    style.draw_ranges(
        axes,
        ((edges[1:] + edges[:-1]) / 2)[present],
        low[present],
        high[present],
        INK,
        linewidth=_line_width(columns),
    )
    sizes = np.maximum(-low, high)[present]
    top = min(sizes.max(), _TALLEST * np.percentile(sizes, 99)) if len(sizes) else 1.0
    draw_event_ticks(axes, columns, colours, 1.12 * top, 1.55 * top)
    for flags, colour, label in (
        (columns.faulty, BAD_DATA, "masked"),
        (~present & ~columns.faulty, "#e4e4e4", "no data"),
    ):
        spans = [(edges[start], edges[stop] - edges[start]) for start, stop in true_runs(flags)]
        if spans:
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=colour, label=label, zorder=0)
    axes.set_ylim(-1.05 * top, top * (1.7 if colours and columns.peaks else 1.25))
    axes.set_ylabel(f"{title}\n(counts)")
    style.legend_above(axes)


def draw_event_ticks(axes: Axes, columns: Columns, colours: dict[str, str], lowest: float, highest: float) -> None:
    """Draw a tick for each column that has an event, in rows between the heights `lowest` and `highest`.

    There is a row for each colour, so families that share a colour share their row.
    """
    rows: dict[str, list[str]] = {}
    for name in columns.by_count():
        if name in columns.peaks and name in colours:
            rows.setdefault(colours[name], []).append(name)
    centres = style.as_dates(columns.bins.edges_ns[:-1] + columns.bins.step_ns // 2)
    for height, (colour, names) in zip(np.linspace(lowest, highest, len(rows))[::-1], rows.items(), strict=True):
        times = centres[np.isfinite([columns.peaks[name] for name in names]).any(axis=0)]
        family = "other families" if colour == OTHER else columns.detectors[names[0]][1] or "no family"
        label = f"{style.plain(family)} ({sum(columns.counts[name].sum() for name in names):.0f})"
        axes.plot(times, np.full(len(times), height), "|", color=colour, markersize=5, label=label)


def _draw_statistic(axes: Axes, columns: Columns, name: str, colour: str) -> None:
    edges = style.as_dates(columns.bins.edges_ns)
    centres, thresholds = (edges[1:] + edges[:-1]) / 2, columns.thresholds[name]
    style.draw_ranges(axes, centres, 1e-3, columns.series[name], colour, linewidth=_line_width(columns), alpha=0.35)
    axes.plot(centres, columns.peaks[name], ".", color=colour, markersize=3.5)
    style.draw_steps(axes, thresholds, edges, color=INK, linestyle="--")
    scale_statistic(axes, name, columns.detectors[name][1] is not None, float(np.nanmedian(thresholds)))


def _draw_rate(axes: Axes, columns: Columns, colours: dict[str, str]) -> None:
    bins = columns.rate_bins
    edges = style.as_dates(bins.edges_ns)
    least_ns = _LEAST_USABLE_SHARE * min(bins.step_ns, columns.usable_ns.max())
    hours = np.where(columns.usable_ns > least_ns, columns.usable_ns / HOUR, np.inf)
    below = np.zeros(bins.count)
    for name in columns.by_count():
        above = below + columns.counts.get(name, 0) / hours
        axes.stairs(above, edges, baseline=below, fill=True, color=colours[name])
        below = above
    axes.set_ylim(0, 1.08 * below.max() or 1)
    axes.set_ylabel(f"Events an hour\n({format_duration(bins.step_ns)} bins)")


def _line_width(columns: Columns) -> float:
    """The line width, in points, at which neighbouring columns just touch."""
    return float(np.clip(760 / columns.bins.count, 0.7, 4))
