"""Making the report's previews from an epoch's samples: event waveforms, a spectrogram and a helicorder."""

import heapq
from collections.abc import Sequence

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import FloatArray, IntArray, typical_size
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.sliding import bin_ranges
from faintwave.base.times import DAY, HOUR, SECOND, Span
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.previews import HELICORDER_NS, MISSING, Previews, RecentSamples, Snippet, Strip

_MOST_SNIPPETS, _SNIPPET_SAMPLES = 500, 1024
_SECTION_MARGIN_NS = 30 * SECOND
_FFT_LENGTH, _MOST_FFTS = 128, 8  # Samples in an FFT window, and windows averaged for each spectrum.
_SPECTRA_BINS = ((600 * SECOND, SECOND), (3 * HOUR, 3 * SECOND), (2 * DAY, 60 * SECOND))
_WIDEST_SPECTRA_BIN_NS = 600 * SECOND
_TAPER = np.hanning(_FFT_LENGTH).astype(np.float32)


def previews(trace: GriddedTrace, unfiltered: GriddedTrace, span: Span, whole: Span, found: list[Snippet]) -> Previews:
    """An epoch's event snippets and spectrogram, and its helicorder data if it is near the end of the data.

    `whole` is the span of all the scan's data, whose length sets the time resolution.
    """
    bin_ns = next((bin_ns for most_ns, bin_ns in _SPECTRA_BINS if whole.duration_ns <= most_ns), _WIDEST_SPECTRA_BIN_NS)
    is_recent = span.end_ns > whole.end_ns - HELICORDER_NS
    helicorder_bin_ns = SECOND if whole.duration_ns > 3 * HOUR else SECOND // 5
    return Previews(
        found,
        _spectrogram(unfiltered, span, bin_ns),
        _helicorder(trace, span, helicorder_bin_ns) if is_recent else None,
    )


def strongest(rows: Sequence[Detection]) -> list[Detection]:
    """The detections of an epoch that get a waveform snippet: a limited number, with the highest S/N."""
    return heapq.nlargest(_MOST_SNIPPETS, rows, key=lambda row: row.snr_db or 0)


def snippet(row: Detection, trace: GriddedTrace, channel: str) -> Snippet:
    """A detection's waveform with a little on each side, in 8 bits. A long one is reduced to minima and maxima."""
    lead_ns = max(SECOND, (row.end_ns - row.time_ns) // 4)
    return _cut(trace, channel, row.time_ns, Span(row.time_ns, row.end_ns).padded(lead_ns))


def recent_samples(trace: GriddedTrace, channel: str, span: Span) -> RecentSamples:
    """A channel's samples in a span, with the margins that its first and last events need."""
    part = trace.positions(span.padded(_SECTION_MARGIN_NS))
    return RecentSamples.of(channel, trace.time_ns(part.start), trace.grid.period_ns, trace.samples[part])


def _cut(trace: GriddedTrace, channel: str, time_ns: int, span: Span) -> Snippet:
    part = trace.positions(span)
    values, step_ns = trace.samples[part], trace.grid.period_ns
    if len(values) > _SNIPPET_SAMPLES:
        half = -(-len(values) // _SNIPPET_SAMPLES)
        values, step_ns = bin_ranges(values, 2 * half).ravel(), half * step_ns
    known = np.isfinite(values)
    scale = float(abs(values[known]).max(initial=0)) / 127 or 1.0
    levels = np.where(known, np.rint(values / scale), MISSING).astype(np.int8)
    return Snippet(time_ns, channel, trace.time_ns(part.start), step_ns, scale, levels)


def _helicorder(trace: GriddedTrace, span: Span, bin_ns: int) -> Strip:
    part, width = trace.positions(span), max(1, bin_ns // trace.grid.period_ns)
    return Strip(trace.time_ns(part.start), width * trace.grid.period_ns, bin_ranges(trace.samples[part], width))


def _spectrogram(trace: GriddedTrace, span: Span, bin_ns: int) -> Strip | None:
    """A spectrogram in dB. Each time bin is the mean power spectral density of a few FFT windows spread over it."""
    part, width = trace.positions(span), max(_FFT_LENGTH // 4, bin_ns // trace.grid.period_ns)
    if len(trace.samples) < _FFT_LENGTH or part.stop <= part.start:
        return None
    count = min(_MOST_FFTS, -(-width // _FFT_LENGTH))
    centres = np.arange(part.start, part.stop, width)[:, None] + (2 * np.arange(count) + 1) * width // (2 * count)
    starts = np.clip(np.minimum(centres, part.stop) - _FFT_LENGTH // 2, 0, len(trace.samples) - _FFT_LENGTH)
    size = typical_size((trace.samples[starts + 1] - trace.samples[starts]).ravel())
    windows, counts = _tapered_windows(trace.samples, starts, 1 / size)
    spectra = fft.rfft(windows).view(np.float32)
    power = np.einsum("bwf,bwf->bf", spectra, spectra)
    with np.errstate(divide="ignore", invalid="ignore"):
        density = 2 * (power[:, 2::2] + power[:, 3::2]) / (counts[:, None] * (_TAPER @ _TAPER * trace.grid.rate_hz))
        levels_db = 10 * np.log10(density) + 20 * np.log10(size)
    return Strip(trace.time_ns(part.start), width * trace.grid.period_ns, levels_db)


@kernel
def _tapered_windows(samples: FloatArray, starts: IntArray, scale: float) -> tuple[FloatArray, FloatArray]:
    """The scaled windows of each bin without their means, and how many are whole. The others are zero."""
    windows, counts = np.zeros((len(starts), starts.shape[1], _FFT_LENGTH), np.float32), np.zeros(len(starts))
    for row in range(len(starts)):
        for column in range(starts.shape[1]):
            own, mean = samples[starts[row, column] :][:_FFT_LENGTH], 0.0
            for t in range(_FFT_LENGTH):
                mean += own[t] / _FFT_LENGTH
            if mean == mean:
                counts[row] += 1
                for t in range(_FFT_LENGTH):
                    windows[row, column, t] = min(max((own[t] - mean) * scale, -1e15), 1e15) * _TAPER[t]
    return windows, counts
