"""The smallest event that a network would have caught, from its stations' noise and the sizes of its own events.

Each channel has a term: the magnitude of an event, at the usual place, that is exactly as loud there as one count of
noise. It is the median over the run's own picks, so it holds the distance, the gain and the site.
"""

import math
from collections.abc import Iterable, Mapping
from statistics import median
from typing import NamedTuple

from faintwave.data.waveforms.channels import station_of

_FEWEST_PICKS = 3
# The S/N at which nine events in ten are found: on the second best station of a network, and on a sensor alone.
_TOGETHER_DB, _ALONE_DB = 2.0, 7.0


class SizedPick(NamedTuple):
    """A pick of an event that has a magnitude, and its channel's noise at that time in counts."""

    channel: str
    magnitude: float
    snr_db: float
    noise_rms: float


def channel_terms(picks: Iterable[SizedPick]) -> dict[str, float]:
    """The term of each channel that has enough picks."""
    by_channel: dict[str, list[float]] = {}
    for pick in picks:
        by_channel.setdefault(pick.channel, []).append(pick.magnitude - pick.snr_db / 20 - math.log10(pick.noise_rms))
    return {channel: median(own) for channel, own in by_channel.items() if len(own) >= _FEWEST_PICKS}


def smallest_magnitude(noises_rms: Mapping[str, float], terms: Mapping[str, float], min_stations: int) -> float | None:
    """The limit for the working channels with these noises, or None if too few of them have a term."""
    by_station: dict[str, float] = {}
    for channel in noises_rms.keys() & terms.keys():
        at_noise = terms[channel] + math.log10(noises_rms[channel])
        by_station[station_of(channel)] = min(at_noise, by_station.get(station_of(channel), math.inf))
    ranked = sorted(by_station.values())
    if len(ranked) < max(1, min_stations):
        return None
    return ranked[0] + _ALONE_DB / 20 if len(ranked) == 1 else ranked[max(2, min_stations) - 1] + _TOGETHER_DB / 20
