"""The answers of the first screen: what was found, when, how sure it is, and whether the data were good."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from faintwave.catalog.results import USABLE, ScanInfo
from faintwave.dates import parse_time
from faintwave.report.event_digest import CatalogDigest
from faintwave.report.figures.bins import Bins
from faintwave.store.condition_notes import masked
from faintwave.store.run_database import DetectionCount, RunDatabase
from faintwave.times import DAY, HOUR, Span


@dataclass(frozen=True)
class ChannelRow:
    name: str
    info: ScanInfo
    span: Span | None
    usable_ns: int
    masked: str
    gaps_ns: int
    event_count: int
    in_families: int
    false_per_day: float | None

    @property
    def per_hour(self) -> float:
        return self.event_count * HOUR / max(1, self.usable_ns)


@dataclass(frozen=True)
class Latency:
    """How far each channel of a live run lagged."""

    at_ns: int
    seconds: dict[str, float]

    @classmethod
    def of(cls, run: RunDatabase) -> "Latency | None":
        noted = json.loads(run.meta("latency") or "{}")
        return cls(parse_time(noted["at"]), noted["seconds"]) if noted.get("seconds") else None

    @property
    def worst(self) -> tuple[str, float]:
        return max(self.seconds.items(), key=lambda item: item[1])


def channel_rows(run: RunDatabase, tallies: Sequence[DetectionCount]) -> list[ChannelRow]:
    by_channel, rows = defaultdict[str, list[DetectionCount]](list), []
    for tally in tallies:
        by_channel[tally.scan].append(tally)
    for info in run.scans():
        durations, own = run.durations_ns(info.name), by_channel[info.name]
        span = run.span(info.name)
        rows.append(
            ChannelRow(
                run.name_of(info.name),
                info,
                span,
                durations[USABLE],
                masked(durations),
                max(0, span.duration_ns - sum(durations.values())) if span else 0,
                sum(tally.count for tally in own),
                sum(tally.count for tally in own if tally.family),
                run.estimated_per_day(info.name),
            )
        )
    return rows


def coloured_families(run: RunDatabase, tallies: Sequence[DetectionCount], most: int) -> list[str]:
    """The busiest, in the order in which they were learned, so that a growing run seldom changes their colours."""
    counts = Counter(dict.fromkeys((family.name for family in run.families()), 0))
    for tally in tallies:
        if tally.family:
            counts[tally.family] += tally.count
    busiest = dict(counts.most_common(most))
    return [name for name in counts if name in busiest]


def expected_false(rows: Sequence[ChannelRow], asked_per_day: float | None) -> float | None:
    """From the rates that were estimated epoch by epoch, or else from the one that was asked for."""
    rates = ((asked_per_day if row.false_per_day is None else row.false_per_day, row.usable_ns) for row in rows)
    known = [per_day * usable_ns / DAY for per_day, usable_ns in rates if per_day is not None and usable_ns]
    return sum(known) if known else None


def usable_share(rows: Sequence[ChannelRow], span: Span | None) -> float:
    """Of all the channels over the whole run."""
    return sum(row.usable_ns for row in rows) / (len(rows) * span.duration_ns) if span and rows else 0.0


def busiest_stretch(digest: CatalogDigest, bins: Bins) -> tuple[Span, int]:
    """A round stretch of about a thirtieth of the run, and its count."""
    coarse, totals = Bins.round(Span(bins.start_ns, int(bins.edges_ns[-1])), 40), Counter[int]()
    for place, count in zip(coarse.of_each(bins.edges_ns[:-1]).tolist(), digest.counts.sum(axis=0), strict=True):
        totals[place] += int(count)
    ((place, count),) = totals.most_common(1)
    return Span(*coarse.edges_ns[place : place + 2].tolist()), count
