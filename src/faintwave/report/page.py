"""A run's main report, `report.html`: one self-contained file that needs no network."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from faintwave.base.notices import listed
from faintwave.base.parallel.workers import cores
from faintwave.base.times import DAY, SECOND, Span
from faintwave.events.alarms.history import size_in_words
from faintwave.events.catalog.event import OWN_NOISE
from faintwave.methods.families.family import Family
from faintwave.report import page_data, summary
from faintwave.report.activity import ActivityView
from faintwave.report.answers import alarm_listing, answers
from faintwave.report.drawing import DrawnSection, SectionRecipe, drawing_sections, fitting
from faintwave.report.event_digest import SURE_PER_DAY, CatalogDigest
from faintwave.report.event_table import EventTable
from faintwave.report.family_data import family_data
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.colours import MOST_COLOURS, colour_of
from faintwave.report.sections import channel_recipes, family_recipes, slides_recipe
from faintwave.report.templates import write_page
from faintwave.run.config.writing import to_toml
from faintwave.run.outputs.cache import Cache
from faintwave.run.outputs.catalog_tables import index_of
from faintwave.run.outputs.condition_notes import array_notes, baseline_note, channel_notes, separation_notes
from faintwave.run.outputs.coverage import usable_spans_of
from faintwave.run.outputs.event_summary import confirmed_by, scale_lines
from faintwave.run.outputs.location_summary import location_summary
from faintwave.run.outputs.status import status_of
from faintwave.run.outputs.tallies import detection_counts_of, unconfirmed_count_of
from faintwave.run.store import alarm_rows
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_settings import settings_of

_MOST_BINS = 9000  # Enough for a year in bins of one hour.
_MOST_CHANNELS, _MOST_FAMILIES = 6, 12
_CHANNEL_BYTES, _FAMILY_BYTES = 4_500_000, 4_000_000  # With the scripts and the table, the page stays under 20 MB.


def write_report(run: RunDatabase, path: Path) -> None:
    """Write the HTML report of a run to `path`, using only the run database."""
    detection_counts, families, settings = detection_counts_of(run), run.families(), settings_of(run)
    rows = summary.channel_rows(run, detection_counts)
    coloured = summary.coloured_families(run, detection_counts, MOST_COLOURS)
    arrays, is_separated = {plan.scan_name: plan for plan in run.arrays()}, run.meta("command") == "separate"
    asked_per_day = settings.rule.per_day if settings.by_rate else None
    busiest = sorted((row for row in rows if row.usable_ns and not is_separated), key=lambda row: -row.event_count)
    recipes = [
        recipe
        for row in busiest[:_MOST_CHANNELS]
        for recipe in channel_recipes(run, row, arrays.get(row.info.name), coloured, asked_per_day)
    ]
    shown = len(recipes)
    recipes += islice(family_recipes(run, families, detection_counts, coloured), _MOST_FAMILIES)
    activity = None if is_separated else ActivityView.of(run, index_of(run))
    if activity:
        separation = None
        recipes.append(activity.recipe())
    else:
        from faintwave.report.separation_view import headline, hot_table, separation_section  # It needs Matplotlib.

        separation = headline(run), hot_table(run)
        recipes.append(SectionRecipe("separation", None, lambda: separation_section(run)))
    recipes.append(slides_recipe(run, index_of(run)))
    with drawing_sections(recipes, Cache(path.parent), settings.workers or cores()) as all_sections:
        of_catalog = _catalog_values(run, rows, families, coloured, None if is_separated else asked_per_day)
        *sections, last_section, slides = all_sections()
    notes = [note for plan in arrays.values() for note in array_notes(run, plan)]
    if is_separated:
        notes += [*baseline_note(run, settings), *separation_notes(run)]
    notes += [n for row in rows if not row.usable_ns for n in channel_notes(run, row.info.name, row.name)]
    write_page(
        "page.html",
        path,
        **of_catalog,
        slides=slides.figures[0][0] if slides.figures else None,
        rows=rows,
        latency=summary.Latency.of(run),
        asked=asked_per_day,
        rule=settings.rule,
        by_paper=settings.published and not settings.false_alarms,
        array_count=len(arrays),
        has_families=bool(families) and not settings.rule.by_paper,
        has_triggers=_has_triggers(run, [row for row in busiest if row.info.name not in arrays]),
        notices=[*run.notices(), *notes],
        separation=separation and (*separation, last_section),
        activity=activity,
        activity_figures=last_section if activity else None,
        channels=fitting(list(map(DrawnSection.after, sections[1:shown:2], sections[:shown:2])), _CHANNEL_BYTES),
        channel_count=len(busiest),
        families=fitting(sections[shown:], _FAMILY_BYTES),
        family_count=len({family.name for family in families}),
        answers=answers(status_of(run), span) if (span := run.span()) and not is_separated else [],
        alarms=alarm_listing(alarms := run.read(alarm_rows.read_alarms)),
        alarm_count=len(alarms),
        config=to_toml(settings),
        version=listed(run.versions(), 20),
    )


def _catalog_values(
    run: RunDatabase,
    rows: Sequence[summary.ChannelRow],
    families: Sequence[Family],
    coloured: Sequence[str],
    asked_per_day: float | None,
) -> dict[str, Any]:
    """The template's values that come from the catalog: the summary, the timeline and the table of events."""
    span, usable = run.span(), usable_spans_of(run)
    bins, cuts = Bins.round(span or Span(0, SECOND), _MOST_BINS), summary.Cuts.of(usable, span)
    digest, confirms = CatalogDigest.of(run, bins, coloured), bool(run.confirmation()) and len(run.arrays()) < len(rows)
    table = EventTable.of_sample(digest.rows)
    heirs = run.family_names()
    of_families = family_data(digest, table, families, heirs, span, coloured) if span and families else None
    return {
        "span": span,
        "confirms": confirms,
        "confirmed_by": confirmed_by(digest.by_evidence),
        "lone_count": digest.by_evidence[OWN_NOISE],
        "set_aside": unconfirmed_count_of(run),
        "digest": digest,
        "largest_size": (row := digest.largest)
        and size_in_words(row.size.magnitude, row.size.magnitude_type, row.snr_db),
        "busiest": summary.busiest_bin(digest, bins),
        "swatches": [(name, colour_of(name, coloured), n) for name, n in digest.by_family.most_common(5)],
        "expected_false": settings_of(run).rule.per_day * sum(part.duration_ns for part in usable) / DAY
        if confirms
        else summary.expected_false(rows, asked_per_day),
        "sure_days": round(1 / SURE_PER_DAY),
        "cuts": cuts,
        "usable_share": summary.usable_share(rows, span, cuts),
        "timeline": span and page_data.timeline_data(run, span, usable, bins, digest, rows, coloured, cuts.are_short),
        "events": page_data.event_data(digest, table, coloured) | {"families": of_families},
        "location_lines": location_summary(run, digest.index),
        "scale_lines": scale_lines(run, digest.index),
    }


def _has_triggers(run: RunDatabase, rows: Sequence[summary.ChannelRow]) -> bool:
    """Whether a trigger, meaning a detector with no family, is among any channel's first 20 stored thresholds."""
    levels = (level for row in rows for level in islice(run.levels(row.info.name), 20))
    return any(level.family is None for level in levels)
