"""An event's size from its peaks: ML or a relative magnitude, the pressure at 1 km, and the frequency index."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from statistics import fmean, median
from typing import NamedTuple, TypeVar

from faintwave.data.waveforms.channels import in_units
from faintwave.data.waveforms.geometry import place_at
from faintwave.data.waveforms.response import Response
from faintwave.events.catalog.event import ASSUMED_DISTANCE, CLIPPED, ELECTRONIC, FAMILY_INDEX, REGIONAL, Pick
from faintwave.events.catalog.origin import ML, NO_SIZE, RELATIVE, Size
from faintwave.events.location import tuning
from faintwave.events.location.calibration import FamilyFit, SizeFit
from faintwave.events.location.candidates import offsets_km
from faintwave.events.location.placement import Placement, SourcePoint
from faintwave.events.location.settings import LocationSettings
from faintwave.events.location.setup import LocationSetup
from faintwave.events.location.size.frequency_index import event_index
from faintwave.events.location.size.peaks import ChannelPeak
from faintwave.events.location.tuning import INFRASOUND, SEISMIC

Item = TypeVar("Item")
# With these, a relative magnitude is near ML for a common sensor on a volcano. They only set its constant.
_NOMINAL_COUNTS_PER_M_S, _NOMINAL_KM = 1e9, 5.0
_ODD_TERM = 1.5  # The ground under a station changes its magnitudes by less.
_DOUBT = 1.5  # Among many events, a few lie outside their bounds by this factor.


class ChannelSize(NamedTuple):
    """One channel's estimate of an event's size."""

    peak: ChannelPeak
    magnitude: float
    """ML, or for infrasound log10 of the pressure at 1 km. Nominal values stand in for an unknown gain or distance."""
    amplitude: float | None
    """The Wood-Anderson peak in metres, or the pressure in Pa, if the sensor is known."""
    has_distance: bool

    @property
    def is_absolute(self) -> bool:
        """Whether neither the gain nor the distance is nominal."""
        return self.amplitude is not None and self.has_distance


def local_magnitude(wood_anderson_m: float, distance_km: float, law: LocationSettings) -> float:
    """ML from a Wood-Anderson peak and a hypocentral distance. Hutton and Boore (1987), equation 6.

    >>> local_magnitude(0.001, 100, LocationSettings()), round(local_magnitude(0.01, 17, LocationSettings()), 2)
    (3.0, 2.99)
    """
    path = law.spreading * math.log10(distance_km / 100) + law.attenuation_per_km * (distance_km - 100)
    return math.log10(1000 * wood_anderson_m) + path + law.ml_at_100_km


def odd_channels(fits: Mapping[str, SizeFit], setup: LocationSetup) -> dict[str, float]:
    """The channels whose stated gains give sizes far from those of the others, and by how many magnitudes."""
    found: dict[str, float] = {}
    for fit in fits.values():
        channels = (setup.channels[name] for name in fit.channel_terms if name in setup.channels)
        terms = {each.id: fit.channel_terms[each.id] for each in channels if each.gains or each.responses}
        if len(set(map(setup.station, terms))) > 2:
            middle = median(terms.values())
            found |= {name: term - middle for name, term in terms.items() if abs(term - middle) > _ODD_TERM}
    return found


@dataclass(frozen=True)
class Sizer:
    """Sizes the events of one run."""

    setup: LocationSetup
    fits: Mapping[str, SizeFit]

    def sized(
        self, placement: Placement, peaks: Sequence[ChannelPeak], family: FamilyFit
    ) -> tuple[Size, tuple[Pick, ...], tuple[str, ...]]:
        """An event's size, its picks with the stations' magnitudes, and the flags that qualify the size.

        For an event of no family, `family` is empty. One from afar has no magnitude, since its distance is not known.
        """
        if ELECTRONIC in placement.flags:
            return NO_SIZE, self._with_magnitudes(placement.picks, {}, False), ()
        index, is_familys = event_index(peaks, family.frequency_indices, self._index_terms)
        flags = (CLIPPED,) * any(peak.is_clipped for peak in peaks) + (FAMILY_INDEX,) * is_familys
        if REGIONAL in placement.flags:
            return Size(frequency_index=index), self._with_magnitudes(placement.picks, {}, False), flags
        point = self.source_of(placement)
        seismic, air = (self.channel_sizes(kind, point, peaks, family.peak_ratios) for kind in (SEISMIC, INFRASOUND))
        seismic, air = ([each for each in own if each.peak.channel not in self._odd] for own in (seismic, air))
        pressures = [each.magnitude for each in _soundest([each for each in air if each.is_absolute])]
        reduced_pa = 10 ** median(pressures) if pressures and placement.point else None
        absolute = [each for each in seismic if each.is_absolute]
        kind = SEISMIC if SEISMIC in self.setup.kinds.values() else INFRASOUND
        fit = self.fits.get(kind, SizeFit())
        if absolute:
            used, terms = _soundest(self._horizontals_first(absolute)), {}
        else:
            own, terms = seismic if kind == SEISMIC else air, fit.channel_terms
            used = _soundest(_preferring(own, lambda each: each.peak.channel in terms))
        by_station: dict[str, list[ChannelSize]] = {}
        for each in used:
            corrected = each._replace(magnitude=each.magnitude - terms.get(each.peak.channel, 0.0))
            by_station.setdefault(self.setup.station(each.peak.channel), []).append(corrected)
        magnitude = median(fmean(each.magnitude for each in own) for own in by_station.values()) if used else None
        size = Size(magnitude, (ML if absolute else RELATIVE) if used else None, index, reduced_pa)
        flags += (ASSUMED_DISTANCE,) * bool(used and fit.usual_point and not placement.point)
        return size, self._with_magnitudes(placement.picks, by_station, bool(absolute)), flags

    def source_of(self, placement: Placement) -> SourcePoint | None:
        """The point from which an event is sized: for an earthquake, as far from the usual one as its errors show.

        A poor place is mostly noise, which would go into the magnitude, and change with each new fit of the speeds.
        """
        fit, point, origin = self.fits.get(SEISMIC, SizeFit()), placement.point, placement.origin
        usual = fit.usual_point
        if not (point and usual and placement.kind == SEISMIC and point.distance_km(usual.place)):
            return point
        east_km, north_km, _ = offsets_km(point.place, usual.place)
        down_km = point.depth_km - usual.depth_km
        across = _trusted_share(math.hypot(east_km, north_km), origin.horizontal_error_km, fit.spread_km)
        place = place_at(usual.place, 1000 * across * east_km, 1000 * across * north_km)
        return SourcePoint(
            place, usual.depth_km + down_km * _trusted_share(down_km, origin.depth_error_km, fit.spread_km)
        )

    def channel_sizes(
        self, kind: str, point: SourcePoint | None, peaks: Sequence[ChannelPeak], ratios: Mapping[str, float]
    ) -> list[ChannelSize]:
        """What each channel of one kind says of the size of a source at a point, or else at the usual one."""
        fit, found = self.fits.get(kind, SizeFit()), []
        point = point or fit.usual_point
        for peak in (peak for peak in peaks if self.setup.kinds[peak.channel] == kind):
            channel, counts = self.setup.channels[peak.channel], peak.size(ratios)
            distance_km = point.distance_km(self.setup.place_of(peak.channel)) if point else None
            if point is fit.usual_point and (distance_km or 0) > tuning.REACH_KM[kind]:
                distance_km = None  # What a station so far off records alone is not from the usual place.
            if kind == SEISMIC:
                response = channel.response_at(peak.time_ns)
                amplitude = counts / _gain(response, peak.frequency_hz) if response else None
                metres = amplitude or counts / _NOMINAL_COUNTS_PER_M_S
                magnitude = local_magnitude(
                    metres, math.hypot(distance_km or _NOMINAL_KM, 0 if response else fit.blur_km), self.setup.options
                )
            else:
                value, unit = in_units(counts, [channel], peak.time_ns)
                amplitude, magnitude = value if unit == "Pa" else None, math.log10(value * (distance_km or 1))
            found.append(ChannelSize(peak, magnitude, amplitude, distance_km is not None))
        return found

    @cached_property
    def _odd(self) -> dict[str, float]:
        return odd_channels(self.fits, self.setup)

    @cached_property
    def _index_terms(self) -> dict[str, float]:
        return {channel: term for fit in self.fits.values() for channel, term in fit.index_terms.items()}

    def _horizontals_first(self, sizes: Sequence[ChannelSize]) -> list[ChannelSize]:
        """ML is defined on the horizontals. A vertical stands in where a station has none, or if none is read."""
        return _preferring(
            sizes,
            lambda each: (
                self.setup.is_horizontal(each.peak.channel)
                or not any(map(self.setup.is_horizontal, self.setup.components(each.peak.channel)))
            ),
        )

    def _with_magnitudes(
        self, picks: Sequence[Pick], by_station: Mapping[str, Sequence[ChannelSize]], is_ml: bool
    ) -> tuple[Pick, ...]:
        """The picks in order of station and time, where each station's last has that station's magnitude."""
        picks = sorted(picks, key=lambda pick: (self.setup.station(pick.channel), pick.time_ns))
        for station, index in {self.setup.station(pick.channel): i for i, pick in enumerate(picks)}.items():
            if own := by_station.get(station):
                metres = 10 ** fmean(math.log10(each.amplitude or 1) for each in own) if is_ml else None
                picks[index] = replace(picks[index], wood_anderson_m=metres, magnitude=fmean(e.magnitude for e in own))
        return tuple(picks)


def _trusted_share(offset_km: float, error_km: float | None, spread_km: float) -> float:
    """How much of an offset is real: because events scatter so widely, or because it is far beyond its 90% bound.

    The second is James and Stein's rule. None of it counts if the error is not known.
    """
    if not offset_km or error_km is None:
        return 0.0
    return max(spread_km**2 / (spread_km**2 + (error_km / 2) ** 2 + 1e-12), 1 - (_DOUBT * error_km / offset_km) ** 2)


def _soundest(sizes: Sequence[ChannelSize]) -> list[ChannelSize]:
    """Those that are not clipped, and of those the ones that stand clear of the noise, as far as there are any."""
    return _preferring(_preferring(sizes, lambda each: not each.peak.is_clipped), lambda each: each.peak.is_clear)


def _preferring(items: Sequence[Item], is_better: Callable[[Item], bool]) -> list[Item]:
    return list(filter(is_better, items)) or list(items)


@lru_cache(maxsize=1 << 14)
def _gain(response: Response, frequency_hz: float) -> float:
    return float(abs(response.at(frequency_hz)))
