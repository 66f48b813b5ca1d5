"""The job of `sensitivity`: choosing the scans and epochs into which a detector's events are injected."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from faintwave.base.errors import InputError
from faintwave.base.times import Span, evenly
from faintwave.evaluation.injection import inject_into_epoch
from faintwave.evaluation.results import InjectionTrials
from faintwave.methods.families.family import Family
from faintwave.run.learning.assignment import assign
from faintwave.run.planning.channel_plans import joint_groups
from faintwave.run.planning.epochs import epochs_of
from faintwave.run.planning.planner import Planner
from faintwave.run.scans.channel_scan import ChannelScan


def run_trials(planner: Planner, given: Sequence[Family] | None, most_epochs: int) -> list[InjectionTrials]:
    """Inject the detector file's events into the data, and return the trials that say which were detected.

    Each scan is tried on at most `most_epochs` epochs, spread evenly over its data.
    """
    settings = planner.settings
    if not given:
        raise InputError("sensitivity needs events to inject. Give --detector FILE, from faintwave learn.")
    if planner.strategy.requires_arrays:
        raise InputError(
            f"A detector's events have no direction, so they cannot test {settings.method}. Choose another --method."
        )
    planner = replace(planner, settings=settings.model_copy(update={"keep_triggers": False}))
    tasks = []
    for scan, families in _scans(planner, given):
        epochs = epochs_of(scan.channels, settings)
        chosen = evenly(epochs, most_epochs)
        if len(chosen) < len(epochs):
            planner.notices.explain(f"Trying {most_epochs} epochs, spread over the record. --max-epochs sets how many.")
        tasks += [(scan, families, epoch) for epoch in chosen]

    def work(task: tuple[ChannelScan, Sequence[Family], Span]) -> list[InjectionTrials]:
        scan, families, epoch = task
        raw_traces = {
            channel.id: planner.source.read(channel.id, epoch.padded(scan.margin_ns)) for channel in scan.channels
        }
        return list(inject_into_epoch(scan, families, scan.preprocess(raw_traces, epoch), epoch.within(settings.span)))

    planner.workers.progress.start("Injecting", len(tasks))
    trials = []
    for found in planner.workers.spread(work, tasks):
        trials += found
        planner.workers.progress.advance()
    if not trials:
        raise InputError(
            "The data have no usable stretch, clear of events, that is long enough to hold one. Give more data."
        )
    return trials


def _scans(planner: Planner, families: Sequence[Family]) -> Iterator[tuple[ChannelScan, Sequence[Family]]]:
    """Each scan to test, with the families to inject into it. Multichannel families come first."""
    channels = planner.channels()
    joint = False
    for present, own in joint_groups(channels, families):
        joint = True
        yield planner.plan(present, own, has_detector=True), own
    singles = [family for family in families if len(family.channels) == 1]
    if singles or not joint:
        by_channel = assign(singles or families, [channel.id for channel in channels], planner.notices)
        able = [channel for channel in channels if by_channel.get(channel.id) and singles]
        yield from planner.for_each(
            able, lambda c: (planner.plan([c], by_channel[c.id], True), by_channel[c.id]), joint
        )
