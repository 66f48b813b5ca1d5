"""Figures of an array's back azimuths, geometry and false alarms, after Averbuch et al. (2018), figures 3, 5 and 6."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from faintwave.methods.beamforming.line_law import FITTED_K, FITTED_N, LineLaw, binomial
from faintwave.methods.beamforming.plan import ArrayPlan, LinePlan
from faintwave.methods.beamforming.steering import array_response
from faintwave.report.figures import style
from faintwave.report.figures.array_timeline import KINDS, ROSE_BINS, BeamCloud
from faintwave.report.figures.colours import GREY, INK


def draw_geometry(figure: Figure, plan: ArrayPlan, cloud: BeamCloud) -> None:
    """Draw the rose diagram of back azimuths, the layout of the elements, and the array response."""
    style.set_size(figure, 3.8, top_in=0.55, wspace=0.35)
    _draw_rose(figure.add_subplot(131, projection="polar"), plan, cloud)
    _draw_layout(figure.add_subplot(132), plan)
    _draw_response(figure, figure.add_subplot(133), plan)
    figure.subplots_adjust(left=0.04, right=0.92)


def draw_calibration(figure: Figure, plan: ArrayPlan, lines: LinePlan) -> None:
    """Draw the Hough detector's calibration on shuffled data: false lines a day, binomial fit, and noise azimuths."""
    style.set_size(figure, 3.2, top_in=0.3, wspace=0.3)
    rates, fit, shares = figure.subplots(1, 3, width_ratios=[1.5, 1, 1])
    _draw_rates(rates, plan, lines)
    _draw_fit(fit, lines.law)
    cells = lines.cells
    shares.plot(np.arange(cells.count) * 360 / cells.count, lines.law.probabilities, color=INK)
    shares.axhline(cells.tolerance_deg / 180, color=GREY, linestyle="--", label="uniform")
    shares.set(xlabel="Back azimuth (°)", ylabel="Probability", xticks=range(0, 361, 90), title="Azimuths of noise")
    shares.set_ylim(0, 1.3 * lines.law.probabilities.max())
    shares.legend()


def _draw_rose(axes: Axes, plan: ArrayPlan, cloud: BeamCloud) -> None:
    angles, below = 2 * np.pi * np.arange(ROSE_BINS) / ROSE_BINS, np.zeros(ROSE_BINS)
    for counts, (_, colour) in reversed(list(zip(cloud.rose, KINDS, strict=True))):
        # Square roots make a wedge's area proportional to its count.
        axes.bar(angles, np.sqrt(below + counts) - np.sqrt(below), angles[1], np.sqrt(below), color=colour)
        below = below + counts
    top = np.sqrt(max(1, below.max()))
    for sector in plan.sectors[:20]:
        axes.plot([np.radians(sector.centre_deg)] * 2, [0, top], ":", color=INK)
        axes.text(np.radians(sector.centre_deg), 0.8 * top, style.plain(sector.name), ha="center", fontsize=8)
    axes.set(theta_zero_location="N", theta_direction=-1, yticks=[top / 2, top], title="Windows by back azimuth")
    axes.set_yticklabels([f"{top**2 / 4:.0f}", f"{top**2:.0f}"], color=GREY)
    axes.grid(alpha=0.4)


def _draw_layout(axes: Axes, plan: ArrayPlan) -> None:
    axes.plot(*plan.steering.positions.T, "^", color=INK)
    for label, (east, north) in zip(plan.labels, plan.positions_m, strict=True):
        axes.annotate(style.plain(label), (east, north), xytext=(3, 3), textcoords="offset points", fontsize=7)
    reach = 1.25 * np.abs(plan.steering.positions).max()
    axes.set(
        xlabel="East (m)", ylabel="North (m)", xlim=(-reach, reach), ylim=(-reach, reach), aspect=1, title="Layout"
    )


def _draw_response(figure: Figure, axes: Axes, plan: ArrayPlan) -> None:
    most = 1000 / plan.velocities_m_s[0]
    along = np.linspace(-most, most, 161)
    slownesses = np.stack(np.meshgrid(along, along), axis=-1) / 1000
    power = array_response(plan.steering.positions, slownesses, np.linspace(*plan.band, 16))
    image = axes.imshow(power, "magma_r", origin="lower", extent=(-most, most, -most, most), vmin=0, vmax=1)
    axes.add_patch(Circle((0, 0), 1000 / plan.velocities_m_s[-1], fill=False, color=GREY, linestyle="--"))
    axes.add_patch(Circle((0, 0), most, fill=False, color=GREY, linestyle="--"))
    axes.set(xlabel="Slowness east (s/km)", ylabel="Slowness north (s/km)")
    axes.set_title("Response, {:g}-{:g} Hz".format(*plan.band))
    figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label="Relative power")


def _draw_rates(axes: Axes, plan: ArrayPlan, lines: LinePlan) -> None:
    sizes = sorted({max(3, round(lines.n * factor)) for factor in (0.7, 1.5, 2.5)} | {lines.n})
    for n, colour in zip(sizes, colormaps["viridis"](np.linspace(0, 0.8, len(sizes))), strict=True):
        counted = lines.law.counted(n) / lines.law.window_count * plan.windows_per_day
        axes.plot(np.arange(2, n + 1), lines.law.rates(n)[2:] * plan.windows_per_day, color=colour, label=f"n = {n}")
        axes.plot(np.flatnonzero(counted), counted[counted > 0], "o", color=colour, markersize=3.5)
    chosen = lines.law.rates(lines.n)[lines.k] * plan.windows_per_day
    axes.plot(lines.k, chosen, "*", color="#D55E00", markersize=11, label="in use")
    axes.set(yscale="log", ylim=(min(1e-3, chosen / 10), 1e4), xlim=(1.5, 1.7 * lines.k + 2), xlabel="k")
    axes.set(ylabel="False lines a day", title="Counted in shuffled data (dots), and modelled")
    axes.legend()


def _draw_fit(axes: Axes, law: LineLaw) -> None:
    sizes, fitted = np.arange(FITTED_K, FITTED_N[-1] + 1.0), law.effective_probability()
    uniform = law.cells.tolerance_deg / 180
    axes.plot(sizes, binomial(FITTED_K, sizes, uniform), "--", color=GREY, label=f"uniform, p = {uniform:.3g}")
    axes.plot(sizes, binomial(FITTED_K, sizes, fitted), color=INK, label=f"fitted, p = {fitted:.3g}")
    axes.plot(FITTED_N, law.exact_shares(), "o", color="#0072B2", markersize=3.5)
    axes.set(xlabel="n", ylabel=f"Probability of k = {FITTED_K}", title="The binomial law")
    axes.set_ylim(0, 1.35 * axes.get_ylim()[1])
    axes.legend(loc="upper left")
