"""A figure of several families' stacks, for `Detectors.plot` and for notebooks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from faintwave.base.notices import counted
from faintwave.methods.families.family import Family
from faintwave.report.figures import style
from faintwave.report.figures.colours import GREY, colour_of

_MOST_FAMILIES, _MOST_EVENTS = 12, 30


def draw_stacks(figure: Figure, families: Sequence[Family]) -> None:
    """Draw each family's stack over some of its events, on the channel that shows it best."""
    names = list(dict.fromkeys(family.name for family in families))[:_MOST_FAMILIES]
    columns = min(3, max(1, len(names)))
    rows = max(1, -(-len(names) // columns))
    style.set_size(figure, 0.8 + 1.5 * rows, top_in=0.3, hspace=0.6, wspace=0.08)
    figure.subplots_adjust(left=0.02)
    for number, name in enumerate(names):
        family = max((each for each in families if each.name == name), key=lambda each: each.event_count)
        subspace, axes = family.subspace, figure.add_subplot(rows, columns, number + 1)
        events = subspace.by_channel(subspace.templates)[:, subspace.loudest]
        times_s = (
            np.arange(subspace.length) + subspace.offsets[subspace.loudest] - subspace.onset
        ) / family.grid.rate_hz
        axes.plot(times_s, events[:_MOST_EVENTS].T, color=GREY, alpha=0.25, linewidth=0.5)
        axes.plot(times_s, events.mean(axis=0), color=colour_of(name, names), linewidth=1.2)
        title = f"{style.plain(name)}: {counted(family.event_count, 'event')}, {family.channels[subspace.loudest]}"
        axes.set(title=title, yticks=[], xlabel="Seconds after the onset" * (number >= len(names) - columns))
        axes.spines["left"].set_visible(False)
