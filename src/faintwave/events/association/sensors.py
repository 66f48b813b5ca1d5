"""Proposals from arrivals that speak for themselves: matches, coherent sounds, beams, and clear onsets.

Each has a false-alarm rate of its own, from decoys, shuffled elements or its sensor's own noise. It is lower by the
chance of any such arrivals on neighbouring sensors. An onset speaks for itself only where the time slides cannot judge
it: on a sensor with no neighbour or one, or in a record too short for its ranks to tell much.
"""

import heapq
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.events.association import tuning
from faintwave.events.association.arrivals import (
    BY_BEAM,
    BY_COHERENCE,
    BY_MATCH,
    BY_ONSET,
    BY_TRIGGER,
    FREE,
    Arrivals,
)
from faintwave.events.association.budget import Budget
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.association.proposal import Proposal
from faintwave.events.catalog.event import BEAM, COHERENCE, COINCIDENCE, FAMILY, OWN_NOISE
from faintwave.events.catalog.scales import BRIEF, EMERGENT, SCALES, SHARP, SLOW, USUAL_PER_DAY, Scale, of_scales

ONSET = "onset"
"""The `method` of an event that only clear onsets show."""
_EVIDENCE = {BY_ONSET: OWN_NOISE, BY_MATCH: FAMILY, BY_COHERENCE: COHERENCE, BY_BEAM: BEAM}
_FIRST_TO_LAST = SHARP, BRIEF, EMERGENT, SLOW
_LIKELIEST_COMPANION = 0.1
_HIGHEST_TRIGGER_HZ = 30.0  # A trigger's band holds little of a wave above this.
# Of the false coincidences. The slides find most well-timed events, unless there are only two witnesses.
_TIMED_SHARE, _PAIR_SHARE = 0.03, 0.3
_DAY_S = 86400


@dataclass(frozen=True, eq=False)
class SensorSearch:
    """The search of one epoch. `too_short_for` has the scales on which its slides may miss a clear event."""

    arrivals: Arrivals
    plan: NetworkPlan
    budget: Budget
    too_short_for: Collection[Scale]

    def proposals(self) -> Iterator[Proposal]:
        """Those that pass, best first. One that has lost arrivals to a better one is scored again without them."""
        waiting: list[tuple[tuple[int, bool, float], int, Proposal]] = []

        def propose(index: int) -> None:
            if self.arrivals.owner[index] == FREE and (proposal := self._proposal(index)):
                rank = _FIRST_TO_LAST.index(proposal.scale) + (self.arrivals.rows["seen_by"][index] == BY_ONSET)
                # A joint match knows the moveout, and so which of two close events each channel's match belongs to.
                is_alone = len(self.arrivals.joint_parts(index)) < 2
                heapq.heappush(waiting, ((rank, is_alone, proposal.per_day), index, proposal))

        for index in self._speaking.tolist():
            propose(index)
        while waiting:
            _, index, proposal = heapq.heappop(waiting)
            if self.arrivals.are_free(np.append(proposal.arrivals, index)):
                yield proposal
            else:
                propose(index)

    @cached_property
    def _usual_per_day(self) -> FloatArray:
        """For each arrival, how often a sensor's noise usually gives an onset as high. It is 0 for a detection."""
        rows = self.arrivals.rows
        excess = (rows["rise"] - of_scales(rows["scale"], "usual_rise")) / of_scales(rows["scale"], "thin_out")
        return np.where(rows["seen_by"] == BY_ONSET, tuning.FAINT_TRIALS * USUAL_PER_DAY * np.exp(-excess), 0.0)

    @cached_property
    def _speaking(self) -> IntArray:
        """The indices of the arrivals that may speak for themselves."""
        rows, found = self.arrivals.rows, []
        is_rare = self._usual_per_day <= tuning.COMMONEST_PER_DAY
        is_rare |= rows["log_own_per_day"] <= math.log(self.plan.per_day)
        for index in np.flatnonzero((self.arrivals.owner == FREE) & (rows["seen_by"] != BY_TRIGGER) & is_rare).tolist():
            company = self.budget.company[rows["witness"][index]][self.arrivals.tick(index)]
            scale = SCALES[rows["scale"][index]]
            needs_slides = company > (2 if scale.is_timed else 1) and scale not in self.too_short_for
            if rows["seen_by"][index] != BY_ONSET or not needs_slides:
                found.append(index)
        return np.array(found, np.int64)

    @cached_property
    def _local_per_day(self) -> FloatArray:
        """For each of those, how often its witness has such an arrival that is no wider event's."""
        rows = self.arrivals.rows[self._speaking]
        local = np.maximum(tuning.LEAST_TRANSIENTS_PER_DAY, self._usual_per_day[self._speaking])
        is_onset = rows["seen_by"] == BY_ONSET
        is_lone = np.zeros(len(rows), bool)
        is_lone[is_onset] = [not len(self._neighbours(index)) for index in self._speaking[is_onset].tolist()]
        for witness, scale in set(zip(rows["witness"][is_lone].tolist(), rows["scale"][is_lone].tolist(), strict=True)):
            is_own = is_onset & (rows["witness"] == witness) & (rows["scale"] == scale)
            counts = np.sort(-rows["rise"][is_own & is_lone]).searchsorted(-rows["rise"][is_own], "right")
            days = self.arrivals.clock.days(int(np.count_nonzero(self.arrivals.witnesses[witness].working)) + 1)
            local[is_own] = np.maximum(local[is_own], counts / days)
        local[rows["seen_by"] == BY_MATCH] = self.plan.per_day * self.arrivals.evidence.family_load
        return np.asarray(local)

    @cached_property
    def _families(self) -> np.typing.NDArray[np.str_]:
        is_match = self.arrivals.rows["seen_by"][self._speaking] == BY_MATCH
        pairs = zip(self._speaking.tolist(), is_match, strict=True)
        return np.array([self.arrivals.detection(index).family if is_one else "" for index, is_one in pairs], str)

    @cached_property
    def _times_s(self) -> FloatArray:
        return self.arrivals.times_s[self._speaking]

    def _neighbours(self, index: int) -> IntArray:
        """The places, among the speaking arrivals, of those on other witnesses that one event could give with this."""
        arrivals, row = self.arrivals, self.arrivals.rows[index]
        kind = arrivals.witnesses[row["witness"]].kind
        if kind not in tuning.SLOWEST_M_S:
            return np.zeros(0, np.int64)
        near = np.arange(*self._times_s.searchsorted((row["time_s"] - 60, row["time_s"] + 60)))
        rows = arrivals.rows[self._speaking[near]]
        apart_m = arrivals.witnesses.apart_m[row["witness"], rows["witness"]]
        crossing_s = self.plan.window_s or tuning.CROSSING_S + apart_m / tuning.SLOWEST_M_S[kind]
        timing_s = of_scales(rows["scale"], "timing_s") + SCALES[row["scale"]].timing_s - 2 * SHARP.timing_s
        reach_s = crossing_s / self.plan.time_scale + np.maximum(0, timing_s)
        if row["seen_by"] == BY_MATCH:
            is_alike = self._families[near] == arrivals.detection(index).family
            reach_s = np.maximum(reach_s, is_alike * tuning.FAMILY_SPREAD_S[kind])
        is_near = np.isfinite(apart_m) & (abs(rows["time_s"] - row["time_s"]) <= reach_s)
        if row["seen_by"] == BY_ONSET:  # Well-timed onsets are too common to count in the wide window of a swell.
            is_alike = of_scales(rows["scale"], "is_timed") == SCALES[row["scale"]].is_timed
            is_near &= is_alike | (rows["seen_by"] != BY_ONSET)
        return np.asarray(near[is_near & (rows["witness"] != row["witness"])])

    def _companions(self, index: int) -> list[tuple[float, int]]:
        """The least likely free arrival on each neighbour, with the chance of one so good so near. The least first."""
        arrivals, row = self.arrivals, self.arrivals.rows[index]
        best: dict[int, tuple[float, int]] = {}
        channels, own_witnesses = self._channels(index), arrivals.rows["witness"][arrivals.joint_parts(index)]
        for place in self._neighbours(index).tolist():
            other = int(self._speaking[place])
            its = arrivals.rows[other]
            if arrivals.owner[other] != FREE or its["witness"] in own_witnesses:
                continue
            if channels.isdisjoint(self._channels(other)):
                # Even a slow onset is put where its power steps up, and so is timed as well as an emergent one.
                are_timed = SCALES[its["scale"]].is_timed and SCALES[row["scale"]].is_timed
                apart_s = max(abs(its["time_s"] - row["time_s"]), (SHARP if are_timed else EMERGENT).slack_s)
                chance = self._local_per_day[place] * 2 * apart_s * self.plan.time_scale / _DAY_S
                best[its["witness"]] = min((chance, other), best.get(its["witness"], (_LIKELIEST_COMPANION, -1)))
        kept = []
        for chance, other in sorted(pair for pair in best.values() if pair[1] >= 0):
            if channels.isdisjoint(own := self._channels(other)):  # A match on several witnesses counts once.
                channels |= own
                kept.append((chance, other))
        return kept

    def _channels(self, index: int) -> set[str]:
        """Those of an arrival's detection, which may span several witnesses. An onset has none."""
        if self.arrivals.rows["seen_by"][index] == BY_ONSET:
            return set()
        return {name for part in self.arrivals.parts_of(index) for name in self.arrivals.detection(part).channels}

    def _proposal(self, index: int) -> Proposal | None:
        """An arrival and its companions as a proposal, if they pass."""
        arrivals, row = self.arrivals, self.arrivals.rows[index]
        is_onset = row["seen_by"] == BY_ONSET
        companions = self._companions(index)
        trigger = self._trigger_at(index) if is_onset and not row["is_uncovered"] else None
        per_day = self._onset_per_day(index, trigger) if is_onset else self._detection_per_day(index)
        together = per_day
        count = max(int(self.budget.company[row["witness"]][arrivals.tick(index)]), len(companions) + 1)
        if is_onset and companions:
            local = self._local_per_day[self._speaking.searchsorted(index)]
            share = (_PAIR_SHARE if count == 2 else _TIMED_SHARE) if SCALES[row["scale"]].is_timed else 1.0
            together = local * self.budget.factors[COINCIDENCE] / share
        for size, (chance, _) in enumerate(companions, 2):
            together *= chance
            per_day = min(per_day, together * math.comb(count, size))
        # An array that is alone has the whole rate, and has held its own beams to it.
        if per_day > self.plan.per_day and not (row["seen_by"] == BY_BEAM and self.plan.part_count == 1):
            return None
        members = [index, *(other for _, other in companions)]
        members += [part for part in arrivals.joint_parts(index) if part != index]
        onsets = [i if arrivals.rows["seen_by"][i] == BY_ONSET else arrivals.onset_at(i, SHARP) for i in members]
        scale = SCALES[row["scale"]]
        if trigger is not None and abs(arrivals.times_s[trigger] - row["time_s"]) <= max(1.5, 2.5 * scale.timing_s):
            members[0] = trigger if arrivals.owner[trigger] == FREE and scale != BRIEF else index
        figures = ONSET, float(row["rise"]), scale.clear_rise
        if trigger is not None or not is_onset:
            best = arrivals.detection(index if trigger is None else trigger)
            figures = best.method, best.statistic, best.threshold
        return Proposal(
            COINCIDENCE if is_onset and companions else _EVIDENCE[row["seen_by"]],
            per_day,
            *figures,
            scale,
            np.array(members),
            np.array(onsets),
            self._clear(members),
        )

    def _clear(self, members: list[int]) -> set[int]:
        """Those that are seen as the first is. Another family beside it is more likely chance than a first arrival."""

        def how(index: int) -> object:
            row = self.arrivals.rows[index]
            if row["seen_by"] == BY_MATCH:
                return self.arrivals.detection(index).family
            return SCALES[row["scale"]].is_timed

        return {index for index in members if how(index) == how(members[0])}

    def _detection_per_day(self, index: int) -> float:
        """How often the catalog would have a false event, if all as sure as this detection counted."""
        return self.budget.per_day_of(self.arrivals.detection(index))

    def _onset_per_day(self, index: int, trigger: int | None) -> float:
        """The same for an onset. It counts only on a sensor with no neighbour, and where a trigger agrees."""
        row, tick = self.arrivals.rows[index], self.arrivals.tick(index)
        is_above_triggers = row["scale"] == BRIEF.number and row["frequency_hz"] > _HIGHEST_TRIGGER_HZ
        needs_trigger = not (is_above_triggers or row["is_uncovered"])
        if not self.budget.is_alone[row["witness"]][tick] or (trigger is None and needs_trigger):
            return math.inf
        by_trigger = 0.0 if trigger is None else self.arrivals.detection(trigger).false_alarms_per_day or 0.0
        by_noise = math.exp(max(-690.0, row["log_own_per_day"])) * max(1, self.budget.lone_channels[tick])
        return float(max(by_trigger, by_noise * self.budget.factors[OWN_NOISE]))

    def _trigger_at(self, index: int) -> int | None:
        """The trigger that begins nearest to an onset, of those on its witness that last until it or follow at once."""
        row, own = self.arrivals.rows[index], self._triggers
        rows = self.arrivals.rows[own]
        after_s = row["time_s"] - rows["time_s"]
        reach_s = max(1.5, 2.5 * SCALES[row["scale"]].timing_s)
        fits: BoolArray = (after_s >= -reach_s) & (after_s <= np.maximum(reach_s, rows["duration_s"]))
        fits &= rows["witness"] == row["witness"]
        return int(own[fits][np.argmin(abs(after_s[fits]))]) if fits.any() else None

    @cached_property
    def _triggers(self) -> IntArray:
        return np.flatnonzero(self.arrivals.rows["seen_by"] == BY_TRIGGER)
