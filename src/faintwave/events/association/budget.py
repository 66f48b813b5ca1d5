"""How an epoch's false alarms are shared among the kinds of evidence that its sensors allow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faintwave.base.signal.arrays import BoolArray, IntArray
from faintwave.events.association import tuning
from faintwave.events.association.arrivals import Arrivals
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event import COHERENCE, COINCIDENCE, FAMILY, OWN_NOISE

_WORTH_A_SHARE = 0.1  # Of the time with data. A moment alone at the edge of a gap takes no share of the rate.
_LEAST_TOGETHER_TICKS = 100


@dataclass(frozen=True, eq=False)
class Budget:
    """Who works when, and so what can confirm an event. The rate is first shared equally among `part_count` parts."""

    arrivals: Arrivals
    part_count: int

    @cached_property
    def groups(self) -> list[list[int]]:
        """The neighbourhoods, each with those of its witnesses that have onsets."""
        onsets, groups = self.arrivals.onsets, self.arrivals.witnesses.neighbourhoods
        return list(filter(None, ([i for i in group if any(map(len, onsets[i]))] for group in groups)))

    @cached_property
    def company(self) -> list[IntArray]:
        """For each witness and tick at which it works, how many of its neighbourhood do, itself included."""
        witnesses = self.arrivals.witnesses
        company: list[IntArray] = [np.zeros(len(witness.working), np.int64) for witness in witnesses.each]
        for group in self.groups:
            count = np.sum([witnesses[i].working > 0 for i in group], axis=0)
            for i in group:
                company[i] = count * (witnesses[i].working > 0)
        return company

    @cached_property
    def is_alone(self) -> list[BoolArray]:
        """For each witness and tick, whether it has data, and nothing beside it that could confirm an event."""
        pairs = zip(self.arrivals.witnesses.each, self.company, strict=True)
        return [(count == 1) & ((witness.working == 1) | (not witness.is_microphone_group)) for witness, count in pairs]

    @cached_property
    def lone_channels(self) -> IntArray:
        """For each tick, how many channels belong to witnesses that are alone."""
        pairs = zip(self.arrivals.witnesses.each, self.is_alone, strict=True)
        return np.asarray(np.sum([witness.working * is_alone for witness, is_alone in pairs], axis=0))

    def work_together(self, members: Sequence[int], scale_number: int | None = None) -> bool:
        """Whether two or more of these witnesses have onsets, of one scale or of any, and data at the same time."""
        onsets, witnesses = self.arrivals.onsets, self.arrivals.witnesses
        own = [i for i in members if any(map(len, onsets[i] if scale_number is None else [onsets[i][scale_number]]))]
        counts = np.sum([witnesses[i].working > 0 for i in own], axis=0)
        return bool(np.count_nonzero(counts > 1) >= _LEAST_TOGETHER_TICKS)

    @cached_property
    def factors(self) -> Mapping[str, float]:
        """For each kind of evidence, how many times its own false alarms the whole catalog has."""
        evidence, witnesses = self.arrivals.evidence, self.arrivals.witnesses
        with_data = np.count_nonzero(np.any([witness.working for witness in witnesses.each], axis=0))
        is_at_work = {
            COINCIDENCE: any(map(self.work_together, self.groups)),
            COHERENCE: bool(evidence.close_groups),
            FAMILY: evidence.family_load > 0,
            OWN_NOISE: np.count_nonzero(self.lone_channels) > _WORTH_A_SHARE * with_data,
        }
        total = sum(share for kind, share in tuning.SHARES.items() if is_at_work[kind])
        return {kind: self.part_count * max(1.0, total / share) for kind, share in tuning.SHARES.items()}

    def per_day_of(self, row: Detection) -> float:
        """How often the catalog would have a false event, if all as sure as this match, sound or beam counted."""
        evidence, own = self.arrivals.evidence, row.false_alarms_per_day or 0.0
        if row.is_beam:
            return own * self.part_count
        if row.family:
            return own * evidence.family_load * self.factors[FAMILY]
        return own * max(1, len(evidence.close_groups)) * self.factors[COHERENCE]
