"""The band-pass filter."""

from functools import cache

import numpy as np

from faintwave.signal.arrays import FloatArray, true_runs

Band = tuple[float, float]

_CORNERS = 4
_LEAD_PERIODS = 4  # Of reflected data, on which the filter starts.
_SETTLE_PERIODS = 1.5  # Masked after each hole, while what is left of the start-up dies away.
_MEMORY_PERIODS = 20  # After this long, a start-up or a burst has fallen by more than 200 dB.


def pass_band(samples: FloatArray, band: Band, rate_hz: float) -> FloatArray:
    """Causal Butterworth band-pass of each run of finite samples, so that onsets have no precursor."""
    period = slowest_period_s(band) * rate_hz
    settle = round(_SETTLE_PERIODS * period)
    filtered = np.full(len(samples), np.nan)
    for start, stop in true_runs(np.isfinite(samples)):
        if stop - start > settle:
            run = _filter_run(samples[start:stop], _sections(band, rate_hz), round(_LEAD_PERIODS * period))
            filtered[start + settle : stop] = run[settle:]
    return filtered


def slowest_period_s(band: Band) -> float:
    """The time scale of the filter's ringing, which the low corner sets unless the band is narrow."""
    low, high = band
    return max(1 / low, 1 / (high - low))


def settling_s(band: Band) -> float:
    """How much of the start of each stretch of data the filter masks."""
    return _SETTLE_PERIODS * slowest_period_s(band)


def memory_s(band: Band) -> float:
    """How far back the filter's output depends on its input."""
    return _MEMORY_PERIODS * slowest_period_s(band)


def _filter_run(run: FloatArray, sections: FloatArray, lead: int) -> FloatArray:
    from scipy.signal import sosfilt

    # Reflection about the first sample continues its level and slope, so neither an offset nor a swell rings.
    before = 2 * run[0] - run[lead:0:-1] if len(run) > 1 else run
    level = before[0]
    _, state = sosfilt(sections, before - level, zi=np.zeros((len(sections), 2)))
    return np.asarray(sosfilt(sections, run - level, zi=state)[0])


@cache
def _sections(band: Band, rate_hz: float) -> FloatArray:
    from scipy.signal import butter

    return np.asarray(butter(_CORNERS, band, "bandpass", fs=rate_hz, output="sos"))
