"""Scoring a catalog of detections against a reference catalog."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.times import HOUR, SECOND, Span, format_time
from faintwave.data.metadata.picks import UserPick
from faintwave.evaluation.scoring import Score, match


@dataclass(frozen=True)
class ScoredCatalog:
    """The result of scoring a catalog: the counts, the onset errors, and the missed and extra events."""

    score: Score
    hours: float
    errors_s: list[float]
    """For each matched detection, its onset minus the reference's."""
    missed: list[UserPick]
    extra: list[UserPick]
    ignored: int
    """The number of detections of reference events below the quality asked for. They are neither true nor false."""

    def summary(self) -> dict[str, Any]:
        """The counts, performance indices, onset error statistics and unmatched times, as a dictionary for JSON."""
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
    """A reference catalog, with the rules for scoring detections against it.

    `reference` holds all the events within `spans`, of which those worse than `quality` do not count. A detection
    matches an event if it is within `tolerance_ns` of it.
    """

    reference: Sequence[UserPick]
    spans: Sequence[Span]
    tolerance_ns: int
    quality: int | None

    @classmethod
    def within(
        cls, reference: Sequence[UserPick], spans: Sequence[Span], tolerance_s: float, quality: int | None
    ) -> "CatalogScorer":
        """A scorer for the reference events inside `spans`, give or take the tolerance, with one pick for each.

        Raises `InputError` if the tolerance or the quality cannot be used.
        """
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
        """The total length of the spans that are scored."""
        return sum(span.duration_ns for span in self.spans) / HOUR

    @property
    def wanted(self) -> list[UserPick]:
        """The reference events of good enough quality to count. One with no quality is taken as 3, the worst."""
        return [pick for pick in self.reference if not self.quality or (pick.quality or 3) <= self.quality]

    def score(self, found: Sequence[UserPick], bin_s: float | None = None) -> ScoredCatalog:
        """Match the detections to the reference one to one, and count the true, false and missed ones.

        True negatives are the time bins that the other three counts leave. A bin is `bin_s` seconds long, by default
        twice the tolerance.
        """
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
        """The number of detections, false positives per hour, and sensitivity, at a series of falling thresholds."""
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
    """The picks merged into one for each event, at its earliest time and with all its channels.

    QuakeML has a pick on each channel, whereas a catalog has one row for the event.
    """
    events: dict[object, list[UserPick]] = {}
    for row, pick in enumerate(sorted(picks, key=lambda pick: pick.time_ns)):
        events.setdefault(row if pick.event is None else ("event", pick.event), []).append(pick)
    return [
        UserPick(own[0].time_ns, tuple(name for p in own for name in p.channels), own[0].family, own[0].quality)
        for own in events.values()
    ]
