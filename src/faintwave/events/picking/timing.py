"""Timing onsets to a sample, each with its uncertainty, by Akaike's criterion for a step in power."""

from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.filters import Band

# In seconds, for the usual bands.
_NOISE_S, _EARLIEST_S, _SIGNAL_S = 1.5, 0.7, 0.6  # Around a first guess.
_APART_S, _SECOND_WITHIN_S = 0.15, 3.0
_PRECURSOR_S, _LEAST_NOISE_S = 0.4, 0.45  # A shorter piece of noise is often quiet by chance.
_PRECURSOR_ENERGY_S = 1.5  # An earlier arrival must add the energy of so much noise.
_CLEAR_STEP = 4.0  # The ratio of powers that shows a second arrival.
_RINGING = 1e-3  # A digitiser's filter rings ahead of a sharp onset with less than this share of its power.
_FILTER_DELAY_PERIODS = 0.3  # How late an onset shows behind the causal band-pass, in periods of its high corner.
_LATE_PERIODS = 0.5  # An onset as strong as the noise is seen about so late, in periods of the signal.


class TimedOnsets(NamedTuple):
    """Onsets, by their fractional index in the samples, with their standard deviations and their steps in power."""

    positions: FloatArray
    uncertainties_s: FloatArray
    rises_db: FloatArray


def time_onsets(samples: FloatArray, guesses: IntArray, band: Band, rate_hz: float, time_scale: float) -> TimedOnsets:
    """The onset near each of the sorted guesses, and any second arrival that follows before the next guess.

    The samples are band-passed, and about 1 in noise. A guess near which the power does not rise gives nothing.
    """
    found = _time_onsets(np.ascontiguousarray(samples, np.float64), guesses.astype(np.int64), rate_hz * time_scale)
    positions = found[:, 0] - _FILTER_DELAY_PERIODS * rate_hz / band[1]
    return TimedOnsets(positions, found[:, 1] / rate_hz, 10 * np.log10(found[:, 2]))


@kernel
def _time_onsets(samples: FloatArray, guesses: IntArray, second: float) -> FloatArray:
    """A row of index, standard deviation in samples and ratio of powers for each onset. `second` is in samples."""
    found, count, apart, after_last = np.empty((2 * len(guesses), 3)), 0, max(3, round(_APART_S * second)), 0
    for number, guess in enumerate(guesses):
        limit = guesses[number + 1] - apart if number + 1 < len(guesses) else len(samples)
        start = max(after_last, guess - round(_NOISE_S * second))
        stop = _just_after_peak(
            samples, max(start, guess), max(guess + apart, min(limit, guess + int(_SIGNAL_S * second)))
        )
        settled = min(guess - apart, max(0, start) + round(_LEAST_NOISE_S * second))
        at, spread, ratio, power = _step(samples, start, max(settled, guess - round(_EARLIEST_S * second)), stop)
        if ratio <= 1:
            continue
        first = _step(samples, start, max(settled, at - round(_PRECURSOR_S * second)), at)
        if (first[2] - 1) * (at - first[0]) > _PRECURSOR_ENERGY_S * second and first[3] > _RINGING * power:
            at, spread, ratio = first[0], first[1], max(ratio, first[2])
        found[count, 0], found[count, 1], found[count, 2] = at, spread, ratio
        count, after_last = count + 1, at + apart // 2
        limit = min(limit - 2 * apart, at + round(_SECOND_WITHIN_S * second))
        later = _step(samples, at, at + 2 * apart, _just_after_peak(samples, at, limit) + apart)
        if later[2] > _CLEAR_STEP and at + 2 * apart < later[0] < limit:
            found[count, 0], found[count, 1], found[count, 2] = later[0], later[1], later[2]
            count, after_last = count + 1, later[0] + apart // 2
    return found[:count]


@kernel
def _just_after_peak(samples: FloatArray, start: int, stop: int) -> int:
    top, highest = start, 0.0
    for t in range(max(0, start), min(stop, len(samples))):
        if abs(samples[t]) > highest:
            top, highest = t, abs(samples[t])
    return top + 4


@kernel
def _step(samples: FloatArray, start: int, earliest: int, stop: int) -> tuple[int, float, float, float]:
    """The likeliest step up in power between two indices, and not before `earliest`.

    Returns its index and standard deviation, the ratio of the powers, which is 0 if there is none, and the later power.
    """
    start, stop = max(0, start), min(stop, len(samples))
    for t in range(start, stop):  # Only the last stretch without a gap counts.
        if samples[t] != samples[t]:
            start = t + 1
    size = stop - start
    if size < 8:
        return start, 0.0, 0.0, 0.0
    energies, fits = np.zeros(size + 1), np.full(size, -np.inf)
    for t in range(size):
        energies[t + 1] = energies[t] + samples[start + t] ** 2
    for t in range(max(3, earliest - start), size - 2):
        before, after = energies[t] / t, (energies[size] - energies[t]) / (size - t)
        if after > before > 0:
            fits[t] = -0.5 * (t * np.log(before) + (size - t) * np.log(after))
    best = int(np.argmax(fits))
    if not np.isfinite(fits[best]):
        return start, 0.0, 0.0, 0.0
    energy, roughness = energies[size] - energies[best], 1e-300
    for t in range(start + best, stop):
        roughness += (samples[t] - samples[t - 1]) ** 2
    period = 2 * np.pi * np.sqrt(energy / roughness)
    ratio, weight, moment = energy / (size - best) / (energies[best] / best), 0.0, 0.0
    for t in range(size):  # Neighbouring samples are alike, so about three in a period count.
        chance = np.exp((fits[t] - fits[best]) * min(1.0, 3 / period))
        weight, moment = weight + chance, moment + chance * (t - best) ** 2
    spread = np.sqrt(moment / weight + (_LATE_PERIODS * period) ** 2 / ratio + 0.25)
    return start + best, spread, ratio, energy / (size - best)
