"""The network stage of one epoch: from the channels' onsets and detections to events."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faintwave.base.signal.arrays import BoolArray
from faintwave.base.times import DAY, Span
from faintwave.events.association import tuning
from faintwave.events.association.candidate import EventCandidate, one_for_each_event
from faintwave.events.association.coincidence import CoincidenceSearch
from faintwave.events.association.detections import DetectionReview
from faintwave.events.association.moveouts import moveouts_for
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.association.sources import with_sources
from faintwave.events.association.witnesses import StageClock, Witness, find_witnesses, neighbourhoods
from faintwave.events.catalog.event import (
    COHERENCE,
    COINCIDENCE,
    FAMILY,
    ONE_STATION,
    OWN_NOISE,
    PERIODIC,
    Event,
    Pick,
    picks_of,
)
from faintwave.events.catalog.evidence import OVERLAP_NS, ConfirmedEpoch, Evidence

_WORTH_A_SHARE = 0.1  # Of the time with data. A moment alone at the edge of a gap takes no share of the rate.
_LEAST_TOGETHER_TICKS = 100
_MANY_PICKS, _LONE_LEAD_S = 5, 1.5
_SAME_ARRIVAL_S = 1.0  # Within this of the network's pick, a detector's time replaces it.
_CLEAR_DB = 12.0  # The S/N from which noise hardly moves a frequency.


def confirm_events(evidence: Evidence, plan: NetworkPlan, epoch: Span) -> ConfirmedEpoch:
    """The events of an epoch. The result depends on nothing but the arguments."""
    clock = StageClock(evidence.span, plan.time_scale)
    witnesses = find_witnesses(evidence, plan, clock)
    if not witnesses:
        return ConfirmedEpoch(epoch)
    with_onsets = [
        group for each in neighbourhoods(witnesses) if (group := [i for i in each if len(witnesses[i].rows)])
    ]
    company = _company(witnesses, with_onsets)
    can_be_alone = [(w.working == 1) if w.is_microphone_group else (w.working > 0) for w in witnesses]
    is_alone = [able & (count == 1) for able, count in zip(can_be_alone, company, strict=True)]
    moveouts = [
        each
        for each in moveouts_for(witnesses, with_onsets, plan)
        if np.count_nonzero(_together([witnesses[i] for i in each.members])) >= _LEAST_TOGETHER_TICKS
    ]
    factors = _factors(evidence, plan, witnesses, is_alone, bool(moveouts))
    search = CoincidenceSearch(witnesses, moveouts, clock, plan.per_day / factors[COINCIDENCE]) if moveouts else None
    is_too_short = search is None or tuning.NEAR_PASSING * search.least_per_day * factors[COINCIDENCE] > plan.per_day
    events = one_for_each_event(search.run()) if search else []
    for event in events:
        event.per_day *= factors[COINCIDENCE]

    is_in_pair = [(count == 2) | ((count > 2) & is_too_short) for count in company]
    review = DetectionReview(evidence, plan, clock, witnesses, is_alone, is_in_pair, factors)
    known = [(scan, row) for scan, row in evidence.detections if not review.witness_of.keys().isdisjoint(row.channels)]
    rest = review.attach(events, known, codas=False)
    events = one_for_each_event([*events, *review.standing_alone(rest)])
    used = {(scan, row.time_ns) for event in events for scan, row in event.detections}
    review.attach(events, [(s, row) for s, row in rest if (s, row.time_ns) not in used and not row.family], codas=True)

    finished = [(_finished(e, review), e) for e in with_sources(events, witnesses, plan, clock)]
    finished = [(event, candidate) for event, candidate in finished if event.time_ns in epoch.padded(OVERLAP_NS)]
    together = np.any([count > 1 for count in company], axis=0) & clock.ticks([epoch])
    return ConfirmedEpoch(
        epoch,
        [event for event, _ in finished],
        [(row.time_ns, scan) for _, candidate in finished for scan, row in candidate.detections],
        search.background.counts() if search else None,
        round(clock.days(int(together.sum())) * DAY),
    )


def _together(witnesses: Sequence[Witness]) -> BoolArray:
    return np.asarray(np.sum([(witness.working > 0) & bool(len(witness.rows)) for witness in witnesses], axis=0) > 1)


def _company(witnesses: Sequence[Witness], groups: Sequence[Sequence[int]]) -> list[np.typing.NDArray[np.int64]]:
    """For each witness and tick at which it works, how many of its group do, itself included."""
    company = [np.zeros(len(witness.working), np.int64) for witness in witnesses]
    for group in groups:
        count = np.sum([witnesses[i].working > 0 for i in group], axis=0)
        for i in group:
            company[i] = count * (witnesses[i].working > 0)
    return company


def _factors(
    evidence: Evidence,
    plan: NetworkPlan,
    witnesses: Sequence[Witness],
    is_alone: Sequence[BoolArray],
    has_network: bool,
) -> dict[str, float]:
    """For each kind of evidence, how many times its own false alarms the whole catalog has."""
    with_data = np.count_nonzero(np.any([witness.working for witness in witnesses], axis=0))
    is_at_work = {
        COINCIDENCE: has_network,
        COHERENCE: bool(evidence.close_groups),
        FAMILY: evidence.family_load > 0,
        OWN_NOISE: np.count_nonzero(np.any(is_alone, axis=0)) > _WORTH_A_SHARE * with_data,
    }
    total = sum(share for kind, share in tuning.SHARES.items() if is_at_work[kind])
    return {kind: plan.part_count * max(1.0, total / share) for kind, share in tuning.SHARES.items()}


def _finished(candidate: EventCandidate, review: DetectionReview) -> Event:
    """A candidate as a row of the catalog: with a pick for each channel, and the size at the clearest."""
    matches, seen = candidate.matches, candidate.seen
    family = Counter(row.family for row in matches).most_common(1)[0][0] if matches else None
    picks = _picks(candidate, review)
    time_ns = _first_arrival_ns(candidate, picks, family, review)
    picks = [pick for pick in picks if pick.time_ns >= time_ns]
    sizes = [(r.snr_db, r.amplitude, r.unit, r.frequency_hz) for _, r in candidate.detections if r.snr_db is not None]
    sizes = sizes or [
        (a.pick.snr_db or 0, a.pick.amplitude, a.pick.unit, a.frequency_hz) for a in seen.values() if a.pick
    ]
    snr_db, amplitude, unit, frequency_hz = max(sizes, key=lambda size: size[0], default=(None,) * 4)
    # Which channel is the clearest differs between like events, so all that are nearly as clear have a say.
    if voices := [(10 ** (min(db, _CLEAR_DB) / 10), hz) for db, _, _, hz in sizes if hz]:
        frequency_hz = float(
            np.exp(np.average(np.log([hz for _, hz in voices]), weights=[power for power, _ in voices]))
        )
    end_ns = review.clock.time_ns(max(candidate.end_s, review.clock.seconds(time_ns) + 1))
    event = Event(
        time_ns=time_ns,
        end_ns=max(row.end_ns for row in matches) if candidate.evidence == FAMILY else end_ns,
        channels=tuple(pick.channel for pick in picks),
        method=candidate.method,
        family=family,
        statistic=candidate.statistic,
        threshold=candidate.threshold,
        false_alarms_per_day=max(min([candidate.per_day, *map(review.per_day, matches)]), 1e-300),
        snr_db=snr_db,
        amplitude=amplitude,
        unit=unit,
        frequency_hz=frequency_hz,
        source=candidate.source,
        evidence=candidate.evidence,
        picks=tuple(picks),
    )
    flags = [ONE_STATION] * (event.stations == 1) + [PERIODIC] * (family in review.plan.periodic)
    return replace(event, flags=tuple(flags))


def _first_arrival_ns(
    candidate: EventCandidate, picks: Sequence[Pick], family: str | None, review: DetectionReview
) -> int:
    """The earliest clear pick, unless it stands alone before many others and is not the loudest of them."""
    clock, seen = review.clock, candidate.seen
    clear = {i for i, arrival in seen.items() if arrival.is_clear}
    firsts: dict[int, Pick] = {}
    for pick in sorted(picks, key=lambda pick: pick.time_ns):
        firsts.setdefault(review.witness_of[pick.channel], pick)
    trusted = [pick for i, pick in firsts.items() if i in clear] or list(firsts.values())
    if len(trusted) >= _MANY_PICKS:
        is_apart = clock.seconds(trusted[1].time_ns) - clock.seconds(trusted[0].time_ns) > _LONE_LEAD_S
        trusted = trusted[is_apart and trusted[0] is not max(trusted, key=lambda pick: pick.snr_db or 0) :]
    # A match to the event's family times a weak first arrival that no onset shows.
    earliest_ns = clock.time_ns(clock.seconds(trusted[0].time_ns) - tuning.MOST_LEAD_S)
    matched = [pick.time_ns for pick in picks if family and pick.family == family and pick.time_ns >= earliest_ns]
    return min([trusted[0].time_ns, *matched])


def _picks(candidate: EventCandidate, review: DetectionReview) -> list[Pick]:
    """In order of channel. A detector's time replaces an onset's for the same arrival, since it is finer."""
    picks = {arrival.pick.channel: arrival.pick for arrival in candidate.seen.values() if arrival.pick}
    detected: set[str] = set()
    for _, row in sorted(candidate.detections, key=lambda pair: (pair[1].family is None, pair[1].time_ns)):
        for pick in picks_of(row):
            if pick.channel in detected or pick.channel not in review.witness_of:
                continue
            number, time_s = review.witness_of[pick.channel], review.clock.seconds(pick.time_ns)
            arrival = candidate.arrivals.get(number)
            if arrival and time_s > arrival.claim_end_s:
                continue
            if arrival and arrival.pick and abs(time_s - arrival.time_s) > _SAME_ARRIVAL_S:
                pick = replace(pick, time_ns=arrival.pick.time_ns)
            picks[pick.channel] = replace(pick, phase=review.witnesses[number].phase)
            detected.add(pick.channel)
    return [picks[channel] for channel in sorted(picks)]
