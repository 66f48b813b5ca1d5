"""The network detector: events that several witnesses see at times that one source could give.

Real events would pollute both the ranks and the slides. So each event that passes claims its onsets and its time, and
the rest is ranked and searched again, until nothing more passes. Sharp onsets are searched first, then the moveouts
that the events so far have shown, and last the emergent onsets that no event has claimed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from faintwave.base.signal.peaks import window_peaks
from faintwave.events.association import tuning
from faintwave.events.association.candidate import Arrival, EventCandidate
from faintwave.events.association.moveouts import Moveouts
from faintwave.events.association.slides import Background, slide
from faintwave.events.association.stacking import SCORE_UNIT, OnsetStack, onset_scores
from faintwave.events.association.witnesses import StageClock, Witness
from faintwave.events.catalog.event import COINCIDENCE
from faintwave.events.catalog.evidence import STRENGTHS
from faintwave.events.onsets.tuning import TICK_S

NETWORK, STACK = "network", "stack"
"""The `method` of an event that only the network detector found, and of one found along a named source's moveout."""
_MOST_ROUNDS = 40
_LEAST_PICK_SCORE = 0.7 * SCORE_UNIT
_PEAK_REACH_S, _ROUND_APART_S = 3.0, 12.0  # A peak so near to a better one waits until that has claimed its onsets.
_PICK_WINDOW_S = 1.4
_LEAST_OPEN_TICKS = 300
_LEARNED_SHARE = 0.6  # Of the witnesses, that an event must reach for its moveout to be tried again.


@dataclass(frozen=True)
class _Peak:
    """A peak of a stack's sums, at the bin of its first arrival."""

    strength: float
    first_bin: int
    stack: OnsetStack

    @property
    def time_s(self) -> float:
        """About when the first arrival is."""
        return self.first_bin * self.stack.step_s


class CoincidenceSearch:
    """The search of one epoch. It marks what its events claim in the witnesses."""

    def __init__(
        self, witnesses: Sequence[Witness], moveouts: Sequence[Moveouts], clock: StageClock, per_day: float
    ) -> None:
        self._witnesses, self._moveouts, self._clock, self._per_day = witnesses, list(moveouts), clock, per_day
        self._rng = np.random.default_rng(clock.span.start_ns % 2**63)
        self._stacks = self._rank()
        self.events: list[EventCandidate] = []
        self._sure: list[EventCandidate] = []
        self._summed: list[tuple[EventCandidate, Moveouts, dict[int, int]]] = []
        self.background = self._slide(tuning.FIRST_SLIDES)

    @property
    def least_per_day(self) -> float:
        """The rate of the strongest coincidence that these witnesses can give."""
        return self.background.per_day(max(float(stack.strengths[-1]) for stack in self._stacks))

    def run(self) -> list[EventCandidate]:
        """The coincidences that noise gives no more often than was asked."""
        peaks = self._peaks(with_emergent=True)
        best = self.background.per_day(peaks[0].strength) if peaks else np.inf
        if best > tuning.NEAR_PASSING * self._per_day and not self._likely(peaks):
            return []
        self.background = self._slide()
        self._search(with_emergent=False)
        if len(self._sure) >= tuning.SWARM_EVENTS:
            self._moveouts += self._learned_moveouts()
            self._stacks = self._rank()
            self.background = self._slide()
            self._search(with_emergent=False)
        self._search(with_emergent=True)
        self._rate_again()
        return self.events

    def _rate_again(self) -> None:
        """Rate the events by the last ranks. The first were judged while the others still counted as noise."""
        stacks = {stack.moveouts: stack for stack in self._stacks}
        for event, moveouts, onsets in self._summed:
            stack = stacks[moveouts]
            strength = float(stack.strength_of(np.sum([stack.scores[i][k] for i, k in onsets.items()])))
            if (per_day := self.background.per_day(strength)) < event.per_day:
                event.per_day, event.statistic = per_day, strength
                event.threshold = self.background.threshold(self._per_day)

    def _search(self, with_emergent: bool) -> None:
        likely_rounds = 0
        for _ in range(_MOST_ROUNDS):
            peaks = self._peaks(with_emergent)
            if not self._confirm(peaks):
                likely_rounds += 1
                if likely_rounds > tuning.LIKELY_ROUNDS or not self._set_aside(self._likely(peaks)):
                    return
            self._stacks = self._rank()

    def _rank(self) -> list[OnsetStack]:
        return [OnsetStack(moveouts, self._witnesses, self._clock) for moveouts in self._moveouts]

    @property
    def _days(self) -> float:
        """How long two or more witnesses of any search have data that no event has claimed."""
        groups = {tuple(moveouts.members) for moveouts in self._moveouts}
        together = [np.sum([self._witnesses[i].is_open for i in group], axis=0) > 1 for group in groups]
        return self._clock.days(max(1, int(np.any(together, axis=0).sum())))

    def _slide(self, most: int = tuning.MOST_SLIDES) -> Background:
        days = self._days
        shifts = self._rng.random((min(most, int(np.ceil(tuning.SLIDE_DAYS / days))), len(self._witnesses)))
        return slide(self._stacks, shifts, self._clock, days)

    def _peaks(self, with_emergent: bool) -> list[_Peak]:
        """The peaks of the recording as it is, strongest first."""
        peaks = []
        for stack in (stack for stack in self._stacks if with_emergent or not stack.moveouts.is_emergent):
            sums, reach = stack.best_sums(stack.free), max(2 * stack.reach, round(_PEAK_REACH_S / stack.step_s))
            bins = window_peaks(sums.astype(np.float32), float(np.searchsorted(stack.strengths, STRENGTHS[0])), reach)
            peaks += [
                _Peak(s, b, stack) for s, b in zip(stack.strength_of(sums[bins]).tolist(), bins.tolist(), strict=True)
            ]
        return sorted(peaks, key=lambda peak: -peak.strength)

    def _confirm(self, peaks: Sequence[_Peak]) -> bool:
        """Make events of the peaks that pass, and say whether there were any."""
        times_s: list[float] = []
        for peak in peaks:
            if (per_day := self.background.per_day(peak.strength)) > self._per_day:
                break
            apart_s = _ROUND_APART_S + float(peak.stack.moveouts.delays_s.max()) * bool(peak.stack.moveouts.source)
            if all(abs(peak.time_s - time_s) >= apart_s for time_s in times_s) and (
                event := self._event(peak, per_day)
            ):
                self.events.append(event)
                times_s.append(peak.time_s)
        return bool(times_s)

    def _likely(self, peaks: Sequence[_Peak]) -> list[_Peak]:
        """The peaks that a swarm explains, since there are many times more of them than the slides give."""
        distinct: list[_Peak] = []
        days, count = self._days, 0
        for peak in peaks:
            by_chance = self.background.per_day(peak.strength) * days
            if by_chance > tuning.SWARM_FALSE_SHARE * (len(self._sure) + len(peaks)):
                break
            if all(abs(peak.time_s - other.time_s) > _PEAK_REACH_S for other in distinct):
                distinct.append(peak)
                total = len(self._sure) + len(distinct)
                is_likely = total >= tuning.FEWEST_LIKELY and by_chance <= tuning.LIKELY_FALSE_SHARE * total
                is_swarm = by_chance <= tuning.SWARM_FALSE_SHARE * len(distinct)
                if is_likely or (is_swarm and special.gammainc(len(distinct), by_chance) < tuning.SWARM_CHANCE):
                    count = len(distinct)
        return distinct[:count]

    def _set_aside(self, peaks: Sequence[_Peak]) -> bool:
        """Take the peaks' onsets out of the noise, and say whether any were still in it."""
        has_changed = False
        for peak in peaks:
            for i, onset in self._picked(peak)[1].items():
                witness = peak.stack.witnesses[i]
                has_changed |= bool(witness.is_noise[onset])
                after_s = witness.times_s - witness.times_s[onset]
                witness.is_noise &= (after_s < 0) | (after_s >= tuning.LEAST_APART_S)
        return has_changed

    @staticmethod
    def _picked(peak: _Peak) -> tuple[list[float], dict[int, int]]:
        expected_s, onsets = peak.stack.arrivals(peak.first_bin)
        return expected_s.tolist(), {i: k for i, k in onsets.items() if peak.stack.scores[i][k] >= _LEAST_PICK_SCORE}

    def _event(self, peak: _Peak, per_day: float) -> EventCandidate | None:
        """The peak as an event, which claims its onsets. None unless two witnesses have one."""
        stack, moveouts, (expected_s, onsets) = peak.stack, peak.stack.moveouts, self._picked(peak)
        onsets = {i: onset for i, onset in onsets.items() if stack.witnesses[i].is_free[onset]}
        if len(onsets) < 2:
            return None
        summed, weights = onsets, {i: float(stack.scores[i][onset]) for i, onset in onsets.items()}
        scores = {i: onset_scores(stack.witnesses[i], moveouts.is_emergent, _PICK_WINDOW_S) for i in onsets}
        times_s = [float(stack.witnesses[i].times_s[onset]) for i, onset in onsets.items()]
        late_s = float(np.median([time_s - expected_s[i] for i, time_s in zip(onsets, times_s, strict=True)]))
        first_s, lead_s = min(times_s), min(tuning.MOST_LEAD_S, max(times_s) - min(times_s) + 0.5)
        if not moveouts.is_emergent:
            onsets = {i: _p_before(stack.witnesses[i], k, scores[i], first_s - 2 * lead_s) for i, k in onsets.items()}
            first_s = min(float(stack.witnesses[i].times_s[onset]) for i, onset in onsets.items())
        rows = np.array([stack.witnesses[i].rows[onset] for i, onset in onsets.items()])
        rise, longest_hold_s = float(np.median(rows["rise"])), 2 * float(np.median(rows["hold_s"]))
        # At a loose rate many events are chance. To take those out of the noise would promote more, without end.
        is_sure = per_day * self._days <= tuning.LIKELY_FALSE_SHARE * (1 + len(self._sure))
        arrivals = {}
        for i, witness in enumerate(stack.witnesses):
            time_s = float(witness.times_s[onsets[i]]) if i in onsets else max(first_s, expected_s[i] + late_s)
            s_wave_s = s_wave_end(witness, time_s, first_s - lead_s)
            arrival = Arrival(time_s, s_wave_s, s_wave_s)
            if i in onsets:
                row, scale = witness.rows[onsets[i]], self._clock.time_scale
                arrival = Arrival(
                    time_s,
                    max(s_wave_s, time_s + min(float(row["hold_s"]), longest_hold_s) / scale),
                    time_s + float(row["duration_s"]) / scale,
                    weights[i],
                    witness.pick(onsets[i]),
                    float(row["frequency_hz"]),
                    scores[i][onsets[i]] >= tuning.CLEAR_SCORE * SCORE_UNIT
                    and row["rise"] >= tuning.CLEAR_SHARE * rise,
                )
            _claim(witness, arrival, rise, moveouts.is_emergent, is_sure)
            arrivals[moveouts.members[i]] = arrival
        method, threshold = STACK if moveouts.source else NETWORK, self.background.threshold(self._per_day)
        event = EventCandidate(
            COINCIDENCE, per_day, method, peak.strength, threshold, arrivals, rise, moveouts.is_emergent
        )
        self._sure += [event] * is_sure
        self._summed.append((event, moveouts, summed))
        return event

    def _learned_moveouts(self) -> list[Moveouts]:
        """The moveouts of the surest events, which weaker ones from the same places will have too."""
        by_members: dict[tuple[int, ...], list[list[float]]] = {}
        for event in sorted(self._sure, key=lambda event: event.per_day):
            if len(event.seen) >= max(3, _LEARNED_SHARE * len(event.arrivals)):
                by_members.setdefault(tuple(event.arrivals), []).append([a.time_s for a in event.arrivals.values()])
        times_s = {key: np.array(rows[: tuning.LEARNED_MOVEOUTS]) for key, rows in by_members.items() if len(rows) > 1}
        return [
            Moveouts(key, t - t.min(axis=1, keepdims=True), tuning.LEARNED_TOLERANCE_S) for key, t in times_s.items()
        ]


def s_wave_end(witness: Witness, arrival_s: float, origin_s: float) -> float:
    """When an event's last direct wave has begun at a witness. An air wave has no S wave after it."""
    return arrival_s + 0.5 + (tuning.S_MINUS_P * (arrival_s - origin_s) if witness.kind == "seismic" else 0.5)


def _p_before(witness: Witness, onset: int, scores: np.typing.NDArray[np.uint16], earliest_origin_s: float) -> int:
    """The onset, or a clear one before it that may be its P wave, since S is often the stronger."""
    time_s, rises = witness.times_s[onset], witness.rows["rise"]
    p_s = earliest_origin_s + (time_s - earliest_origin_s) / (1 + tuning.S_MINUS_P)
    is_clear = (scores >= tuning.CLEAR_SCORE * SCORE_UNIT) & (rises >= tuning.CLEAR_SHARE * rises[onset])
    earlier = np.flatnonzero(is_clear & witness.is_free & (witness.times_s > p_s) & (witness.times_s < time_s))
    if witness.kind != "seismic" or not len(earlier):
        return onset
    witness.is_free[onset] = False
    return int(earlier[np.argmax(witness.heights[earlier])])


def _claim(witness: Witness, arrival: Arrival, rise: float, is_emergent: bool, is_sure: bool) -> None:
    """Take an arrival's onsets, but for a much larger event's, out of the search, and if sure out of the noise."""
    after_s, are_emergent = witness.times_s - arrival.time_s, witness.rows["is_emergent"]
    before_s = np.where(are_emergent, 6.0, 2.0 if is_emergent else 0.7)
    is_new = (witness.rows["rise"] >= max(tuning.NEW_EVENT_RISE, rise)) & (after_s >= 1) & ~are_emergent
    is_outside = (after_s <= -before_s) | (witness.times_s >= arrival.claim_end_s) | is_new
    witness.is_free &= is_outside
    if is_sure:
        witness.is_noise &= is_outside
        if np.count_nonzero(witness.is_open) > _LEAST_OPEN_TICKS:
            first, stop = (max(0, int(time_s / TICK_S)) for time_s in (arrival.time_s, arrival.claim_end_s))
            witness.is_open[first:stop] = False
