"""A channel's spectrogram, with its detections marked."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from matplotlib.figure import Figure

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import SECOND, Span
from faintwave.report.figures import style
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.columns import Columns
from faintwave.report.figures.timeline import draw_event_ticks
from faintwave.run.store.run_database import RunDatabase

_MOST_SPECTRA = 900  # So that each has a pixel.
_BATCH = 200  # Epochs of spectra that are held at a time.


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
