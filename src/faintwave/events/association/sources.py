"""Which named source an event fits, and joining what seismometers and microphones saw of one event."""

from collections.abc import Sequence

import numpy as np

from faintwave.base.times import SECOND
from faintwave.data.waveforms.channels import station_of
from faintwave.events.association.candidate import EventCandidate
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.association.witnesses import StageClock, Witness
from faintwave.events.catalog.network import Vent

_FITTING_SHARE = 2 / 3  # Of an event's arrivals.
_LONGEST_AIR_S = 60.0
_SAME_WAVE_S = 1.0


def with_sources(
    events: Sequence[EventCandidate], witnesses: Sequence[Witness], plan: NetworkPlan, clock: StageClock
) -> list[EventCandidate]:
    """The events, each with the named source that it fits best, and with each air wave joined to its ground wave."""

    def origins_s(event: EventCandidate, vent: Vent, slower: float = 1.0) -> list[float]:
        """The origin time by each arrival that the source's travel times cover."""
        travel_ns = {i: vent.travel_ns.get(witnesses[i].channels[0]) for i in event.seen}
        return [
            event.arrivals[i].time_s - slower * ns / (SECOND * clock.time_scale)
            for i, ns in travel_ns.items()
            if ns is not None
        ]

    def misfit(origins: Sequence[float], vent: Vent) -> float:
        """The spread of most of the origin times, over the slack. Up to 1 is a fit."""
        count, ordered = max(2, int(np.ceil(_FITTING_SHARE * len(origins)))), np.sort(origins)
        spreads_s = ordered[count - 1 :] - ordered[: len(ordered) - count + 1] if len(ordered) >= count else [np.inf]
        return float(min(spreads_s)) * SECOND * clock.time_scale / vent.slack_ns

    def kinds(event: EventCandidate) -> set[str]:
        return {witnesses[i].kind for i in event.seen}

    def is_air_wave(earlier: EventCandidate, later: EventCandidate, name: str, vent: Vent) -> bool:
        """Whether the later is the same explosion, on microphones or as it shakes the seismometers."""
        shakes = kinds(later) == {"seismic"} and "infrasound" in kinds(earlier)
        if not shakes and not kinds(earlier).isdisjoint(kinds(later)):
            return False
        parts = origins_s(earlier, vent), origins_s(later, vent, plan.air_ratios.get(name, 1.0) if shakes else 1.0)
        if not all(parts) or any(len(part) > 1 and misfit(part, vent) > 1 for part in parts):
            return False
        return misfit([float(np.median(part)) for part in parts], vent) <= 1

    vents, kept = plan.joining.vents, list[EventCandidate]()
    for event in events:
        recent = [earlier for earlier in kept[-40:] if event.time_s - earlier.time_s <= _LONGEST_AIR_S]
        ground = next((e for e in recent for name, vent in vents.items() if is_air_wave(e, event, name, vent)), None)
        ground = ground or next((e for e in recent if _is_same_wave(e, event, witnesses)), None)
        if ground:
            ground.arrivals, ground.per_day = (
                event.arrivals | ground.arrivals | {i: a for i, a in event.seen.items() if i not in ground.seen},
                min(ground.per_day, event.per_day),
            )
            ground.detections += event.detections
        else:
            kept.append(event)
    for event in kept:
        best, name = min(
            ((misfit(origins_s(event, vent), vent), name) for name, vent in vents.items()), default=(2, "")
        )
        event.source = name if best <= 1 else event.source
    return kept


def _is_same_wave(one: EventCandidate, other: EventCandidate, witnesses: Sequence[Witness]) -> bool:
    """Whether both come at once where a station has a seismometer and a microphone. Either wave shakes both."""
    apart_s = [
        abs(first.time_s - second.time_s)
        for i, first in one.seen.items()
        for j, second in other.seen.items()
        if witnesses[i].kind != witnesses[j].kind
        and station_of(witnesses[i].channels[0]) == station_of(witnesses[j].channels[0])
    ]
    return bool(apart_s) and float(np.median(apart_s)) <= _SAME_WAVE_S
