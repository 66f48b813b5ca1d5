"""Fitting a run's calibration to samples of its events."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.times import SECOND
from faintwave.events.catalog.event import FEW_PICKS, Event, Pick
from faintwave.events.location import tuning
from faintwave.events.location.calibration import FamilyFit, FamilyPlace, SizeFit
from faintwave.events.location.candidates import gather
from faintwave.events.location.placement import Placement, SourcePoint, bearing_of
from faintwave.events.location.posterior import CONFIDENCE
from faintwave.events.location.reading_pool import ReadingPool
from faintwave.events.location.setup import LocationSetup
from faintwave.events.location.size.frequency_index import channel_indices, family_indices
from faintwave.events.location.size.magnitudes import Sizer
from faintwave.events.location.size.peaks import ChannelPeak
from faintwave.events.location.velocities.medium import Medium
from faintwave.events.location.velocities.medium_fit import fit_medium

_FEWEST_LOCATED, _FEWEST_RATIOS = 3, 2
_POLISHES = 8
_FAMILY_KM = 1.0  # Sources that give one waveform lie within this, beyond their errors.


class MeasuredEvent(NamedTuple):
    """An event of a sample, as its own picks place it."""

    placement: Placement
    peaks: list[ChannelPeak]
    firsts: Sequence[Pick]
    """Its telling first arrivals, as they are before it is placed."""


def sampled_kinds(event: Event, setup: LocationSetup) -> list[str]:
    """The kinds of sensor on which an event is recorded well enough to calibrate them: by three stations, or by all."""
    if event.is_beam or len(event.channels) < 2:
        return []
    counts = Counter(kind for kind, _ in {(setup.kinds.get(name), setup.station(name)) for name in event.channels})
    return [kind for kind, count in counts.items() if kind and count >= (3 if len(setup.places(kind)) >= 3 else 1)]


def medium_of(kind: str, sample: Iterable[tuple[Event, ReadingPool]], setup: LocationSetup) -> Medium:
    """The medium that the clearest events of a sample give."""
    gathered = [found for event, pool in sample if (found := gather(event, kind, pool))]

    def clarity(rises_db: FloatArray, stations: IntArray) -> float:
        return sum(min(20.0, float(rises_db[stations == each].max())) for each in np.unique(stations))

    gathered.sort(key=lambda each: -clarity(each.rows["rise_db"], each.station_of))
    return fit_medium(kind, gathered[: tuning.FITTED_EVENTS], setup)


def size_fit(kind: str, sample: Sequence[MeasuredEvent], setup: LocationSetup) -> SizeFit:
    """The usual place of events, and the channels' terms for magnitudes and for frequency indices."""
    fit = _usual_place([each.placement for each in sample if each.placement.point])
    sizer = Sizer(setup, {kind: fit})
    magnitudes = [
        {size.peak.channel: size.magnitude for size in sizes if size.peak.is_clear and not size.peak.is_clipped}
        for sizes in (sizer.channel_sizes(kind, sizer.source_of(each.placement), each.peaks, {}) for each in sample)
    ]
    indices = [
        {name: value for name, value, side in channel_indices(each.peaks) if not side and setup.kinds[name] == kind}
        for each in sample
    ]
    return replace(fit, channel_terms=_channel_terms(magnitudes), index_terms=_channel_terms(indices))


def _usual_place(located: Sequence[Placement]) -> SizeFit:
    """A fit with the middle of these events, their usual error and their spread."""
    if not (points := [each.point for each in located if each.point]):
        return SizeFit()
    middle, origins = SourcePoint.middle_of(points), [each.origin for each in located]
    error_km = median(math.hypot(each.horizontal_error_km or 0, each.depth_error_km or 0) for each in origins)
    offset_km = median(bearing_of(point.place, middle.place)[0] for point in points)
    spread_km = math.sqrt(max(0, offset_km**2 - median(each.horizontal_error_km or 0 for each in origins) ** 2 / 4))
    return SizeFit(middle, blur_km=round(error_km, 2), spread_km=round(spread_km, 2))


def _channel_terms(events: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """By how much each channel's values lie above the network's, by median polish of each event's values."""
    events = [each for each in events if len(each) > 1]
    terms = dict.fromkeys(sorted({channel for each in events for channel in each}), 0.0)
    for _ in range(_POLISHES if terms else 0):
        levels = [median(value - terms[channel] for channel, value in each.items()) for each in events]
        pairs = list(zip(events, levels, strict=True))
        terms = {name: median(each[name] - level for each, level in pairs if name in each) for name in terms}
    middle = median(terms.values() or [0.0])
    return {name: round(term - middle, 3) for name, term in terms.items()}


def family_fit(members: Sequence[MeasuredEvent]) -> FamilyFit:
    """A family's place, the ratios of its loud members' peaks to those of its stacks, and its frequency indices."""
    ratios: dict[str, list[float]] = {}
    for peak in (peak for member in members for peak in member.peaks):
        if peak.stack and peak.is_loud and not peak.is_clipped:
            ratios.setdefault(peak.stack, []).append(peak.recorded / peak.fitted)
    known = {stack: round(median(own), 3) for stack, own in sorted(ratios.items()) if len(own) >= _FEWEST_RATIOS}
    place = _family_place([member.placement for member in members if member.placement.point])
    moveouts_s = [{p.channel: (p.time_ns - m.firsts[0].time_ns) / SECOND for p in m.firsts} for m in members]
    counts = Counter(channel for each in moveouts_s if len(each) > 1 for channel in each)
    moveout_s = {name: s for name, s in _channel_terms(moveouts_s).items() if counts[name] >= _FEWEST_LOCATED}
    return FamilyFit(
        place and replace(place, moveout_s=moveout_s), known, family_indices(member.peaks for member in members)
    )


def _family_place(located: Sequence[Placement]) -> FamilyPlace | None:
    """The middle of the better located half of the members. Its bounds hold their scatter and their common error.

    A family whose members lie far apart, and only look alike, has no place.
    """
    checked = [each for each in located if FEW_PICKS not in each.flags]
    located = checked if len(checked) >= _FEWEST_LOCATED else located
    if len(located) < _FEWEST_LOCATED:
        return None
    located = sorted(located, key=lambda each: each.origin.horizontal_error_km or 0)
    located = located[: max(_FEWEST_LOCATED, len(located) // 2)]
    points = [each.point for each in located if each.point]
    middle, kind = SourcePoint.middle_of(points), Counter(each.kind for each in located).most_common(1)[0][0]
    offsets_km = [bearing_of(point.place, middle.place)[0] for point in points]
    errors_km = [each.origin.horizontal_error_km or 0 for each in located]
    are_near = [km <= _FAMILY_KM + 2 * error_km for km, error_km in zip(offsets_km, errors_km, strict=True)]
    if sum(are_near) < tuning.AGREEING_SHARE * len(are_near):
        return None

    def bound(offsets_km: Sequence[float], errors_km: Sequence[float | None]) -> float:
        errors = [math.inf if error is None else error for error in errors_km]
        return max(float(np.quantile(offsets_km, CONFIDENCE, method="lower")), median(errors))

    across_km = bound(offsets_km, errors_km)
    down_km = bound([abs(p.depth_km - middle.depth_km) for p in points], [e.origin.depth_error_km for e in located])
    return FamilyPlace(middle, across_km, down_km if math.isfinite(down_km) else None, kind or tuning.SEISMIC)
