"""The figures of a run's activity: its episodes over its amplitudes, and its classes over the state of its network."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.times import Span, format_duration
from faintwave.events.episodes.episode import HARMONIC, MERGED_EVENTS, SWARM, Episode
from faintwave.events.health.problem import HealthRow
from faintwave.events.levels.amplitudes import SSAM
from faintwave.events.levels.frames import OCTAVES_HZ
from faintwave.report.figures import style
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.colours import GREY, INK, colour_of
from faintwave.report.figures.recording_figures import Spectrogram
from faintwave.run.outputs.limit_table import LimitRow

_KINDS = "tremor", "swarm", "harmonic tremor", "merged events"
_PROBLEMS = "clock", "dead", "gain", "polarity", "noisy", "clipped", "position"
_TOP_HZ, _MOST_LANES = 16.0, 12


class Amplitudes(NamedTuple):
    """Some channels' RSAM, SSAM and DSAR, and the spectrogram of the first."""

    steps: Mapping[str, Mapping[str, NDArray[Any]]]
    """By channel, the columns that `in_steps` gives."""
    seismic: Sequence[str]
    step_ns: int
    pause_ns: int
    """A line is broken where its values lie further apart."""
    spectrogram: Spectrogram | None
    rate_hz: float
    """That of the spectrogram's samples."""


class ClassCounts(NamedTuple):
    """The events in each time bin, with a row for each class that is named and a last one for all the rest."""

    bins: Bins
    names: Sequence[str]
    counts: IntArray


def draw_amplitudes(figure: Figure, span: Span, amplitudes: Amplitudes, episodes: Sequence[Episode]) -> None:
    """Draw the episodes, a spectrogram, RSAM, SSAM and DSAR, one above the other."""
    names = list(amplitudes.steps)
    seismic = [name for name in amplitudes.seismic if np.isfinite(amplitudes.steps[name]["dsar"]).any()]
    heights = [0.4, 1.5, 1.2, 1.2, *[0.8] * bool(seismic)]
    style.set_size(figure, sum(heights) + 2.0, top_in=0.3, hspace=0.33)
    lanes, spectra, rsam, ssam, *dsar = panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _draw_episodes(lanes, episodes, span)
    _draw_spectrogram(spectra, amplitudes, names[0])
    for name in names:
        _draw_values(rsam, amplitudes, name, "rsam", color=colour_of(name, names), label=style.plain(name))
    octaves = [f"{low:g}-{high:g} Hz" for low, high in OCTAVES_HZ]
    for column, label in zip(SSAM, octaves, strict=True):
        _draw_values(ssam, amplitudes, names[0], column, color=colour_of(label, octaves), label=label)
    for name in seismic:
        _draw_values(dsar[0], amplitudes, name, "dsar", color=colour_of(name, names))
    ssam.set_title(style.plain(names[0]), loc="right")
    for axes, label in zip(panels[2:], ("RSAM (counts)", "SSAM (counts)", "DSAR"), strict=False):
        axes.set(ylabel=label, yscale="log" if axes.lines else "linear")
        if axes.lines:
            style.label_logs(axes.yaxis, 5)
        style.legend_above(axes)
    _finish(panels, span)


def _draw_values(axes: Axes, amplitudes: Amplitudes, channel: str, column: str, **line_style: Any) -> None:
    times_ns, values = amplitudes.steps[channel]["time_ns"], amplitudes.steps[channel][column]
    if (values > 0).any():
        breaks = 1 + np.flatnonzero(np.diff(times_ns) > amplitudes.pause_ns)
        dates = style.as_dates(np.insert(times_ns, breaks, times_ns[breaks]) + amplitudes.step_ns // 2)
        marker = "." if 4 * len(breaks) > len(values) else ""
        axes.plot(dates, np.insert(values, breaks, np.nan), marker=marker, markersize=2, **line_style)


def _draw_episodes(axes: Axes, episodes: Sequence[Episode], span: Span) -> None:
    def kind(each: Episode) -> str:
        flags = each.flags or ""
        return _KINDS[1 if each.kind == SWARM else 2 if HARMONIC in flags else 3 if MERGED_EVENTS in flags else 0]

    for name in dict.fromkeys(map(kind, episodes)):
        spans = [(each.time_ns, each.end_ns) for each in episodes if kind(each) == name]
        _draw_bars(axes, spans, int(name == SWARM), span, colour_of(name, _KINDS), name)
    if not episodes:
        axes.text(0.5, 0.5, "No tremor and no swarm", ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(ylim=(1.6, -0.6))
    axes.set_yticks((0, 1), ("Tremor", "Swarm"))
    style.legend_above(axes)


def _draw_bars(
    axes: Axes, spans: Sequence[tuple[int, int | None]], lane: int, whole: Span, colour: str, label: str | None
) -> None:
    """Each span as a bar that is at least a line wide. One with no end reaches the end of the whole."""
    starts, ends = style.as_dates([(start_ns, end_ns or whole.end_ns) for start_ns, end_ns in spans]).T
    bars = list(zip(starts, ends - starts, strict=True))
    axes.broken_barh(bars, (lane - 0.4, 0.8), color=colour, linewidth=0.8, label=label)


def _draw_spectrogram(axes: Axes, amplitudes: Amplitudes, name: str) -> None:
    axes.set_ylabel("Frequency (Hz)")
    if not (spectrogram := amplitudes.spectrogram):
        return
    step_hz = amplitudes.rate_hz / 2 / len(spectrogram.levels_db)
    levels_db: FloatArray = spectrogram.levels_db[: max(2, int(min(_TOP_HZ, 0.4 * amplitudes.rate_hz) / step_hz))]
    if np.isfinite(levels_db).any():
        least, most = np.nanpercentile(levels_db, [3, 99.5])
        start, end = style.as_dates(spectrogram.bins.edges_ns[[0, -1]]).tolist()
        extent = (start, end, step_hz / 2, (len(levels_db) + 0.5) * step_hz)
        axes.imshow(
            levels_db,
            "viridis",
            aspect="auto",
            interpolation="nearest",
            vmin=least,
            vmax=most,
            origin="lower",
            extent=extent,
        )
        axes.set_title(f"{style.plain(name)}, over {most - least:.0f} dB", loc="right")


def draw_network(
    figure: Figure,
    span: Span,
    counts: ClassCounts,
    limits: Sequence[LimitRow],
    epoch_ns: int,
    problems: Sequence[HealthRow],
) -> None:
    """Draw the counts by class, the detection limit, and a lane for each channel that has had a problem."""
    channels = list(dict.fromkeys(row.channel for row in reversed(problems)))[:_MOST_LANES]
    heights = [1.4, 0.9, *[0.15 + 0.17 * len(channels)] * bool(channels)]
    style.set_size(figure, sum(heights) + 1.4, top_in=0.3, hspace=0.3)
    bars, limit, *lanes = panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    edges, tops = (
        np.repeat(style.as_dates(counts.bins.edges_ns), 2)[1:-1],
        np.repeat(counts.counts.cumsum(axis=0), 2, axis=1),
    )
    for name, own, top in zip((*counts.names, None), np.repeat(counts.counts, 2, axis=1), tops, strict=True):
        if own.any():
            label = style.plain(name or "none or other")
            bars.fill_between(edges, top - own, top, color=colour_of(name, counts.names), linewidth=0, label=label)
    bars.set(ylabel=f"Events in {format_duration(counts.bins.step_ns)}", ylim=(0, max(1, 1.05 * tops.max())))
    style.legend_above(bars)
    _draw_limit(limit, limits, epoch_ns)
    for axes in lanes:
        _draw_problems(axes, problems, sorted(channels), span)
    _finish(panels, span)


def _draw_limit(axes: Axes, limits: Sequence[LimitRow], epoch_ns: int) -> None:
    axes.set_ylabel("Smallest\nmagnitude")
    if not (known := [row for row in limits if row.magnitude is not None]):
        axes.text(
            0.5,
            0.5,
            "Too few events have a magnitude",
            ha="center",
            va="center",
            color=GREY,
            transform=axes.transAxes,
        )
        axes.set_yticks([])
        return
    times_ns, magnitudes = np.array([row.time_ns for row in known]), np.array([row.magnitude for row in known])
    breaks = 2 + 2 * np.flatnonzero(np.diff(times_ns) > epoch_ns)
    dates = style.as_dates((times_ns[:, None] + [0, epoch_ns]).ravel())
    axes.plot(np.insert(dates, breaks, np.nan), np.insert(np.repeat(magnitudes, 2), breaks, np.nan), color=INK)
    axes.set_ylim(magnitudes.min() - 0.25, magnitudes.max() + 0.25)


def _draw_problems(axes: Axes, problems: Sequence[HealthRow], channels: Sequence[str], span: Span) -> None:
    by_lane: dict[tuple[str, str], list[tuple[int, int | None]]] = {}
    for row in (row for row in problems if row.channel in channels):
        by_lane.setdefault((row.problem, row.channel), []).append((row.time_ns, row.end_ns))
    told = set()
    for (problem, channel), spans in by_lane.items():
        colour = colour_of(problem if problem in _PROBLEMS else None, _PROBLEMS)
        _draw_bars(
            axes, spans, channels.index(channel), span, colour, None if problem in told else problem.replace("_", " ")
        )
        told.add(problem)
    axes.set(ylim=(len(channels) - 0.4, -0.6))
    axes.set_yticks(range(len(channels)), [style.plain(name[-16:]) for name in channels], fontsize=7)
    style.legend_above(axes)


def _finish(panels: Sequence[Axes], span: Span) -> None:
    panels[-1].set_xlim(*style.as_dates([span.start_ns, span.end_ns]))
    style.label_time(panels[-1])
