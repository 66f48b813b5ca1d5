"""The figure of how a family's subspace was made, after Sciotto and Montalto (2021), figures 3, 4 and 5."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.whitening import whiten_rows
from faintwave.methods.families import dimension
from faintwave.methods.families.family import Family
from faintwave.report.figures import style
from faintwave.report.figures.colours import INK

_MOST_LINES, _MOST_DIMENSIONS, _MOST_VECTORS = 40, 15, 6


def draw_family(figure: Figure, family: Family, colour: str) -> None:
    """Draw a family's templates before and after alignment, its basis, captured energy and correlation with noise."""
    style.set_size(figure, 4.8, top_in=0.3, hspace=0.5, wspace=0.28)
    (before, after, vectors), (energy, increment, noise) = figure.subplots(2, 3)
    subspace = family.subspace
    best = subspace.loudest
    unaligned, templates, basis = (
        subspace.by_channel(x)[:, best] for x in (family.unaligned, subspace.templates, subspace.basis)
    )
    times_s = (np.arange(subspace.length) + subspace.offsets[best] - subspace.onset) / family.grid.rate_hz
    for axes, rows, title in ((before, unaligned, "Templates as cut"), (after, templates, "Aligned")):
        axes.plot(times_s, _thinned(rows).T, color=colour, linewidth=0.5, alpha=max(0.2, 1 / len(rows) ** 0.5))
        axes.plot(times_s, rows.mean(axis=0), color=INK)
        axes.set(title=f"{title}, and their mean", xlabel="Time from the onset (s)", ylabel="Unit energy")
    after.sharey(before)
    _draw_basis(vectors, times_s, basis, colour)
    if len(subspace.offsets) > 1:
        before.set_title(f"Templates on {style.plain(family.channels[best])}")
    _draw_energy(energy, increment, family, colour)
    _draw_noise(noise, family, colour)


def _thinned(rows: FloatArray) -> FloatArray:
    """An evenly spaced selection of at most `_MOST_LINES` rows."""
    return rows[:: -(-len(rows) // _MOST_LINES)]


def _draw_basis(axes: Axes, times_s: FloatArray, basis: FloatArray, colour: str) -> None:
    shown = basis[:_MOST_VECTORS]
    numbers = np.arange(1, len(shown) + 1)
    axes.plot(times_s, (numbers[:, None] - 0.48 * shown / np.abs(shown).max()).T, color=colour)
    axes.set(title="Basis", xlabel="Time from the onset (s)", ylabel="Singular vector", yticks=numbers)
    axes.invert_yaxis()


def _draw_energy(energy: Axes, increment: Axes, family: Family, colour: str) -> None:
    subspace, chosen = family.subspace, family.subspace.dimension
    scales = np.repeat(np.sqrt(subspace.noise_powers), subspace.length)
    templates = whiten_rows(subspace.templates / scales, family.whitening)
    basis = dimension.singular_vectors(templates)[: max(_MOST_DIMENSIONS, chosen + 2)]
    captured, numbers = dimension.captured_energy(templates, basis), np.arange(1, len(basis) + 1)
    energy.plot(numbers, _thinned(captured).T, color=colour, linewidth=0.5, alpha=0.3)
    energy.plot(numbers, captured.mean(axis=0), ".-", color=INK, label="mean")
    if len(templates) > 1:
        energy.plot(numbers, dimension.held_out_energy(templates, len(basis)), ":", color=INK, label="held out")
    energy.set(title="Energy captured from each template", ylabel="Share", ylim=(0, 1.02))
    energy.legend(loc="lower right")
    increment.bar(numbers, np.diff(captured.mean(axis=0), prepend=0), color=colour, log=True)
    increment.set(title="Increment of the mean", ylabel="Share", ylim=(1e-3, 1))
    for axes in (energy, increment):
        axes.axvline(chosen + 0.5 * (axes is increment), color=INK, linestyle="--")
        axes.minorticks_off()
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set_xlabel(f"Dimension ({chosen} chosen)")


def _draw_noise(axes: Axes, family: Family, colour: str) -> None:
    counts, effective = family.noise_histogram, family.effective_dimension
    edges = np.linspace(0, 1, len(counts) + 1)
    expected = -np.diff(special.betaincc(0.5, (effective - 1) / 2, edges**2))
    axes.stairs(counts / counts.sum(), edges, fill=True, color=colour, label="counted")
    axes.plot((edges[1:] + edges[:-1]) / 2, expected, color=INK, label=f"white noise, {effective:.0f} samples")
    axes.set(title="Correlation of templates with noise", xlabel="Absolute correlation", ylabel="Share of windows")
    axes.set(yscale="log", ylim=(0.3 / counts.sum(), 3), xlim=(0, 1))
    axes.minorticks_off()
    axes.legend(loc="upper right")
