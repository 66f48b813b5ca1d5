"""A channel's helicorder and spectrogram, with its detections marked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from faintwave.base.signal.arrays import FloatArray, typical_size
from faintwave.base.times import SECOND, Span, format_duration, to_datetime
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.previews import Strip
from faintwave.report.figures import style
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.columns import Columns
from faintwave.report.figures.timeline import draw_event_ticks
from faintwave.run.store.run_database import RunDatabase

_MOST_LINES, _MOST_COLUMNS = 24, 1200
_MOST_SPECTRA = 900  # So that each has a pixel.
_BATCH = 200  # Epochs of spectra that are held at a time.
_CLIP = 1.4  # The largest swing that is drawn, in line spacings.
_NOISE_HEIGHT = 0.13  # The typical swing of the noise, in line spacings.


@dataclass(frozen=True, eq=False)
class Helicorder:
    """A waveform laid out for a helicorder: its minima and maxima, with a row for each line and NaN for no data."""

    lines: Bins
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(cls, strips: Sequence[Strip]) -> "Helicorder | None":
        """Lay out the stored minima and maxima of a waveform in lines of a round length. None if there are no data."""
        if not strips:
            return None
        span = Span(strips[0].start_ns, int(strips[-1].times_ns[-1]) + 1)
        step_ns = max(strip.step_ns for strip in strips)
        lines = Bins.round(span.hull(Span(span.start_ns, span.start_ns + 100 * step_ns * _MOST_LINES)), _MOST_LINES + 1)
        lines = Bins.over(span, lines.step_ns)
        width = max(1, min(_MOST_COLUMNS, lines.step_ns // step_ns))
        low, high = np.full((2, lines.count, width), np.nan)
        for strip in strips:
            line, within_ns = np.divmod(strip.times_ns - lines.start_ns, lines.step_ns)
            indices = np.minimum(line, lines.count - 1), within_ns * width // lines.step_ns
            np.fmin.at(low, indices, strip.rows[:, 0])
            np.fmax.at(high, indices, strip.rows[:, 1])
        return cls(lines, low, high) if np.isfinite(high).any() else None

    @property
    def span(self) -> Span:
        """The time that the lines cover."""
        return Span(self.lines.start_ns, int(self.lines.edges_ns[-1]))


def draw_helicorder(figure: Figure, drum: Helicorder, detections: Iterable[Detection], coloured: Sequence[str]) -> None:
    """Draw a helicorder, with each detection in its family's colour and a triangle at its onset."""
    lines, (count, width) = drum.lines, drum.high.shape
    style.set_size(figure, 2.4 + 0.16 * max(count, 8), top_in=0.35)
    axes, per_line = figure.subplots(), typical_size((drum.high - drum.low).ravel()) / 2 / _NOISE_HEIGHT
    unit_ns, unit = (60 * SECOND, "Minutes") if lines.step_ns > 120 * SECOND else (SECOND, "Seconds")
    x = np.tile((np.arange(width) + 0.5) * lines.step_ns / unit_ns / width, count)
    rows = np.repeat(np.arange(count), width)
    low, high = (rows - np.clip(values.ravel() / per_line, -_CLIP, _CLIP) for values in (drum.low, drum.high))
    for part in np.split(np.arange(count * width), count):
        axes.fill_between(x[part], low[part], high[part], color="#a9b0b8", linewidth=0.4)
    event_columns: dict[str, list[range]] = {}
    for detection in detections:
        first, last = ((ns - lines.start_ns) * width // lines.step_ns for ns in (detection.time_ns, detection.end_ns))
        label = detection.family if detection.family in coloured else "other families" if detection.family else ""
        event_columns.setdefault(label or "", []).append(range(first, min(last + 1, count * width)))
    handles = []
    for label, spans in sorted(event_columns.items()):  # Families are drawn over long triggers.
        colour = style.colour(label, coloured) if label else style.INK
        inside, onsets = np.unique(np.concatenate(spans)).astype(int), [span.start for span in spans]
        style.draw_ranges(axes, x[inside], low[inside], high[inside], colour, linewidth=max(0.7, 715 / width))
        axes.plot(x[onsets], rows[onsets] + 0.36, "^", color=colour, markersize=3, markeredgewidth=0)
        handles.append(Line2D([], [], ls="", marker="^", color=colour, label=style.plain(label or "no family")))
    times = [to_datetime(ns) for ns in lines.edges_ns[:-1].tolist()]
    clock = "%H:%M:%S" if lines.step_ns < 60 * SECOND else "%H:%M"
    axes.set_yticks(range(count), [f"{time:{clock}}" for time in times])
    axes.set(xlim=(0, lines.step_ns / unit_ns), ylim=(count - 1 + _CLIP, -_CLIP), xlabel=f"{unit} into the line")
    axes.set_ylabel(f"UTC, from {times[0]:%Y-%m-%d}")
    axes.set_title(f"Lines of {format_duration(lines.step_ns)}, {float(f'{per_line:.2g}'):g} counts apart", loc="right")
    if handles:
        axes.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=9,
            borderaxespad=0,
            columnspacing=1,
            handletextpad=0,
        )


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """A channel's power spectral density through time, averaged into as many time bins as a figure can show."""

    bins: Bins
    levels_db: FloatArray
    """Decibels over 1 count squared per Hz, with a row for each frequency and a column for each bin."""

    @classmethod
    def of(cls, run: RunDatabase, channel: str, span: Span) -> "Spectrogram | None":
        """Average the spectra that the run database holds for a channel. None if it holds none."""
        bins = Bins.of_steps(span, run.widest_step_ns(channel, "spectra") or SECOND, _MOST_SPECTRA)
        sums = counts = np.zeros((0, 0))
        strips = run.strips(channel, "spectra")
        while batch := list(islice(strips, _BATCH)):
            rows = np.concatenate([strip.rows for strip in batch]).astype(np.float32)
            if not sums.size:
                sums, counts = np.zeros((2, bins.count, rows.shape[1]))
            indices = bins.of_each(np.concatenate([strip.times_ns + strip.step_ns // 2 for strip in batch]))
            known, starts = abs(rows) < 1000, np.flatnonzero(np.diff(indices, prepend=-1))
            np.add.at(sums, indices[starts], np.add.reduceat(np.where(known, rows, 0), starts))
            np.add.at(counts, indices[starts], np.add.reduceat(known.astype(np.float32), starts))
        return cls(bins, (sums / np.where(counts, counts, np.nan)).T) if counts.any() else None


def draw_spectrogram(
    figure: Figure,
    spectrogram: Spectrogram,
    band: tuple[float, float],
    rate_hz: float,
    columns: Columns,
    coloured: Sequence[str],
) -> None:
    """Draw a spectrogram, with the searched band marked and a tick above it for each event."""
    style.set_size(figure, 3.3, top_in=0.4, hspace=0.03)
    figure.subplots_adjust(right=0.91)
    ticks, axes = figure.subplots(2, sharex=True, height_ratios=[1, 7])
    levels_db, half_hz = spectrogram.levels_db, rate_hz / 4 / len(spectrogram.levels_db)
    frequencies_hz = 2 * half_hz * np.arange(1, len(levels_db) + 1)
    top_hz = min(rate_hz / 2, max(1.6 * band[1], 20 * half_hz))  # Above that lies the slope of the resampling filter.
    shown = levels_db[frequencies_hz <= min(top_hz, 0.4 * rate_hz)]
    least, most = np.nanpercentile(shown if np.isfinite(shown).any() else levels_db, [3, 99.5])
    extent = (*style.as_dates(spectrogram.bins.edges_ns[[0, -1]]), half_hz, rate_hz / 2 + half_hz)
    image = axes.imshow(
        levels_db,
        "viridis",
        aspect="auto",
        interpolation="nearest",
        vmin=least,
        vmax=most,
        origin="lower",
        extent=extent,
    )
    for corner_hz in band:
        axes.axhline(corner_hz, color="white", linestyle=":", linewidth=0.8)
    axes.set(
        ylim=(half_hz, top_hz),
        ylabel="Frequency (Hz)",
        xlim=style.as_dates([columns.span.start_ns, columns.span.end_ns]),
    )
    figure.colorbar(image, axes.inset_axes((1.01, 0, 0.012, 1)), label="dB over 1 count²/Hz")
    axes.spines["left"].set_position(("outward", 2))
    ticks.set(ylim=(-0.3, 1.3))
    ticks.axis("off")
    draw_event_ticks(ticks, columns, columns.colours(coloured), 0, 1)
    style.legend_above(ticks)
    style.label_time(axes)
