"""Fitting the band, the window and the grid of beams to an array."""

import math
from collections.abc import Sequence

import numpy as np

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.notices import Notices
from faintwave.base.signal.filters import slowest_period_s
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.geometry import distances_m, offset_m
from faintwave.methods.beamforming.plan import ArrayPlan, Sector
from faintwave.methods.detectors.presets import Preset
from faintwave.run.config.array_settings import NamedSource
from faintwave.run.config.settings import Settings
from faintwave.run.planning.array_finding import positions_of
from faintwave.run.planning.preprocessing_choice import choose_preprocessing

_PAPER_WINDOW_S, _PAPER_STEP_DEG, _PAPER_STEP_M_S = 25.6, 2.0, 5.0
_WINDOW_PERIODS, _WINDOW_CROSSINGS = 10, 4
_STEP_PERIODS = 0.5  # Change in delay across the array between adjacent beams, in periods of the high corner.
_LONGEST_SEISMIC_CROSSING_S = 4.0
_FITTED_LOOKUPS = 4e6  # The default grid is coarsened to about this many beams times pairs of elements.
_FEWEST_SAMPLES, _MOST_SAMPLES = 16, 2**16


def lay_out(name: str, elements: Sequence[Channel], settings: Settings, notices: Notices) -> ArrayPlan:
    """An array's band, sampling rate, window and grid of beams, from the settings and the array's aperture."""
    slowest = min(elements, key=lambda element: max(element.rates_hz))
    preprocessing = choose_preprocessing(slowest, settings, settings.named_method, [], notices, for_array=True)
    (low, high), grid = preprocessing.band, preprocessing.grid
    if grid.rate_hz < 3 * high:
        raise InputError(f"Beamforming up to {high:g} Hz needs a waveforms.scan_rate_hz of {3 * high:g} or more.")
    positions = positions_of(elements)
    aperture_m = float(distances_m(positions).max())
    azimuth_count, velocities = _beam_grid(
        settings, preprocessing.preset, aperture_m, high, math.comb(len(elements), 2)
    )
    crossing_s = aperture_m / velocities[0]
    fitted_s = float(f"{max(_WINDOW_PERIODS * slowest_period_s((low, high)), _WINDOW_CROSSINGS * crossing_s):.2g}")
    window = grid.samples_in(settings.array.window_s or (_PAPER_WINDOW_S if settings.published else fitted_s))
    if not max(_FEWEST_SAMPLES, crossing_s * grid.rate_hz) <= window <= _MOST_SAMPLES:
        raise InputError(
            f"A window of {window / grid.rate_hz:g} s does not suit {name}, which a wave takes {crossing_s:.3g} s to "
            f"cross. Set array.window_s from {max(_FEWEST_SAMPLES / grid.rate_hz, crossing_s):.3g} to "
            f"{_MOST_SAMPLES / grid.rate_hz:g}, or raise the lowest of array.velocity_m_s."
        )
    hop = max(1, round(window * (1 - settings.array.overlap)))
    sectors = [_sector(source, elements) for source in settings.sources]
    ids = [element.id for element in elements]
    return ArrayPlan(
        name, ids, positions.tolist(), (low, high), grid.period_ns, window, hop, azimuth_count, velocities, sectors
    )


def _beam_grid(
    settings: Settings, preset: Preset, aperture_m: float, high_hz: float, pairs: int
) -> tuple[int, list[float]]:
    """The number of back azimuths to search, and the apparent velocities in m/s from the lowest up."""
    options, (least, most) = settings.array, preset.velocity_m_s
    by_paper = settings.published and preset.name == "infrasound"
    if preset.name == "seismic":
        least = min(most / 4, max(least, float(f"{aperture_m / _LONGEST_SEISMIC_CROSSING_S:.2g}")))
    least, most = options.velocity_m_s or (least, most)
    step = _STEP_PERIODS / (high_hz * aperture_m)
    step *= max(1, math.sqrt(2 * np.pi / least * (1 / least - 1 / most) / step**2 * pairs / _FITTED_LOOKUPS))
    step_deg = options.azimuth_step_deg or (_PAPER_STEP_DEG if by_paper else min(2.0, math.degrees(step * least)))
    step_m_s = options.velocity_step_m_s or (_PAPER_STEP_M_S if by_paper else None)
    count = 1 + (
        int((most - least) / step_m_s + 1e-9) if step_m_s else max(8, math.ceil((1 / least - 1 / most) / step))
    )
    azimuth_count = round(360 / step_deg)
    if azimuth_count * count * pairs > limits.BEAM_LOOKUPS:
        raise InputError(
            f"The grid has {azimuth_count * count} beams, and this array can take {limits.BEAM_LOOKUPS // pairs}. "
            "Raise array.azimuth_step_deg or array.velocity_step_m_s."
        )
    velocities = least + step_m_s * np.arange(count) if step_m_s else 1 / np.linspace(1 / least, 1 / most, count)
    return azimuth_count, np.unique(velocities.round(6)).tolist()


def _sector(source: NamedSource, elements: Sequence[Channel]) -> Sector:
    """The range of back azimuths in which the array sees a named source."""
    if source.azimuth_deg:
        start, end = source.azimuth_deg
        half = ((end - start) % 360 or (360 if end != start else 2 * source.tolerance_deg)) / 2
        return Sector(source.name, (start + half * (end != start)) % 360, half)
    place, first = source.place, elements[0].coordinates
    if place is None or first is None or type(place) is not type(first):
        wanted = "lat and lon" if source.lat is None else "east_m and north_m"
        raise InputError(f"The elements have {wanted}, so give the source {source.name!r} those, or azimuth_deg.")
    east, north = offset_m(place, first) + positions_of(elements)[0]
    return Sector(source.name, math.degrees(math.atan2(east, north)) % 360, source.tolerance_deg)
