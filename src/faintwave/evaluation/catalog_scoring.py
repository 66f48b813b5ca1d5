"""Judging a catalog against a reference."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from faintwave.errors import InputError
from faintwave.evaluation.scoring import Score, match
from faintwave.io.picks import UserPick
from faintwave.signal.arrays import FloatArray, IntArray
from faintwave.times import HOUR, SECOND, Span, format_time


@dataclass(frozen=True)
class ScoredCatalog:
    score: Score
    hours: float
    errors_s: list[float]
    """Each detection's onset less the reference's."""
    missed: list[UserPick]
    extra: list[UserPick]
    ignored: int
    """Detections of reference events that the quality leaves out. They are neither true nor false."""

    def summary(self) -> dict[str, Any]:
        errors = np.array(self.errors_s)
        measures = {"mean": np.mean, "median": np.median, "std": np.std, "mean_absolute": lambda e: abs(e).mean()}
        return {
            **asdict(self.score),
            **self.score.indices(),
            "false_positives_per_hour": self.score.false_positives / self.hours if self.hours else None,
            "hours": self.hours,
            "ignored": self.ignored,
            **{f"onset_error_{name}_s": float(of(errors)) if len(errors) else None for name, of in measures.items()},  # type: ignore[operator]
            "missed": [format_time(pick.time_ns) for pick in self.missed],
            "extra": [format_time(pick.time_ns) for pick in self.extra],
        }


@dataclass(frozen=True)
class CatalogScorer:
    """`reference` holds all the events within `spans`, of which those worse than `quality` do not count."""

    reference: Sequence[UserPick]
    spans: Sequence[Span]
    tolerance_ns: int
    quality: int | None

    @classmethod
    def within(
        cls, reference: Sequence[UserPick], spans: Sequence[Span], tolerance_s: float, quality: int | None
    ) -> "CatalogScorer":
        if not 0 < tolerance_s <= 86400:
            raise InputError("--tolerance is in seconds, above 0 and at most 86400.")
        if quality is not None and quality not in (1, 2, 3):
            raise InputError("--quality is 1, 2 or 3.")
        if quality and reference and not any(pick.quality for pick in reference):
            raise InputError(
                "The reference has no qualities from 1 to 3. Add a 'quality' column, or leave --quality out."
            )
        tolerance_ns, starts = round(tolerance_s * SECOND), [span.start_ns for span in spans]
        inside = [
            p
            for p in reference
            if starts and p.time_ns in spans[bisect_right(starts, p.time_ns + tolerance_ns) - 1].padded(tolerance_ns)
        ]
        return cls(_one_for_each_event(inside), spans, tolerance_ns, quality)

    @property
    def hours(self) -> float:
        return sum(span.duration_ns for span in self.spans) / HOUR

    @property
    def wanted(self) -> list[UserPick]:
        return [pick for pick in self.reference if not self.quality or (pick.quality or 3) <= self.quality]

    def score(self, found: Sequence[UserPick], bin_s: float | None = None) -> ScoredCatalog:
        """True negatives are the bins, by default twice the tolerance long, that the other three counts leave."""
        wanted = self.wanted
        pairs = self._pairs(found, wanted)
        left, missed = _without(found, pairs[:, 0]), _without(wanted, pairs[:, 1])
        worse = [pick for pick in self.reference if self.quality and (pick.quality or 3) > self.quality]
        extra = _without(left, self._pairs(left, worse)[:, 0])
        bins = round(self.hours * 3600 / (bin_s or 2 * self.tolerance_ns / SECOND))
        score = Score(len(pairs), len(extra), len(missed), max(0, bins - len(wanted) - len(extra)))
        errors_s = [(found[i].time_ns - wanted[j].time_ns) / SECOND for i, j in pairs.tolist()]
        return ScoredCatalog(score, self.hours, errors_s, missed, extra, len(left) - len(extra))

    def curve(self, surest_first: Sequence[UserPick]) -> tuple[IntArray, FloatArray, FloatArray]:
        """As the threshold falls: the number of detections, false positives an hour, and sensitivity."""
        total = len(surest_first)
        counts = np.unique(
            np.concatenate((np.linspace(0, total, 60), np.geomspace(1, max(1, total), 30))).round().astype(int)
        )
        scores = [self.score(surest_first[:count]).score for count in counts[counts <= total]]
        per_hour = np.array([score.false_positives for score in scores]) / max(self.hours, 1e-9)
        return counts[counts <= total], per_hour, np.array([score.sensitivity for score in scores])

    def _pairs(self, found: Sequence[UserPick], reference: Sequence[UserPick]) -> IntArray:
        def allowed(i: int, j: int) -> bool:
            return not found[i].channels or reference[j].applies_to(*found[i].channels)

        times = ([pick.time_ns for pick in picks] for picks in (found, reference))
        return match(
            next(times), next(times), self.tolerance_ns, allowed if any(p.channels for p in reference) else None
        )


def _without(picks: Sequence[UserPick], rows: IntArray) -> list[UserPick]:
    gone = set(rows.tolist())
    return [pick for row, pick in enumerate(picks) if row not in gone]


def _one_for_each_event(picks: Sequence[UserPick]) -> list[UserPick]:
    """QuakeML has a pick on each channel, and a catalog has one row for the event."""
    events: dict[object, list[UserPick]] = {}
    for row, pick in enumerate(sorted(picks, key=lambda pick: pick.time_ns)):
        events.setdefault(row if pick.event is None else ("event", pick.event), []).append(pick)
    return [
        UserPick(own[0].time_ns, tuple(name for p in own for name in p.channels), own[0].family, own[0].quality)
        for own in events.values()
    ]
