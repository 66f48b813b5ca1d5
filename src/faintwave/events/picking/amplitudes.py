"""Measuring the waveform after each onset: its Wood-Anderson peak, its frequency index, and whether it is clipped."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.times import ALL_TIME
from faintwave.data.waveforms.response import Response
from faintwave.events.catalog.readings import ReadingRows

LOW_BAND_HZ, HIGH_BAND_HZ = (1.0, 2.5), (5.0, 10.0)
"""The bands of the frequency index."""
LONGEST_S = 12.0
"""A peak is sought for at most so long after an onset."""
WOOD_ANDERSON_GAIN = 2080.0
# Metres of trace for each m/s, with a period of 0.8 s and a damping of 0.7 (Uhrhammer and Collins, 1990).
_WOOD_ANDERSON = Response(ALL_TIME, WOOD_ANDERSON_GAIN, (0j,), (-5.49779 + 5.60886j, -5.49779 - 5.60886j))
_MICROSEISM_HZ = 0.3, 0.7  # The trace is faded out below these, where the ocean's noise would hide a small event.
_TOP_SHARES = 0.8, 0.95  # And above these shares of the Nyquist frequency.
_WATER_LEVEL = 1e-3
_LEAD_S, _EDGE_S, _SPECTRUM_S = 4.0, 1.0, 5.12
_PILE_UP, _MORE_AT_LIMIT = 1.1, 4
_FLAT_SAMPLES, _LEAST_FLAT_COUNTS = 3, 100
_BATCH = 64


def measure(
    rows: ReadingRows, samples: FloatArray, starts: IntArray, stops: IntArray, rate_hz: float, response: Response | None
) -> None:
    """Fill in the readings' measures, each from the recorded samples between its start and its stop."""
    lead, edge = round(_LEAD_S * rate_hz), max(1, round(_EDGE_S * rate_hz))
    size = fft.next_fast_len(lead + round(LONGEST_S * rate_hz) + edge + 8, real=True)
    to_trace = _wood_anderson_filter(size, rate_hz, response)
    for first in range(0, len(rows), _BATCH):
        part = slice(first, first + _BATCH)
        own, (steps, scales) = rows[part], _steps(samples, starts[part] - lead, size, edge)
        traces = fft.irfft(fft.rfft(steps) * to_trace, size)
        peaks, noises, turns = _peaks(traces, edge, lead, stops[part] - starts[part]).T
        own["frequency_hz"] = np.where(own["family"], own["frequency_hz"], np.clip(turns * rate_hz, 0.1, 6e4))
        scales = scales * (abs(response.at(own["frequency_hz"]) / response.at(5.0)) if response else 1)
        own["wood_anderson"], own["noise"] = np.minimum(scales * np.array([peaks, noises]), 3e38)
        before, onset = edge // 2, lead - edge // 2
        bands = _band_amplitudes(steps[:, onset : onset + round(_SPECTRUM_S * rate_hz)], rate_hz)
        own["frequency_index"] = np.log10(bands[1] / bands[0])
        own["low_snr"], own["high_snr"] = np.minimum(bands / _band_amplitudes(steps[:, before:onset], rate_hz), 6e4)
    rows["is_clipped"] = _are_clipped(samples, starts, stops)


@lru_cache(maxsize=64)
def _wood_anderson_filter(size: int, rate_hz: float, response: Response | None) -> NDArray[np.complex64]:
    """The spectrum of the filter from the steps between samples to the trace, for a sensor with a gain of 1 at 5 Hz."""
    frequencies_hz = fft.rfftfreq(size, 1 / rate_hz)[1:]
    sensor = response.at(frequencies_hz) / abs(response.at(5.0)) if response else np.ones(1)
    sensor = sensor * np.maximum(1, _WATER_LEVEL / np.maximum(abs(sensor), 1e-30))
    corners_hz = *_MICROSEISM_HZ, *(max(1.0, share * rate_hz / 2) for share in _TOP_SHARES)
    fade = np.sin(np.pi / 2 * np.interp(frequencies_hz, corners_hz, (0, 1, 1, 0))) ** 2
    differencing = 1 - np.exp(-2j * np.pi * frequencies_hz / rate_hz)
    return np.append(0, fade * _WOOD_ANDERSON.at(frequencies_hz) / sensor / differencing).astype(np.complex64)


def _band_amplitudes(steps: FloatArray, rate_hz: float) -> FloatArray:
    """Each window's mean spectral amplitude in the low band and in the high one, as two rows. NaN at too low a rate.

    Steady noise gives the same in windows of any length.
    """
    if 0.4 * rate_hz < HIGH_BAND_HZ[0]:
        return np.full((2, len(steps)), np.nan)
    length, size = steps.shape[1], round(_SPECTRUM_S * rate_hz)
    frequencies_hz = fft.rfftfreq(size, 1 / rate_hz)[1:]
    bands = [
        (frequencies_hz >= low) & (frequencies_hz <= max(low + 1 / _SPECTRUM_S, min(high, 0.4 * rate_hz)))
        for low, high in (LOW_BAND_HZ, HIGH_BAND_HZ)
    ]
    taper = np.interp(np.arange(length) / length, (0, 0.08, 0.8, 1), (0, 1, 1, 0)).astype(np.float32)
    spectra = abs(fft.rfft(steps * (taper / np.linalg.norm(taper)), size))[:, 1:]
    spectra = spectra / np.sin(np.pi * frequencies_hz / rate_hz)
    return np.array([spectra[:, band].mean(axis=1) + 1e-30 for band in bands])


@kernel
def _steps(samples: FloatArray, starts: IntArray, size: int, edge: int) -> tuple[FloatArray, FloatArray]:
    """Windows of the steps between samples, faded at their ends and scaled to at most 1, and the scale of each.

    Steps hold no offset and little swell that could leak into the band, and a missing one can be taken as zero.
    """
    windows, scales, own = np.empty((len(starts), size), np.float32), np.empty(len(starts)), np.empty(size)
    for row, start in enumerate(starts):
        own[:], largest = 0.0, 1e-300
        for t in range(max(0, 1 - start), min(size, len(samples) - start)):
            step = samples[start + t] - samples[start + t - 1]
            own[t] = step if step == step else 0.0
            largest = max(largest, abs(own[t]))
        for t in range(edge):
            own[t] *= t / edge
            own[size - 1 - t] *= t / edge
        scales[row] = largest
        for t in range(size):
            windows[row, t] = own[t] / largest
    return windows, scales


@kernel
def _peaks(traces: FloatArray, edge: int, lead: int, lengths: IntArray) -> FloatArray:
    """For each trace: its peak after the lead, its root mean square before, and its cycles a sample at the peak.

    The peak is IASPEI's: half the largest swing from a crest to the trough next to it, with one zero crossing between.
    """
    found = np.empty((len(traces), 3))
    for row in range(len(traces)):
        trace, top, noise = traces[row], lead, 0.0
        swing, lobe, lobe_before = 0.0, 0.0, 0.0
        for t in range(lead, min(lead + max(1, lengths[row]), len(trace) - 1)):
            if trace[t] * trace[t - 1] < 0:
                lobe, lobe_before = 0.0, lobe
            lobe = max(lobe, abs(trace[t]))
            if lobe + lobe_before > swing:
                swing, top = lobe + lobe_before, t
        for t in range(edge, lead - edge // 2):
            noise += trace[t] ** 2 / (lead - edge // 2 - edge)
        energy, roughness = 1e-300, 0.0
        for t in range(max(1, top - edge // 2), min(len(trace), top + edge // 2 + 1)):
            energy, roughness = energy + trace[t] ** 2, roughness + (trace[t] - trace[t - 1]) ** 2
        turns = np.arcsin(min(1.0, np.sqrt(roughness / energy) / 2)) / np.pi
        found[row, 0], found[row, 1], found[row, 2] = swing / 2, np.sqrt(noise), turns
    return found


@kernel
def _are_clipped(samples: FloatArray, starts: IntArray, stops: IntArray) -> NDArray[np.bool_]:
    """Whether the samples run into a flat top, or pile up at an extreme more than even those of a steady sine do.

    The first is a digitiser's limit, and the second also the soft one of analogue telemetry.
    """
    clipped = np.zeros(len(starts), np.bool_)
    for row in range(len(starts)):
        own, low, high = samples[max(0, starts[row]) : max(0, stops[row])], np.inf, -np.inf
        for value in own:
            low, high = value if value < low else low, value if value > high else high
        half = (high - low) / 2
        for extreme in (low, high):
            at_limit, inside, visits, flat, has_left = 0, 0, 0, 0, True
            for t in range(1, len(own)):
                is_there, is_near = abs(own[t] - extreme) < 0.1 * half, abs(own[t] - extreme) < 0.4 * half
                at_limit, inside, visits = at_limit + is_there, inside + is_near, visits + (is_there and has_left)
                has_left = not is_there and (has_left or not is_near)
                flat = flat + 1 if own[t] == extreme else 0
                if flat == _FLAT_SAMPLES and half > _LEAST_FLAT_COUNTS and abs(own[t - flat] - extreme) > 0.02 * half:
                    clipped[row] = True
            if visits > 1 and at_limit >= _PILE_UP * (inside - at_limit) + _MORE_AT_LIMIT:
                clipped[row] = True
    return clipped
