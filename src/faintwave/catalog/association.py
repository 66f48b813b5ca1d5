"""One event is one row, however many detectors of a channel saw it."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

from faintwave.detectors.base import Detector, Hit
from faintwave.detectors.calibrated import DetectorOutput
from faintwave.detectors.matching import tuning


@dataclass(frozen=True)
class Candidate:
    detector: Detector
    hit: Hit
    threshold: float
    log_false_alarms_per_day: float


def one_for_each_event(findings: Iterable[DetectorOutput]) -> list[Candidate]:
    """In order of time: the match that noise is least likely to give, or the trigger where no family matches."""
    candidates = [
        Candidate(found.detector, hit, found.threshold.value, found.threshold.log_false_alarms_per_day(hit.statistic))
        for found in findings
        for hit in found.hits
    ]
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
    """A huge event is no member of a family that explains only a small part of it."""
    size = candidate.hit.size
    is_poor = size < tuning.GOOD_MATCH_SHARE and candidate.log_false_alarms_per_day > tuning.SURE_MATCH_LOG_RATE
    rank = 2 * is_poor if candidate.detector.family else 1 + 2 * (size < tuning.HUGE_TRIGGER_RISE)
    return rank, candidate.log_false_alarms_per_day, -candidate.hit.statistic


def _explains(better: Candidate, other: Candidate) -> bool:
    # Each detector has already told its own events apart, and so has a bank of families.
    one_search = better.detector is other.detector or (better.hit.is_settled and other.hit.is_settled)
    return not one_search and better.hit.claim_stop > other.hit.claim_start
