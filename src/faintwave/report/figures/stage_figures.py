"""Figures of the empirical test's noise model (its paper's figure 1) and of each detector's threshold through time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND
from faintwave.events.catalog.results import CURVE, Series
from faintwave.report.figures import style
from faintwave.report.figures.colours import INK, colour_of
from faintwave.report.figures.columns import Columns
from faintwave.report.figures.timeline import shown_statistics


def curves_of(excerpt: Sequence[Series]) -> dict[str, tuple[FloatArray, FloatArray]]:
    """The diagnostic curves stored with an excerpt, such as the noise model, as (x, y) arrays by name."""
    return {
        series.name.split(CURVE)[1]: (
            (series.start_ns + series.step_ns * np.arange(len(series.values))) / SECOND,
            series.values,
        )
        for series in excerpt
        if CURVE in series.name
    }


def draw_noise_model(figure: Figure, curves: dict[str, tuple[FloatArray, FloatArray]]) -> None:
    """Draw the empirical test's autoregressive noise model, and each of its densities against a Gaussian."""
    densities = {name: curve for name, curve in curves.items() if name.startswith("density")}
    style.set_size(figure, 2.7, top_in=0.3, wspace=0.3)
    model, *panels = figure.subplots(1, 1 + len(densities))
    lags, mean = curves["model"]
    for name, colour in (("all blocks", "#D55E00"), ("noise", "#0072B2")):
        spread = curves[f"model spread of {name}"][1]
        model.fill_between(lags, mean - 2 * spread, mean + 2 * spread, color=colour, alpha=0.3, linewidth=0, label=name)
    model.plot(lags, mean, "o-", color=INK, markersize=3)
    model.set(xlabel="Lag (samples)", ylabel="Coefficient", title="Autoregressive model")
    model.legend()
    for axes, (name, (centres, density)) in zip(panels, densities.items(), strict=True):
        axes.bar(centres, density, centres[1] - centres[0], color="#b5b5b5")
        axes.plot(centres, np.exp(-(centres**2) / 2) / np.sqrt(2 * np.pi), color=INK, label="Gaussian")
        axes.set(xlabel="Standard deviations", title=name.capitalize())
        axes.legend()


def draw_thresholds(figure: Figure, columns: Columns, asked_per_day: float | None, names: Sequence[str]) -> None:
    """Draw a channel's thresholds, estimated false-alarm rates and noise level through time.

    `names` are the families that have a colour of their own.
    """
    style.set_size(figure, 4.6, top_in=0.3, hspace=0.2)
    thresholds, rates, noise = figure.subplots(3, sharex=True)
    edges = style.as_dates(columns.bins.edges_ns)
    for name in shown_statistics(columns):
        values, colour = columns.thresholds[name], colour_of(columns.detectors[name][1], names)
        if (median := np.nanmedian(values)) > 0:
            label = f"{style.plain(name)} ({median:.3g})"
            style.draw_steps(thresholds, values / median, edges, color=colour, linewidth=1.3, label=label)
    low, high = thresholds.get_ylim()
    thresholds.set(ylabel="Threshold over\nits median", ylim=(min(0.9, low), max(1.1, high)))
    if thresholds.get_legend_handles_labels()[0]:
        thresholds.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, borderaxespad=0)
    style.draw_steps(
        rates, columns.uncalibrated_per_day, edges, color="#D55E00", label="estimated with Gaussian thresholds"
    )
    style.draw_steps(rates, columns.per_day, edges, color="#0072B2", linewidth=1.8, label="estimated")
    if asked_per_day:
        rates.axhline(asked_per_day, color=INK, linestyle="--", label="asked")
    rates.set(yscale="log", ylabel="False alarms\na day")
    low, high = rates.get_ylim()
    rates.set_ylim(low / 2, high * 5)
    rates.legend(ncols=3, loc="upper left", borderaxespad=0)
    style.draw_steps(noise, columns.noise_rms, edges, color=INK)
    noise.set(
        ylabel="Noise\n(counts)",
        ylim=(0, 1.1 * np.nanmax(columns.noise_rms)),
        xlim=style.as_dates([columns.span.start_ns, columns.span.end_ns]),
    )
    style.label_logs(rates.yaxis)
    style.label_time(noise)
    figure.align_ylabels()
