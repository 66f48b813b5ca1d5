"""`report.html`: one file that needs no network."""

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from faintwave.beamforming.plan import ArrayPlan
from faintwave.catalog.record import Record, Tally
from faintwave.catalog.results import USABLE, WAVEFORM, Scanned
from faintwave.families.family import Family
from faintwave.pipeline.condition_notes import array_notes, masked
from faintwave.pipeline.config import to_toml
from faintwave.pipeline.run_folder import settings_of
from faintwave.report import style
from faintwave.report.array_figures import draw_calibration, draw_geometry
from faintwave.report.array_timeline import BeamCloud, draw_array_timeline
from faintwave.report.close_up import draw_close_up
from faintwave.report.columns import Columns
from faintwave.report.family_figure import draw_family
from faintwave.report.stage_figures import curves_of, draw_noise_model, draw_thresholds
from faintwave.report.templates import write_page
from faintwave.report.timeline import draw_timeline
from faintwave.times import HOUR, Span

_MOST_CHANNELS, _MOST_FAMILIES, _MOST_EVENTS = 6, 12, 25


@dataclass(frozen=True)
class ChannelRow:
    name: str
    scanned: Scanned
    span: Span | None
    usable_ns: int
    masked: str
    event_count: int
    in_families: int
    false_per_day: float | None

    @property
    def per_hour(self) -> float:
        return self.event_count * HOUR / max(1, self.usable_ns)


@dataclass(frozen=True)
class ChannelSection:
    channel: str
    timeline: str
    close_up: str | None
    noise_model: str | None
    thresholds: str | None


@dataclass(frozen=True)
class ArraySection:
    plan: ArrayPlan
    timeline: str
    geometry: str
    calibration: str | None


@dataclass(frozen=True)
class FamilySection:
    family: Family
    event_count: int
    colour: str
    picture: str


def write_report(record: Record, path: Path) -> None:
    tallies, families, settings = record.tallies(), record.families(), settings_of(record)
    rows = [_channel_row(record, scanned, tallies) for scanned in record.channels()]
    names = family_names(record)
    busiest = sorted((row for row in rows if row.usable_ns), key=lambda row: -row.event_count)
    arrays = {plan.channel: plan for plan in record.arrays()}
    shown = busiest[:_MOST_CHANNELS]
    found = sorted(((_event_count(family, families, tallies), family) for family in families), key=lambda f: -f[0])
    events = Counter(event.family for event in record.events())
    asked = settings.rule.per_day if settings.by_rate else None
    write_page(
        "page.html",
        path,
        asked=asked,
        has_families=bool(families) and not settings.rule.by_paper,
        has_triggers=any(
            level.family is None
            for row in shown
            if row.scanned.channel not in arrays
            for level in islice(record.levels(row.scanned.channel), 20)
        ),
        span=record.span(),
        rows=rows,
        event_count=events.total(),
        in_families=events.total() - events[None],
        family_count=len(set(events) - {None}),
        rule=settings.rule,
        by_paper=settings.published and not settings.false_alarms,
        notices=[*record.notices(), *(note for plan in arrays.values() for note in array_notes(record, plan))],
        arrays=[_array_section(record, arrays[row.scanned.channel]) for row in shown if row.scanned.channel in arrays],
        name_of=record.name_of,
        channels=[_channel_section(record, row, names, asked) for row in shown if row.scanned.channel not in arrays],
        channels_left_out=len(busiest[_MOST_CHANNELS:]),
        families=[_family_section(family, count, names) for count, family in found[:_MOST_FAMILIES]],
        families_left_out=len(found[_MOST_FAMILIES:]),
        strongest=heapq.nlargest(_MOST_EVENTS, record.events(), key=lambda detection: detection.snr_db or 0),
        config=to_toml(settings),
        version=record.meta("faintwave_version"),
    )


def family_names(record: Record) -> list[str]:
    """In the order that gives each its colour."""
    return list(dict.fromkeys(family.name for family in record.families()))


def _channel_row(record: Record, scanned: Scanned, tallies: Sequence[Tally]) -> ChannelRow:
    durations = record.durations_ns(scanned.channel)
    own = [tally for tally in tallies if tally.channel == scanned.channel]
    return ChannelRow(
        record.name_of(scanned.channel),
        scanned,
        record.span(scanned.channel),
        durations[USABLE],
        masked(durations),
        sum(tally.count for tally in own),
        sum(tally.count for tally in own if tally.family),
        record.estimated_per_day(scanned.channel),
    )


def _channel_section(record: Record, row: ChannelRow, names: Sequence[str], asked: float | None) -> ChannelSection:
    assert row.span is not None
    channel = row.scanned.channel
    columns, excerpt = Columns(record, channel, row.span), record.excerpt(channel)
    close_up = None
    if excerpt:
        detections = list(
            record.detections(channel, next(series.span for series in excerpt if series.name == WAVEFORM))
        )
        close_up = style.picture(lambda figure: draw_close_up(figure, excerpt, detections, columns, names))
    curves, noise_model, thresholds = curves_of(excerpt), None, None
    if curves:
        noise_model = style.picture(partial(draw_noise_model, curves=curves))
    if len({level.span for level in islice(record.levels(channel), 100)}) > 1:
        thresholds = style.picture(lambda figure: draw_thresholds(figure, columns, asked, names))
    timeline = style.picture(lambda figure: draw_timeline(figure, columns, names))
    return ChannelSection(channel, timeline, close_up, noise_model, thresholds)


def _array_section(record: Record, plan: ArrayPlan) -> ArraySection:
    span = record.span(plan.channel)
    assert span is not None
    columns = Columns(record, plan.channel, span)
    cloud = BeamCloud.of(record, plan.channel, columns)
    return ArraySection(
        plan,
        style.picture(lambda figure: draw_array_timeline(figure, record, plan, columns, cloud)),
        style.picture(lambda figure: draw_geometry(figure, plan, cloud)),
        style.picture(partial(draw_calibration, plan=plan, lines=plan.lines)) if plan.lines else None,
    )


def _event_count(family: Family, families: Sequence[Family], tallies: Sequence[Tally]) -> int:
    """Picks may give families of one name to several channels."""
    elsewhere = {other.channel for other in families if other.name == family.name} - {family.channel}
    return sum(tally.count for tally in tallies if tally.family == family.name and tally.channel not in elsewhere)


def _family_section(family: Family, event_count: int, names: Sequence[str]) -> FamilySection:
    colour = style.colour(family.name, names)
    return FamilySection(family, event_count, colour, style.picture(partial(draw_family, family=family, colour=colour)))
