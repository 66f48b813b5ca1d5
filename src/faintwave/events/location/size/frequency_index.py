"""An event's frequency index, from the channels on which it is the event's and not the noise's.

Noise fills an event's weaker band first. Taken as it is, the index of a brittle earthquake would fall by one for each
unit of magnitude, until it passed for a long-period event.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import median

from faintwave.events.location.calibration import ChannelIndex
from faintwave.events.location.size.peaks import ChannelPeak

_CLEAR_BAND = 2.5  # A band's amplitude over the noise's. The noise then moves the index by less than 0.04.
_CLEAREST_MEMBERS = 5


def channel_indices(peaks: Iterable[ChannelPeak]) -> list[ChannelIndex]:
    """The indices of the unclipped channels on which at least one band stands over the noise."""
    found = []
    for peak in (peak for peak in peaks if peak.stands_out and not peak.is_clipped):
        has_low, has_high = (bool(snr >= _CLEAR_BAND) for snr in peak.band_snrs)
        if has_low or has_high:
            found.append(ChannelIndex(peak.channel, round(peak.frequency_index, 3), has_high - has_low))
    return found


def family_indices(members: Iterable[Sequence[ChannelPeak]]) -> list[ChannelIndex]:
    """The indices of a family's clearest members, which stand in for those of its weak ones."""
    ranked = sorted(members, key=lambda peaks: min(map(_noise_share, peaks), default=math.inf))
    clear = [indices for indices in map(channel_indices, ranked) if _has_clear(indices)]
    clearest = clear or list(map(_of_loudest, ranked))
    return [index for indices in clearest[:_CLEAREST_MEMBERS] for index in indices]


def event_index(
    peaks: Sequence[ChannelPeak], of_family: Sequence[ChannelIndex], terms: Mapping[str, float]
) -> tuple[float | None, bool]:
    """The frequency index, and whether it is the family's.

    It is the median of the clear channels, less their terms. With none it is the family's, or the loudest channel's.
    The channels that lose a band are those with the most extreme index, so a bound beyond that median counts too.
    """
    indices = own if _has_clear(own := channel_indices(peaks)) else of_family or _of_loudest(peaks)
    if not indices:
        return None, False
    values = [(index.value - terms.get(index.channel, 0.0), index.side) for index in indices]
    middle = median(value for value, side in values if not side)
    return median(value for value, side in values if side * (value - middle) >= 0), indices is of_family


def _has_clear(indices: Iterable[ChannelIndex]) -> bool:
    return any(not index.side for index in indices)


def _of_loudest(peaks: Iterable[ChannelPeak]) -> list[ChannelIndex]:
    """The index of the loudest channel as it is, of an unclipped one if there is any. Empty if none has an index."""
    known = (peak for peak in peaks if math.isfinite(peak.frequency_index))
    ranked = sorted(known, key=lambda peak: (peak.is_clipped, _noise_share(peak)))
    return [ChannelIndex(peak.channel, round(peak.frequency_index, 3), 0) for peak in ranked[:1]]


def _noise_share(peak: ChannelPeak) -> float:
    return peak.noise / peak.recorded
