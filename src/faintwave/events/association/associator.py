"""The associator: from an epoch's arrivals to its events.

Coincidences, matches, coherent sounds, clear onsets and beams only propose events, best first. Each proposal that is
accepted takes away the arrivals that it explains, and the rest is scored again, until nothing more passes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.times import DAY, Span
from faintwave.events.association import tuning
from faintwave.events.association.arrivals import BY_BEAM, BY_MATCH, BY_ONSET, BY_TRIGGER, FREE, Arrivals
from faintwave.events.association.budget import Budget
from faintwave.events.association.coincidence import CoincidenceSearch
from faintwave.events.association.explanation import Reach
from faintwave.events.association.moveouts import moveouts_for
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.association.proposal import Proposal
from faintwave.events.association.rows import RowMaker
from faintwave.events.association.sensors import SensorSearch
from faintwave.events.association.sources import is_other_wave
from faintwave.events.association.witnesses import StageClock, Witnesses
from faintwave.events.catalog.event import BEAM, COHERENCE, COINCIDENCE, FAMILY, Event
from faintwave.events.catalog.evidence import OVERLAP_NS, ConfirmedEpoch, Evidence
from faintwave.events.catalog.scales import BRIEF, SCALES, SHARP

_NETWORK_WITNESSES = 3
_LONGEST_AIR_S = 60.0  # From an explosion's ground wave to its air wave.


def confirm_events(evidence: Evidence, plan: NetworkPlan, epoch: Span) -> ConfirmedEpoch:
    """The events of an epoch. The result depends on nothing but the arguments."""
    clock = StageClock(evidence.span, plan.time_scale)
    witnesses = Witnesses.of(evidence, plan, clock)
    if not len(witnesses):
        return ConfirmedEpoch(epoch)
    arrivals = Arrivals.of(evidence, witnesses, clock)
    budget = Budget(arrivals, plan.part_count)
    moveouts = moveouts_for(witnesses, budget.groups, plan)
    moveouts = [each for each in moveouts if budget.work_together(each.members, each.scale.number)]
    network = CoincidenceSearch(arrivals, moveouts, plan.per_day, budget.factors[COINCIDENCE]) if moveouts else None
    too_short_for = [scale for scale in SCALES if not network or network.is_too_short_for(scale)]
    sensors = SensorSearch(arrivals, plan, budget, too_short_for)

    associator = Associator(arrivals, plan)
    for proposal in chain(network.proposals() if network else (), sensors.proposals()):
        associator.accept(proposal)

    maker, events, members = RowMaker(arrivals, plan, budget), [], []
    for proposals, reach, explained in associator.events():
        event = maker.row(proposals, reach, explained)
        # An array's event is the same whichever epoch looks at it, so it needs no overlap.
        is_own = event.time_ns in epoch.padded(OVERLAP_NS * (event.evidence != BEAM))
        if is_own and not _is_swell(event, proposals[0], arrivals, plan.per_day):
            events.append(event)
            numbers = np.unique(arrivals.rows["source"][explained[arrivals.rows["seen_by"][explained] != BY_ONSET]])
            members += [(row.time_ns, scan) for scan, row in (evidence.detections[i] for i in numbers)]
    together = np.any([count > 1 for count in budget.company], axis=0) & clock.ticks([epoch])
    events.sort(key=lambda event: event.time_ns)
    slides = network.background.counts() if network else None
    return ConfirmedEpoch(epoch, events, members, slides, round(clock.days(int(together.sum())) * DAY))


def _is_swell(event: Event, proposal: Proposal, arrivals: Arrivals, per_day: float) -> bool:
    """Whether an event is no more than a swell of tremor.

    Tremor swells on all stations at once, so their agreement proves nothing. One must show the event by itself.
    """
    tremor = arrivals.evidence.tremor
    felt = [name for name in event.channels if any(event.time_ns in span for span in tremor.get(name, ()))]
    if event.family or event.evidence not in (COINCIDENCE, COHERENCE) or 2 * len(felt) <= len(event.channels):
        return False
    log_rates = arrivals.rows["log_own_per_day"][proposal.onsets]
    return not (log_rates <= np.log(per_day / max(1, len(log_rates)))).any()


@dataclass(eq=False)
class _Growing:
    """An event so far: the proposal that began it, any that it has proved to explain, and its reach."""

    proposals: list[Proposal]
    reach: Reach
    matches: set[tuple[str, str | None]] = field(default_factory=set)
    """The scan and the family of each match that it has taken."""

    @property
    def grounds(self) -> IntArray:
        """The arrivals on which its proposals rest."""
        return np.concatenate([proposal.arrivals for proposal in self.proposals])


class Associator:
    """Gives arrivals to the events that explain them."""

    def __init__(self, arrivals: Arrivals, plan: NetworkPlan) -> None:
        self._arrivals, self._plan = arrivals, plan
        self._events: dict[int, _Growing] = {}
        self._count = 0
        self._misfits_s: FloatArray = np.full(len(arrivals.rows), np.inf)
        """How far each explained arrival lies from its event's first wave. It is negative if the event rests on it."""
        self._has_other_waves = bool(plan.joining.vents) or len({w.kind for w in arrivals.witnesses.each}) > 1

    def accept(self, proposal: Proposal) -> None:
        """Make an event of a proposal. It takes the arrivals that it explains, and any event that rests on those."""
        number, self._count = self._count, self._count + 1
        if (wider := self._event_around(proposal)) is not None:
            self._take(wider, proposal.arrivals, np.inf)
            return
        event = _Growing([proposal], Reach.of(self._on_its_own_scale(proposal), self._arrivals))
        self._events[number] = event
        self._take(number, proposal.arrivals, -1.0)
        if proposal.evidence == BEAM:
            return
        near = self._arrivals.between(*event.reach.span_s)
        for other in self._owners(near):
            if other != number and self._explains(event, self._events[other]):
                self._merge(number, other)
        self._end_codas(number, near)
        self._take_explained(number, near)
        if self._has_other_waves:
            self._join_other_waves(number)

    def events(self) -> Iterator[tuple[list[Proposal], Reach, IntArray]]:
        """Each event's proposals, its reach, and the indices of all the arrivals that it explains."""
        order = np.argsort(self._arrivals.owner, kind="stable")
        owners = self._arrivals.owner[order]
        for number, event in self._events.items():
            yield event.proposals, event.reach, order[slice(*owners.searchsorted((number, number + 1)))]

    def _event_around(self, proposal: Proposal) -> int | None:
        """The network's event in whose waves or coda a match on one witness lies, if there is one.

        Decoys tell how often noise matches, and not how often an S wave or a coda does. One witness is too few there,
        unless it is nearer to a perfect match than to its threshold.
        """
        rows = self._arrivals.rows
        witness, *others = set(rows["witness"][proposal.arrivals].tolist())
        if proposal.evidence != FAMILY or others or 2 * proposal.statistic > 1 + proposal.threshold:
            return None
        time_s = float(rows["time_s"][proposal.arrivals].min())
        for number in self._owners(self._arrivals.between(time_s - _LONGEST_AIR_S, time_s)):
            event = self._events[number]
            is_wide = len(set(rows["witness"][event.grounds].tolist())) >= _NETWORK_WITNESSES
            if is_wide and event.reach.first_s[witness] <= time_s <= event.reach.coda_end_s[witness]:
                return number
        return None

    def _on_its_own_scale(self, proposal: Proposal) -> Proposal:
        """The proposal on the brief scale if it is over at once and crosses its witnesses as quickly, and else not."""
        arrivals, rows = self._arrivals, self._arrivals.rows
        if proposal.scale == BRIEF and not arrivals.are_brief(proposal.onsets):
            return replace(proposal, scale=SHARP)
        own = rows[proposal.arrivals]
        by_match = ((own["seen_by"] == BY_MATCH) | own["is_uncovered"]).any()
        if proposal.scale != SHARP or by_match or np.ptp(arrivals.times_s[proposal.arrivals]) > tuning.BRIEF_SPREAD_S:
            return proposal
        onsets = np.array([arrivals.onset_at(index, BRIEF) for index in proposal.onsets.tolist()])
        is_brief = (rows["scale"][onsets] == BRIEF.number) & arrivals.is_clear[onsets]
        is_brief &= rows["duration_s"][onsets] <= tuning.BRIEF_SPREAD_S
        if 2 * is_brief.sum() <= len(onsets) or not arrivals.are_brief(onsets[is_brief]):
            return proposal
        return replace(proposal, scale=BRIEF, arrivals=onsets[is_brief], onsets=onsets[is_brief])

    def _owners(self, indices: IntArray) -> list[int]:
        """The events that rest on any of these arrivals, in order of time."""
        return list(dict.fromkeys(self._arrivals.owner[indices[self._misfits_s[indices] < 0]].tolist()))

    def _explains(self, event: _Growing, other: _Growing) -> bool:
        """Whether an event explains most of the arrivals on which another rests. A coda explains no family's member."""
        onsets = np.concatenate([proposal.onsets for proposal in other.proposals])
        is_trigger = self._arrivals.rows["seen_by"][other.grounds] == BY_TRIGGER
        in_waves, in_coda = event.reach.explains(self._arrivals, np.where(is_trigger, onsets, other.grounds))
        is_explained = in_waves | (in_coda & (not other.matches))
        return 2 * is_explained.sum() > len(in_waves) and not any(self._is_second(event, *m) for m in other.matches)

    @staticmethod
    def _is_second(event: _Growing, scan: str, family: str | None) -> bool:
        """Whether a match must be another event, since this one has a match from its scan already.

        On a network, a match to another family may well be this event's S wave.
        """
        if len(event.grounds) > 1:
            return (scan, family) in event.matches
        return any(scan == name for name, _ in event.matches)

    def _merge(self, number: int, other: int) -> None:
        event, absorbed = self._events[number], self._events.pop(other)
        event.proposals += absorbed.proposals
        event.matches |= absorbed.matches
        self._arrivals.owner[self._arrivals.owner == other] = number

    def _end_codas(self, number: int, near: IntArray) -> None:
        """Where an event and another overlap, free the sharp onsets that the earlier took after the later began.

        An event lasts until the power is back where it was, so in a swarm it seems to last through all that follow.
        """
        arrivals = self._arrivals
        others = [each for each in np.unique(arrivals.owner[near]).tolist() if each not in (FREE, number)]
        for other in others:
            first, later = sorted((number, other), key=lambda each: np.nanmin(self._events[each].reach.first_s))
            event, following = self._events[first], self._events[later]
            if following.proposals[0].evidence == COINCIDENCE and following.reach.scale == SHARP:
                own = arrivals.between(*event.reach.span_s)
                own = own[(arrivals.owner[own] == first) & (self._misfits_s[own] >= 0)]
                was_in_coda = event.reach.explains(arrivals, own)[1]
                event.reach = event.reach.followed_by(following.reach)
                arrivals.owner[own[was_in_coda & ~event.reach.explains(arrivals, own)[1]]] = FREE

    def _take_explained(self, number: int, near: IntArray) -> None:
        """Take the free arrivals that an event explains, and the detections that lie nearer to it than to their own."""
        arrivals, event = self._arrivals, self._events[number]
        in_waves, in_coda = event.reach.explains(arrivals, near)
        rows = arrivals.rows[near]
        misfits_s = abs(rows["time_s"] - event.reach.first_s[rows["witness"]])
        is_onset, is_explained = rows["seen_by"] == BY_ONSET, in_waves | in_coda
        arrivals.owner[near[is_onset & is_explained & (arrivals.owner[near] == FREE)]] = number
        nearer = np.flatnonzero(is_explained & ~is_onset & (misfits_s < self._misfits_s[near]))
        for place in nearer[np.argsort(misfits_s[nearer], kind="stable")].tolist():
            scan, row = arrivals.evidence.detections[rows["source"][place]]
            is_taken = arrivals.owner[near[place]] == number
            if not is_taken and not (row.family and self._is_second(event, scan, row.family)):
                self._take(number, near[place : place + 1], misfits_s[place])
        if event.proposals[0].leaves_noise:
            arrivals.is_noise[near[in_waves]] = False
            for witness in np.flatnonzero(np.isfinite(event.reach.first_s)).tolist():
                arrivals.close(witness, event.reach.earliest_s[witness], event.reach.waves_end_s[witness])

    def _take(self, number: int, indices: IntArray, misfit_s: float) -> None:
        """Give arrivals to an event. A detection on several witnesses goes to it whole."""
        arrivals, rows = self._arrivals, self._arrivals.rows
        for index in indices[rows["seen_by"][indices] != BY_ONSET].tolist():
            scan, row = arrivals.evidence.detections[rows["source"][index]]
            if row.family:
                if earlier := self._events.get(arrivals.owner[index]):
                    earlier.matches.discard((scan, row.family))
                self._events[number].matches.add((scan, row.family))
            if rows["seen_by"][index] != BY_BEAM:
                indices = np.append(indices, arrivals.parts_of(index))
        arrivals.owner[indices], self._misfits_s[indices] = number, misfit_s

    def _join_other_waves(self, number: int) -> None:
        """Join an event with those that are the same source's wave through the ground or through the air."""
        start_s, end_s = self._events[number].reach.span_s
        for other in self._owners(self._arrivals.between(start_s - _LONGEST_AIR_S, end_s + _LONGEST_AIR_S)):
            if other != number and other in self._events:
                first, later = sorted(
                    (number, other), key=lambda i: self._arrivals.times_s[self._events[i].grounds].min()
                )
                if is_other_wave(self._events[first].grounds, self._events[later].grounds, self._arrivals, self._plan):
                    self._merge(first, later)
                    number = first
