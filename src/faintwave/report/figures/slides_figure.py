"""The strength of a network's events, against what the same stations give when they are slid apart in time."""

import numpy as np
from matplotlib.figure import Figure

from faintwave.base.signal.arrays import IntArray
from faintwave.events.catalog.evidence import STRENGTHS, SlideCounts
from faintwave.report.figures import style
from faintwave.report.figures.colours import GREY, colour_of

_LEAST_COUNT = 0.01


def draw_slides(figure: Figure, coincidences: IntArray, slides: SlideCounts) -> None:
    """Draw how many events, and how many chance coincidences in as much time, are at least so strong."""
    events, by_chance = (np.cumsum(counts[::-1])[::-1] for counts in (coincidences, slides.counts))
    figure.set_size_inches(2.9, 1.75)
    figure.subplots_adjust(left=0.2, right=0.96, bottom=0.25, top=0.85)
    axes, held = figure.subplots(), np.flatnonzero(coincidences)
    axes.plot(STRENGTHS[by_chance > 0], by_chance[by_chance > 0], color=GREY, label="slid apart")
    if len(held):
        shown = slice(held[0], held[-1] + 2)
        axes.step(STRENGTHS[shown], events[shown].clip(_LEAST_COUNT), color=colour_of("", [""]), label="events")
    highest = max(10.0, 3.0 * events[0])
    first = int(np.argmax(by_chance <= highest))
    last = max([first + 10, *held[-1:] + 2, *np.flatnonzero(by_chance >= _LEAST_COUNT)[-1:]])
    axes.set(yscale="log", ylim=(_LEAST_COUNT, highest), xlim=STRENGTHS.take([first, last], mode="clip"))
    axes.set(xlabel="Strength", ylabel="So many above")
    style.label_logs(axes.yaxis, 4)
    style.legend_above(axes)
