"""Choosing each channel's band, sampling rate and cleaning."""

import math
from collections.abc import Sequence
from dataclasses import replace

from faintwave.base.errors import InputError
from faintwave.base.notices import Notices, listed
from faintwave.base.signal.filters import Band
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.traces import Grid
from faintwave.events.onsets.tuning import BRIEF_BAND_HZ
from faintwave.methods.detectors.base import MethodSettings, PreprocessingNeeds
from faintwave.methods.detectors.presets import Preset, preset_for
from faintwave.methods.families.family import Family
from faintwave.run.config.settings import Settings
from faintwave.run.scans.preprocessing import LEAST_BAND_SHARE, Preprocessing

_OVERSAMPLING = 4  # Rate over high corner. With less, a template match between two samples loses too much.
_HIGHEST_NATIVE_RATE_HZ = 100.0
_HIGHEST_SEPARATED_RATE_HZ, _HIGHEST_SEPARATED_CORNER_HZ = 250.0, 40.0
_WORTH_A_BAND = 1.5
_FLAT_SHARE = 0.4  # The fraction of a recording's sampling rate at which its anti-alias filter sets in.


def choose_preprocessing(
    channel: Channel,
    settings: Settings,
    method: MethodSettings | None,
    families: Sequence[Family],
    notices: Notices,
    for_array: bool = False,
) -> Preprocessing:
    """A channel's preprocessing, with the band and rate of its families, else the settings, else the preset."""
    preset = preset_for(channel.id, settings.preset)
    needs = PreprocessingNeeds(mends_glitches=not settings.published)
    if method:
        needs = method.preprocessing_needs(preset, settings.published, channel.rates_hz[0])
    preset = replace(preset, band=preset.array_band if for_array else needs.band or preset.band)
    if families:
        band, grid = _family_band(channel, settings, families[0], notices), families[0].grid
    else:
        band = _asked_band(channel, settings.band) if settings.band else _preset_band(channel, preset, notices)
        native_rate_hz = _native_rate_hz(channel, band) if needs.keeps_rate else None
        grid = _grid_for(band, settings.waveforms.scan_rate_hz or native_rate_hz)
    mends_glitches = (
        needs.mends_glitches if settings.waveforms.mend_glitches is None else settings.waveforms.mend_glitches
    )
    preprocessing = preprocessing_in(channel.id, band, grid, settings, mends_glitches)
    too_slow = [f"{rate:g}" for rate in channel.rates_hz if not preprocessing.holds_band(rate)]
    if too_slow:
        notices.warn(f"{channel.id}: its data at {listed(too_slow)} Hz cannot hold {_hz(band)}, and are left out.")
    return preprocessing


def high_preprocessing(channel: Channel, settings: Settings, widest: Preprocessing) -> Preprocessing | None:
    """The preprocessing for brief onsets, if the channel holds far higher frequencies than its widest band so far."""
    rate_hz = min(_round_rate_hz(channel), BRIEF_BAND_HZ[1] / _FLAT_SHARE)
    if settings.band or widest.preset.name != "seismic" or _FLAT_SHARE * rate_hz < _WORTH_A_BAND * widest.band[1]:
        return None
    return preprocessing_in(channel.id, (BRIEF_BAND_HZ[0], _FLAT_SHARE * rate_hz), Grid.at(rate_hz), settings)


def separation_preprocessing(channels: Sequence[Channel], settings: Settings) -> Preprocessing:
    """The preprocessing for source separation: the slowest channel's rate, and a wide band for triggers."""
    slowest_hz = min(_HIGHEST_SEPARATED_RATE_HZ, *map(_round_rate_hz, channels))
    grid = Grid.at(settings.waveforms.scan_rate_hz or slowest_hz)
    if settings.band and settings.band[1] >= grid.rate_hz / 2:
        names = listed([channel.id for channel in channels], 4)
        raise InputError(f"The band goes above the Nyquist frequency of {names}, {grid.rate_hz / 2:g} Hz. Lower it.")
    high = min(_HIGHEST_SEPARATED_CORNER_HZ, _FLAT_SHARE * grid.rate_hz)
    band = settings.band or (min(1.0, high / 10), high)
    return preprocessing_in(channels[0].id, band, grid, settings, bool(settings.waveforms.mend_glitches))


def _asked_band(channel: Channel, band: Band) -> Band:
    rate_hz = max(channel.rates_hz)
    if band[1] > rate_hz / 2 * 1.0001:
        high = _FLAT_SHARE * rate_hz
        raise InputError(
            f"The band {_hz(band)} goes above the Nyquist frequency of {channel.id}, which is {rate_hz / 2:g} Hz. "
            f"Try --band {min(band[0], high / 4):.3g} {high:.3g}."
        )
    return band


def _preset_band(channel: Channel, preset: Preset, notices: Notices) -> Band:
    (low, high), rate_hz = preset.band, channel.rates_hz[0]
    highest = float(f"{_FLAT_SHARE * rate_hz:.3g}")
    if highest < 2 * low:
        raise InputError(
            f"{channel.id} is sampled at {rate_hz:g} Hz, so its Nyquist frequency is too low for the {preset.name} "
            f"band of {_hz(preset.band)}. Try --band {highest / 10:.3g} {highest:.3g}."
        )
    if highest < high:
        notices.explain(f"Channels sampled at {rate_hz:g} Hz are searched up to {highest:g} Hz, not {high:g} Hz.")
    return low, min(high, highest)


def _family_band(channel: Channel, settings: Settings, family: Family, notices: Notices) -> Band:
    if settings.band and settings.band != family.band:
        raise InputError(
            f"The detector was learned in {_hz(family.band)}, and cannot scan {_hz(settings.band)}. "
            "Leave --band out, or learn again in that band."
        )
    nyquist_hz = max(channel.rates_hz) / 2
    cause = (
        f"The detector's band, {_hz(family.band)}, goes above the Nyquist frequency of {channel.id}, {nyquist_hz:g} Hz"
    )
    if nyquist_hz < LEAST_BAND_SHARE * family.band[1]:
        raise InputError(f"{cause}. Learn a detector in a lower band.")
    if nyquist_hz * 1.0001 < family.band[1]:
        notices.warn(f"{cause}, so matches there may be weaker.")
    return family.band


def _native_rate_hz(channel: Channel, band: Band) -> float:
    """The recording's sampling rate in Hz, limited to a range that suits the band."""
    return min(max(min(_round_rate_hz(channel), _HIGHEST_NATIVE_RATE_HZ), 2.5 * band[1]), 200 * band[1])


def _round_rate_hz(channel: Channel) -> float:
    return float(f"{channel.rates_hz[0]:.3g}")


def _grid_for(band: Band, rate_hz: float | None) -> Grid:
    """The sampling grid at the given rate, or by default at the lowest round rate that oversamples the band."""
    if rate_hz is None:
        least = _OVERSAMPLING * band[1]
        decade = 10.0 ** math.floor(math.log10(least))
        return Grid.at(next(step * decade for step in (1, 2, 2.5, 5, 10) if step * decade >= least * (1 - 1e-9)))
    if not 2.2 * band[1] <= rate_hz <= 200 * band[1]:
        raise InputError(
            f"waveforms.scan_rate_hz is {rate_hz:g}. For a band of {_hz(band)} it must be from "
            f"{2.2 * band[1]:g} to {200 * band[1]:g}."
        )
    return Grid.at(rate_hz)


def _hz(band: Band) -> str:
    return f"{band[0]:g}-{band[1]:g} Hz"


def preprocessing_in(
    channel: str, band: Band, grid: Grid, settings: Settings, mends_glitches: bool = False
) -> Preprocessing:
    """The preprocessing of a channel whose band and grid are already chosen."""
    preset = preset_for(channel, settings.preset).for_band(band)
    return Preprocessing(preset, grid, settings.waveforms.burst_ratio, mends_glitches)
