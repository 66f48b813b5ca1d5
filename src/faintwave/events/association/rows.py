"""Making an accepted event's row: a pick for each channel, the first arrival, and the size at the clearest channel."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import IntArray
from faintwave.base.times import SECOND
from faintwave.events.association import tuning
from faintwave.events.association.arrivals import BY_MATCH, BY_ONSET, FREE, Arrivals
from faintwave.events.association.budget import Budget
from faintwave.events.association.explanation import Reach
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.association.proposal import Proposal
from faintwave.events.association.sources import named_source
from faintwave.events.catalog.event import (
    BEAM,
    COINCIDENCE,
    FAMILY,
    ONE_STATION,
    OVERLAPPED,
    PERIODIC,
    Event,
    Pick,
    picks_of,
)
from faintwave.events.catalog.scales import BRIEF, SCALES, SHARP

_MANY_PICKS, _LONE_LEAD_S = 5, 1.5
_SAME_ARRIVAL_S = 1.0  # Within this of an onset, a detector's time replaces the onset's.
_CLEAR_DB = 12.0  # The S/N from which noise hardly moves a frequency.
_FEWEST_OUTVOTING, _VOTES_A_MATCH = 3, 2  # Witnesses with no match that deny a family: in all, and for each match.
_SAME_PEAK = 0.9  # A later event with this share of an arrival's amplitude may be what was measured.


class _Measure(NamedTuple):
    """The size of one arrival. It is not its own if a later event, at least as large, begins in its window."""

    is_own: bool
    snr_db: float
    amplitude: float | None
    unit: str | None
    frequency_hz: float | None


@dataclass(frozen=True, eq=False)
class RowMaker:
    """Makes the rows of one epoch, once every arrival has its event."""

    arrivals: Arrivals
    plan: NetworkPlan
    budget: Budget

    def row(self, proposals: Sequence[Proposal], reach: Reach, explained: IntArray) -> Event:
        """The row of an event, given its proposals, its reach, and the indices of the arrivals that it explains."""
        arrivals, rows = self.arrivals, self.arrivals.rows
        best = min(proposals, key=lambda each: (each.evidence != COINCIDENCE, each.per_day))
        if best.evidence == BEAM:
            return Event.of(
                replace(arrivals.detection(best.arrivals[0]), false_alarms_per_day=best.per_day), evidence=BEAM
            )
        grounds = np.concatenate([proposal.arrivals for proposal in proposals])
        firsts = {int(rows["witness"][index]): index for index in grounds[::-1].tolist()}
        detected = self._detected(explained, grounds, reach)
        matches = [arrivals.detection(index) for index in detected if rows["seen_by"][index] == BY_MATCH]
        matches.sort(key=lambda row: row.false_alarms_per_day or 0)
        names = (name for name, _ in Counter(row.family for row in matches).most_common())
        family = next((name for name in names if best.evidence == FAMILY or self._is_member(name, explained)), None)
        picks = self._picks(firsts, detected, reach)
        clear = {witness for witness, index in firsts.items() if any(index in each.clear for each in proposals)}
        time_ns = self._first_arrival_ns(picks, clear, family)
        picks = [pick for pick in picks if pick.time_ns >= time_ns]
        end_s = float(np.median(arrivals.times_s[proposals[0].arrivals])) + reach.duration_s
        end_ns = max(arrivals.clock.time_ns(end_s), time_ns + round(1.25 * min(reach.scale.after_s, 0.8) * SECOND))
        size = self._size(detected * (reach.scale != BRIEF), [i for each in proposals for i in each.onsets.tolist()])
        event = Event(
            time_ns=time_ns,
            end_ns=max(row.end_ns for row in matches) if best.evidence == FAMILY and matches else end_ns,
            channels=tuple(pick.channel for pick in picks),
            method=best.method,
            family=family,
            statistic=best.statistic,
            threshold=best.threshold,
            false_alarms_per_day=max(min([best.per_day, *map(self.budget.per_day_of, matches)]), 1e-300),
            snr_db=size and size.snr_db,
            amplitude=size and size.amplitude,
            unit=size and size.unit,
            frequency_hz=size and size.frequency_hz,
            source=named_source(grounds, arrivals, self.plan),
            evidence=best.evidence,
            picks=tuple(picks),
            scale=reach.scale.name,
        )
        is_flagged = event.stations == 1, family in self.plan.periodic, size and not size.is_own
        flags = zip((ONE_STATION, PERIODIC, OVERLAPPED), is_flagged, strict=True)
        return replace(event, flags=tuple(flag for flag, applies in flags if applies))

    def _is_member(self, family: str | None, explained: IntArray) -> bool:
        """Whether a family matches an event on enough of the witnesses that know the family and see the event clearly.

        Among many channels, a loud stranger will fit one or two templates by chance.
        """
        rows, known = self.arrivals.rows, self._matches_of[family]
        clear = explained[(rows["seen_by"][explained] == BY_ONSET) & self.arrivals.is_clear[explained]]
        matching = set(rows["witness"][np.intersect1d(known, explained)].tolist())
        others = set(np.intersect1d(rows["witness"][clear], rows["witness"][known]).tolist()) - matching
        return len(others) < max(_FEWEST_OUTVOTING, _VOTES_A_MATCH * len(matching))

    @cached_property
    def _matches_of(self) -> dict[str | None, list[int]]:
        """The arrivals of each family's matches."""
        found = defaultdict[str | None, list[int]](list)
        for index in np.flatnonzero(self.arrivals.rows["seen_by"] == BY_MATCH).tolist():
            found[self.arrivals.detection(index).family].append(index)
        return found

    def _detected(self, explained: IntArray, grounds: IntArray, reach: Reach) -> list[int]:
        """One arrival of each detection that is of the event's waves and not of its coda: matches first, by time.

        A channel's own comes before its part in one on several channels.
        """
        rows = self.arrivals.rows
        own = explained[rows["seen_by"][explained] != BY_ONSET]
        own = own[~reach.explains(self.arrivals, own)[1] | np.isin(own, grounds)]
        own = own[np.sort(np.unique(rows["source"][own], return_index=True)[1])]
        return sorted(
            own.tolist(),
            key=lambda index: (rows["seen_by"][index] != BY_MATCH, len(self.arrivals.parts_of(index)) > 1),
        )

    def _picks(self, firsts: dict[int, int], detected: Sequence[int], reach: Reach) -> list[Pick]:
        """In order of channel. A detector's time replaces an onset's for the same arrival, since it is finer."""
        arrivals, witnesses = self.arrivals, self.arrivals.witnesses
        onsets = {w: arrivals.pick(index) for w, index in firsts.items() if arrivals.rows["seen_by"][index] == BY_ONSET}
        same_ns = (_SAME_ARRIVAL_S if reach.scale != BRIEF else 0) * SECOND * arrivals.clock.time_scale
        picks: dict[str, Pick] = {}
        for index in detected:
            for pick in picks_of(arrivals.detection(index)):
                if pick.channel in picks or pick.channel not in witnesses.number_of:
                    continue
                witness = witnesses.number_of[pick.channel]
                if pick.amplitude is not None and not self._measure(index).is_own:
                    own = self._measure(arrivals.onset_at(index, SHARP))
                    pick = replace(pick, amplitude=own.amplitude, unit=own.unit, snr_db=own.snr_db)
                if witness in onsets and abs(pick.time_ns - onsets[witness].time_ns) > same_ns:
                    pick = replace(pick, time_ns=onsets[witness].time_ns)
                picks[pick.channel] = replace(pick, phase=witnesses[witness].phase)
        picks = {pick.channel: pick for pick in onsets.values()} | picks
        return [picks[channel] for channel in sorted(picks)]

    def _first_arrival_ns(self, picks: Sequence[Pick], clear: set[int], family: str | None) -> int:
        """The earliest clear pick, unless it stands alone before many others and is not the loudest of them."""
        second_ns = SECOND * self.arrivals.clock.time_scale
        firsts: dict[int, Pick] = {}
        for pick in sorted(picks, key=lambda pick: pick.time_ns):
            firsts.setdefault(self.arrivals.witnesses.number_of[pick.channel], pick)
        trusted = [pick for witness, pick in firsts.items() if witness in clear] or list(firsts.values())
        if len(trusted) >= _MANY_PICKS and trusted[1].time_ns - trusted[0].time_ns > _LONE_LEAD_S * second_ns:
            trusted = trusted[trusted[0] is not max(trusted, key=lambda pick: pick.snr_db or 0) :]
        # A match to the event's family times a weak first arrival that no onset shows.
        earliest_ns = trusted[0].time_ns - round(tuning.MOST_LEAD_S * second_ns)
        matched = [pick.time_ns for pick in picks if family and pick.family == family and pick.time_ns >= earliest_ns]
        return min([trusted[0].time_ns, *matched])

    def _size(self, detected: Sequence[int], onsets: Sequence[int]) -> _Measure | None:
        """That of the clearest detection, or else of the clearest onset, as far as those are the event's own."""
        tiers = [[self._measure(index) for index in indices] for indices in (detected, onsets)]
        tiers = [[each for each in tier if each.amplitude is not None] for tier in tiers]
        sizes = next(filter(None, [*([each for each in tier if each.is_own] for tier in tiers), *tiers]), None)
        if not sizes:
            return None
        clearest = max(sizes, key=lambda size: size.snr_db)
        # Which channel is the clearest differs between like events, so all that are nearly as clear have a say.
        voices = [(10 ** (min(size.snr_db, _CLEAR_DB) / 10), size.frequency_hz) for size in sizes if size.frequency_hz]
        if not voices:
            return clearest
        powers, frequencies_hz = zip(*voices, strict=True)
        return clearest._replace(frequency_hz=float(np.exp(np.average(np.log(frequencies_hz), weights=powers))))

    def _measure(self, index: int) -> _Measure:
        arrivals, row = self.arrivals, self.arrivals.rows[index]
        scale = SCALES[row["scale"]]
        length_s = scale.measured_s if row["seen_by"] == BY_ONSET else row["duration_s"]
        later = arrivals.between(row["time_s"], row["time_s"] + length_s)
        others = later[(arrivals.owner[later] != FREE) & (arrivals.owner[later] != arrivals.owner[index])]
        others = others[arrivals.rows["witness"][others] == row["witness"]]
        is_overlapped = bool(len(others)) and self._is_any_as_large(row, others, later)
        if row["seen_by"] == BY_ONSET:
            pick = arrivals.pick(index)
            return _Measure(
                not is_overlapped, row["snr_db"].item(), pick.amplitude, pick.unit, row["frequency_hz"].item()
            )
        own = arrivals.detection(index)
        return _Measure(not is_overlapped, own.snr_db or 0.0, own.amplitude, own.unit, own.frequency_hz)

    def _is_any_as_large(self, row: np.void, others: IntArray, later: IntArray) -> bool:
        """Whether one of other events' arrivals may be what was measured for a row. `later` are all in its window."""
        rows, owner = self.arrivals.rows, self.arrivals.owner
        is_rival = rows["amplitude"][others] >= _SAME_PEAK * row["amplitude"]
        is_rival &= (rows["scale"][others] == SHARP.number) | (rows["scale"][others] == row["scale"])
        if row["seen_by"] == BY_MATCH:  # It was measured with the other matches taken out.
            is_match = (rows["seen_by"][later] == BY_MATCH) & (rows["witness"][later] == row["witness"])
            is_rival &= ~np.isin(owner[others], owner[later[is_match]])
        return bool(is_rival.any())
