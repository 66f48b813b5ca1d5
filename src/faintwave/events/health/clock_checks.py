"""Problems that show between stations: a clock that is out, and a polarity that is reversed.

What repeats has the same cross-spectrum each time: a family's events, tremor, and in quiet times the ocean's
microseism. So each pair of stations has a usual one. A clock error turns the phases of all of one station's pairs in
proportion to frequency, and a reversal turns them by half a cycle, while the other stations' pairs stay as they were.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import FloatArray, joined_runs
from faintwave.events.health.problem import ACCEPTED_NS, CLOCK, POLARITY, Problem
from faintwave.events.levels.frames import CORE, FRAME_S, FREQUENCIES_HZ, ComplexArray, Frames
from faintwave.events.levels.sensor_groups import SensorGroup

_BLOCK = 15  # The frames that are judged at a time, with as many after them.
_DELAYS = 2048
_DELAYS_S = fft.fftfreq(_DELAYS, 1 / FRAME_S)
_MEMORY_FRAMES = 2000  # The usual cross-spectrum is that of about the last 11 hours.
_SURE, _OTHERS_SURE = 6.5, 4.0  # In standard deviations: the station's new agreement, and that of the others.
_LOST_SHARE = 0.5  # The agreement without the change must be under this share of that with it.
_OTHERS_SHARE = 0.5  # The other pairs must be at least this share as like their past as the station's own are.
_REVERSED_SHARE = 0.95  # In a narrow band a reversal looks like a delay. It is preferred if it fits nearly as well.
_LEAST_SHIFT_S = 0.2  # A source that moves may shift one station by less.
_LOWEST_HZ = 0.1


@dataclass(frozen=True)
class Timing:
    """How a station's waveforms differ from its past: by how much they are late, and by their sign."""

    shift_s: float = 0.0
    sign: int = 1
    since_ns: int = 0
    accepted_s: float = 0.0
    """The sum of the shifts that have become its normal."""
    accepted_sign: int = 1

    @property
    def correction(self) -> ComplexArray:
        """The factor on its spectrum that undoes all of these."""
        turns = np.exp(2j * np.pi * FREQUENCIES_HZ * (self.shift_s + self.accepted_s))
        return np.asarray(self.sign * self.accepted_sign * turns, np.complex64)


@dataclass(frozen=True)
class TimingPast:
    """What a network's earlier periods hand on."""

    timings: dict[str, Timing] = field(default_factory=dict)
    cross_spectra: dict[str, str] = field(default_factory=dict)
    """For each pair, by its two channels, the sum of its past cross-spectra as 32-bit floats in Base64."""
    variances: dict[str, float] = field(default_factory=dict)
    """For each pair, the variance that noise alone gives that sum."""


class _Change(NamedTuple):
    gain: float
    station: int
    shift_s: float
    sign: int


class ClockCheck:
    """Follows a network's stations through one period. It takes three of them to tell which one has changed."""

    def __init__(self, group: SensorGroup, frames: Sequence[Frames], past: TimingPast) -> None:
        self._group, self._frames, self._pairs = group, frames, group.pairs
        self._keys = [f"{group.channels[one]} {group.channels[other]}" for one, other in self._pairs.tolist()]
        self._usual = np.zeros((len(self._pairs), len(FREQUENCIES_HZ)), np.complex64)
        for number, key in enumerate(self._keys):
            if key in past.cross_spectra:
                self._usual[number] = np.frombuffer(base64.b64decode(past.cross_spectra[key]), "<c8")
        self._variances = np.array([past.variances.get(key, 0.0) for key in self._keys])
        self._timings = [past.timings.get(channel, Timing()) for channel in group.channels]
        self._spectra = np.array([own.whitened for own in frames]) * (FREQUENCIES_HZ >= _LOWEST_HZ)
        self._shifts_s = np.array([np.full(len(own), t.shift_s) for own, t in zip(frames, self._timings, strict=True)])
        self._signs = np.array([np.full(len(own), t.sign) for own, t in zip(frames, self._timings, strict=True)])
        for station, timing in enumerate(self._timings):
            self._spectra[station] *= timing.correction
        for start in range(CORE.start, CORE.stop, _BLOCK):
            self._judge(start)

    def problems(self) -> list[Problem]:
        """Those that the period shows. One may begin in the period before, where it could not yet be told."""
        found = []
        for station, (channel, frames) in enumerate(zip(self._group.channels, self._frames, strict=True)):
            for kind, is_wrong in ((CLOCK, self._shifts_s[station] != 0), (POLARITY, self._signs[station] < 0)):
                for start, stop in joined_runs((is_wrong & frames.has_data)[: CORE.stop], 3).tolist():
                    span = frames.span(CORE.start if start == 0 else start, stop)
                    size = float(self._shifts_s[station, stop - 1]) if kind == CLOCK else None
                    found += [Problem(channel, span.start_ns, span.end_ns, kind, size)] * (stop > CORE.start)
        return found

    def handed_on(self) -> TimingPast:
        """The past of the next period."""
        now_ns, timings = self._frames[0].span(CORE.start, CORE.stop).end_ns, {}
        for channel, own in zip(self._group.channels, self._timings, strict=True):
            if now_ns - own.since_ns >= ACCEPTED_NS:
                own = Timing(accepted_s=own.accepted_s + own.shift_s, accepted_sign=own.accepted_sign * own.sign)
            timings[channel] = own
        variances = dict(zip(self._keys, self._variances.tolist(), strict=True))
        texts = [base64.b64encode(row.astype("<c8").tobytes()).decode() for row in self._usual]
        return TimingPast(timings, dict(zip(self._keys, texts, strict=True)), variances)

    def _judge(self, start: int) -> None:
        """Take up any changes that a block and the next show, and then add the block to the usual cross-spectra."""
        for _ in self._timings:
            if not (change := self._likeliest_change(slice(start, start + 2 * _BLOCK))):
                break
            if (frame := self._moment(change, start)) >= start + _BLOCK:
                break
            self._apply(change, frame)
        cross, kept = self._cross(slice(start, start + _BLOCK)), 1 - _BLOCK / _MEMORY_FRAMES
        self._usual = self._usual * np.float32(kept) + cross.sum(axis=1)
        self._variances = self._variances * kept**2 + cross.any(axis=2).sum(axis=1)

    def _cross(self, part: slice) -> ComplexArray:
        return np.asarray(self._spectra[self._pairs[:, 0], part] * self._spectra[self._pairs[:, 1], part].conj())

    def _likeliest_change(self, part: slice) -> _Change | None:
        cross = self._cross(part)
        # Only frequencies at which a pair has been coherent count, by the square of how much.
        sums, sizes = cross.sum(axis=1), abs(self._usual)
        weights = sizes / np.maximum(sizes.max(axis=1, keepdims=True), 1e-9)
        products = sums * self._usual.conj() * weights
        # Either side may be noise: these frames, or the past, as it is when tremor has just begun.
        noises = (abs(cross) ** 2).sum(axis=1) * sizes**2, 2 * self._variances[:, None] * abs(sums) ** 2
        variances = np.vecdot(np.maximum(*noises), weights**2) / 2
        agreements = products.real.sum(axis=1)
        sides = np.zeros((len(self._timings), len(self._pairs)), np.float32)
        sides[self._pairs[:, 0], np.arange(len(self._pairs))] = 1
        sides[self._pairs[:, 1], np.arange(len(self._pairs))] = -1
        own = abs(sides) @ products.real + 1j * (sides @ products.imag)
        by_delay = _DELAYS * fft.ifft(own, _DELAYS).real
        spreads, changes = np.sqrt(abs(sides) @ variances + 1e-30), []
        for station in np.flatnonzero(abs(by_delay).max(axis=1) >= _SURE * spreads).tolist():
            change = _best_change(station, by_delay[station], self._timings[station])
            gained = by_delay[station, 0] + change.gain
            if gained < _SURE * spreads[station] or by_delay[station, 0] > _LOST_SHARE * gained:
                continue
            changes.append(change)
        for change in sorted(changes, reverse=True):
            is_other = sides[change.station] == 0
            for also in (each for each in changes if each is not change and len(self._timings) > 4):
                is_other &= sides[also.station] == 0
            likeness = (by_delay[change.station, 0] + change.gain) / spreads[change.station]
            likeness /= np.sqrt(np.count_nonzero(variances[sides[change.station] != 0]))
            others = agreements[is_other].sum() / np.sqrt(variances[is_other].sum() + 1e-30)
            if others >= max(_OTHERS_SURE, _OTHERS_SHARE * likeness * np.sqrt(np.count_nonzero(variances[is_other]))):
                return change
        return None

    def _moment(self, change: _Change, start: int) -> int:
        """The frame, from the block before this one on, from which the station fits its past better with the change."""
        part, factor = slice(start - _BLOCK, start + 2 * _BLOCK), Timing(change.shift_s, change.sign).correction
        products = self._cross(part) * self._usual.conj()[:, None]
        own = products[self._pairs[:, 0] == change.station].sum(axis=0)
        own += products[self._pairs[:, 1] == change.station].sum(axis=0).conj()
        gains = (own @ (factor - 1)).real
        return part.start + int(np.cumsum(gains[::-1])[::-1].argmax())

    def _apply(self, change: _Change, frame: int) -> None:
        station, old = change.station, self._timings[change.station]
        shift_s = old.shift_s + change.shift_s
        since_ns = self._frames[0].span(frame, frame).start_ns
        new = Timing(
            shift_s * (abs(shift_s) >= _LEAST_SHIFT_S),
            old.sign * change.sign,
            since_ns,
            old.accepted_s,
            old.accepted_sign,
        )
        self._spectra[station, frame:] *= new.correction / old.correction
        self._shifts_s[station, frame:], self._signs[station, frame:] = new.shift_s, new.sign
        self._timings[station] = new


def _best_change(station: int, by_delay: FloatArray, timing: Timing) -> _Change:
    """The further delay and sign with which a station agrees best. Of those that fit alike, the simplest is taken."""
    back = round(-timing.shift_s * _DELAYS / FRAME_S)
    is_far = abs(_DELAYS_S) >= _LEAST_SHIFT_S
    late, reversed_late = (int(np.where(is_far, sign * by_delay, -np.inf).argmax()) for sign in (1, -1))
    options = [(0, -1), (late, 1), (reversed_late, -1)]
    if timing.shift_s or timing.sign < 0:
        options.insert(0, (back, timing.sign))
    fits = [sign * float(by_delay[place]) for place, sign in options]
    best = next(number for number, fit in enumerate(fits) if fit >= min(_REVERSED_SHARE * max(fits), max(fits)))
    place, sign = options[best]
    shift_s = -timing.shift_s if place == back else float(_DELAYS_S[place])
    return _Change(fits[best] - float(by_delay[0]), station, shift_s, sign)
