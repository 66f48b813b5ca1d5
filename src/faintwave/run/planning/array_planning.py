"""Deciding which channels are beamformed, and how."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.notices import counted, listed
from faintwave.base.times import DAY
from faintwave.data.waveforms.channels import Channel, sensor_of
from faintwave.data.waveforms.geometry import distances_m
from faintwave.data.waveforms.selection import matches
from faintwave.events.catalog.detection import FISHER, HOUGH
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.methods.beamforming.pulses import PulseRules
from faintwave.methods.thresholds.rule import ThresholdRule
from faintwave.run.planning.array_calibration import plan_lines, sample_noise
from faintwave.run.planning.array_finding import (
    array_name,
    close_groups,
    elements_of,
    positions_of,
    required_groups,
    warn_of_slope,
)
from faintwave.run.planning.array_layout import lay_out
from faintwave.run.planning.planner import Planner
from faintwave.run.planning.preprocessing_choice import preprocessing_in
from faintwave.run.scans.array_scan import ArrayScan, BeamRules
from faintwave.run.store.run_database import RunDatabase

_MOVED_M = 0.5
_USUAL_SOURCES, _PAPER_SNR = 3, 1.0
# A window's second and later sources need a higher threshold: what is left after removing a stronger source holds its
# echoes and the diffuse background. A weaker source that lasts is still found, as a Hough line.
_WEAKER_SOURCE_FACTOR = 2.0
# Of the false alarms, for pulses and again for matches. They are sought only while a vent is active, and lines leave
# most of their own half unused, since their k is a whole number.
_PULSE_SHARE = 1 / 8
_FEWEST_PULSE_SAMPLES = 16


def plan_arrays(
    planner: Planner, channels: Sequence[Channel], earlier: RunDatabase | None
) -> tuple[list[ArrayScan], list[Channel]]:
    """The scans of the arrays, and the channels that are left to be scanned on their own."""
    settings, notices = planner.settings, planner.notices
    required = planner.strategy.requires_arrays
    if required and (settings.learn.picks or settings.percentile):
        raise InputError(f"--method {settings.method} has no templates, so it takes neither picks nor a percentile.")
    scans = [s for plan in (earlier.arrays() if earlier else []) if (s := _resumed(planner, plan, channels)).channels]
    rest = [channel for channel in channels if not any(channel.id in scan.plan.elements for scan in scans)]
    alone = {info.name for info in earlier.scans()} if earlier else set()
    errors: list[InputError] = []
    find = required_groups if required and not scans else partial(close_groups, sources=settings.source_places)
    for group in find(channels, settings.preset, notices):
        new = [channel for channel in group if channel in rest]
        if len(new) < len(group):
            _warn_of_new_sensors(planner, new, scans)
        elif any(channel.id in alone for channel in group):
            continue  # The run began by scanning these channels singly, and goes on that way.
        else:
            try:
                scans.append(_new_scan(planner, group, [scan.plan.name for scan in scans]))
            except InputError as error:
                errors.append(error)
                continue
        rest = [channel for channel in rest if channel not in group]
    if required and errors and not scans:
        raise errors[0]
    for reason in errors:
        notices.warn(f"{reason} " + ("That array is skipped." if required else "Each channel is scanned on its own."))
    return scans, [] if required else rest


def _new_scan(planner: Planner, group: Sequence[Channel], names: Sequence[str]) -> ArrayScan:
    """Plan and calibrate the scan of an array that the run does not have yet."""
    settings, notices = planner.settings, planner.notices
    elements = elements_of(group, notices)
    scan = _scan(planner, lay_out(array_name(elements, names), elements, settings, notices), elements)
    warn_of_slope(scan.plan.name, elements, notices)
    planner.workers.progress.start(f"Checking {scan.plan.name}")
    samples = sample_noise(scan, planner.source, settings)
    if HOUGH not in planner.strategy.array_methods:
        next(samples)
    else:
        scan = _scan(planner, replace(scan.plan, lines=plan_lines(scan, list(samples), planner)), elements)
    for pattern in settings.array.reversed:
        if not any(matches(channel.id, pattern) for channel in planner.source.channels()):
            notices.warn(f"array.reversed has {pattern!r}, which matches no channel.")
    notices.explain(_described(scan.plan, planner.strategy.requires_arrays))
    if settings.threshold and len(planner.strategy.array_methods) > 1:
        notices.explain(f"On an array, a threshold of {settings.threshold:g} is one for the Fisher ratio.")
    return scan


def _scan(planner: Planner, plan: ArrayPlan, channels: Sequence[Channel]) -> ArrayScan:
    settings, options, methods = planner.settings, planner.settings.array, planner.strategy.array_methods
    rules = BeamRules(
        max_sources=options.max_sources or (1 if settings.published else _USUAL_SOURCES),
        refines=not settings.published if options.refine is None else options.refine,
        checks_elements=options.check_elements,
        reversed_elements=[any(matches(element, glob) for glob in options.reversed) for element in plan.elements],
        per_day=settings.rule.per_day / len(methods),
        method_count=len(methods),
        fixed_fisher=settings.threshold if FISHER in methods else None,
        fixed_snr=settings.fisher.snr or (_PAPER_SNR if settings.published and not settings.false_alarms else None),
        weaker_source_factor=_WEAKER_SOURCE_FACTOR if len(methods) > 1 else 1.0,
        published=settings.published,
    )
    preprocessing = preprocessing_in(plan.elements[0], plan.band, plan.grid, settings)
    scan = ArrayScan(plan, channels, preprocessing, rules, settings.span, options.write_beam)
    scan = replace(scan, measures_levels=settings.monitoring.enabled)
    # An earthquake's P and S waves would be two pulses, so a seismic array keeps to windows and lines.
    is_for_sound = preprocessing.preset.name == "infrasound"
    if not (options.pulses and is_for_sound and plan.lines and len(methods) > 1 and planner.strategy.confirms_events):
        return scan
    per_day, samples_in, preset = _PULSE_SHARE * settings.rule.per_day, plan.grid.samples_in, preprocessing.preset
    lengths = max(_FEWEST_PULSE_SAMPLES, samples_in(preset.short_s)), samples_in(preset.longest_template_s)
    pulses = PulseRules(*lengths, plan.lines.cells.tolerance_deg, DAY / plan.period_ns, per_day)
    matching = replace(planner.matching(preprocessing), rule=ThresholdRule(per_day))
    return replace(scan, pulses=pulses, matching=matching if planner.has_living_families else None)


def _resumed(planner: Planner, plan: ArrayPlan, channels: Sequence[Channel]) -> ArrayScan:
    """The scan for an array plan that the run has stored. Raises InputError if an element has moved."""
    present = [channel for channel in channels if channel.id in plan.elements]
    if placed := [channel for channel in present if channel.coordinates]:
        before = np.array([plan.positions_m[plan.elements.index(channel.id)] for channel in placed])
        moved_m = np.linalg.norm(positions_of(placed) - before + before.mean(axis=0), axis=1)
        if moved_m.max() > _MOVED_M:
            raise InputError(
                f"The run has other coordinates for {placed[int(np.argmax(moved_m))].id}. "
                "Choose another folder with -o, or give the inventory that it was made with."
            )
    return _scan(planner, plan, present)


def _warn_of_new_sensors(planner: Planner, channels: Sequence[Channel], scans: Sequence[ArrayScan]) -> None:
    """Warn of new sensors that are left out because the run's array was planned without them."""
    sensors = {sensor_of(element) for scan in scans for element in scan.plan.elements}
    if names := [channel.id for channel in channels if sensor_of(channel.id) not in sensors]:
        planner.notices.warn(
            f"Left out {listed(names)}: a run's array keeps its elements. Start a new run to add more."
        )


def _described(plan: ArrayPlan, was_asked_for: bool) -> str:
    """An array's plan in words, for the user."""
    aperture_m, (low, high) = distances_m(plan.steering.positions).max(), plan.band
    why = "" if was_asked_for else ", so it is beamformed"
    text = (
        f"{plan.name} is an array of {len(plan.elements)} elements, {aperture_m:.0f} m across{why}: "
        f"{low:g}-{high:g} Hz, {plan.window / plan.grid.rate_hz:g} s windows, "
        f"{counted(plan.azimuth_count * len(plan.velocities_m_s), 'beam')} "
        f"from {plan.velocities_m_s[0]:.0f} to {plan.velocities_m_s[-1]:.0f} m/s."
    )
    if lines := plan.lines:
        per_day = lines.rates[lines.k] * plan.windows_per_day
        text += (
            f" A line is {lines.k} windows out of {lines.n} within {lines.cells.tolerance_deg:.2g} degrees, "
            f"which the shuffled elements put at {per_day:.2g} false alarms a day."
        )
    return text
