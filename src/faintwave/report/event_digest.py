"""What the page needs of the catalog, from one pass over it in bounded memory."""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.catalog.detection import Detection
from faintwave.report.figures.bins import Bins
from faintwave.signal.arrays import IntArray

MOST_ROWS = 20_000
SURE_PER_DAY = 0.01


@dataclass(frozen=True, eq=False)
class CatalogDigest:
    by_family: Counter[str | None]
    counts: IntArray
    """For each bin, a row for each of the coloured families, then one for the others, and one for no family."""
    rows: list[Detection]
    """In order of time: all the events, or else the strongest and an even sample of the rest."""
    sure: int
    latest: Detection | None

    @property
    def total(self) -> int:
        return self.by_family.total()

    @classmethod
    def of(cls, events: Iterable[Detection], at_most: int, bins: Bins, coloured: Sequence[str]) -> "CatalogDigest":
        """`at_most` bounds the number of events, and so sets how sparse the sample is."""
        places: dict[str | None, int] = {name: i for i, name in enumerate(coloured)} | {None: len(coloured) + 1}
        counts, by_family = [[0] * bins.count for _ in range(len(coloured) + 2)], Counter[str | None]()
        stride, sure, event = -(-2 * at_most // MOST_ROWS), 0, None
        strongest: list[tuple[float, int, Detection]] = []
        sample: dict[int, Detection] = {}
        for number, event in enumerate(events):
            by_family[event.family] += 1
            counts[places.get(event.family, len(coloured))][bins.of(event.time_ns)] += 1
            sure += event.false_alarms_per_day is not None and event.false_alarms_per_day <= SURE_PER_DAY
            push = heapq.heappush if len(strongest) < MOST_ROWS else heapq.heappushpop
            push(strongest, (strength(event), number, event))
            if number % stride == 0:
                sample[number] = event
        for _, number, row in sorted(strongest, reverse=True):
            if len(sample) < MOST_ROWS:
                sample[number] = row
        return cls(by_family, np.array(counts), [sample[number] for number in sorted(sample)], sure, event)


def strength(event: Detection) -> float:
    return event.snr_db or 0


def by_priority(rows: Sequence[Detection]) -> list[int]:
    """Their places, in such an order that the first so many are half the strongest, and half spread over time."""
    by_strength = sorted(range(len(rows)), key=lambda place: -strength(rows[place]))
    spread = sorted(range(len(rows)), key=lambda place: f"{place:032b}"[::-1])
    return list(dict.fromkeys(place for pair in zip(by_strength, spread, strict=True) for place in pair))
