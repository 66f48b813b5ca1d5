"""What the record says of the data's health, in words. The log and the report both use them."""

from collections.abc import Iterator

from faintwave.beamforming import health
from faintwave.beamforming.plan import ArrayPlan
from faintwave.catalog.results import USABLE
from faintwave.config.settings import Settings
from faintwave.dates import parse_time
from faintwave.notices import Notice, counted, listed
from faintwave.separation.alert import FEWEST_BASELINE
from faintwave.store.run_database import RunDatabase
from faintwave.times import Span, format_duration

_WORTH_A_WARNING = 0.2  # Of the time. Gusts take an element out now and then.
_BY_CHANCE = 0.005  # Of the windows.
_WHAT_WAS_DONE = {
    health.REVERSED: "had reversed polarity for {}, and was corrected",
    health.RESCALED: "was over twice as loud or as quiet as the others for {}, and was rescaled",
    health.MISSING: "had gaps for {}, and was dropped there",
    health.DEAD: "was dead for {}, and was dropped there",
    health.NOISY: "was noisy for {}, and was dropped there",
    health.INCOHERENT: "did not share the others' signal for {}, and was dropped there (check its clock and position)",
}


def masked(durations_ns: dict[str, int]) -> str:
    return listed([f"{kind} ({format_duration(ns)})" for kind, ns in durations_ns.items() if kind != USABLE])


def channel_notes(run: RunDatabase, channel: str, name: str) -> Iterator[Notice]:
    durations = run.durations_ns(channel)
    faults = masked(durations)
    if not durations[USABLE]:
        yield Notice(f"{name} has no usable data{': it holds ' + faults if faults else ''}.", True)
    elif faults:
        yield Notice(f"{name}: masked {faults}.", False)


def array_notes(run: RunDatabase, plan: ArrayPlan) -> Iterator[Notice]:
    brief = []
    for element in plan.elements:
        durations = run.durations_ns(element)
        for state, text in _WHAT_WAS_DONE.items():
            lasting = durations.get(state, 0) > _WORTH_A_WARNING * sum(durations.values())
            if state in durations and (lasting or state in (health.REVERSED, health.DEAD, health.INCOHERENT)):
                yield Notice(f"Element {element} {text.format(format_duration(durations[state]))}.", True)
            elif state in durations:
                brief.append(f"{element} {state} for {format_duration(durations[state])}")
    if brief:
        yield Notice(f"Dropped or corrected for a while: {listed(brief, 8)}.", False)
    count = run.beams_without_azimuth(plan.scan_name)
    if count > max(2, _BY_CHANCE * run.durations_ns(plan.scan_name)[USABLE] / (plan.hop * plan.period_ns)):
        yield Notice(
            f"{plan.name} has a signal with little or no delay between its elements in {counted(count, 'window')}, "
            "which get no azimuth. It may be electrical, or a wave faster than array.velocity_m_s.",
            True,
        )


def baseline_note(run: RunDatabase, settings: Settings) -> Iterator[Notice]:
    options = settings.separation
    starts_ns = {peak.start_ns for peak in run.peaks() if peak.kind}
    baseline = options.baseline and Span(*map(parse_time, options.baseline))
    usable = sum(start_ns in baseline for start_ns in starts_ns) if baseline else len(starts_ns) - 1
    if starts_ns and usable < FEWEST_BASELINE:
        yield Notice(f"There can be no alert until the baseline has {FEWEST_BASELINE} epochs. It has {usable}.", True)


def separation_notes(run: RunDatabase) -> Iterator[Notice]:
    """Why hours have no result, and when stations were left out."""
    for name in run.conditioned():
        if faults := masked(run.durations_ns(name)):
            yield Notice(f"{name[0].upper()}{name[1:]}: {faults}.", True)
