"""A close-up of a channel's busiest minute or so, sample by sample, after Sciotto and Montalto (2021), figure 8."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.results import STAGE, WAVEFORM, Series, series_name
from faintwave.report.figures import style
from faintwave.report.figures.colours import GREY, INK, colour_of
from faintwave.report.figures.columns import Columns
from faintwave.report.figures.timeline import MOST_STATISTICS, scale_statistic


def draw_close_up(
    figure: Figure,
    excerpt: Sequence[Series],
    detections: Sequence[Detection],
    columns: Columns,
    family_names: Sequence[str],
) -> None:
    """Draw an excerpt's waveform with its detections shaded, above each method's processing stages and statistic."""
    by_name = {series.name: series for series in excerpt}
    shown = [name for name in columns.by_count() if name in by_name][:MOST_STATISTICS]
    stages = [series for series in excerpt if STAGE in series.name]
    count = len(stages) + len(shown)
    style.set_size(figure, 2.2 + 0.95 * count)
    top, *below = figure.subplots(count + 1, sharex=True, height_ratios=[2] + [1] * count, squeeze=False)[:, 0]
    for axes, series in zip(below, stages, strict=False):
        _draw_stage(axes, series)
    panels = below[len(stages) :]
    waveform = by_name[WAVEFORM]
    times = style.as_dates(waveform.start_ns + waveform.step_ns * np.arange(len(waveform.values)))
    top.plot(times, waveform.values, color=INK, linewidth=0.6)
    top.set_ylabel("Band-passed\n(counts)")
    for detection in detections:
        start, end = style.as_dates([detection.time_ns, detection.end_ns])
        colour = colour_of(detection.family, family_names)
        top.axvspan(start, end, color=colour, alpha=0.15, linewidth=0)
        top.axvline(start, color=colour)
    for axes, name in zip(panels, shown, strict=True):
        family, values = columns.detectors[name][1], by_name[name].values
        colour = colour_of(family, family_names)
        own = [d.threshold for d in detections if series_name(d.method, d.family) == name]
        threshold = own[0] if own else columns.thresholds[name][columns.bins.of(waveform.span.end_ns - 1)]
        known = np.isfinite(values) | ~np.isfinite(waveform.values)  # The published form skips windows.
        axes.plot(times[known], values[known], color=colour, linewidth=0.6)
        axes.axhline(threshold, color=INK, linestyle="--")
        scale_statistic(axes, name, family is not None, float(np.nan_to_num(threshold, nan=1)))
    top.set_xlim(times[0], times[-1])
    style.label_time([top, *below][-1])
    figure.align_ylabels()


def _draw_stage(axes: Axes, series: Series) -> None:
    times = style.as_dates(series.start_ns + series.step_ns * np.arange(len(series.values)))
    axes.plot(times, series.values, color=GREY, linewidth=0.7)
    axes.text(0.005, 0.98, series.name.replace(STAGE, ": "), transform=axes.transAxes, va="top", fontsize=8)
    known = series.values[np.isfinite(series.values)]
    if len(known) and known.min() > 0 and known.max() > 50 * np.median(known):
        axes.set_yscale("log")
        axes.minorticks_off()
