"""A causal Butterworth band-pass filter for traces with gaps."""

from functools import cache

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import inlined, kernel
from faintwave.base.signal.gaps import finite_runs
from faintwave.base.signal.lanes import fused

Band = tuple[float, float]

_CORNERS = 4
_LEAD_PERIODS = 4  # The length of reflected data on which the filter starts up.
_SETTLE_PERIODS = 1.5  # Masked after each gap, while what is left of the start-up dies away.
_MEMORY_PERIODS = 20  # After this long, a start-up or a burst has fallen by more than 200 dB.


def pass_band(samples: FloatArray, band: Band, rate_hz: float) -> FloatArray:
    """The samples after a causal Butterworth band-pass, with `band` giving the corners in Hz.

    Being causal, it gives onsets no precursor. Each run of finite samples is filtered on its own, and its first
    `settling_s` seconds are NaN.
    """
    period = slowest_period_s(band) * rate_hz
    settle = round(_SETTLE_PERIODS * period)
    filtered, done = np.empty(len(samples)), 0
    samples, sections = np.ascontiguousarray(samples, np.float64), butterworth_sections(band, rate_hz)
    for start, stop in finite_runs(samples).tolist():
        if stop - start > settle:
            _filter_run(samples[start:stop], sections, round(_LEAD_PERIODS * period), filtered[start:stop])
            filtered[done : start + settle], done = np.nan, stop
    filtered[done:] = np.nan
    return filtered


def slowest_period_s(band: Band) -> float:
    """The time scale of the filter's ringing in seconds, which the low corner sets unless the band is narrow."""
    low, high = band
    return max(1 / low, 1 / (high - low))


def settling_s(band: Band) -> float:
    """The seconds that the filter masks at the start of the data and after each gap."""
    return _SETTLE_PERIODS * slowest_period_s(band)


def memory_s(band: Band) -> float:
    """The seconds of earlier input on which the filter's output depends."""
    return _MEMORY_PERIODS * slowest_period_s(band)


@kernel
def _filter_run(run: FloatArray, sections: FloatArray, lead: int, out: FloatArray) -> None:
    """Filter gapless samples into `out`, starting up on `lead` reflected samples.

    Each of the four sections has zeros at 1 and -1, and two poles. It runs one sample behind the section before it,
    so that none waits for another.
    """
    # Reflection about the first sample continues its level and slope, so neither an offset nor a swell rings.
    lead = min(lead, len(run) - 1)
    level = 2 * run[0] - run[lead]
    a, b, c, d = sections[0], sections[1], sections[2], sections[3]
    of_a, of_b, of_c, of_d = (-a[1], -a[2]), (-b[1], -b[2]), (-c[1], -c[2]), (-d[1], -d[2])
    gain = a[0] * b[0] * c[0] * d[0]
    given = in_a = in_b = in_c = in_d = (0.0, 0.0)
    to_b = to_c = to_d = 0.0
    last = len(run) - 1
    for t in range(-lead, len(run) + 3):
        value = ((run[np.uint64(min(t, last))] if t >= 0 else 2 * run[0] - run[-t]) - level) * gain
        from_a, from_b = _section(value - given[1], of_a, in_a), _section(to_b, of_b, in_b)
        from_c, from_d = _section(to_c, of_c, in_c), _section(to_d, of_d, in_d)
        to_b, to_c, to_d = from_a - in_a[1], from_b - in_b[1], from_c - in_c[1]
        given, in_a, in_b = (value, given[0]), (from_a, in_a[0]), (from_b, in_b[0])
        in_c, in_d = (from_c, in_c[0]), (from_d, in_d[0])
        out[np.uint64(max(0, t - 3))] = from_d


@inlined
def _section(value: float, poles: tuple[float, float], last: tuple[float, float]) -> float:
    """The next output of a pair of poles, after their last two. It waits for the very last only in one step."""
    return float(fused(poles[0], last[0], fused(poles[1], last[1], value)))


@cache
def butterworth_sections(band: Band, rate_hz: float) -> FloatArray:
    """The filter's coefficients: a row of gain and denominator for each pair of poles.

    scipy.signal can design this too, but takes a second to import.
    """
    low, high = np.tan(np.pi * np.array(band) / rate_hz)
    halves = (high - low) / 2 * np.exp(1j * np.pi * (0.5 + (np.arange(_CORNERS // 2) + 0.5) / _CORNERS))
    analog = (halves + np.array([[1], [-1]]) * np.sqrt(halves**2 - low * high)).T.ravel()
    poles = (1 + analog) / (1 - analog)
    return np.column_stack(((high - low) / abs(1 - analog) ** 2, -2 * poles.real, abs(poles) ** 2))
