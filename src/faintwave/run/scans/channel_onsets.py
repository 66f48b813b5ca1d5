"""A channel's onsets in one epoch, with their sizes and how unlike the channel's own noise each is."""

from collections.abc import Sequence

import numpy as np

from faintwave.base.signal.arrays import IntArray
from faintwave.base.times import DAY, Span
from faintwave.data.waveforms.channels import Channel, in_units
from faintwave.events.catalog.onsets import ONSET, OnsetRows, Onsets
from faintwave.events.onsets import tuning
from faintwave.events.onsets.onset_function import BandPowers
from faintwave.events.onsets.own_noise import own_log_rates
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.run.scans.measures import dominant_hz

_MEASURED_S, _SHORT_SHARE = 2.56, 0.4  # From the onset. S/N is that of the strongest such share of it.
_ENOUGH_FALLS = 40  # In the tail. About 18 minutes of data give so many.
_SHARPNESSES = 2  # Sharp and emergent onsets share the rate.


def find_onsets(
    wide: FilteredEpoch, main: FilteredEpoch, channel: Channel, events: Sequence[Span], time_scale: float
) -> Onsets:
    """The onsets in the widest band that the channel is scanned in. They are measured in its main band.

    What lies in the spans of known `events` does not count as the channel's noise.
    """
    powers = BandPowers.of(wide.trace, wide.band, time_scale)
    rows = np.concatenate([_peaks(powers, is_emergent, events) for is_emergent in (False, True)])
    rows = rows[np.lexsort((rows["is_emergent"], rows["time_ns"]))]
    per_count, unit = in_units(1.0, [channel], main.trace.time_ns(len(main.trace.samples) // 2))
    _measure(rows, main, per_count, time_scale)
    return Onsets(rows, unit)


def _peaks(powers: BandPowers, is_emergent: bool, events: Sequence[Span]) -> OnsetRows:
    ticks, rises = powers.peaks(is_emergent)
    ticks, rows = powers.timed(ticks, is_emergent), np.zeros(len(ticks), ONSET)
    if not len(rows):
        return rows
    holds_s, durations_s = powers.lengths_s(ticks, is_emergent)
    fall_ticks, falls = powers.peaks(is_emergent, backwards=True)
    window = (tuning.EMERGENT_TICKS if is_emergent else tuning.SHARP_TICKS)[0]
    is_noise = ~_are_within(powers.times_ns(fall_ticks), events, window * powers.grid.period_ns)
    ends = ticks + np.rint(durations_s * powers.grid.rate_hz).astype(np.int64) + 2 * window
    days = powers.has_data.sum() * powers.grid.period_ns / DAY
    log_rates = own_log_rates(
        ticks, rises, ends, fall_ticks[is_noise], falls[is_noise], days, 1 if is_emergent else _ENOUGH_FALLS
    )
    rows["time_ns"], rows["is_emergent"], rows["rise"] = powers.times_ns(ticks), is_emergent, rises
    rows["hold_s"], rows["duration_s"] = np.minimum(holds_s, 6e4), np.minimum(durations_s, 6e4)
    rows["log_own_per_day"] = np.clip(log_rates + np.log(_SHARPNESSES), -690, 690)
    return rows


def _are_within(times_ns: IntArray, spans: Sequence[Span], beyond_ns: int) -> np.typing.NDArray[np.bool_]:
    starts_ns, ends_ns = np.sort([span.start_ns for span in spans]), np.sort([span.end_ns for span in spans])
    return np.asarray(np.searchsorted(starts_ns, times_ns, "right") > np.searchsorted(ends_ns, times_ns - beyond_ns))


def _measure(rows: OnsetRows, epoch: FilteredEpoch, per_count: float, time_scale: float) -> None:
    """Fill in the amplitude, S/N and frequency of the first seconds after each onset."""
    trace, length = epoch.trace, max(8, epoch.trace.grid.samples_in(_MEASURED_S * time_scale))
    starts = rows["time_ns"] // trace.grid.period_ns - trace.first
    windows = np.nan_to_num(trace.samples.take(starts[:, None] + np.arange(length), mode="clip") / epoch.noise.rms)
    energies, short = np.cumsum(windows**2, axis=1), round(_SHORT_SHARE * length)
    powers = np.maximum(energies[:, short - 1], (energies[:, short:] - energies[:, :-short]).max(axis=1)) / short
    rows["snr_db"] = 10 * np.log10(np.maximum(powers, 1e-30))
    rows["amplitude"] = np.minimum(abs(windows).max(axis=1) * epoch.noise.rms * per_count, np.finfo(np.float32).max)
    frequencies_hz = dominant_hz(np.clip(windows, -1e15, 1e15).astype(np.float32), short, trace.grid.rate_hz)
    rows["frequency_hz"] = np.minimum(frequencies_hz, 6e4)
