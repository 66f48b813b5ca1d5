"""Proposals from several witnesses' onsets, at times that one source could give. The time slides are their gate.

Real events would pollute both the ranks and the slides. So after each round of proposals, what the associator has not
explained is ranked and searched again, until nothing more passes. Well-timed onsets are searched first, then along the
moveouts that the events so far have shown, and last the other onsets.
"""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy import special

from faintwave.base.signal.arrays import IntArray
from faintwave.base.signal.peaks import window_peaks
from faintwave.events.association import tuning
from faintwave.events.association.arrivals import FREE, Arrivals
from faintwave.events.association.moveouts import Moveouts
from faintwave.events.association.proposal import Proposal
from faintwave.events.association.ranks import SCORE_UNIT, Ranks
from faintwave.events.association.slides import Background, slide
from faintwave.events.association.stacking import OnsetStack
from faintwave.events.catalog.event import COINCIDENCE
from faintwave.events.catalog.evidence import STRENGTHS
from faintwave.events.catalog.scales import BRIEF, SHARP, Scale

NETWORK, STACK = "network", "stack"
"""The `method` of an event that only the network detector found, and of one found along a named source's moveout."""
_MOST_ROUNDS = 40
_LEAST_PICK_SCORE = 0.7 * SCORE_UNIT
_PEAK_REACH_S = 3.0  # A peak so near to a better one waits for the next round.
_LEARNED_SHARE = 0.6  # Of the witnesses, that an event must reach for its moveout to be tried again.


class _Peak(NamedTuple):
    """A peak of a stack's sums, at the bin of its first arrival."""

    strength: float
    total: int
    first_bin: int
    stack: OnsetStack


class _Accepted(NamedTuple):
    """A proposal that became an event, with its moveouts and the onset that was summed at each of their members."""

    proposal: Proposal
    moveouts: Moveouts
    onsets: dict[int, int]


class CoincidenceSearch:
    """The search of one epoch. The catalog may have `per_day` false events, which is `factor` times this search's."""

    def __init__(self, arrivals: Arrivals, moveouts: Sequence[Moveouts], per_day: float, factor: float) -> None:
        self._arrivals, self._moveouts = arrivals, list(moveouts)
        self._per_day, self._factor = per_day / factor, factor
        self._rng = np.random.default_rng(arrivals.clock.span.start_ns % 2**63)
        self._accepted: list[_Accepted] = []
        self._sure_count = 0
        self._rank()
        self.background = self._slide(tuning.FIRST_SLIDES)

    def is_too_short_for(self, scale: Scale) -> bool:
        """Whether ranks may fail to confirm a clear event on a scale, so that its size must count instead.

        On few stations, the clear events of a short record outrank each other. Swells are too common in noise for
        their size to count unless the highest ranks cannot pass at all.
        """
        strengths = [stack.strengths[-1] for stack in self._stacks if stack.moveouts.scale == scale]
        fails = not strengths or tuning.NEAR_PASSING * self.background.per_day(max(strengths)) > self._per_day
        is_short = self._days * 86400 < tuning.SHORT_RECORD_S * self._arrivals.clock.time_scale
        are_few = len(self._arrivals.witnesses) <= tuning.FEW_WITNESSES
        return bool((fails or (is_short and are_few)) if scale.is_timed else (fails and is_short))

    def proposals(self) -> Iterator[Proposal]:
        """The coincidences that noise gives no more often than was asked. Each must be dealt with before the next."""
        peaks = self._peaks(only_timed=False)
        best = self.background.per_day(peaks[0].strength) if peaks else np.inf
        if best > tuning.NEAR_PASSING * self._per_day and not self._likely(peaks):
            return
        self.background = self._slide()
        yield from self._rounds(only_timed=True)
        if (learned := self._learned_moveouts()) or self._sure_count >= tuning.SWARM_EVENTS:
            self._moveouts += learned
            self._rank()
            self.background = self._slide()
            yield from self._rounds(only_timed=True)
        yield from self._rounds(only_timed=False)
        # At a loose rate many events are chance. To take those out of the noise would promote more, without end.
        for only_timed in (True, False) if self._per_day > self._sure_per_day else ():
            yield from self._round(self._peaks(only_timed), only_timed, self._per_day)
            self._rank()
        self._rate_again()

    @property
    def _sure_per_day(self) -> float:
        """The highest rate at which chance explains only a small share of the events so far."""
        return tuning.LIKELY_FALSE_SHARE * (1 + self._sure_count) / self._days

    def _rounds(self, only_timed: bool) -> Iterator[Proposal]:
        """The sure events. Each round takes those of the one before out of the noise."""
        likely_rounds = 0
        for _ in range(_MOST_ROUNDS):
            peaks, count = self._peaks(only_timed), len(self._accepted)
            yield from self._round(peaks, only_timed, min(self._per_day, self._sure_per_day))
            # Events of one size outrank each other, so that only one or two pass in a round.
            is_slow = len(self._accepted) - count < tuning.FEWEST_LIKELY
            if is_slow and likely_rounds < tuning.LIKELY_ROUNDS and self._set_aside(self._likely(peaks)):
                likely_rounds += 1
            elif len(self._accepted) == count:
                return
            self._rank()

    def _round(self, peaks: Sequence[_Peak], only_timed: bool, per_day: float) -> Iterator[Proposal]:
        passing = takewhile(lambda peak: self.background.per_day(peak.strength) <= per_day, peaks)
        return filter(None, (self._proposal(peak, only_timed) for peak in passing))

    def _rank(self) -> None:
        """Score the onsets anew, and note how long two or more witnesses of any search are open together."""
        self._ranks = Ranks(self._arrivals)
        self._stacks = [OnsetStack(moveouts, self._ranks) for moveouts in self._moveouts]
        groups = {tuple(moveouts.members) for moveouts in self._moveouts}
        together = [np.sum([self._arrivals.is_open[i] for i in group], axis=0) > 1 for group in groups]
        self._days = self._arrivals.clock.days(max(1, int(np.any(together, axis=0).sum())))

    def _slide(self, most: int = tuning.MOST_SLIDES) -> Background:
        count = min(most, int(np.ceil(tuning.SLIDE_DAYS / self._days)))
        shifts = self._rng.random((count, len(self._arrivals.witnesses)))
        return slide(self._stacks, shifts, self._arrivals.clock, self._days)

    def _peaks(self, only_timed: bool) -> list[_Peak]:
        """The peaks of the recording as it is, strongest first."""
        peaks = []
        for stack in (stack for stack in self._stacks if stack.moveouts.is_timed or not only_timed):
            sums = stack.best_sums(stack.free)
            reach = max(2 * stack.reach, round(min(_PEAK_REACH_S, 4 * stack.moveouts.scale.reach_s) / stack.step_s))
            bins = window_peaks(sums.astype(np.float32), float(np.searchsorted(stack.strengths, STRENGTHS[0])), reach)
            columns = stack.strength_of(sums[bins]).tolist(), sums[bins].tolist(), bins.tolist()
            peaks += [_Peak(*values, stack) for values in zip(*columns, strict=True)]
        return sorted(peaks, key=lambda peak: (-peak.strength, -peak.total))

    def _proposal(self, peak: _Peak, only_timed: bool) -> Proposal | None:
        """The peak as a proposal. None if it has too few onsets, or a better one has taken some since it was scored."""
        arrivals, stack, moveouts = self._arrivals, peak.stack, peak.stack.moveouts
        expected_s, onsets = _picked(peak)
        summed = _indices(stack, onsets)
        if len(onsets) < 2 or not arrivals.are_free(summed):
            return None
        if only_timed and moveouts.scale == BRIEF and not arrivals.are_brief(summed):
            return None  # Its sharp onsets, if it has any, show its whole moveout.
        times_s = arrivals.times_s[summed]
        late_s = float(np.median(times_s - [expected_s[i] for i in onsets]))
        lead_s = min(tuning.MOST_LEAD_S, float(np.ptp(times_s)) + moveouts.scale.slack_s)
        firsts = [self._first_of(stack, i, k, times_s.min() - 2 * lead_s) for i, k in onsets.items()]
        indices = np.array([index for index, _ in firsts])
        least_rise = tuning.CLEAR_SHARE * np.median(arrivals.rows["rise"][indices])
        per_day = self.background.per_day(peak.strength)
        is_sure = per_day <= self._sure_per_day
        proposal = Proposal(
            COINCIDENCE,
            per_day * self._factor,
            STACK if moveouts.source else NETWORK,
            peak.strength,
            self.background.threshold(self._per_day),
            moveouts.scale,
            indices,
            summed,
            {index for index, is_rare in firsts if is_rare and arrivals.rows["rise"][index] >= least_rise},
            {member: expected_s[i] + late_s for i, member in enumerate(moveouts.members) if i not in onsets},
            is_sure,
        )
        self._sure_count += is_sure
        self._accepted.append(_Accepted(proposal, moveouts, onsets))
        return proposal

    def _first_of(self, stack: OnsetStack, member: int, onset: int, earliest_origin_s: float) -> tuple[int, bool]:
        """An onset's index, or that of a clear one before it that may be its P wave, since S is often the stronger.

        With it comes whether chance seldom gives so high an onset.
        """
        arrivals, witness, scale = self._arrivals, stack.moveouts.members[member], stack.moveouts.scale
        own = stack.indices(member)
        is_rare = self._ranks.pick_scores(witness, scale) >= tuning.CLEAR_SCORE * SCORE_UNIT
        if scale == SHARP and arrivals.witnesses.is_seismic[witness]:
            times_s, rises = arrivals.times_s[own], arrivals.rows["rise"][own]
            p_s = earliest_origin_s + (times_s[onset] - earliest_origin_s) / (1 + tuning.S_MINUS_P)
            may_be_p = is_rare & (rises >= tuning.CLEAR_SHARE * rises[onset]) & (arrivals.owner[own] == FREE)
            if len(earlier := np.flatnonzero(may_be_p & (times_s > p_s) & (times_s < times_s[onset]))):
                onset = earlier[np.argmax(arrivals.rows["height"][own[earlier]])]
        return int(own[onset]), bool(is_rare[onset])

    def _likely(self, peaks: Sequence[_Peak]) -> list[_Peak]:
        """The peaks that a swarm explains, since there are many times more of them than the slides give."""
        distinct: list[_Peak] = []
        times_s: list[float] = []
        count = 0
        for peak in peaks:
            by_chance = self.background.per_day(peak.strength) * self._days
            if by_chance > tuning.SWARM_FALSE_SHARE * (self._sure_count + len(peaks)):
                break
            time_s = peak.first_bin * peak.stack.step_s
            apart_s = max(_PEAK_REACH_S, 2 * peak.stack.moveouts.scale.timing_s)
            if all(abs(time_s - other_s) > apart_s for other_s in times_s) and self._arrivals.are_free(
                _indices(peak.stack, _picked(peak)[1])
            ):
                distinct.append(peak)
                times_s.append(time_s)
                total = self._sure_count + len(distinct)
                is_likely = total >= tuning.FEWEST_LIKELY and by_chance <= tuning.LIKELY_FALSE_SHARE * total
                is_swarm = by_chance <= tuning.SWARM_FALSE_SHARE * len(distinct)
                if is_likely or (is_swarm and special.gammainc(len(distinct), by_chance) < tuning.SWARM_CHANCE):
                    count = len(distinct)
        return distinct[:count]

    def _set_aside(self, peaks: Sequence[_Peak]) -> bool:
        """Take the peaks' onsets out of the noise, and say whether any were still in it."""
        arrivals, has_changed = self._arrivals, False
        for peak in peaks:
            for member, onset in _picked(peak)[1].items():
                index = peak.stack.indices(member)[onset]
                has_changed |= bool(arrivals.is_noise[index])
                arrivals.set_aside(index, SHARP.before_s)
        return has_changed

    def _learned_moveouts(self) -> list[Moveouts]:
        """The moveouts of the surest events, which weaker ones from the same places will have too."""
        by_search: dict[tuple[tuple[int, ...], Scale], list[list[float]]] = {}
        for proposal, moveouts, _ in sorted(self._accepted, key=lambda each: each.proposal.per_day):
            is_wide = len(proposal.arrivals) >= max(3, _LEARNED_SHARE * len(moveouts.members))
            if proposal.leaves_noise and is_wide and moveouts.is_timed:
                rows = self._arrivals.rows[proposal.arrivals]
                own_s = proposal.expected_s | dict(zip(rows["witness"].tolist(), rows["time_s"].tolist(), strict=True))
                search = tuple(moveouts.members), moveouts.scale
                by_search.setdefault(search, []).append([own_s[i] for i in moveouts.members])
        found = []
        for (members, scale), own in by_search.items():
            if len(times_s := np.array(own[: tuning.LEARNED_MOVEOUTS])) > 1:
                found.append(Moveouts(members, times_s - times_s.min(axis=1, keepdims=True), scale.slack_s, scale))
        return found

    def _rate_again(self) -> None:
        """Rate the events by the last ranks. The first were judged while the others still counted as noise."""
        stacks = {stack.moveouts: stack for stack in self._stacks}
        for proposal, moveouts, onsets in self._accepted:
            stack = stacks[moveouts]
            strength = float(stack.strength_of(np.sum([stack.members[i].scores[k] for i, k in onsets.items()])))
            # A witness has too few slow onsets for ranks that leave out the event's own to be fair.
            if moveouts.is_timed and (per_day := self.background.per_day(strength) * self._factor) < proposal.per_day:
                proposal.per_day, proposal.statistic = per_day, strength
                proposal.threshold = self.background.threshold(self._per_day)


def _picked(peak: _Peak) -> tuple[list[float], dict[int, int]]:
    """What `OnsetStack.along` gives for a peak, without the onsets that say next to nothing."""
    expected_s, onsets = peak.stack.along(peak.first_bin)
    members = peak.stack.members
    return expected_s.tolist(), {i: k for i, k in onsets.items() if members[i].scores[k] >= _LEAST_PICK_SCORE}


def _indices(stack: OnsetStack, onsets: dict[int, int]) -> IntArray:
    """The indices among all arrivals of the onsets that `_picked` gives."""
    return np.array([stack.indices(i)[k] for i, k in onsets.items()], np.int64)
