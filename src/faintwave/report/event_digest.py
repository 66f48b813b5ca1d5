"""The counts and the sample of events that the report shows, from one pass over the catalog in bounded memory."""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.catalog.event import COINCIDENCE, Event
from faintwave.catalog.evidence import STRENGTHS
from faintwave.report.figures.bins import Bins
from faintwave.signal.arrays import IntArray

MOST_ROWS = 20_000
SURE_PER_DAY = 0.01


@dataclass(frozen=True, eq=False)
class CatalogDigest:
    """A catalog reduced for the report: event counts by family and time, and at most `MOST_ROWS` of its events."""

    by_family: Counter[str | None]
    counts: IntArray
    """Events in each time bin. Rows: each family with its own colour, then all other families, then no family."""
    rows: list[Event]
    """In order of time: all the events, or else the strongest and an even sample of the rest."""
    sure: int
    """Number of events so strong that noise gives their like at most `SURE_PER_DAY` times a day."""
    latest: Event | None
    by_evidence: Counter[str | None]
    coincidences: IntArray
    """The events that several stations confirmed, counted by the bins of `STRENGTHS`."""

    @property
    def total(self) -> int:
        """Number of events in the whole catalog."""
        return self.by_family.total()

    @classmethod
    def of(cls, events: Iterable[Event], at_most: int, bins: Bins, coloured: Sequence[str]) -> "CatalogDigest":
        """Reduce a catalog's events, which must come in order of time.

        `at_most` is an upper bound on the number of events, and so sets how sparse the sample is. `coloured` names the
        families that are counted separately in `counts`.
        """
        row_of_family: dict[str | None, int] = {name: i for i, name in enumerate(coloured)} | {None: len(coloured) + 1}
        counts, by_family = [[0] * bins.count for _ in range(len(coloured) + 2)], Counter[str | None]()
        stride, sure, event = -(-2 * at_most // MOST_ROWS), 0, None
        strongest: list[tuple[float, int, Event]] = []
        sample: dict[int, Event] = {}
        by_evidence, coincidences = Counter[str | None](), np.zeros(len(STRENGTHS), np.int64)
        for number, event in enumerate(events):
            by_family[event.family] += 1
            by_evidence[event.evidence] += 1
            if event.evidence == COINCIDENCE:
                coincidences[max(0, int(np.searchsorted(STRENGTHS, event.statistic, "right")) - 1)] += 1
            counts[row_of_family.get(event.family, len(coloured))][bins.of(event.time_ns)] += 1
            sure += event.false_alarms_per_day is not None and event.false_alarms_per_day <= SURE_PER_DAY
            push = heapq.heappush if len(strongest) < MOST_ROWS else heapq.heappushpop
            push(strongest, (strength(event), number, event))
            if number % stride == 0:
                sample[number] = event
        for _, number, row in sorted(strongest, reverse=True):
            if len(sample) < MOST_ROWS:
                sample[number] = row
        return cls(
            by_family,
            np.array(counts),
            [sample[number] for number in sorted(sample)],
            sure,
            event,
            by_evidence,
            coincidences,
        )


def strength(event: Event) -> float:
    """The value by which events are ranked: the signal-to-noise ratio in dB, or 0 where it is unknown."""
    return event.snr_db or 0


def by_priority(rows: Sequence[Event]) -> list[int]:
    """Indices of the events, ordered so that any leading part is half the strongest and half spread over time."""
    by_strength = sorted(range(len(rows)), key=lambda index: -strength(rows[index]))
    spread = sorted(range(len(rows)), key=lambda index: f"{index:032b}"[::-1])
    return list(dict.fromkeys(index for pair in zip(by_strength, spread, strict=True) for index in pair))
