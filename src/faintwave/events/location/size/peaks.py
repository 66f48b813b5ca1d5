"""An event's peak and frequency index on each channel of the stations that have a pick."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from faintwave.base.times import SECOND
from faintwave.data.waveforms.response import Response
from faintwave.events.catalog.event import Event, Pick
from faintwave.events.catalog.readings import Reading
from faintwave.events.location import tuning
from faintwave.events.location.calibration import stack_key
from faintwave.events.location.placement import Placement
from faintwave.events.location.reading_pool import AFTER_NS, ReadingPool
from faintwave.events.location.velocities.travel_times import USUAL_VP_OVER_VS
from faintwave.events.picking.amplitudes import HIGH_BAND_HZ, LOW_BAND_HZ

_CLEAR, _LOUD = 5.0, 15.0  # Peaks over the noise's root mean square. The noise adds about a fifth, and a twentieth.
_LATE_S_SHARE = 0.15  # An S wave that was not picked is sought for so much of its travel time beyond the usual.
NextArrival = Callable[[str, int], int | None]
"""Gives the time of any event's next pick at a station, after a time."""


class ChannelPeak(NamedTuple):
    """An event's largest motion on one channel, in counts: on the Wood-Anderson trace, or for infrasound as it is."""

    channel: str
    time_ns: int
    recorded: float
    noise: float
    frequency_hz: float
    is_clipped: bool
    frequency_index: float
    """Corrected for the response, where that is known."""
    band_snrs: tuple[float, float]
    """The amplitudes in the index's low and high band, over the noise's."""
    stack: str | None
    """The `stack_key` of the stack that fits best, if any does."""
    fitted: float
    """That stack's peak."""

    @property
    def is_loud(self) -> bool:
        """Whether the noise adds next to nothing."""
        return self.recorded > _LOUD * self.noise

    @property
    def is_clear(self) -> bool:
        """Whether `size` is little raised by the noise."""
        return self.stack is not None or self.stands_out

    @property
    def stands_out(self) -> bool:
        """Whether the recorded peak is little raised by the noise."""
        return self.recorded > _CLEAR * self.noise

    def size(self, peak_ratios: Mapping[str, float]) -> float:
        """The peak without the noise: a weak member of a family is sized by its stack."""
        return self.fitted * peak_ratios.get(self.stack, 1.0) if self.stack and not self.is_loud else self.recorded


def channel_peaks(
    event: Event, placement: Placement, pool: ReadingPool, next_arrival_ns: NextArrival = lambda *_: None
) -> list[ChannelPeak]:
    """The peaks on all components of each station that has a pick, up to the next event's arrival there."""
    pool = pool.for_event(event)
    by_station: dict[str, list[Pick]] = {}
    for pick in placement.picks:
        by_station.setdefault(pool.setup.station(pick.channel), []).append(pick)
    found = []
    for station, picks in by_station.items():
        start_ns, last_ns = min(pick.time_ns for pick in picks) - pool.own_pick_ns, max(p.time_ns for p in picks)
        end_ns = min(_last_onset_ns(event, placement, picks) + pool.own_pick_ns, event.time_ns + AFTER_NS)
        if following_ns := next_arrival_ns(station, last_ns):
            end_ns = min(end_ns, max(following_ns - pool.own_pick_ns, (last_ns + following_ns) // 2))
        for channel in pool.setup.components(picks[0].channel):
            if readings := pool.on(channel, start_ns, end_ns):
                found.append(_peak(channel, readings, pool))
    return [peak for peak in found if peak.recorded > 0]


def _last_onset_ns(event: Event, placement: Placement, picks: Sequence[Pick]) -> int:
    """Until when a station's onsets are this event's. Each reading's peak is sought up to the onset after it."""
    last, origin_ns = max(picks, key=lambda pick: pick.time_ns), placement.origin.origin_time_ns
    if last.phase != "P":
        return last.time_ns
    if origin_ns is None:
        return max(last.time_ns, min(event.end_ns, last.time_ns + round(tuning.LONGEST_S_MINUS_P_S * SECOND)))
    return max(last.time_ns, origin_ns + round((last.time_ns - origin_ns) * USUAL_VP_OVER_VS * (1 + _LATE_S_SHARE)))


def _peak(channel: str, readings: Sequence[Reading], pool: ReadingPool) -> ChannelPeak:
    first, best = readings[0], max(readings, key=lambda row: row.correlation)
    if pool.setup.kinds[channel] == tuning.SEISMIC:
        largest = max(readings, key=lambda row: row.wood_anderson)
        recorded, noise = largest.wood_anderson, first.noise
    else:
        largest = max(readings, key=lambda row: row.amplitude)
        recorded, noise = largest.amplitude, largest.amplitude * 10 ** (-largest.snr_db / 20) / 2
    index = first.frequency_index - _tilt(pool.setup.channels[channel].response_at(first.time_ns))
    stack = stack_key(channel, best.family) if best.family and best.fitted > 0 else None
    is_clipped = any(row.is_clipped for row in readings)
    measures = recorded, noise, largest.frequency_hz, is_clipped, index, (first.low_snr, first.high_snr)
    return ChannelPeak(channel, first.time_ns, *measures, stack, best.fitted)


@lru_cache(maxsize=4096)
def _tilt(response: Response | None) -> float:
    """The frequency index that a sensor gives to a flat spectrum of ground velocity."""
    low, high = abs(response.at([sum(LOW_BAND_HZ) / 2, sum(HIGH_BAND_HZ) / 2])) if response else (1, 1)
    return math.log10(high / low)
