"""The output of `compare`: each method's catalog and event rate, and its ROC curve if there is a reference."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.times import HOUR, format_duration
from faintwave.evaluation.catalog_scoring import CatalogScorer
from faintwave.evaluation.results import MethodResult
from faintwave.report.figures import style
from faintwave.report.figures.colours import colour_of
from faintwave.report.sheet import Drawing, HtmlTable, Sheet

_SCORE_COLUMNS = (
    "true_positives",
    "false_positives",
    "false_negatives",
    "sensitivity",
    "precision",
    "f_score",
    "false_positives_per_hour",
)
_TITLES = (
    "Method",
    "Events",
    "An hour",
    "True",
    "False",
    "Missed",
    "Sensitivity",
    "Precision",
    "F-score",
    "False an hour",
)
Curve = tuple[IntArray, FloatArray, FloatArray]
"""A ROC curve. As the threshold falls: the number of detections, false positives an hour, and sensitivity."""


def comparison_sheet(results: Sequence[MethodResult], scorer: CatalogScorer | None) -> Sheet:
    """Each method's rate, as a table, a figure and rates.csv. With a `scorer`, also its scores and roc.csv."""
    rows, curves = [], []
    for result in results:
        summary = scorer.score(result.picks[: result.accepted]).summary() if scorer else {}
        rate = result.accepted / max(result.hours, 1e-9)
        rows.append([result.method, result.accepted, rate, *(summary[name] for name in _SCORE_COLUMNS if scorer)])
        curves += [scorer.curve(result.picks)] if scorer else []
    texts = [
        [f"{value:.4g}" if isinstance(value, float) else "" if value is None else str(value) for value in row]
        for row in rows
    ]
    files = {"rates.csv": HtmlTable(["method", "events", "events_per_hour", *_SCORE_COLUMNS][: len(rows[0])], texts)}
    drawings: list[Drawing] = [
        (partial(_draw_rates, results=results), "Each method's events through time. The slope is its rate.")
    ]
    if scorer:
        files["roc.csv"] = _curve_table(results, curves)
        caption = "Sensitivity against false positives as each threshold is swept. Dots mark those asked for."
        drawings.insert(0, (partial(_draw_curves, results=results, curves=curves, scorer=scorer), caption))
    lead = f"On {format_duration(results[0].hours * HOUR)} of usable data, at the threshold that was asked for."
    return Sheet("Methods side by side", lead, HtmlTable(_TITLES[: len(rows[0])], texts), drawings, files)


def _curve_table(results: Sequence[MethodResult], curves: Sequence[Curve]) -> HtmlTable:
    rows = (
        [
            result.method,
            str(count),
            f"{last.statistic:.6g}",
            f"{last.false_alarms_per_day:.3g}",
            f"{per_hour:.4g}",
            f"{share:.4g}",
        ]
        for result, curve in zip(results, curves, strict=True)
        for count, per_hour, share in zip(*curve, strict=True)
        if count and (last := result.surest_first[count - 1])
    )
    header = ["method", "events", "statistic", "false_alarms_per_day", "false_positives_per_hour", "sensitivity"]
    return HtmlTable(header, list(rows))


def _draw_curves(
    figure: Figure, results: Sequence[MethodResult], curves: Sequence[Curve], scorer: CatalogScorer
) -> None:
    """Draw each method's ROC curve: sensitivity against false positives an hour."""
    style.set_size(figure, 4.2)
    axes, names = figure.subplots(), [result.method for result in results]
    for result, (_, per_hour, shares) in zip(results, curves, strict=True):
        colour, score = colour_of(result.method, names), scorer.score(result.picks[: result.accepted]).score
        axes.plot(per_hour, shares, color=colour, linewidth=1.6, label=result.method)
        axes.plot(score.false_positives / max(scorer.hours, 1e-9), score.sensitivity, "o", color=colour, clip_on=False)
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="False positives an hour", ylabel="Sensitivity", xlim=0, ylim=(0, 1.02))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.subplots_adjust(right=0.88)


def _draw_rates(figure: Figure, results: Sequence[MethodResult]) -> None:
    """Draw each method's cumulative number of events through time."""
    style.set_size(figure, 2.8)
    axes, names = figure.subplots(), [result.method for result in results]
    for result in results:
        ends_ns = [span.start_ns for span in result.spans[:1]], [span.end_ns for span in result.spans[-1:]]
        times_ns = [*ends_ns[0], *sorted(row.time_ns for row in result.surest_first[: result.accepted]), *ends_ns[1]]
        counts, colour = np.arange(len(times_ns)).clip(max=result.accepted), colour_of(result.method, names)
        axes.step(style.as_dates(times_ns), counts, where="post", color=colour, linewidth=1.3, label=result.method)
    axes.set(ylabel="Events so far", ylim=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.subplots_adjust(right=0.88)
    style.label_time(axes)
