"""Learning families that stay as they are, from a channel's events or the user's picks, in bounded time and memory."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import TypeVar

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.notices import Notices, counted
from faintwave.base.parallel.workers import Workers
from faintwave.base.signal.whitening import NO_WHITENING
from faintwave.base.times import HOUR, Span, aligned_spans, brief_time, evenly
from faintwave.data.metadata.picks import UserPick
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.data_source import DataSource
from faintwave.methods.detectors.base import DetectorSetup
from faintwave.methods.detectors.searchers import searchers_for
from faintwave.methods.families import tuning
from faintwave.methods.families.building import FamilyBuilder, template_sizes
from faintwave.methods.families.cutouts import Cutout, cut_out, draw
from faintwave.methods.families.family import Family
from faintwave.methods.families.harvest import Harvest
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.rule import ThresholdRule
from faintwave.run.config.settings import Settings
from faintwave.run.scans.harvest_scan import HarvestScan
from faintwave.run.scans.preprocessing import Preprocessing
from faintwave.run.store.cutout_rows import harvest_scan_name

Task = TypeVar("Task")
_NOISE_SAMPLES = 8


class TooFewEventsError(InputError):
    """The data hold too few events to learn a family from. `cause` says why, without the advice."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(f"{cause}. {advice}")
        self.cause = cause


def harvest_scan(source: DataSource, channel: Channel, preprocessing: Preprocessing, settings: Settings) -> HarvestScan:
    """The scan that cuts a channel's events out, with an STA/LTA trigger that is whitened as its templates will be."""
    setup = DetectorSetup(preprocessing.grid, preprocessing.preset, settings.published)
    template_sizes(setup, settings.learn)
    whitens = not settings.published if settings.subspace.whiten is None else settings.subspace.whiten
    detectors = settings.stalta.model_copy(update={"whiten": whitens}).build(setup)
    rule = ThresholdRule(tuning.FALSE_TRIGGERS_PER_DAY)
    (trigger,) = searchers_for(detectors, rule, preprocessing.band, preprocessing.grid)
    named_noise = preprocessing.named_noise(source, channel, settings.noise_span)
    name = harvest_scan_name(channel.id)
    return HarvestScan(
        name, channel, preprocessing, trigger, settings.learn, settings.subspace, settings.published, named_noise
    )


class ChannelLearner:
    """Learns one channel's families once for all its data, from the harvests of its epochs or from picks."""

    def __init__(
        self,
        source: DataSource,
        channel: Channel,
        preprocessing: Preprocessing,
        settings: Settings,
        workers: Workers,
        notices: Notices,
    ) -> None:
        self._source, self._channel, self._preprocessing = source, channel, preprocessing
        self._settings, self._workers, self._notices = settings, workers, notices
        self._scan = harvest_scan(source, channel, preprocessing, settings)

    def from_triggers(self) -> list[Family]:
        """The families among the events of epochs that are spread over the data, unnamed and largest first."""
        source, scan, wanted = self._source, self._scan, self._settings.span
        self._preprocessing.check_length(self._channel, scan.trigger.detectors[0].window)

        def harvest(epoch: Span) -> Harvest:
            return scan.harvest(source.read(scan.channel.id, epoch.padded(scan.margin_ns)), epoch, epoch.within(wanted))

        cutouts, noise = self._gather(harvest, self._epochs_to_search(), self._settings.learn.max_triggers)
        is_final = not self._settings.published  # The paper's form has only its few triggers to go on.
        if not (noise and (families := self._builder(noise).from_triggers(cutouts, is_final))):
            raise too_few_error(self._channel.id, len(cutouts), self._settings.learn.min_events)
        return families

    def from_picks(self, picks: Sequence[UserPick]) -> list[Family]:
        """A family for each family name among the picks, and an unnamed one for the rest, largest first."""
        channel, nearest = self._channel, self._preprocessing.grid.nearest_ns
        channel_picks = [pick for pick in picks if pick.applies_to(channel.id) and pick.time_ns in self._settings.span]
        times_ns = sorted({nearest(pick.time_ns) for pick in channel_picks if pick.time_ns in channel.span})
        groups = [list(group) for _, group in groupby(times_ns, lambda time_ns: time_ns // self._settings.epoch_ns)]
        source, scan = self._source, self._scan
        picked, noise = self._gather(lambda group: _cut_at(group, source, scan), groups, max(1, len(times_ns)))
        if not noise:
            raise TooFewEventsError(
                f"No pick lies in the usable data of {channel.id}, which run from {channel.span} UTC",
                "Check the picks' times, their zone and their channels.",
            )
        cutouts = {cutout.time_ns: cutout for cutout in picked}
        if lost := [pick.time_ns for pick in channel_picks if nearest(pick.time_ns) not in cutouts]:
            self._notices.warn(
                f"{channel.id} has no usable data at {counted(len(lost), 'pick')}, "
                f"the first at {brief_time(min(lost))}. The other picks are used."
            )
        members: dict[str, list[Cutout]] = {}
        for time_ns, name in sorted({(nearest(pick.time_ns), pick.family or "") for pick in channel_picks}):
            if time_ns in cutouts:
                members.setdefault(name, []).append(cutouts[time_ns])
        builder = self._builder(noise)
        return sorted((builder.from_picks(*item) for item in members.items()), key=lambda family: -family.event_count)

    def _epochs_to_search(self) -> list[Span]:
        """Epochs spread evenly over the channel's data."""
        coverage = self._channel.coverage_in(self._settings.span)
        epochs = aligned_spans(coverage, self._settings.epoch_ns)
        held_ns = sum(part.duration_ns for part in coverage)
        return evenly(epochs, math.ceil(len(epochs) * min(1, self._settings.learn.max_hours * HOUR / held_ns)))

    def _gather(
        self, harvest: Callable[[Task], Harvest], tasks: Sequence[Task], most: int
    ) -> tuple[list[Cutout], Noise | None]:
        """At most so many cutouts of the tasks' harvests, and the noise of a few harvests, or None if all are empty."""
        noises: list[Noise] = []

        def all_cutouts() -> Iterator[Cutout]:
            for number, each in enumerate(self._workers.spread(harvest, tasks)):
                if each.noise and len(noises) <= number * _NOISE_SAMPLES // len(tasks):
                    noises.append(each.noise)
                self._workers.progress.advance()
                yield from each.cutouts

        self._workers.progress.start(f"Learning {self._channel.id}", len(tasks))
        if not (cutouts := draw(all_cutouts(), most)):
            return [], None
        return cutouts, self._scan.named_noise or Noise.of(np.concatenate([noise.samples for noise in noises]))

    def _builder(self, noise: Noise) -> FamilyBuilder:
        whitens = self._scan.trigger.detectors[0].whitens
        taps = noise.whitening(self._preprocessing.band, self._preprocessing.grid.rate_hz) if whitens else NO_WHITENING
        learn, per_day = self._settings.learn, self._settings.rule.per_day
        return FamilyBuilder((self._channel.id,), self._scan.setup, learn, taps, noise.filtered(taps), per_day)


def too_few_error(channel: str, trigger_count: int, least: int) -> TooFewEventsError:
    """The error for a channel with so many triggers, among which there is no family of `least` events."""
    found = f"no {least} of its {trigger_count} triggers are alike"
    if trigger_count < least:
        found = f"it has {counted(trigger_count, 'trigger')}, and a family takes {least}"
    return TooFewEventsError(
        f"{channel} has too few like events to learn from: {found}",
        "Give more data, another --band, or onsets with --picks.",
    )


def _cut_at(times_ns: Sequence[int], source: DataSource, scan: HarvestScan) -> Harvest:
    """The waveform at each of some times that has data. They must be on the sampling grid, and in order."""
    preprocessing, sizes = scan.preprocessing, template_sizes(scan.setup, scan.learn)
    padded = Span(times_ns[0], times_ns[-1]).padded(preprocessing.margin_ns(sizes.after))
    preprocessed = preprocessing.apply(source.read(scan.channel.id, padded), padded)
    if not (epoch := preprocessing.filtered_epoch(preprocessed, scan.named_noise)):
        return Harvest()
    duration = preprocessing.grid.samples_in(preprocessing.preset.published_template_s)
    cutouts = (cut_out(epoch.trace, epoch.trace.position(time_ns), sizes, duration, 1.0) for time_ns in times_ns)
    return Harvest.of(list(filter(None, cutouts)), epoch.noise, NO_WHITENING)
