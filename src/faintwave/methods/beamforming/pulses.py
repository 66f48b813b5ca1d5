"""Short pulses on an array, each with its own direction, however many fall into one beamforming window.

The loudest peak of any beam is taken out of all the elements, and what is left is searched again. Bursts that overlap
are each steered anew with the others taken out. In the end a burst is a pulse if it is short, stands out from what is
left around it, and is more coherent than the epoch's gusts allow.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.base.signal.peaks import rise_point
from faintwave.data.waveforms.geometry import azimuth_apart_deg
from faintwave.methods.beamforming.beams import Beams
from faintwave.methods.beamforming.wavefield import Wavefield

CLEAR = 16.0
"""A pulse's power over that around it. Steady tremor, however narrow its band, reaches this less than once a day."""
MISFIT = 0.08
"""A wave is never quite plane, so it may leave this share of its power on each element. A beam averages that down."""
_MOST_DIRECTIONS, _DIRECTION_CHANCE = 8, 1e-3  # Pulses are sought from where windows are so unlikely to be noise.
_LEAST_FISHER = 2.0  # A gust on one element has 1. A pulse has at least 2 even under another of its own size.
_QUIET = 6.0  # Steady noise is mostly under so many times the lower quartile of its smoothed power.
_NEW_PULSE = 12.0  # In a pulse's waves, a rise in power by this factor within one short window is the next pulse.
_SURROUNDINGS = 16  # On each side of a pulse, in short windows.
_BLOCKS = 9  # The background is that of so many such stretches, about two minutes, which a passing arrival cannot fill.
_SWEEPS = 3
# In power: a first swing's least over the noise, and the most that the peak may be over it.
_FIRST_SWING, _FAINTEST_SWING = 6.0, 200.0


@dataclass(frozen=True)
class PulseRules:
    """What counts as a pulse. Lengths are in samples."""

    short: int
    """About as long as the shortest pulse."""
    longest: int
    tolerance_deg: float
    """Waves whose back azimuths differ by less may be from one vent."""
    samples_per_day: float
    per_day: float
    """The false pulses a day that gusts may give."""


@dataclass(eq=False)
class Burst:
    """A plane wave that has been taken out of the samples. Its waveform is that at the array's centre, from `start`."""

    slowness: FloatArray
    used: BoolArray
    peak: int
    start: int
    waveform: FloatArray
    power: float
    """The smoothed power at its peak."""

    @property
    def stop(self) -> int:
        """The sample after its last."""
        return self.start + len(self.waveform)


@dataclass(frozen=True, eq=False)
class Pulse:
    """A burst that has passed as an event."""

    burst: Burst
    onset: int
    fisher: float
    threshold: float
    false_alarms_per_day: float


def directions_of(beams: Beams, tolerance_deg: float) -> list[FloatArray]:
    """The slownesses from which an epoch's windows show waves, the clearest first. No two have one back azimuth."""
    clear = beams.take(beams.has_azimuth & (beams.chance < _DIRECTION_CHANCE))
    waiting = clear.slowness[np.argsort(-clear.fisher, kind="stable")]
    found: list[FloatArray] = []
    while len(waiting) and len(found) < _MOST_DIRECTIONS:
        found.append(waiting[0])
        waiting = waiting[azimuth_apart_deg(waiting, waiting[0]) > tolerance_deg]
    return found


@dataclass(eq=False)
class PulseSearch:
    """The search of one epoch. It leaves `bursts` taken out of `wavefield`, whether they are pulses or not."""

    wavefield: Wavefield
    directions: Sequence[FloatArray]
    rules: PulseRules
    bursts: list[Burst] = field(default_factory=list, init=False)
    _gusts: int = field(default=0, init=False)

    def run(self) -> list[Pulse]:
        """The pulses, in order of time."""
        if not self.directions:
            return []
        powers = np.array([self._smoothed(self.wavefield.whole_beam(each)) for each in self.directions])
        self._quartiles = np.array([_lower_quartiles(power, _SURROUNDINGS * self.rules.short) for power in powers])
        self._floors = CLEAR * self._quartiles
        self._peaks = np.where(powers > self._floors, powers, 0.0)
        while self._peaks.any():
            number, peak = np.unravel_index(self._peaks.argmax(), self._peaks.shape)
            self._try(int(number), int(peak))
        self.bursts.sort(key=lambda burst: burst.peak)
        # A burst that is no pulse counts among the surroundings of the others, which may then prove to be none either.
        candidates = [each for each in self.bursts if len(each.waveform) <= self.rules.longest]
        kept = set(candidates)
        while failing := [each for each in kept if not self._stands_out(each, kept)]:
            kept.difference_update(failing)
        pulses = (self._as_pulse(each, self._power_around(each, kept)) for each in candidates if each in kept)
        return sorted(filter(None, pulses), key=lambda pulse: pulse.onset)

    def are_aligned(self, one: FloatArray, other: FloatArray) -> bool:
        """Whether waves with two slownesses may be from one vent."""
        return bool(azimuth_apart_deg(one, other) <= self.rules.tolerance_deg)

    def is_misfit(self, slowness: FloatArray, peak: int, power: float) -> bool:
        """Whether a far louder burst from elsewhere may have left a wave with this power at this sample."""
        near = (each for each in self._around(peak, peak + 1) if not self.are_aligned(each.slowness, slowness))
        return any(power * burst.used.sum() < MISFIT * self._power_near(burst, peak) for burst in near)

    def _try(self, number: int, peak: int) -> None:
        """Take out the burst at a peak of one direction's beam, if it is coherent, and look at what that changes."""
        used, short = self.wavefield.used_at(peak), self.rules.short
        changed = [peak - short // 2, peak + short // 2 + 1]
        # Each sample is the peak of one burst in each direction at most, so the search comes to an end.
        self._floors[number, max(0, changed[0]) : changed[1]] = np.inf
        slowness = self.wavefield.steered(self.directions[number], used, *self._core(peak), self.rules.tolerance_deg)
        is_new = not any(
            each.start <= peak < each.stop and self.are_aligned(each.slowness, slowness)
            for each in self._around(peak, peak + 1)
        )
        if self.wavefield.fisher(slowness, used, *self._core(peak)) < _LEAST_FISHER:
            self._gusts += not self._around(peak, peak + 1)
            self._floors[:, max(0, changed[0]) : changed[1]] = np.inf
        elif is_new and not self.is_misfit(slowness, peak, self._peaks[number, peak]):
            burst = Burst(slowness, used, peak, peak, np.empty(0), 0.0)
            self._take_out(burst)
            tangled = [*self._around(burst.start, burst.stop), burst]
            self.bursts.append(burst)
            for _ in range(_SWEEPS * (len(tangled) > 1)):
                for each in tangled:
                    changed += [each.start, each.stop]
                    self._fit_again(each)
            changed += [edge for each in tangled for edge in (each.start, each.stop)]
        self._renew_peaks(min(changed), max(changed), used)

    def _fit_again(self, burst: Burst) -> None:
        self.wavefield.add(burst.waveform, burst.slowness, burst.start)
        core, reach_deg = self._core(burst.peak), self.rules.tolerance_deg / 2
        burst.slowness = self.wavefield.steered(burst.slowness, burst.used, *core, reach_deg)
        self._take_out(burst)

    def _take_out(self, burst: Burst) -> None:
        """Find how far a burst reaches on both sides of its peak, and subtract its beam over that stretch."""
        short, reach = self.rules.short, self.rules.longest + self.rules.short
        first, last = max(0, burst.peak - reach), min(len(self.wavefield), burst.peak + reach)
        for other in self._around(first, last):
            if other is not burst and self.are_aligned(other.slowness, burst.slowness):
                first = max(first, min(other.stop, burst.peak)) if other.peak < burst.peak else first
                last = min(last, max(other.start, burst.peak + 1)) if other.peak > burst.peak else last
        beam = self.wavefield.beam(burst.slowness, burst.used, first - 1, last + 1)[1:-1]
        power, peak = self._smoothed(beam), burst.peak - first
        start, stop = _extent(beam, power, peak, self._quiet_at(burst), short)
        burst.start, burst.waveform, burst.power = first + start, beam[start:stop], float(power[peak])
        self.wavefield.add(-burst.waveform, burst.slowness, burst.start)

    def _quiet_at(self, burst: Burst) -> float:
        """The power under which a burst's beam shows only the background."""
        nearest = int(azimuth_apart_deg(np.array(self.directions), burst.slowness).argmin())
        return float(_QUIET * self._quartiles[nearest, burst.peak])

    def _renew_peaks(self, start: int, stop: int, used: BoolArray) -> None:
        margin = 2 * self.wavefield.steering.reach + self.rules.short
        start, stop = max(0, start - margin), min(len(self.wavefield), stop + margin)
        for direction, floors, peaks in zip(self.directions, self._floors, self._peaks, strict=True):
            power = self._smoothed(self.wavefield.beam(direction, used, start, stop))
            peaks[start:stop] = np.where(power > floors[start:stop], power, 0.0)

    def _stands_out(self, burst: Burst, pulses: Container[Burst]) -> bool:
        """Whether a burst is neither another's misfit nor just a peak of a longer arrival."""
        around = self._power_around(burst, pulses)
        is_clear = CLEAR * around <= burst.power and around <= self._quiet_at(burst)
        return is_clear and not self.is_misfit(burst.slowness, burst.peak, burst.power)

    def _as_pulse(self, burst: Burst, around: float) -> Pulse | None:
        """The burst as a pulse, if it is coherent enough. `around` is the power of its surroundings."""
        rules, wavefield = self.rules, self.wavefield
        wavefield.add(burst.waveform, burst.slowness, burst.start)
        start, stop = self._core(burst.peak)
        window = burst.slowness, burst.used, min(start, burst.start), max(stop, min(burst.stop, stop + rules.short))
        fisher, law = wavefield.fisher(*window), wavefield.noise_law(*window)
        first = max(0, burst.start - rules.short)
        rising = wavefield.beam(burst.slowness, burst.used, first, burst.peak + rules.short // 4) ** 2
        wavefield.add(-burst.waveform, burst.slowness, burst.start)
        # Only a gust can be a false pulse, so the trials are the gusts.
        trials_per_day = (1 + self._gusts) * rules.samples_per_day / len(wavefield)
        per_day = trials_per_day * float(law.chance(np.array([fisher]))[0])
        if per_day > rules.per_day:
            return None
        threshold = float(law.level(min(0.5, rules.per_day / trials_per_day))[0])
        onset = first + _first_swing(rising.astype(float), around, rules.short // 4)
        return Pulse(burst, onset, fisher, threshold, per_day)

    def _power_around(self, burst: Burst, pulses: Container[Burst]) -> float:
        """The mean power of a burst's beam between the `pulses`, on the side of it that has more."""
        reach, sides = _SURROUNDINGS * self.rules.short, [0.0]
        for start, stop in ((burst.start - reach, burst.start), (burst.stop, burst.stop + reach)):
            start, stop = max(0, start), min(len(self.wavefield), stop)
            if stop - start > self.rules.short:
                power = self.wavefield.beam(burst.slowness, burst.used, start, stop).astype(float) ** 2
                is_hidden, is_arrival = np.zeros((2, len(power)), bool)
                for other in self._around(start, stop):
                    own = slice(max(0, other.start - start), max(0, other.stop - start))
                    if other not in pulses and self.are_aligned(other.slowness, burst.slowness):
                        power[own], is_arrival[own] = np.mean(other.waveform**2), True
                    else:
                        is_hidden[own] = True
                is_between = is_arrival | ~is_hidden
                sides.append(float(power[is_between].mean()) if is_between.any() else 0.0)
        return max(sides)

    def _power_near(self, burst: Burst, sample: int) -> float:
        """A burst's highest smoothed power within the time from a sample that a wave takes to cross the array."""
        reach, place = self._crossing, sample - burst.start
        return float(self._smoothed(burst.waveform)[max(0, place - reach) : max(0, place + reach)].max(initial=0))

    def _around(self, start: int, stop: int) -> list[Burst]:
        """The bursts that may share some element's samples with a wave that is at the centre between these two."""
        start, stop = start - self._crossing, stop + self._crossing
        return [burst for burst in self.bursts if burst.start < stop and start < burst.stop]

    @property
    def _crossing(self) -> int:
        return 2 * self.wavefield.steering.delay_reach + self.rules.short // 4

    def _core(self, peak: int) -> tuple[int, int]:
        return peak - self.rules.short // 2, peak + self.rules.short // 2 + 1

    def _smoothed(self, beam: FloatArray) -> FloatArray:
        return smoothed_power(beam, self.rules.short)


def smoothed_power(samples: FloatArray, short: int) -> FloatArray:
    """The power of some samples, under a taper that is `short` samples long."""
    taper = np.hanning(2 * (short // 2) + 3)[1:-1]
    return np.asarray(ndimage.convolve1d(np.square(samples, dtype=float), taper / taper.sum(), mode="constant"))


def _lower_quartiles(power: FloatArray, block: int) -> FloatArray:
    """For each sample, the power that the pauses show: a low one of the lower quartiles in the blocks around it.

    It is infinite where those have no data.
    """
    blocks = np.append(power, np.full(-len(power) % block, np.nan)).reshape(-1, block)
    known = np.isfinite(blocks).sum(axis=1)
    quartiles = np.where(known > block // 4, np.sort(blocks, axis=1)[np.arange(len(blocks)), known // 4], np.nan)
    around = sliding_window_view(np.pad(quartiles, _BLOCKS // 2, constant_values=np.nan), _BLOCKS)
    low = np.sort(around, axis=1)[np.arange(len(around)), np.isfinite(around).sum(axis=1) // 3]
    return np.repeat(np.nan_to_num(low, nan=np.inf), block)[: len(power)]


def _first_swing(power: FloatArray, noise: float, step: int) -> int:
    """Where a pulse's power steps up. A swing of `step` samples before that, well over the `noise`, is its own too."""
    least = max(_FIRST_SWING * noise, power.max() / _FAINTEST_SWING)
    onset = rise_point(power[: int(np.argmax(power > CLEAR / _FIRST_SWING * least)) + 2 * step] + noise)
    while (earlier := np.flatnonzero(power[max(0, onset - step) : onset] > least)).size:
        onset = max(0, onset - step) + int(earlier[0])
    return onset


def _extent(beam: FloatArray, power: FloatArray, peak: int, quiet: float, short: int) -> tuple[int, int]:
    """The start and stop of the burst at a peak. It ends where the power is `quiet`, or where the next pulse rises."""
    before = np.convolve(np.square(beam, dtype=float), np.ones(short) / short)[: len(beam)]
    lead = short // 2
    is_rising = np.zeros(len(beam), bool)
    is_rising[:-lead] = power[lead:] > _NEW_PULSE * before[:-lead]
    is_rising[:lead] = False
    begins_to_rise = is_rising & ~np.roll(is_rising, 1)
    (earlier,) = (begins_to_rise | (power < quiet))[:peak].nonzero()
    start = int(earlier[-1]) if len(earlier) else 0
    (later,) = (is_rising | (before < quiet))[peak + lead :].nonzero()
    stop = peak + lead + int(later[0]) if len(later) else len(beam)
    return max(0, start - lead // 2), stop
