"""A run's locations and sizes in a few lines: how many, in what medium, and what would give more."""

from collections.abc import Iterator

import numpy as np

from faintwave.base.notices import counted, grouped, listed
from faintwave.events.catalog.event import FAMILY_PLACE
from faintwave.events.catalog.origin import ML, RELATIVE
from faintwave.events.location.setup import LocationSetup
from faintwave.events.location.size.magnitudes import odd_channels
from faintwave.events.location.tuning import INFRASOUND, SEISMIC
from faintwave.events.location.velocities.medium import Medium
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import calibration_of, setup_of


def location_summary(run: RunDatabase, index: CatalogIndex) -> list[str]:
    """The lines that `detect` and `locate` print, and that the report shows."""
    setup, errors_km, lines = setup_of(run), index.entries["error_km"], []
    if not (len(index) and setup.options.enabled):
        return []
    elements = {name for plan in run.arrays() for name in plan.elements}
    borrowed = int(index.entries[FAMILY_PLACE].sum())
    if len(errors_km := errors_km[np.isfinite(errors_km) & ~index.entries[FAMILY_PLACE]]):
        lines.append(
            f"Located: {grouped(len(errors_km))} of {counted(len(index), 'event')}, "
            f"with a median error of {np.median(errors_km):.2g} km"
            + f". Another {grouped(borrowed)} {'has its' if borrowed == 1 else 'have their'} family's place"
            * bool(borrowed)
        )
    for medium in calibration_of(run).media.values():
        lines += _medium_lines(medium, setup) if len(errors_km) else []
    for kind in (SEISMIC, INFRASOUND):
        stations = {setup.station(name) for name, own in setup.kinds.items() if own == kind and name not in elements}
        if len(stations) >= 3 and (bare := sorted(stations - set(setup.places(kind)))):
            gain = (
                "their picks would help to locate" if len(errors_km) else "events would have a place and an origin time"
            )
            who = listed(bare, 4) if len(bare) < len(stations) else "the stations"
            lines.append(f"No coordinates for {who}. With them {gain}: faintwave locate RUN --inventory FILE")
        elif len(stations) >= 3 and not len(errors_km):
            lines.append("Located: none, since no event has enough picks that agree on a place near the stations")
    if odd := odd_channels(calibration_of(run).sizes, setup):
        parts = [f"{name} reads {abs(term):.1f} too {'high' if term > 0 else 'low'}" for name, term in odd.items()]
        lines.append(f"Left out of sizes: {listed(parts, 4)}, in magnitudes. Check the response and its units")
    return [*dict.fromkeys(lines), *_size_lines(index, setup, bool(len(errors_km)))]


def _medium_lines(medium: Medium, setup: LocationSetup) -> Iterator[str]:
    fitted = f"fitted to {counted(medium.event_count, 'event')}" if medium.event_count else "assumed, for want of picks"
    if medium.kind == INFRASOUND:
        yield f"Speed of sound: {1000 * medium.speed:.0f} m/s, {fitted}"
    elif medium.profile is None:
        speeds = f"P at {medium.speed:.2f} km/s and S at {medium.speed / medium.speed_ratio:.2f} km/s"
        growth = f" at the stations, and {medium.gradient:.1%} more each km down, which fits better than uniform ground"
        yield (
            f"Velocities: {speeds}{growth}, {fitted}"
            if medium.gradient
            else f"Velocities: uniform, with {speeds}, {fitted}"
        )
    else:
        changes = f", with P {medium.speed - 1:+.0%} and S {medium.speed / medium.speed_ratio - 1:+.0%}, {fitted}"
        is_fitted = (medium.speed, medium.speed_ratio) != (1, 1)
        yield f"Velocities: the model as {'a gradient' if medium.profile == 'gradient' else 'layers'}" + changes * bool(
            is_fitted
        )
    if medium.late:
        middle_s = float(np.median([p_s for p_s, _ in medium.delays_s.values()]))
        delays_s = {name: medium.delays_s[name][0] - middle_s for name in medium.late}
        parts = [f"{name} is always {abs(s):.2f} s {'late' if s > 0 else 'early'}" for name, s in delays_s.items()]
        yield f"Station delays: {listed(parts)}. This is corrected for, and may be its clock, place or ground"


def _size_lines(index: CatalogIndex, setup: LocationSetup, has_places: bool) -> Iterator[str]:
    entries, law = index.entries, setup.options
    for name in (name for name in (ML, RELATIVE) if name in index.counts("magnitude_type")):
        own = entries["magnitude"][entries["magnitude_type"] == index.texts.index(name)]
        extent = f"{own.min():.1f} to {own.max():.1f}" if len(own) > 1 else f"{own[0]:.1f}"
        if name == ML:
            path = f"{law.spreading:g} log10(r / 100) + {law.attenuation_per_km:g} (r - 100) + {law.ml_at_100_km:g}"
            yield f"Magnitudes: ML {extent}, as log10(A) + {path}, with A in mm and r in km"
        elif has_places:
            has_seismometers = SEISMIC in setup.kinds.values()
            yield f"Magnitudes: relative, {extent}" + ". StationXML with responses would give ML" * has_seismometers
