"""The headline, table and figures of the report for `separate`, which splits data into independent components."""

from functools import partial

from faintwave.base.dates import parse_time
from faintwave.base.notices import counted
from faintwave.base.times import Span, brief_time
from faintwave.events.catalog.results import BUSIEST, EXAMPLES
from faintwave.report.drawing import Section
from faintwave.report.figures import separation_figures as figures
from faintwave.report.sheet import Drawing, HtmlTable
from faintwave.run.outputs.catalog_tables import index_of
from faintwave.run.outputs.condition_notes import baseline_note
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_settings import settings_of


def hot_table(run: RunDatabase) -> HtmlTable:
    """Table of the run's hot periods, with one row for each.

    A period is hot when components have their spectral maximum in a band more often than they did in the baseline.
    """
    rows = [
        [
            period.band,
            brief_time(period.span.start_ns),
            brief_time(period.span.end_ns),
            f"{period.hits} of {period.hours}",
            f"{period.expected:.1f}",
            f"{period.p_value:.1g}",
        ]
        for period in run.hot_periods()
    ]
    return HtmlTable(["Band", "From (UTC)", "To", "Epochs with a component in the band", "Expected", "p-value"], rows)


def headline(run: RunDatabase) -> str:
    """One line that counts the hot periods and their events, or says that there are none."""
    count = len(index_of(run))
    if periods := run.hot_periods():
        return counted(len(periods), "hot period") + f", with {counted(count, 'event')}" * bool(count)
    return "No hot period" + (" can be told yet" if any(baseline_note(run, settings_of(run))) else "")


def separation_section(run: RunDatabase) -> Section:
    """The report's section on separation."""
    section = Section("")
    for draw, caption in separation_drawings(run):
        section.add(draw, caption)
    return section


def separation_drawings(run: RunDatabase) -> list[Drawing]:
    """The figures of peak frequencies through time, and of example components with their spectra."""
    options, monitor, periods = settings_of(run).separation, figures.Monitor.of(run), run.hot_periods()
    bands, offset_h = {name: (low, high) for name, low, high in options.bands}, float(run.meta("utc_offset_h"))
    baseline, drawings = options.baseline and Span(*map(parse_time, options.baseline)), list[Drawing]()
    if len(monitor.starts_ns):
        drawings += [
            (
                lambda figure: figures.draw_history(figure, monitor, periods, bands, offset_h),
                "The frequency of each signal's spectral maximum, by epoch. Hot periods are shaded.",
            ),
            (
                lambda figure: figures.draw_histograms(figure, monitor, periods, baseline),
                "How those frequencies are distributed.",
            ),
        ]
    for info in run.scans():
        if examples := {name: found for name in EXAMPLES if (found := run.excerpt(f"{info.name} {name}"))}:
            drawings += [
                (
                    partial(figures.draw_components, example=examples[BUSIEST]),
                    f"The epoch with the most transients, for {info.name}. The first station's record is "
                    "shown over its root mean square, with each component's part in it.",
                ),
                (
                    partial(figures.draw_spectra, examples=examples),
                    f"Spectra for {info.name}: nearest to 02:00 and 12:00 local time, and in that epoch.",
                ),
            ]
    return drawings
