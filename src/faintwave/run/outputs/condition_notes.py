"""Notices about data quality, made from the run database. The log and the report both use them."""

from collections.abc import Iterator
from functools import partial

from faintwave.base.dates import parse_time
from faintwave.base.notices import Notice, counted, listed
from faintwave.base.times import Span, format_duration
from faintwave.events.catalog.results import USABLE
from faintwave.methods.beamforming import health
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.methods.separation.alert import FEWEST_BASELINE
from faintwave.run.config.settings import Settings
from faintwave.run.outputs.coverage import durations_of
from faintwave.run.outputs.span_cache import for_each_period
from faintwave.run.store.run_database import RunDatabase

# The share of the time that an element may be bad without a warning. Gusts take one out now and then.
_WARNING_SHARE = 0.2
_CHANCE_SHARE = 0.005  # The share of an array's windows that may get no azimuth by chance.
_WHAT_WAS_DONE = {
    health.REVERSED: "had reversed polarity for {}, and was corrected",
    health.RESCALED: "was over twice as loud or as quiet as the others for {}, and was rescaled",
    health.MISSING: "had gaps for {}, and was dropped there",
    health.DEAD: "was dead for {}, and was dropped there",
    health.NOISY: "was noisy for {}, and was dropped there",
    health.INCOHERENT: "did not share the others' signal for {}, and was dropped there (check its clock and position)",
}


def masked(durations_ns: dict[str, int]) -> str:
    """A phrase that lists each kind of bad data with its duration. It is empty if all the data were usable."""
    return listed([f"{kind} ({format_duration(ns)})" for kind, ns in durations_ns.items() if kind != USABLE])


def channel_notes(run: RunDatabase, channel: str, name: str) -> Iterator[Notice]:
    """A notice of what was masked on a channel, or a warning if none of it was usable. `name` is shown to the user."""
    durations = durations_of(run, channel)
    bad_data = masked(durations)
    if not durations[USABLE]:
        yield Notice(f"{name} has no usable data{': it holds ' + bad_data if bad_data else ''}.", True)
    elif bad_data:
        yield Notice(f"{name}: masked {bad_data}.", False)


def array_notes(run: RunDatabase, plan: ArrayPlan) -> Iterator[Notice]:
    """Notices of an array's dropped or corrected elements, and of signals that have no direction across it."""
    brief = []
    for element in plan.elements:
        durations = durations_of(run, element)
        for state, text in _WHAT_WAS_DONE.items():
            lasting = durations.get(state, 0) > _WARNING_SHARE * sum(durations.values())
            if state in durations and (lasting or state in (health.REVERSED, health.DEAD, health.INCOHERENT)):
                yield Notice(f"Element {element} {text.format(format_duration(durations[state]))}.", True)
            elif state in durations:
                brief.append(f"{element} {state} for {format_duration(durations[state])}")
    if brief:
        yield Notice(f"Dropped or corrected for a while: {listed(brief, 8)}.", False)
    count = sum(for_each_period(run, f"no azimuth {plan.name}", partial(run.beams_without_azimuth, plan.scan_name)))
    if count > max(2, _CHANCE_SHARE * durations_of(run, plan.scan_name)[USABLE] / (plan.hop * plan.period_ns)):
        yield Notice(
            f"{plan.name} has a signal with little or no delay between its elements in {counted(count, 'window')}, "
            "which get no azimuth. It may be electrical, or a wave faster than array.velocity_m_s.",
            True,
        )


def baseline_note(run: RunDatabase, settings: Settings) -> Iterator[Notice]:
    """A warning if source separation has too few baseline epochs to raise an alert."""
    options = settings.separation
    starts_ns = {peak.start_ns for peak in run.peaks() if peak.kind}
    baseline = options.baseline and Span(*map(parse_time, options.baseline))
    usable = sum(start_ns in baseline for start_ns in starts_ns) if baseline else len(starts_ns) - 1
    if starts_ns and usable < FEWEST_BASELINE:
        yield Notice(f"There can be no alert until the baseline has {FEWEST_BASELINE} epochs. It has {usable}.", True)


def separation_notes(run: RunDatabase) -> Iterator[Notice]:
    """Warnings that say why epochs of a source separation have no result, and when stations were left out."""
    for name in run.scanned_names():
        if bad_data := masked(durations_of(run, name)):
            yield Notice(f"{name[0].upper()}{name[1:]}: {bad_data}.", True)
