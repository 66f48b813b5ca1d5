"""The numbers at the top of the report: what was found, when, how sure it is, and whether the data were good."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from faintwave.base.dates import parse_time
from faintwave.base.times import DAY, HOUR, SECOND, Span, merge_spans
from faintwave.events.catalog.results import USABLE, ScanInfo
from faintwave.report.event_digest import CatalogDigest
from faintwave.report.figures.bins import Bins
from faintwave.run.outputs.condition_notes import masked
from faintwave.run.outputs.coverage import durations_of
from faintwave.run.outputs.tallies import estimated_per_day_of
from faintwave.run.store.run_database import DetectionCount, RunDatabase

_LONGEST_CUT_NS = 1200 * SECOND


@dataclass(frozen=True)
class ChannelRow:
    """One row of the report's table of channels: the usable data and the detections of a channel, array or network."""

    name: str
    info: ScanInfo
    span: Span | None
    usable_ns: int
    masked: str
    """The kinds of bad data that were masked and how long each lasted, as text."""
    gaps_ns: int
    event_count: int
    in_families: int
    false_per_day: float | None
    """Estimated false alarms a day, if there is an estimate."""

    @property
    def per_hour(self) -> float:
        """Events for each hour of usable data."""
        return self.event_count * HOUR / max(1, self.usable_ns)


@dataclass(frozen=True)
class Latency:
    """How far each channel of a live run lagged behind real time, in seconds, at the time `at_ns`."""

    at_ns: int
    seconds: dict[str, float]

    @classmethod
    def of(cls, run: RunDatabase) -> "Latency | None":
        """The latency last stored in the run database, or None if there is none."""
        stored = json.loads(run.meta("latency") or "{}")
        return cls(parse_time(stored["at"]), stored["seconds"]) if stored.get("seconds") else None

    @property
    def worst(self) -> tuple[str, float]:
        """The channel that lagged most, and its latency in seconds."""
        return max(self.seconds.items(), key=lambda item: item[1])


def channel_rows(run: RunDatabase, detection_counts: Sequence[DetectionCount]) -> list[ChannelRow]:
    """The report's table of channels, with a row for each scan in the run."""
    by_channel, rows = defaultdict[str, list[DetectionCount]](list), []
    for each in detection_counts:
        by_channel[each.scan].append(each)
    false_per_day = estimated_per_day_of(run)
    for info in run.scans():
        durations, own = durations_of(run, info.name), by_channel[info.name]
        span = run.span(info.name)
        rows.append(
            ChannelRow(
                run.name_of(info.name),
                info,
                span,
                durations[USABLE],
                masked(durations),
                max(0, span.duration_ns - sum(durations.values())) if span else 0,
                sum(each.count for each in own),
                sum(each.count for each in own if each.family),
                false_per_day[info.name],
            )
        )
    return rows


def coloured_families(run: RunDatabase, detection_counts: Sequence[DetectionCount], most: int) -> list[str]:
    """Names of the families that get a colour of their own: the `most` with the most detections.

    They are in the order in which they were learned, so that a growing run seldom changes their colours.
    """
    counts = Counter(dict.fromkeys((family.name for family in run.families()), 0))
    for each in detection_counts:
        if each.family:
            counts[each.family] += each.count
    busiest = dict(counts.most_common(most))
    return [name for name in counts if name in busiest]


def expected_false(rows: Sequence[ChannelRow], asked_per_day: float | None) -> float | None:
    """Number of false alarms to expect in all the usable data, or None if no rate is known.

    A channel's rate is the one that was estimated epoch by epoch, or else the one that was asked for.
    """
    rates = ((asked_per_day if row.false_per_day is None else row.false_per_day, row.usable_ns) for row in rows)
    known = [per_day * usable_ns / DAY for per_day, usable_ns in rates if per_day is not None and usable_ns]
    return sum(known) if known else None


@dataclass(frozen=True)
class Cuts:
    """The separate stretches of time in which a run has usable data on any channel."""

    count: int
    total_ns: int
    are_short: bool
    """Whether they are records cut around events or triggers: each short, and far apart. Their gaps are no fault."""

    @classmethod
    def of(cls, usable: Sequence[Span], span: Span | None) -> "Cuts":
        """Count a run's stretches of data. `span` is the time from its first sample to its last."""
        durations_ns = [part.duration_ns for part in merge_spans(usable, 10 * SECOND)]
        is_sparse = span is not None and len(durations_ns) > 2 and sum(durations_ns) < span.duration_ns / 2
        return cls(len(durations_ns), sum(durations_ns), is_sparse and median(durations_ns) <= _LONGEST_CUT_NS)


def usable_share(rows: Sequence[ChannelRow], span: Span | None, cuts: Cuts) -> float:
    """The fraction of the run's span, or of what its cut records hold, that is usable on the average channel."""
    if cuts.are_short:
        held_ns = sum(row.span.duration_ns - row.gaps_ns for row in rows if row.span)
        return sum(row.usable_ns for row in rows) / held_ns
    return sum(row.usable_ns for row in rows) / (len(rows) * span.duration_ns) if span and rows else 0.0


def busiest_bin(digest: CatalogDigest, bins: Bins) -> tuple[Span, int]:
    """The time bin with the most events, and their number. Bins have a round length, about a thirtieth of the run."""
    coarse, totals = Bins.round(Span(bins.start_ns, int(bins.edges_ns[-1])), 40), Counter[int]()
    for index, count in zip(coarse.of_each(bins.edges_ns[:-1]).tolist(), digest.counts.sum(axis=0), strict=True):
        totals[index] += int(count)
    ((index, count),) = totals.most_common(1)
    return Span(*coarse.edges_ns[index : index + 2].tolist()), count
