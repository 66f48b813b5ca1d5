"""Figures of independent components and their peak frequencies, after Capuano et al., figures 4 to 7.

FPSDMA is the frequency at which a signal's power spectral density is greatest.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.times import DAY, HOUR, SECOND, Span, brief_time
from faintwave.events.catalog.results import CURVE, HIGHEST, LOWEST, Series
from faintwave.methods.separation.alert import HotPeriod
from faintwave.report.figures import style
from faintwave.report.figures.colours import GREY, INK, colour_of
from faintwave.run.store.run_database import RunDatabase

_COMPONENT_NAMES = [f"CIC{number}" for number in range(1, 9)]
_HOT_COLOUR, _DAY_COLOUR = "#D55E00", "#E69F00"


@dataclass(frozen=True, eq=False)
class Monitor:
    """The peak frequency (FPSDMA) of every raw channel and component in every epoch of a run, as parallel arrays.

    `direction` is an index into `directions`. `number` is the component's number, or 0 for a raw channel.
    """

    starts_ns: IntArray
    directions: list[str]
    direction: IntArray
    number: IntArray
    frequency_hz: FloatArray

    @classmethod
    def of(cls, run: RunDatabase) -> "Monitor":
        """Read all the peak frequencies from the run database."""
        names: dict[str, int] = {}
        rows = (
            (p.start_ns, names.setdefault(p.direction, len(names)), int(p.signal[3:]) if p.kind else 0, p.frequency_hz)
            for p in run.peaks()
        )
        table = np.fromiter(rows, [("start", "i8"), ("direction", "i2"), ("number", "i2"), ("frequency", "f4")])
        return cls(table["start"], list(names), table["direction"], table["number"], table["frequency"])

    def within(self, spans: Sequence[Span]) -> BoolArray:
        """Mask of the entries whose epoch starts in one of the spans."""
        flags = np.zeros(len(self.starts_ns), bool)
        for span in spans:
            flags[slice(*np.searchsorted(self.starts_ns, [span.start_ns, span.end_ns]))] = True
        return flags


def draw_history(
    figure: Figure,
    monitor: Monitor,
    periods: Sequence[HotPeriod],
    bands: Mapping[str, tuple[float, float]],
    utc_offset_h: float,
) -> None:
    """Draw peak frequency against time for the raw channels and each direction's components, shading hot periods."""
    style.set_size(figure, 2.6 + 1.9 * len(monitor.directions), top_in=0.3, hspace=0.3)
    raw, *panels = figure.subplots(1 + len(monitor.directions), sharex=True, sharey=True)
    times, size = style.as_dates(monitor.starts_ns), float(np.clip(140 / np.sqrt(len(monitor.starts_ns) + 1), 1, 4.5))
    by_day = abs((monitor.starts_ns % DAY / HOUR + utc_offset_h) % 24 - 12.5) < 6
    for flags, colour, label in ((~by_day, INK, "night"), (by_day, _DAY_COLOUR, "day")):
        rows = flags & (monitor.number == 0)
        raw.plot(
            times[rows], monitor.frequency_hz[rows], "o", color=colour, markersize=size, markeredgewidth=0, label=label
        )
    raw.set_title("Raw channels")
    for index, (axes, direction) in enumerate(zip(panels, monitor.directions, strict=True)):
        for number in np.unique(monitor.number[monitor.number > 0]).tolist():
            rows, name = (monitor.number == number) & (monitor.direction == index), f"CIC{number}"
            axes.plot(
                times[rows],
                monitor.frequency_hz[rows],
                "o",
                color=colour_of(name, _COMPONENT_NAMES),
                markersize=size,
                markeredgewidth=0,
                label=name,
            )
        axes.set_title(f"Components, {style.plain(direction)}")
        for period in periods[:200]:
            (start, end), (low, high) = style.as_dates([period.span.start_ns, period.span.end_ns]), bands[period.band]
            axes.axvspan(start, end, color=_HOT_COLOUR, alpha=0.08, linewidth=0)
            axes.fill_between([start, end], low, high, color=_HOT_COLOUR, alpha=0.25, linewidth=0)
    for axes in (raw, *panels):
        axes.set(
            yscale="log",
            ylabel="FPSDMA (Hz)",
            ylim=(0.8 * min(0.2, monitor.frequency_hz.min()), 1.25 * max(20, monitor.frequency_hz.max())),
        )
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=8, borderaxespad=0, handletextpad=0, markerscale=5 / size
        )
        style.label_logs(axes.yaxis)
    panels[-1].set_xlim(*style.as_dates([monitor.starts_ns[0] - HOUR, monitor.starts_ns[-1] + HOUR]))
    style.label_time(panels[-1])


def draw_histograms(figure: Figure, monitor: Monitor, periods: Sequence[HotPeriod], baseline: Span | None) -> None:
    """Draw histograms of peak frequency: of raw channels, and of components in calm hours and in hot or other ones."""
    style.set_size(figure, 2.8)
    axes, hot = figure.subplots(), monitor.within([period.span for period in periods])
    calm = monitor.within([baseline]) if baseline else ~hot
    watched = hot if hot.any() else ~calm
    edges = np.append(0, np.arange(1, min(51, max(21, monitor.frequency_hz.max() + 2)), 2))
    groups = [
        ((watched if watched.any() else calm) & (monitor.number == 0), GREY, "raw channels"),
        (calm & (monitor.number > 0), "#0072B2", "components, baseline" if baseline else "components, calm hours"),
        (
            watched & (monitor.number > 0),
            _HOT_COLOUR,
            "components, hot periods" if hot.any() else "components, other hours",
        ),
    ]
    for index, (rows, colour, label) in enumerate(groups):
        if rows.any():
            shares = np.histogram(monitor.frequency_hz[rows], edges)[0] / rows.sum()
            axes.bar(
                edges[:-1] + np.diff(edges) * (0.05 + 0.3 * index),
                shares,
                0.3 * np.diff(edges),
                color=colour,
                label=label,
                align="edge",
            )
    axes.set(xlabel="FPSDMA (Hz)", ylabel="Share", xticks=edges)
    axes.legend()


def draw_components(figure: Figure, example: Sequence[Series]) -> None:
    """Draw one epoch's raw trace and, below it, the trace of each independent component."""
    by_name = {series.name: series for series in example}
    names = sorted(
        (name.removesuffix(f" {LOWEST}") for name in by_name if name.endswith(LOWEST)),
        key=lambda n: (n in _COMPONENT_NAMES, n),
    )
    style.set_size(figure, 0.7 + 0.85 * len(names))
    panels = figure.subplots(len(names), sharex=True)
    for axes, name in zip(panels, names, strict=True):
        low, high = by_name[f"{name} {LOWEST}"], by_name[f"{name} {HIGHEST}"]
        times = style.as_dates(low.start_ns + low.step_ns * np.arange(len(low.values)))
        axes.fill_between(times, low.values, high.values, color=colour_of(name, _COMPONENT_NAMES), linewidth=0.5)
        axes.set_ylabel(name if name in _COMPONENT_NAMES else "Raw")
    style.label_time(panels[-1])
    figure.align_ylabels()


def draw_spectra(figure: Figure, examples: Mapping[str, Sequence[Series]]) -> None:
    """Draw the power spectra of the raw data and the components, with a panel for each example epoch."""
    style.set_size(figure, 3.2, top_in=0.3, wspace=0.1)
    panels = figure.subplots(1, len(examples), sharey=True, squeeze=False)[0]
    for axes, (title, example) in zip(panels, examples.items(), strict=True):
        for series in sorted((s for s in example if CURVE in s.name), key=lambda s: s.name):
            name, frequencies = (
                series.name.split(CURVE)[0],
                (series.start_ns + series.step_ns * np.arange(len(series.values))) / SECOND,
            )
            axes.loglog(
                frequencies,
                series.values.clip(1e-30),
                color=colour_of(name, _COMPONENT_NAMES),
                label=name if name in _COMPONENT_NAMES else "raw",
            )
        start_ns = next(series.start_ns for series in example if series.name.endswith(LOWEST))
        axes.set(title=f"{title.capitalize()}, {brief_time(start_ns)[:16]}", xlabel="Frequency (Hz)")
        style.label_logs(axes.xaxis)
    top = max(series.values.max() for example in examples.values() for series in example if CURVE in series.name)
    panels[0].set(ylabel="Relative power (1/Hz)", ylim=(1e-9 * top, 3 * top))
    panels[-1].legend(loc="upper right")
