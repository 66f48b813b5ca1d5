"""A channel's onsets in one epoch, with their sizes and how unlike the channel's own noise each is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import IntArray
from faintwave.base.signal.filters import Band
from faintwave.base.times import DAY, Span
from faintwave.data.waveforms.channels import Channel, in_units
from faintwave.events.catalog.onsets import ONSET, OnsetRows, Onsets
from faintwave.events.catalog.scales import BRIEF, SCALES, SHARP, Scale
from faintwave.events.onsets import tuning
from faintwave.events.onsets.onset_function import BandPowers
from faintwave.events.onsets.own_noise import own_log_rates
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.presets import Preset
from faintwave.run.scans.measures import cut_events, dominant_hz

_SHORT_SHARE = 0.4  # S/N is that of the strongest such share of what is measured.
_ENOUGH_FALLS = 40  # In the tail. About 18 minutes of data give so many sharp ones.


class OnsetBands(NamedTuple):
    """One channel's epoch in the bands that onsets need. Some of them may be the same."""

    main: FilteredEpoch
    """That of its families, in which sizes are measured."""
    wide: FilteredEpoch
    high: FilteredEpoch | None
    """That of brief onsets, if the samples hold high enough frequencies."""


def brief_band(band: Band) -> Band | None:
    """The part of a band in which brief onsets are sought, or None if it is too low."""
    low, high = max(band[0], tuning.BRIEF_BAND_HZ[0]), band[1]
    return (low, high) if high >= tuning.LEAST_BRIEF_HZ else None


def find_onsets(
    bands: OnsetBands, channel: Channel, events: Sequence[Span], preset: Preset, scales: Sequence[Scale] = SCALES
) -> Onsets:
    """The onsets on these time scales. What lies in the spans of known `events` does not count as noise."""
    main, wide, high = bands
    time_scale = preset.time_scale
    per_count, unit = _unit_of(main, channel)
    powers = BandPowers.of(wide.trace, wide.band, time_scale)
    rows = np.concatenate(
        [_peaks(powers, scale, events, preset.name == "infrasound") for scale in scales if scale != BRIEF]
    )
    _measure(rows, main, per_count, SHARP.measured_s * time_scale)
    if high and BRIEF in scales and (band := brief_band(high.band)):
        brief = _peaks(BandPowers.of(high.trace, band, 1.0, BRIEF), BRIEF, events)
        _measure(brief, high, per_count, BRIEF.measured_s)
        rows = np.concatenate((rows, brief))
    return Onsets(rows[np.lexsort((rows["scale"], rows["time_ns"]))], unit)


def sharp_onsets(powers: BandPowers, epoch: FilteredEpoch, channel: Channel, preset: Preset) -> OnsetRows:
    """The sharp onsets in some powers, with their sizes in a channel's samples."""
    rows = _peaks(powers, SHARP, ())
    _measure(rows, epoch, _unit_of(epoch, channel)[0], SHARP.measured_s * preset.time_scale)
    return rows


def _unit_of(epoch: FilteredEpoch, channel: Channel) -> tuple[float, str]:
    """What a count stands for in the middle of an epoch, and in which unit."""
    return in_units(1.0, [channel], epoch.trace.time_ns(len(epoch.trace.samples) // 2))


def _peaks(powers: BandPowers, scale: Scale, events: Sequence[Span], is_microphone: bool = False) -> OnsetRows:
    ticks, rises = powers.peaks(scale)
    ticks = powers.timed(ticks, scale)
    rows = np.zeros(len(ticks), ONSET)
    if not len(rows):
        return rows
    holds_s, durations_s = powers.lengths_s(ticks, scale)
    fall_ticks, falls = powers.peaks(scale, backwards=True)
    window = scale.ticks(scale.after_s)
    is_noise = ~_are_within(powers.times_ns(fall_ticks), events, window * powers.grid.period_ns)
    ends = ticks + np.rint(durations_s * powers.grid.rate_hz).astype(np.int64) + 2 * window
    days = powers.has_data.sum() * powers.grid.period_ns / DAY
    enough = _ENOUGH_FALLS if scale.is_timed else 1
    are_gusts_alike, lasting = (
        is_microphone and not scale.is_timed,
        powers.lasting_ends(ticks, rises, durations_s, scale),
    )
    log_rates = own_log_rates(
        ticks, rises, ends, fall_ticks[is_noise], falls[is_noise], days, enough, are_gusts_alike, lasting
    )
    rows["time_ns"], rows["scale"], rows["rise"] = powers.times_ns(ticks), scale.number, rises
    rows["hold_s"], rows["duration_s"] = np.minimum(holds_s, 6e4), np.minimum(durations_s, 6e4)
    rows["log_own_per_day"] = np.clip(log_rates - np.log(scale.share), -690, 690)
    return rows


def _are_within(times_ns: IntArray, spans: Sequence[Span], beyond_ns: int) -> np.typing.NDArray[np.bool_]:
    starts_ns, ends_ns = np.sort([span.start_ns for span in spans]), np.sort([span.end_ns for span in spans])
    return np.asarray(np.searchsorted(starts_ns, times_ns, "right") > np.searchsorted(ends_ns, times_ns - beyond_ns))


def _measure(rows: OnsetRows, epoch: FilteredEpoch, per_count: float, length_s: float) -> None:
    """Fill in the amplitude, S/N and frequency of the first seconds after each onset."""
    trace, length = epoch.trace, max(8, epoch.trace.grid.samples_in(length_s))
    starts = rows["time_ns"] // trace.grid.period_ns - trace.first
    short = round(_SHORT_SHARE * length)
    windows, sizes = cut_events(trace.samples, starts, length, short, 1 / epoch.noise.rms)
    rows["snr_db"] = 10 * np.log10(np.maximum(sizes[:, 1], 1e-30))
    rows["amplitude"] = np.minimum(sizes[:, 0] * epoch.noise.rms * per_count, np.finfo(np.float32).max)
    frequencies_hz = dominant_hz(windows, short, trace.grid.rate_hz)
    rows["frequency_hz"] = np.minimum(frequencies_hz, 6e4)
