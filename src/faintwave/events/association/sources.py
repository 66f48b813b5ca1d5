"""Which named source an event fits, and whether what seismometers and microphones saw is one event."""

from collections.abc import Mapping, Sequence
from statistics import median_low

import numpy as np

from faintwave.base.signal.arrays import IntArray
from faintwave.base.times import SECOND
from faintwave.data.waveforms.channels import station_of
from faintwave.events.association.arrivals import Arrivals
from faintwave.events.association.plan import NetworkPlan
from faintwave.events.catalog.network import Vent

_FITTING_SHARE = 2 / 3  # Of an event's arrivals.
_SAME_WAVE_NS = SECOND
_FirstArrivals = Mapping[tuple[str, str], int]
"""The time at each witness, by its first channel and its kind."""


def named_source(indices: IntArray, arrivals: Arrivals, plan: NetworkPlan) -> str | None:
    """The named source whose travel times fit these arrivals best, if any fits."""
    firsts = _firsts(indices, arrivals) if plan.joining.vents else {}
    fits = [(_misfit(_origins_ns(firsts, vent), vent), name) for name, vent in plan.joining.vents.items()]
    misfit, name = min(fits, default=(np.inf, None))
    return name if misfit <= 1 else None


def is_other_wave(earlier: IntArray, later: IntArray, arrivals: Arrivals, plan: NetworkPlan) -> bool:
    """Whether two events' arrivals are one source's.

    They are if they come at once where a station has a seismometer and a microphone, since either wave shakes both, or
    if they are a named source's ground wave and its air wave.
    """
    first, second = _firsts(earlier, arrivals), _firsts(later, arrivals)
    apart_ns = [
        abs(one_ns - other_ns)
        for (one, one_kind), one_ns in first.items()
        for (other, other_kind), other_ns in second.items()
        if one_kind != other_kind and station_of(one) == station_of(other)
    ]
    if apart_ns and np.median(apart_ns) <= _SAME_WAVE_NS * plan.time_scale:
        return True
    first_kinds, second_kinds = ({kind for _, kind in each} for each in (first, second))
    for name, vent in plan.joining.vents.items():
        # On seismometers that have had the ground wave, a second wave can only be the air wave that shakes them.
        ratio = plan.air_ratios.get(name, 1.0) if "seismic" in first_kinds else 1.0
        parts = _origins_ns(first, vent), _origins_ns(second, vent, ratio)
        is_new = "infrasound" not in first_kinds & second_kinds and "infrasound" in first_kinds | second_kinds
        each_fits = all(len(part) == 1 or _misfit(part, vent) <= 1 for part in parts)
        if is_new and each_fits and _misfit([median_low(part) for part in parts], vent) <= 1:
            return True
    return False


def _firsts(indices: IntArray, arrivals: Arrivals) -> _FirstArrivals:
    rows = arrivals.rows[np.sort(indices)[::-1]]
    witnesses = (arrivals.witnesses[i] for i in rows["witness"].tolist())
    return {(each.channels[0], each.kind): ns for each, ns in zip(witnesses, rows["time_ns"].tolist(), strict=True)}


def _origins_ns(firsts: _FirstArrivals, vent: Vent, seismic_ratio: float = 1.0) -> list[int]:
    """The origin time by each arrival that the source's travel times cover. Those to seismometers may be stretched."""
    return [
        time_ns - round(vent.travel_ns[channel] * (seismic_ratio if kind == "seismic" else 1.0))
        for (channel, kind), time_ns in firsts.items()
        if channel in vent.travel_ns
    ]


def _misfit(origins_ns: Sequence[int], vent: Vent) -> float:
    """The spread of most of the origin times, over the slack. Up to 1 is a fit."""
    count, ordered = max(2, int(np.ceil(_FITTING_SHARE * len(origins_ns)))), np.sort(origins_ns)
    if len(ordered) < count:
        return np.inf
    return float(min(ordered[count - 1 :] - ordered[: len(ordered) - count + 1])) / vent.slack_ns
