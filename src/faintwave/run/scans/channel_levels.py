"""Measuring a channel's amplitudes and frames in one epoch, while its samples are at hand."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, typical_size
from faintwave.base.signal.band_amplitudes import HISTOGRAM_BINS, band_bank, histogram_medians, sum_amplitudes
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.lanes import LANES, greatest, least
from faintwave.base.signal.sliding import mean_magnitudes
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.joining import JoinedTrace
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.events.levels.amplitudes import DSAR_BANDS_HZ, MINUTE_NS, ChannelLevels, minute_rows
from faintwave.events.levels.frames import FRAME_NS, FRAME_S, FREQUENCIES_HZ, OCTAVES_HZ, ComplexArray, frame_rows
from faintwave.run.scans.preprocessing import PreprocessedTrace

_LEAST_RATE_HZ = 4.0  # A slower channel holds no volcanic tremor, and too few samples for a second's envelope.
_WHOLE_SHARE = 0.8  # A second or a spectrum that lacks more of its samples is missing.
_STEEP = 3.5  # Times the smallest step between samples. A coarsely digitised peak is flat too, but comes gently.
_TAPERED_SHARE = 0.15  # Of a frame, at each end.
_USABLE_SHARE = 0.42  # Of a sampling rate. A digitiser or the resampler has cut what lies above.


def measure_levels(channels: Mapping[str, PreprocessedTrace], span: Span) -> dict[str, ChannelLevels]:
    """The minutes and frames that overlap a span, for each of some channels that has any."""
    found = {name: _levels(preprocessed, span) for name, preprocessed in channels.items()}
    return {name: levels for name, levels in found.items() if levels and len(levels.frames)}


def _levels(preprocessed: PreprocessedTrace, span: Span) -> ChannelLevels | None:
    traces = [trace for trace in preprocessed.joined_traces if trace.rate_hz >= _LEAST_RATE_HZ]
    if not traces:
        return None
    minutes_ns = np.arange(span.start_ns // MINUTE_NS, -(-span.end_ns // MINUTE_NS) + 1) * MINUTE_NS
    seconds_ns = np.arange(minutes_ns[0], minutes_ns[-1] + 1, SECOND)
    longest = max((trace.samples for trace in traces), key=len)
    size = typical_size(longest[1::31] / 2 - longest[:-1:31] / 2)
    envelopes, medians, is_clipped = _by_second(traces, seconds_ns, size)

    by_minute = envelopes.reshape(-1, 60, len(OCTAVES_HZ))
    counts = np.isfinite(by_minute).sum(axis=1)
    means = np.nansum(by_minute, axis=1) / np.where(counts, counts, np.nan)
    amplitudes = np.column_stack((_mean_sizes(preprocessed.trace, minutes_ns), size * means, size * medians))
    minutes = minute_rows(minutes_ns[:-1], counts[:, 0], amplitudes)

    frames_ns = seconds_ns[:-1:FRAME_S]
    with np.errstate(divide="ignore"):
        envelopes_db = 20 * (np.log10(envelopes) + np.float32(np.log10(size)))
    by_frame = envelopes_db.reshape(-1, FRAME_S, len(OCTAVES_HZ)).transpose(0, 2, 1)
    spectra = _spectra(preprocessed.unfiltered, frames_ns, size)
    spectra[:, _USABLE_SHARE * traces[0].rate_hz <= FREQUENCIES_HZ] = np.nan
    frames = frame_rows(frames_ns, by_frame, spectra, 20 * np.log10(size))
    frames["clipped_s"] = is_clipped.reshape(-1, FRAME_S).sum(axis=1)
    is_wanted = (frames["seconds"] > 0) & (frames_ns + FRAME_NS > span.start_ns) & (frames_ns < span.end_ns)
    return ChannelLevels(minutes[minutes["seconds"] > 0], frames[is_wanted])


def _by_second(
    traces: Sequence[JoinedTrace], seconds_ns: IntArray, size: float
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """In units of `size`, each second's envelopes and each minute's median displacements. Then the clipped seconds."""
    count = len(seconds_ns) - 1
    means, shares = np.zeros((count, LANES), np.float32), np.zeros((count, LANES), np.float32)
    histograms, is_clipped = np.zeros((count // 60 + 1, 2, HISTOGRAM_BINS), np.int32), np.zeros(count, bool)
    for trace in traces:
        bank = band_bank(DSAR_BANDS_HZ, OCTAVES_HZ, float(f"{trace.rate_hz:.5g}"))
        # What comes before the first second only warms the filters up, and is counted in a spare row.
        edges = np.append(0, trace.positions(seconds_ns))
        sums, counts = np.zeros((count + 1, LANES), np.float32), np.zeros(count + 1, np.int64)
        sum_amplitudes(trace.samples, 1 / size, bank, edges, np.arange(-1, count) // 60, sums, counts, histograms)
        means += sums[1:] / np.float32(trace.rate_hz)
        shares += np.outer(counts[1:] / trace.rate_hz, bank[0] != 0)
        is_clipped |= _are_at_a_limit(trace.samples, edges[1:])
    envelopes = (means / np.where(shares >= _WHOLE_SHARE, shares, np.nan))[:, 2 : 2 + len(OCTAVES_HZ)]
    medians = histogram_medians(histograms[:-1].reshape(-1, HISTOGRAM_BINS)).reshape(-1, 2)
    return envelopes, np.where(shares[:, :2].any(axis=0), medians, np.nan), is_clipped


def _mean_sizes(trace: GriddedTrace, edges_ns: IntArray) -> FloatArray:
    return mean_magnitudes(trace.samples, -(-edges_ns // trace.grid.period_ns) - trace.first)


@kernel
def _are_at_a_limit(samples: FloatArray, edges: IntArray) -> BoolArray:
    """For each second, whether its samples run steeply into a flat top at the highest or lowest value of its frame."""
    found = np.zeros(len(edges) - 1, np.bool_)
    for first in range(0, len(found), FRAME_S):
        own, flats = samples[max(0, edges[first]) : max(0, edges[first + FRAME_S])], 0
        for t in range(len(own) - 2):
            flats += (own[t + 2] == own[t + 1]) & (own[t + 2] == own[t])
        if not flats:
            continue
        low, high, least_step, at_limits = np.inf, -np.inf, np.inf, 0
        earlier, later = own[:-1], own[1:]
        for t in range(len(later)):
            value, step = later[t], abs(later[t] - earlier[t])
            low = least(low, value if value < np.inf else np.inf)
            high = greatest(high, value if value > -np.inf else -np.inf)
            least_step = least(least_step, step if step > 0 else np.inf)
        for t in range(len(later)):
            at_limits += (later[t] == earlier[t]) & ((later[t] == low) | (later[t] == high))
        if not at_limits and own[0] != low and own[0] != high:  # A flat top may end with the frame's first sample.
            continue
        for second in range(first, first + FRAME_S):
            for t in range(max(3, edges[second]), min(len(samples), edges[second + 1])):
                is_flat = samples[t] == samples[t - 1] == samples[t - 2] and samples[t] in (low, high)
                found[second] |= is_flat and abs(samples[t] - samples[t - 3]) > _STEEP * least_step
    return found


def _spectra(trace: GriddedTrace, frames_ns: IntArray, size: float) -> ComplexArray:
    """Each frame's spectral density in units of `size`.

    It is taken of the steps between samples, so that the microseism cannot leak into the band, and then corrected.
    """
    taper, to_density = _taper_and_correction(trace.grid.rate_hz)
    starts = -(-frames_ns // trace.grid.period_ns) - trace.first
    windows, is_whole = _tapered_steps(trace.samples, starts, taper, 1 / size)
    spectra = np.full((len(starts), len(FREQUENCIES_HZ)), np.nan, np.complex64)
    np.multiply(fft.rfft(windows)[:, 1 : 1 + len(to_density)], to_density, out=spectra[:, 1 : 1 + len(to_density)])
    spectra[~is_whole] = np.nan
    return spectra


@lru_cache(maxsize=16)
def _taper_and_correction(rate_hz: float) -> tuple[FloatArray, ComplexArray]:
    length = max(2, round(FRAME_S * rate_hz))
    ramp = np.interp((np.arange(length) + 0.5) / length, (0, _TAPERED_SHARE, 1 - _TAPERED_SHARE, 1), (0, 1, 1, 0))
    taper = np.sin(np.pi / 2 * ramp) ** 2
    frequencies_hz = FREQUENCIES_HZ[1:][FREQUENCIES_HZ[1:] < _USABLE_SHARE * rate_hz]
    differencing = 1 - np.exp(-2j * np.pi * frequencies_hz / rate_hz)
    return taper, (np.sqrt(2 / (rate_hz * (taper @ taper))) / differencing).astype(np.complex64)


@kernel
def _tapered_steps(
    samples: FloatArray, starts: IntArray, taper: FloatArray, scale: float
) -> tuple[FloatArray, BoolArray]:
    """The scaled and tapered steps between samples in each window, with zero for a missing one, and which are whole."""
    windows, is_whole = np.zeros((len(starts), len(taper)), np.float32), np.zeros(len(starts), np.bool_)
    for row, start in enumerate(starts):
        skipped, count = min(len(taper), max(0, 1 - start)), 0
        own = samples[max(0, start - 1) : max(0, start + len(taper))]
        out, weights = windows[row, skipped:], taper[skipped:]
        for t in range(len(own) - 1):
            step = (own[t + 1] - own[t]) * scale
            held = -1e15 if step < -1e15 else 1e15 if step > 1e15 else step
            out[t], count = held * weights[t] if step == step else 0.0, count + (step == step)
        is_whole[row] = count >= _WHOLE_SHARE * len(taper)
    return windows, is_whole
