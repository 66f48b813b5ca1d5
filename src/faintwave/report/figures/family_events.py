"""The figure of a family's events: their stack, their waveforms in order of time, their spectrum and intervals."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from faintwave.base.signal.arrays import FloatArray, IntArray, unit_rows
from faintwave.base.times import SECOND, evenly, to_datetime
from faintwave.methods.families.family import Family
from faintwave.report.figures import style
from faintwave.report.figures.colours import GREY
from faintwave.run.store.run_database import RunDatabase

_MOST_SHOWN = 300


@dataclass(frozen=True, eq=False)
class Members:
    """The onsets of a family's events in one scan, and the waveforms of a sample of them."""

    onsets_ns: IntArray
    times_s: FloatArray
    """Time of each sample of the waveforms, in seconds after the onset."""
    waveforms: FloatArray
    """A row for each event that is shown, divided by its peak amplitude."""
    shown_ns: list[int]
    """Onsets of the events that are shown. Empty where the templates stand in for them."""

    @classmethod
    def of(cls, run: RunDatabase, family: Family, scan: str) -> "Members":
        """Read a family's events from the run database. If no stored waveform is usable, its templates stand in."""
        onsets_ns, subspace = np.fromiter(run.onsets_ns(scan, family.name), np.int64), family.subspace
        found = [s for i in evenly(range(len(onsets_ns)), _MOST_SHOWN) if (s := run.snippet(int(onsets_ns[i]), scan))]
        # The snippet of a long event holds only its envelope, at a coarser step.
        found = [s for s in found if s.step_ns == family.grid.period_ns]
        if not found:
            times_s = (np.arange(subspace.length) + subspace.offsets[0] - subspace.onset) / family.grid.rate_hz
            return cls(onsets_ns, times_s, _peak_normalised(subspace.by_channel(subspace.templates)[:, 0]), [])
        ((commonest_channel, _),) = Counter(snippet.channel for snippet in found).most_common(1)
        found = [snippet for snippet in found if snippet.channel == commonest_channel]
        axes_s = [(s.start_ns - s.time_ns + s.step_ns * np.arange(len(s.levels))) / SECOND for s in found]
        times_s = sorted(axes_s, key=len)[len(found) // 2]
        rows = [np.interp(times_s, own, np.nan_to_num(s.values), 0, 0) for own, s in zip(axes_s, found, strict=True)]
        return cls(
            onsets_ns, times_s, _aligned(_peak_normalised(np.array(rows))), [snippet.time_ns for snippet in found]
        )


def _aligned(rows: FloatArray) -> FloatArray:
    """The waveforms, each shifted by up to half a period to match their stack.

    A subspace detector tolerates small shifts of its events, which would blur the stack.
    """
    cycles = 1 + int(np.argmax(abs(np.fft.rfft(rows.mean(axis=0))[1:])))
    max_shift = min(rows.shape[1] // (2 * cycles), rows.shape[1] // 10)
    shifts = np.lib.stride_tricks.sliding_window_view(
        np.pad(rows, ((0, 0), (max_shift, max_shift))), rows.shape[1], axis=1
    )
    for _ in range(2):
        rows = shifts[np.arange(len(rows)), np.argmax(np.einsum("ijk,k", shifts, rows.mean(axis=0)), axis=1)]
    return rows


def _peak_normalised(rows: FloatArray) -> FloatArray:
    peaks = abs(rows).max(axis=1, keepdims=True)
    return np.asarray(rows / np.where(peaks, peaks, 1))


def draw_members(figure: Figure, members: Members, rate_hz: float, high_hz: float, colour: str) -> None:
    """Draw a family's stack, its waveforms side by side, their similarity, their spectrum, and their intervals."""
    style.set_size(figure, 4.4, top_in=0.3, hspace=0.55, wspace=0.25)
    grid = figure.add_gridspec(2, 3, width_ratios=[1.45, 1.5, 1.25])
    stack, image = figure.add_subplot(grid[0, 0]), figure.add_subplot(grid[:, 1])
    lower = grid[1, 0].subgridspec(1, 2, wspace=0.55)
    what = f"{len(members.waveforms)} {'events' if members.shown_ns else 'templates'}"
    low, high = np.percentile(members.waveforms, [10, 90], axis=0)
    stack.fill_between(members.times_s, low, high, color=colour, alpha=0.25, linewidth=0)
    stack.plot(members.times_s, members.waveforms.mean(axis=0), color=colour, linewidth=1.3)
    stack.set(
        title=f"Stack of {what}, and their middle 80%", xlabel="Time from the onset (s)", ylabel="Share of the peak"
    )
    _draw_image(image, members)
    _draw_similarity(figure.add_subplot(grid[:, 2]), members.waveforms)
    _draw_spectrum(figure.add_subplot(lower[0]), members.waveforms, rate_hz, high_hz, colour)
    _draw_intervals(figure.add_subplot(lower[1]), np.diff(members.onsets_ns) / SECOND, colour)


def _draw_image(axes: Axes, members: Members) -> None:
    count, shown_ns = len(members.waveforms), members.shown_ns
    extent = (-0.5, count - 0.5, members.times_s[0], members.times_s[-1])
    axes.imshow(
        members.waveforms.T,
        "RdBu_r",
        aspect="auto",
        interpolation="nearest",
        vmin=-1,
        vmax=1,
        origin="lower",
        extent=extent,
    )
    axes.set(
        title=f"Side by side{', by onset in UTC' * bool(shown_ns)} (red is up)",
        ylabel="Time from the onset (s)",
    )
    axes.xaxis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))
    if shown_ns:
        labels = [f"{to_datetime(ns):%H:%M}\n{to_datetime(ns):%Y-%m-%d}" for ns in shown_ns]
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: labels[int(x)] if 0 <= x < 0.94 * count else ""))


def _draw_similarity(axes: Axes, waveforms: FloatArray) -> None:
    """Draw the correlation of each two events. Blocks along the diagonal show that the source has changed."""
    rows, count = unit_rows(waveforms), len(waveforms)
    image = axes.imshow(
        rows @ rows.T, "Blues", vmin=0, vmax=1, interpolation="nearest", extent=(0.5, count + 0.5, count + 0.5, 0.5)
    )
    axes.set(title="Correlation of each two", xlabel="Event, in order of time", anchor="N")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    axes.figure.colorbar(image, axes.inset_axes((0, -0.24, 1, 0.04)), orientation="horizontal", ticks=[0, 0.5, 1])


def _draw_spectrum(axes: Axes, waveforms: FloatArray, rate_hz: float, high_hz: float, colour: str) -> None:
    size = 2 * waveforms.shape[1]
    for rows, shade in ((waveforms, GREY), (waveforms.mean(axis=0, keepdims=True), colour)):
        power = np.mean(abs(np.fft.rfft(rows, size)) ** 2, axis=0)
        relative = np.maximum(power / (power.max() or 1), 1e-9)
        axes.plot(np.fft.rfftfreq(size, 1 / rate_hz), 10 * np.log10(relative), color=shade)
    axes.set(
        title="Spectrum", xlabel="Frequency (Hz)", ylabel="dB", xlim=(0, min(rate_hz / 2, 1.4 * high_hz)), ylim=(-45, 3)
    )


def _draw_intervals(axes: Axes, intervals_s: FloatArray, colour: str) -> None:
    intervals_s = intervals_s[intervals_s > 0]
    axes.set(title="Intervals", xlabel="Time to the next (s)", ylabel="Events")
    if len(intervals_s):
        edges = np.geomspace(intervals_s.min() / 1.3, intervals_s.max() * 1.3, 22)
        axes.stairs(np.histogram(intervals_s, edges)[0], edges, fill=True, color=colour)
        axes.set_xscale("log")
        style.label_logs(axes.xaxis, most=3 if edges[-1] < 1e4 else 2)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
