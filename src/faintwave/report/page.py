"""`report.html`: one file that needs no network."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jinja2

from faintwave.beamforming.plan import ArrayPlan
from faintwave.catalog.csv_file import cell
from faintwave.catalog.record import Record, Tally
from faintwave.catalog.results import USABLE, Scanned
from faintwave.families.family import Family
from faintwave.files import replacing
from faintwave.notices import counted
from faintwave.pipeline.condition_notes import array_notes, masked
from faintwave.pipeline.config import to_toml
from faintwave.pipeline.run_folder import settings_of
from faintwave.report import style
from faintwave.report.array_figures import draw_calibration, draw_geometry
from faintwave.report.array_timeline import BeamCloud, draw_array_timeline
from faintwave.report.close_up import draw_close_up
from faintwave.report.columns import Columns
from faintwave.report.family_figure import draw_family
from faintwave.report.timeline import draw_timeline
from faintwave.times import HOUR, Span, brief_time, format_duration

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

    @property
    def per_hour(self) -> float:
        return self.event_count * HOUR / max(1, self.usable_ns)


@dataclass(frozen=True)
class ChannelSection:
    channel: str
    timeline: str
    close_up: str | None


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
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("faintwave.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.globals |= {"counted": counted, "cell": cell}
    environment.filters |= {"duration": format_duration, "time": brief_time}
    page = environment.get_template("page.html").render(
        span=record.span(),
        rows=rows,
        event_count=sum(tally.count for tally in tallies),
        in_families=sum(row.in_families for row in rows),
        family_count=len({tally.family for tally in tallies} - {None}),
        rule=settings.rule,
        by_paper=settings.published and not settings.false_alarms,
        notices=[*record.notices(), *(note for plan in arrays.values() for note in array_notes(record, plan))],
        arrays=[_array_section(record, arrays[row.scanned.channel]) for row in shown if row.scanned.channel in arrays],
        name_of=record.name_of,
        channels=[_channel_section(record, row, names) for row in shown if row.scanned.channel not in arrays],
        channels_left_out=len(busiest[_MOST_CHANNELS:]),
        families=[_family_section(family, count, names) for count, family in found[:_MOST_FAMILIES]],
        families_left_out=len(found[_MOST_FAMILIES:]),
        strongest=heapq.nlargest(_MOST_EVENTS, record.detections(), key=lambda detection: detection.snr_db or 0),
        config=to_toml(settings),
        version=record.meta("faintwave_version"),
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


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
    )


def _channel_section(record: Record, row: ChannelRow, names: Sequence[str]) -> ChannelSection:
    assert row.span is not None
    channel = row.scanned.channel
    columns, excerpt = Columns(record, channel, row.span), record.excerpt(channel)
    close_up = None
    if excerpt:
        detections = list(record.detections(channel, excerpt[0].span))
        close_up = style.picture(lambda figure: draw_close_up(figure, excerpt, detections, columns, names))
    return ChannelSection(channel, style.picture(lambda figure: draw_timeline(figure, columns, names)), close_up)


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
