"""The channels' detections in the network stage: those that are part of a coincidence, and those that stand alone."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import BoolArray
from faintwave.base.times import DAY, SECOND
from faintwave.events.association import tuning
from faintwave.events.association.candidate import Arrival, EventCandidate
from faintwave.events.association.coincidence import s_wave_end
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.association.witnesses import StageClock, Witness
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event import COHERENCE, COINCIDENCE, FAMILY, OWN_NOISE
from faintwave.events.catalog.evidence import Evidence
from faintwave.events.catalog.network import ScanDetection
from faintwave.events.onsets.tuning import TICK_S

_EARLY_S, _EARLY_MATCH_S = 1.5, 3.0  # How long before the network's pick a trigger, or a template, may begin.
_LATE_MATCH_S = 3.0  # A template may also begin at the S wave, where P is too weak to trigger.
_SAME_ONSET_S = {False: 1.5, True: 5.0}  # From a trigger to its sharp or emergent onset.
_LEAST_PAIR_NS, _LEAST_TRANSIENTS_PER_DAY = SECOND // 2, 48.0
_LONGEST_EVENT_S = 200.0
_FAMILY_SPREAD_S = {"seismic": 10.0, "infrasound": 30.0}  # Of one family's matches on different stations.


@dataclass(frozen=True)
class DetectionReview:
    """Decides what becomes of each detection of one epoch."""

    evidence: Evidence
    plan: NetworkPlan
    clock: StageClock
    witnesses: Sequence[Witness]
    is_alone: Sequence[BoolArray]
    """For each witness and tick, whether it has data and no neighbour that does."""
    is_in_pair: Sequence[BoolArray]
    """The same, for whether its neighbours are too few for ranks alone to confirm a clear event."""
    factors: Mapping[str, float]
    """For each kind of evidence, the rate of the whole catalog over that of the kind."""

    @cached_property
    def witness_of(self) -> dict[str, int]:
        """The number of each channel's witness."""
        return {channel: i for i, witness in enumerate(self.witnesses) for channel in witness.channels}

    def attach(
        self, events: Sequence[EventCandidate], detections: Sequence[ScanDetection], codas: bool
    ) -> list[ScanDetection]:
        """Give each detection to the event whose arrival it is, and return the rest.

        With `codas`, an event takes the detections anywhere in its coda.
        """
        starts_s, pairs = [event.time_s for event in events], []
        for number, (_, row) in enumerate(detections):
            time_s = self.clock.seconds(row.time_ns)
            early_s = _EARLY_MATCH_S if row.family else _EARLY_S
            for event in events[bisect_left(starts_s, time_s - _LONGEST_EVENT_S) : bisect_left(starts_s, time_s + 10)]:
                arrivals = [event.arrivals[i] for i in self._witnesses_of(row) if i in event.arrivals]
                if arrival := min(arrivals, key=lambda each: each.time_s, default=None):
                    end_s = max(
                        arrival.claim_end_s,
                        arrival.end_s if codas else 0,
                        arrival.time_s + _LATE_MATCH_S * bool(row.family),
                    )
                    if arrival.time_s - early_s <= time_s <= end_s:
                        pairs.append((abs(time_s - arrival.time_s), number, event))
        taken = set()
        for _, number, event in sorted(pairs, key=lambda pair: pair[:2]):
            scan, row = detections[number]
            if number not in taken and not event.has_rival(scan, row):
                event.detections.append((scan, row))
                taken.add(number)
        return [detection for number, detection in enumerate(detections) if number not in taken]

    def standing_alone(self, detections: Sequence[ScanDetection]) -> Iterator[EventCandidate]:
        """The events among detections that are part of no coincidence."""
        detections = sorted([*detections, *self._hidden(detections)], key=lambda pair: pair[1].time_ns)
        rates = {(scan, row.time_ns): self.per_day(row) for scan, row in detections}
        eligible = [(s, row) for s, row in detections if row.family or rates[s, row.time_ns] <= self.plan.per_day]
        groups = self._groups(eligible)
        unpaired = Counter(own[0] for group, _ in groups if len(own := list(self._by_witness(group))) == 1)
        for group, source in groups:
            per_day, best = min(((rates[scan, row.time_ns], row) for scan, row in group), key=lambda pair: pair[0])
            kind = FAMILY if best.family else COHERENCE if best.method == COHERENCE else OWN_NOISE
            by_witness = self._by_witness(group)
            if kind == FAMILY:
                per_day *= self._chance_of_second(best, list(by_witness.values()))
            elif kind == OWN_NOISE and not self._at(self.is_alone, best):
                per_day = max(per_day, self._together_per_day(by_witness, unpaired))
            if per_day <= self.plan.per_day:
                yield self._candidate(kind, per_day, best, group, source)

    def _by_witness(self, group: Sequence[ScanDetection]) -> dict[int, Detection]:
        """Each witness's first detection."""
        return {self._witnesses_of(row)[0]: row for _, row in reversed(group)}

    def _together_per_day(self, by_witness: Mapping[int, Detection], unpaired: Counter[int]) -> float:
        """How often clear transients come so close together by chance, from how many the witnesses have alone."""
        (one, first), *later = sorted(by_witness.items(), key=lambda item: item[1].time_ns)

        def alone_per_day(i: int) -> float:
            """Where a station has shown none alone, it is taken to have one in half an hour."""
            days = self.clock.days(int(np.count_nonzero(self.witnesses[i].working)) + 1)
            return max(unpaired[i] / days, _LEAST_TRANSIENTS_PER_DAY)

        chances = [alone_per_day(i) * 2 * max(row.time_ns - first.time_ns, _LEAST_PAIR_NS) / DAY for i, row in later]
        return alone_per_day(one) * float(np.prod(chances)) * self.factors[COINCIDENCE] if later else np.inf

    def _hidden(self, detections: Sequence[ScanDetection]) -> Iterator[ScanDetection]:
        """A trigger that noise set off may last through an event. It is given again at each clear onset within it."""
        times_s = np.array([self.clock.seconds(row.time_ns) for _, row in detections])
        for scan, row in detections:
            witness = self.witnesses[self._witnesses_of(row)[0]]
            if not row.family and row.method != COHERENCE and self._at(self.is_alone, row):
                rows = witness.rows
                is_inside = (rows["time_ns"] > row.time_ns) & (rows["time_ns"] < row.end_ns) & ~rows["is_emergent"]
                for onset in np.flatnonzero(is_inside & (rows["log_own_per_day"] <= np.log(self.plan.per_day))):
                    if abs(times_s - witness.times_s[onset]).min() > _SAME_ONSET_S[False]:
                        yield scan, replace(row, time_ns=int(rows["time_ns"][onset]))

    def _groups(self, detections: Sequence[ScanDetection]) -> list[tuple[list[ScanDetection], str | None]]:
        """The detections of each event, and its named source if it fits one."""
        groups: list[tuple[list[ScanDetection], str | None]] = []
        for group, source in self.plan.joining.groups(detections):
            earlier = next((each for each, _ in groups[-4:] if self._is_same_repeat(each, group)), None)
            if earlier:
                earlier += group
            else:
                groups.append((group, source))
        return groups

    def _is_same_repeat(self, earlier: Sequence[ScanDetection], later: Sequence[ScanDetection]) -> bool:
        """One family on other channels a little later is one event, even where no coordinates say so."""
        families = [{row.family for _, row in group if row.family} for group in (earlier, later)]
        apart_s = self.clock.seconds(later[0][1].time_ns) - self.clock.seconds(earlier[0][1].time_ns)
        is_near = apart_s <= _FAMILY_SPREAD_S[self.witnesses[self._witnesses_of(later[0][1])[0]].kind]
        return is_near and bool(families[0] & families[1]) and not dict(earlier).keys() & dict(later).keys()

    def per_day(self, row: Detection) -> float:
        """How often the catalog would have a false event, if all as sure as this detection counted."""
        own = row.false_alarms_per_day or 0.0
        if row.family:
            return own * self.evidence.family_load * self.factors[FAMILY]
        if row.method == COHERENCE:
            return own * max(1, len(self.evidence.close_groups)) * self.factors[COHERENCE]
        witness, onsets = self.witnesses[self._witnesses_of(row)[0]], self._onsets_at(row)
        if not len(onsets) or not (self._at(self.is_alone, row) or self._at(self.is_in_pair, row)):
            return np.inf
        tick = self._tick(row)
        channels = sum(w.working[tick] for w, alone in zip(self.witnesses, self.is_alone, strict=True) if alone[tick])
        by_noise = np.exp(min(50.0, max(-690.0, float(witness.rows["log_own_per_day"][onsets].min()))))
        return max(own, float(by_noise * max(1, channels) * self.factors[OWN_NOISE]))

    def _chance_of_second(self, best: Detection, rows: Sequence[Detection]) -> float:
        """The chance that a false match has another witness's false match beside it, or 1 if this has none."""
        others = [
            row.false_alarms_per_day or 0
            for row in rows
            if row.family and self._witnesses_of(row) != self._witnesses_of(best)
        ]
        window_days = 2 * max(_FAMILY_SPREAD_S.values()) * self.clock.time_scale / 86400
        return min(1.0, self.plan.per_day * self.evidence.family_load * window_days) if others else 1.0

    def _candidate(
        self, kind: str, per_day: float, best: Detection, group: Sequence[ScanDetection], source: str | None
    ) -> EventCandidate:
        arrivals: dict[int, Arrival] = {}
        # Another family beside the usual one is more likely a coincidence than the first arrival.
        ((family, _),) = Counter(row.family for _, row in group).most_common(1)
        first_s, rises, is_emergent = self.clock.seconds(group[0][1].time_ns), [0.0], True
        for _, row in group:
            witness, onsets = self.witnesses[self._witnesses_of(row)[0]], self._onsets_at(row)
            time_s, end_s, found = self.clock.seconds(row.time_ns), self.clock.seconds(row.end_ns), witness.rows[onsets]
            sharp = found[~found["is_emergent"]]
            hold_s, duration_s = (
                float(found[name].max(initial=0)) / self.clock.time_scale for name in ("hold_s", "duration_s")
            )
            claim_end_s = max(
                s_wave_end(witness, time_s, first_s - tuning.MOST_LEAD_S), end_s if row.family else time_s + hold_s
            )
            arrival = Arrival(
                time_s,
                claim_end_s,
                max(end_s, time_s + duration_s * (not row.family)),
                1.0,
                is_clear=row.family == family,
            )
            arrivals = dict.fromkeys(self._witnesses_of(row), arrival) | arrivals
            rises += sharp["rise"].tolist()
            is_emergent &= kind == OWN_NOISE and not (sharp["log_own_per_day"] <= np.log(self.plan.per_day)).any()
        return EventCandidate(
            kind,
            per_day,
            best.method,
            best.statistic,
            best.threshold,
            arrivals,
            max(rises),
            is_emergent,
            source,
            list(group),
        )

    def _witnesses_of(self, row: Detection) -> list[int]:
        return sorted({self.witness_of[channel] for channel in row.channels if channel in self.witness_of})

    def _onsets_at(self, row: Detection) -> np.typing.NDArray[np.int64]:
        witness = self.witnesses[self._witnesses_of(row)[0]]
        reaches_s = np.where(witness.rows["is_emergent"], _SAME_ONSET_S[True], _SAME_ONSET_S[False])
        return np.flatnonzero(abs(witness.times_s - self.clock.seconds(row.time_ns)) <= reaches_s)

    def _tick(self, row: Detection) -> int:
        return int(np.clip(self.clock.seconds(row.time_ns) / TICK_S + 1, 0, self.clock.tick_count - 1))

    def _at(self, states: Sequence[BoolArray], row: Detection) -> bool:
        return bool(states[self._witnesses_of(row)[0]][self._tick(row)])
