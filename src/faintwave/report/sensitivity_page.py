"""The output of `sensitivity`: tables and figures of the probability of detection against event amplitude."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from faintwave.base.times import format_time
from faintwave.data.waveforms.channels import short_name, split_ids
from faintwave.evaluation.results import InjectionTrials
from faintwave.report.figures import style
from faintwave.report.figures.colours import GREY, colour_of
from faintwave.report.sheet import HtmlTable, Sheet
from faintwave.run.outputs.csv_file import cell

_MOST_CHANNELS = 6
_LEAD = (
    "The detector's own events were added to these data at a ladder of sizes. An amplitude is an event's band-passed "
    "peak, as in the catalog. If the catalog thins out while the amplitude for 90% stays level, the source went quiet. "
    "If that amplitude rose, the noise did."
)


def sensitivity_sheet(trials: Sequence[InjectionTrials]) -> Sheet:
    """The amplitudes at which events are found, as a table, figures, levels.csv and probability.csv."""
    groups: dict[tuple[str, str], list[InjectionTrials]] = {}
    for each in trials:
        groups.setdefault((each.scan, each.family), []).append(each)
    header = ["start", "end", "channel", "family", "amplitude_50", "amplitude_90", "noise_rms", "unit"]
    files = {"levels.csv": HtmlTable(header, list(map(_level_row, trials)))}
    probability_rows = (
        [cell("channel", channel), cell("family", family), _amplitude(level), f"{share:.3f}", epochs[0].unit]
        for (channel, family), epochs in groups.items()
        for level, share in zip(*_probabilities(epochs), strict=True)
    )
    files["probability.csv"] = HtmlTable(["channel", "family", "amplitude", "probability", "unit"], [*probability_rows])
    rows = [_summary_row(*key, epochs) for key, epochs in groups.items()]
    table = HtmlTable(
        ["Channel", "Family", "Injected", "50% at", "90% at", "90%, best epoch", "90%, worst epoch", "Unit"], rows
    )
    channels = list(dict.fromkeys(channel for channel, _ in groups))[:_MOST_CHANNELS]
    figures = [
        (
            partial(_draw_sensitivity, groups=[epochs for key, epochs in groups.items() if key[0] == channel]),
            f"{short_name(split_ids(channel))}: the share found in all, and the amplitude at which "
            "90% are found in each epoch.",
        )
        for channel in channels
    ]
    return Sheet("What would be missed", _LEAD, table, figures, files)


def _amplitude(level_db: float) -> str:
    """A level in dB as an amplitude in text, which is empty for NaN."""
    return "" if math.isnan(level_db) else f"{10 ** (level_db / 20):.4g}"


def _level_row(trials: InjectionTrials) -> list[str]:
    """One row of levels.csv: the amplitudes at which 50% and 90% of a family's events are found in one epoch."""
    times = map(format_time, (trials.span.start_ns, trials.span.end_ns))
    amplitudes = (_amplitude(trials.level_db(share)) for share in (0.5, 0.9))
    names = cell("channel", trials.scan), cell("family", trials.family)
    return [*times, *names, *amplitudes, f"{trials.noise_rms:.4g}", trials.unit]


def _probabilities(epochs: Sequence[InjectionTrials]) -> tuple[list[int], list[float]]:
    """The levels that were tried, in dB, and the probability of detection at each, averaged over the epochs.

    Each epoch was tried only near its own detection limit, so its curve is interpolated. Longer epochs weigh more.
    """
    levels = sorted(sum((each.tried for each in epochs), Counter()))
    curves = [np.interp(levels, *each.curve()) for each in epochs]
    return levels, np.average(curves, axis=0, weights=[each.span.duration_ns + 1 for each in epochs]).tolist()


def _summary_row(channel: str, family: str, epochs: Sequence[InjectionTrials]) -> list[str]:
    """One row of the summary table, for one family on one channel."""
    levels, shares = _probabilities(epochs)
    overall = (
        float(np.interp(share, np.add(shares, 1e-9 * np.arange(len(shares))), levels, right=np.nan))
        for share in (0.5, 0.9)
    )
    by_epoch = np.array([each.level_db(0.9) for each in epochs])
    amplitudes = [
        _amplitude(level) or "never" for level in (*overall, float(np.fmin.reduce(by_epoch)), float(by_epoch.max()))
    ]
    return [
        short_name(split_ids(channel)),
        family,
        str(sum(each.tried.total() for each in epochs)),
        *amplitudes,
        epochs[0].unit,
    ]


def _draw_sensitivity(figure: Figure, groups: Sequence[Sequence[InjectionTrials]]) -> None:
    """Draw each family's probability of detection against amplitude, and its amplitude for 90% through time."""
    style.set_size(figure, 3.4, wspace=0.25)
    curve, history = figure.subplots(1, 2, width_ratios=[1, 2])
    names = [epochs[0].family for epochs in groups]
    for name, epochs in zip(names, groups, strict=True):
        levels, shares = _probabilities(epochs)
        curve.plot(
            10 ** (np.array(levels) / 20),
            shares,
            color=colour_of(name, names),
            linewidth=1.5,
            label=style.plain(name),
        )
        for_90 = [10 ** (each.level_db(0.9) / 20) for each in epochs]
        history.plot(
            _middles(epochs), for_90, "o-", color=colour_of(name, names), markersize=3, label=style.plain(name)
        )
    history.plot(
        _middles(groups[0]),
        [each.noise_rms for each in groups[0]],
        ".:",
        color=GREY,
        label="noise (root mean square)",
    )
    curve.axhline(0.9, color=GREY, linestyle="--")
    curve.set(
        xscale="log", xlabel=f"Amplitude ({groups[0][0].unit})", ylabel="Probability of detection", ylim=(0, 1.02)
    )
    history.set(yscale="log", ylabel=f"Amplitude for 90% ({groups[0][0].unit})")
    history.set_xlim(*style.as_dates([groups[0][0].span.start_ns, groups[0][-1].span.end_ns + 1_000_000]))
    for axis in (curve.xaxis, history.yaxis):
        style.label_logs(axis)
    history.legend(ncols=4)
    style.label_time(history)


def _middles(epochs: Sequence[InjectionTrials]) -> list[float]:
    """The middle of each epoch, as a Matplotlib date."""
    return style.as_dates([(each.span.start_ns + each.span.end_ns) // 2 for each in epochs]).tolist()  # type: ignore[no-any-return]
