"""An array's timeline over a whole run, after Averbuch et al. (2018), figures 7 and 12."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from faintwave.base.signal.arrays import FloatArray, true_runs
from faintwave.base.times import Span
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.results import BeamRow, DataCondition
from faintwave.methods.beamforming import health
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.report.figures import style
from faintwave.report.figures.colours import GREY, INK
from faintwave.report.figures.columns import Columns
from faintwave.report.figures.timeline import draw_waveform
from faintwave.run.store.run_database import RunDatabase

ROSE_BINS = 72
KINDS = (("noise or weak", "#b5b5b5"), ("above the threshold", "#0072B2"), ("on a line", "#D55E00"))
_STATE_COLOURS = {
    health.GOOD: "#e4e4e4", health.REVERSED: "#CC79A7", health.RESCALED: "#56B4E9", health.NOISY: "#E69F00",
    health.INCOHERENT: "#009E73", health.MISSING: "#8a8a8a", health.DEAD: "#222222",
}  # fmt: skip
_MOST_EVENTS = 300


@dataclass(frozen=True, eq=False)
class BeamCloud:
    """An array's beams as points to plot, thinned to one for each column of time and 3 degrees of back azimuth.

    `kind` holds indices of `KINDS`. `rank` is 1 for a window's strongest source.
    """

    times_ns: FloatArray
    snr: FloatArray
    azimuth_deg: FloatArray
    velocity_m_s: FloatArray
    rank: FloatArray
    kind: FloatArray
    rose: FloatArray
    """Counts of all beams, by kind and azimuth."""
    events: list[Detection]
    """The array's events, or none if they are too many to mark."""
    conditions: list[list[DataCondition]]
    """Each element's health through time."""

    @classmethod
    def of(cls, run: RunDatabase, plan: ArrayPlan, columns: Columns) -> "BeamCloud":
        """Read an array's beams from the run database. Of those that coincide, keep the highest kind, then S/N."""
        spots: dict[tuple[int, int], tuple[int, float, BeamRow]] = {}
        rose = np.zeros((len(KINDS), ROSE_BINS))
        for _, row in run.beams(plan.scan_name):
            kind, azimuth = 2 if row.on_line else int(row.passes), row.back_azimuth_deg
            if azimuth is not None:
                rose[kind, round(azimuth / 360 * ROSE_BINS) % ROSE_BINS] += 1
            spot = columns.bins.of(row.time_ns), -1 if azimuth is None else int(azimuth / 3)
            if spot not in spots or (kind, row.snr) > spots[spot][:2]:
                spots[spot] = kind, row.snr, row
        rows = [
            (r.time_ns, r.snr, r.back_azimuth_deg, r.apparent_velocity_m_s, r.rank, k) for k, _, r in spots.values()
        ]
        times_ns, snr, azimuth_deg, velocity_m_s, rank, kinds = np.array(rows, float).reshape(-1, 6).T
        events = list(islice(run.detections(plan.scan_name), _MOST_EVENTS + 1))
        events, conditions = events * (len(events) <= _MOST_EVENTS), [list(run.conditions(e)) for e in plan.elements]
        return cls(times_ns, snr, azimuth_deg, velocity_m_s, rank, kinds, rose, events, conditions)


def draw_array_timeline(figure: Figure, plan: ArrayPlan, columns: Columns, cloud: BeamCloud) -> None:
    """Draw an array's best beam, S/N, back azimuth, apparent velocity and element health through time."""
    strip_in = min(2.2, 0.3 + 0.11 * len(plan.elements))
    style.set_size(figure, 7.2 + strip_in, top_in=0.45, hspace=0.14)
    beam, snr, azimuth, velocity, elements = figure.subplots(
        5, sharex=True, height_ratios=[1.2, 1.2, 2.4, 1.2, strip_in]
    )
    draw_waveform(beam, columns, {}, "Best beam")
    for axes, values in ((snr, cloud.snr), (azimuth, cloud.azimuth_deg), (velocity, cloud.velocity_m_s)):
        _scatter(axes, cloud, values)
    figure.legend(*azimuth.get_legend_handles_labels(), loc="upper right", ncols=5, markerscale=1.5)
    snr.set(ylabel="S/N", yscale="log", ylim=(0.09, max(1.3, 1.5 * cloud.snr.max(initial=0))))
    snr.axhline(1, color=INK, linestyle=":")
    azimuth.set(ylabel="Back azimuth (°)", ylim=(-4, 364), yticks=range(0, 361, 45))
    velocity.set_ylabel("Apparent\nvelocity (m/s)")
    if plan.velocities_m_s[-1] > 5 * plan.velocities_m_s[0]:
        velocity.set_yscale("log")
    for axes in (snr, velocity):
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    _mark_events(azimuth, cloud, plan)
    _draw_elements(elements, cloud, plan, columns)
    elements.set_xlim(*style.as_dates([columns.span.start_ns, columns.span.end_ns]))
    style.label_time(elements)
    figure.align_ylabels()


def _scatter(axes: Axes, cloud: BeamCloud, values: FloatArray) -> None:
    size = float(np.clip(130 / np.sqrt(len(values) + 1), 1.2, 4.5))
    for kind, (label, colour) in enumerate(KINDS):
        for is_first in (True, False):
            rows = (cloud.kind == kind) & ((cloud.rank == 1) == is_first)
            marker = {"marker": "o", "markeredgewidth": 0} if is_first else {"marker": "x", "markeredgewidth": 0.8}
            times = style.as_dates(cloud.times_ns[rows])
            axes.plot(times, values[rows], ls="", color=colour, ms=size, label=label if is_first else None, **marker)  # type: ignore[arg-type]
    if (cloud.rank > 1).any():
        axes.plot([], [], "x", color=INK, ms=size, label="a weaker source in the same window")


def _mark_events(axes: Axes, cloud: BeamCloud, plan: ArrayPlan) -> None:
    for event in cloud.events:
        ends = style.as_dates([event.time_ns, event.end_ns])
        axes.plot(ends, [event.back_azimuth_deg or 0] * 2, "|-", color=INK, linewidth=0.7, markersize=8)
    for sector in plan.sectors[:20]:
        axes.axhline(sector.centre_deg, color=GREY, linestyle=":", zorder=0)
        place = axes.get_yaxis_transform()
        axes.text(0.995, sector.centre_deg + 3, style.plain(sector.name), transform=place, ha="right", fontsize=8)


def _draw_elements(axes: Axes, cloud: BeamCloud, plan: ArrayPlan, columns: Columns) -> None:
    edges, shown = style.as_dates(columns.bins.edges_ns), {}
    for row, conditions in enumerate(cloud.conditions):
        shares = {state: np.zeros(columns.bins.count) for state in _STATE_COLOURS}
        for condition in conditions:
            shares.get(condition.kind, shares[health.MISSING])[columns.bins.touching(condition.span)] += (
                _column_fraction(condition.span, columns)
            )
        for state, share in shares.items():
            if spans := [(edges[start], edges[stop] - edges[start]) for start, stop in true_runs(share > 0.2)]:
                shown[state] = axes.broken_barh(spans, (row - 0.4, 0.8), color=_STATE_COLOURS[state], linewidth=0)
    labels = plan.labels
    step = -(-len(labels) // 22)
    axes.set_yticks(range(0, len(labels), step), [style.plain(label) for label in labels[::step]], fontsize=7)
    axes.set(ylim=(len(labels) - 0.4, -0.6), ylabel="Element")
    if shown:
        axes.legend(
            shown.values(), shown, loc="upper left", bbox_to_anchor=(0, 0), borderaxespad=2.1, ncols=4, borderpad=0
        )


def _column_fraction(span: Span, columns: Columns) -> float:
    """A span's length as a fraction of one column, and at most 1."""
    return min(1.0, span.duration_ns / columns.bins.step_ns)
