"""The figure of a family's life: its rate, the families that merged into it, and its stack through time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from faintwave.base.signal.arrays import FloatArray, IntArray, unit_rows
from faintwave.base.times import HOUR, Span
from faintwave.report.figures import style
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.colours import GREY, INK
from faintwave.report.figures.family_events import Members

_MOST_BINS, _MOST_STACKS = 120, 16


class Merge(NamedTuple):
    """A family that proved to be this one at a time, with the onsets of the events that have kept its name."""

    name: str
    time_ns: int
    onsets_ns: IntArray


def draw_life(figure: Figure, members: Members, merges: Sequence[Merge], span: Span, colour: str) -> None:
    """Draw a family's rate over a span, and under it the stack of each stretch of that span in which it had events."""
    style.set_size(figure, 4.2, top_in=0.3, hspace=0.25)
    rate, stacks = figure.subplots(2, sharex=True, height_ratios=[1, 2.2])
    _draw_rate(rate, members.onsets_ns, merges, Bins.round(span, _MOST_BINS), colour)
    _draw_stacks(stacks, members, span, colour)
    stacks.set_xlim(*style.as_dates([span.start_ns, span.end_ns]))
    style.label_time(stacks)


def _draw_rate(axes: Axes, onsets_ns: IntArray, merges: Sequence[Merge], bins: Bins, colour: str) -> None:
    def per_hour(times_ns: IntArray) -> FloatArray:
        return np.bincount(bins.of_each(times_ns), minlength=bins.count) * HOUR / bins.step_ns

    edges, own = style.as_dates(bins.edges_ns), per_hour(onsets_ns)
    if merges:
        before = per_hour(np.concatenate([merge.onsets_ns for merge in merges]))
        axes.stairs(own + before, edges, fill=True, color=GREY)
    axes.stairs(own, edges, fill=True, color=colour)
    for time_ns in dict.fromkeys(merge.time_ns for merge in merges):
        names = ", ".join(style.plain(merge.name) for merge in merges if merge.time_ns == time_ns)
        axes.axvline(date := float(style.as_dates(time_ns)), color=INK, linestyle="--")
        axes.text(date, 0.97, f" takes in {names}", transform=axes.get_xaxis_transform(), va="top", size=8)
    axes.set(title="Rate", ylabel="Events an hour")


def _draw_stacks(axes: Axes, members: Members, span: Span, colour: str) -> None:
    """Each stack stands upright at its time, over the first one in grey, and with its correlation with that."""
    axes.set(title="Stack through time, and its correlation with the first (grey)", ylabel="Time from the onset (s)")
    width_ns = span.duration_ns / _MOST_STACKS
    numbers = ((np.array(members.shown_ns, np.int64) - span.start_ns) // width_ns).clip(0, _MOST_STACKS - 1)
    first = None
    for number in np.unique(numbers):
        stack = unit_rows(members.waveforms[numbers == number].mean(axis=0))
        first = stack if first is None else first
        centre_ns, scale_ns = span.start_ns + (number + 0.5) * width_ns, 0.45 * width_ns / (abs(first).max() or 1)
        for waveform, shade in ((first, "#c8c8c8"), (stack, colour)):
            axes.plot(style.as_dates(centre_ns + scale_ns * waveform), members.times_s, color=shade, linewidth=0.7)
        place = float(style.as_dates(centre_ns)), 0.01
        axes.text(*place, f"{stack @ first:.2f}", transform=axes.get_xaxis_transform(), ha="center", size=8)
    length_s = members.times_s[-1] - members.times_s[0]
    axes.set_ylim(members.times_s[-1] + 0.1 * length_s, members.times_s[0])
