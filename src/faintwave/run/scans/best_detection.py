"""Choosing one detection for each event, where several detectors of a channel saw it."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from faintwave.methods.detectors.base import Detector, Hit
from faintwave.methods.detectors.calibrated import DetectorOutput
from faintwave.methods.detectors.matching import tuning


@dataclass(frozen=True)
class Candidate:
    """One detector's detection, with its threshold and the log of how often a day noise gives one as strong."""

    detector: Detector
    hit: Hit
    threshold: float
    log_false_alarms_per_day: float


def one_for_each_event(findings: Iterable[DetectorOutput]) -> list[Candidate]:
    """The best detection of each event, in order of time.

    That is the template match that noise is least likely to give, or the trigger where no family matches.
    """
    return best_of(candidates_of(findings))


def candidates_of(findings: Iterable[DetectorOutput]) -> list[Candidate]:
    """Every detection in some detectors' outputs."""
    return [
        Candidate(
            output.detector, hit, output.threshold.value, output.threshold.log_false_alarms_per_day(hit.statistic)
        )
        for output in findings
        for hit in output.hits
    ]


def best_of(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those of the candidates that no better one explains, in order of time."""
    kept: list[Candidate] = []
    starts: list[int] = []
    longest = max((c.hit.claim_stop - c.hit.claim_start for c in candidates), default=0)
    for candidate in sorted(candidates, key=_precedence):
        hit = candidate.hit
        near = kept[bisect_left(starts, hit.claim_start - longest) : bisect_left(starts, hit.claim_stop)]
        if not any(_explains(other, candidate) for other in near):
            place = bisect_left(starts, hit.claim_start)
            starts.insert(place, hit.claim_start)
            kept.insert(place, candidate)
    return sorted(kept, key=lambda candidate: candidate.hit.onset)


def _precedence(candidate: Candidate) -> tuple[int, float, float]:
    """A sort key that puts the best candidate first: good matches, huge triggers, poor matches, other triggers.

    A huge event is no member of a family that explains only a small part of it.
    """
    size = candidate.hit.size
    is_poor = size < tuning.GOOD_MATCH_SHARE and candidate.log_false_alarms_per_day > tuning.SURE_MATCH_LOG_RATE
    rank = 2 * is_poor if candidate.detector.family else 1 + 2 * (size < tuning.HUGE_TRIGGER_RISE)
    return rank, candidate.log_false_alarms_per_day, -candidate.hit.statistic


def _explains(better: Candidate, other: Candidate) -> bool:
    """Whether `other` is the same event as `better`, which has been kept, and so is a duplicate."""
    # Two detections from one detector, or from one template bank, are already known to be different events.
    same_search = better.detector is other.detector or (better.hit.fitted is not None and other.hit.fitted is not None)
    return not same_search and better.hit.claim_stop > other.hit.claim_start
