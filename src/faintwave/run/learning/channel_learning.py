"""Learning one channel's families, from its triggers or from the user's picks, in bounded time and memory."""

import math
from collections.abc import Sequence
from dataclasses import replace

from faintwave.base.errors import InputError
from faintwave.base.notices import Notices, counted
from faintwave.base.parallel.workers import Workers
from faintwave.base.signal.whitening import NO_WHITENING
from faintwave.base.times import DAY, HOUR, Span, aligned_spans, brief_time, evenly
from faintwave.data.metadata.picks import UserPick
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.data_source import DataSource
from faintwave.methods.detectors.base import Detector, DetectorSetup
from faintwave.methods.detectors.calibrated import Searcher
from faintwave.methods.detectors.searchers import searchers_for
from faintwave.methods.families import tuning
from faintwave.methods.families.building import FamilyBuilder, template_sizes
from faintwave.methods.families.cutouts import Cutout
from faintwave.methods.families.family import Family
from faintwave.methods.thresholds.rule import ThresholdRule
from faintwave.run.config.settings import Settings
from faintwave.run.learning.event_cutting import CutEvents, EventCutter
from faintwave.run.scans.preprocessing import Preprocessing


class TooFewEventsError(InputError):
    """The data hold too few events to learn a family from. `cause` says why, without the advice."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(f"{cause}. {advice}")
        self.cause = cause


class ChannelLearner:
    """Learns the families of repeating events on one channel, from STA/LTA triggers or from picks."""

    def __init__(
        self,
        source: DataSource,
        channel: Channel,
        preprocessing: Preprocessing,
        settings: Settings,
        workers: Workers,
        notices: Notices,
    ) -> None:
        self._channel, self._settings, self._notices, self._workers = channel, settings, notices, workers
        self._preprocessing = preprocessing
        self._setup = DetectorSetup(preprocessing.grid, preprocessing.preset, settings.published)
        self._whitens = not settings.published if settings.subspace.whiten is None else settings.subspace.whiten
        sizes = template_sizes(self._setup, settings.learn)
        named_noise = preprocessing.named_noise(source, channel, settings.noise_span)
        self._cutter = EventCutter(source, channel.id, preprocessing, sizes, named_noise, workers)

    def from_triggers(self) -> list[Family]:
        """The families among the channel's STA/LTA triggers, unnamed and largest first.

        A trigger finds only strong and isolated events. So by default the first families search the same data as
        templates, and all that has been found is grouped afresh.
        """
        epochs, days = self._epochs_to_search()
        (detector,) = self._settings.stalta.model_copy(update={"whiten": self._whitens}).build(self._setup)
        self._preprocessing.check_length(self._channel, detector.window)
        trigger = self._searchers([detector], min(tuning.MOST_FALSE_TRIGGERS_PER_DAY, tuning.FALSE_TRIGGERS / days))
        triggered = self._cut(epochs, trigger)
        families = self._group(triggered, is_final=False)
        if families and not self._settings.published:
            subspaces = tuple(family.named(f"{number}").subspace for number, family in enumerate(families))
            matchers = self._settings.subspace.build(replace(self._setup, subspaces=subspaces))
            found = self._cut(epochs, self._searchers(matchers, min(1.0, tuning.FALSE_MATCHES / days)) + trigger)
            families = self._group(found, is_final=True) or self._group(triggered, is_final=True)
        if not families:
            raise self._too_few_error(len(triggered.cutouts))
        return families

    def from_picks(self, picks: Sequence[UserPick]) -> list[Family]:
        """A family for each family name among the picks, and an unnamed one for the rest, largest first."""
        channel, nearest = self._channel, self._preprocessing.grid.nearest_ns
        channel_picks = [pick for pick in picks if pick.applies_to(channel.id) and pick.time_ns in self._settings.span]
        times_ns = sorted({nearest(pick.time_ns) for pick in channel_picks if pick.time_ns in channel.span})
        cut_events = self._cutter.picks(times_ns, self._settings.epoch_ns)
        if not cut_events.cutouts:
            raise TooFewEventsError(
                f"No pick lies in the usable data of {channel.id}, which run from {channel.span} UTC",
                "Check the picks' times, their zone and their channels.",
            )
        cutouts = {cutout.time_ns: cutout for cutout in cut_events.cutouts}
        if lost := [pick.time_ns for pick in channel_picks if nearest(pick.time_ns) not in cutouts]:
            self._notices.warn(
                f"{channel.id} has no usable data at {counted(len(lost), 'pick')}, "
                f"the first at {brief_time(min(lost))}. The other picks are used."
            )
        members: dict[str, list[Cutout]] = {}
        for time_ns, name in sorted({(nearest(pick.time_ns), pick.family or "") for pick in channel_picks}):
            if time_ns in cutouts:
                members.setdefault(name, []).append(cutouts[time_ns])
        builder = self._builder(cut_events)
        return sorted((builder.from_picks(*item) for item in members.items()), key=lambda family: -family.event_count)

    def _epochs_to_search(self) -> tuple[list[Span], float]:
        """Epochs spread evenly over the channel's data, and about how many days of data they hold."""
        coverage = self._channel.coverage_in(self._settings.span)
        epochs = aligned_spans(coverage, self._settings.epoch_ns)
        held_ns = sum(part.duration_ns for part in coverage)
        searched_ns = min(held_ns, self._settings.learn.max_hours * HOUR)
        wanted = math.ceil(len(epochs) * (searched_ns / held_ns))
        return evenly(epochs, wanted), searched_ns / DAY

    def _searchers(self, detectors: Sequence[Detector], per_day: float) -> list[Searcher]:
        return searchers_for(
            detectors, ThresholdRule(per_day), self._preprocessing.band, self._preprocessing.grid, self._workers.map
        )

    def _cut(self, epochs: Sequence[Span], searchers: Sequence[Searcher]) -> CutEvents:
        return self._cutter.events(epochs, self._settings.span, searchers, self._settings.learn.max_triggers)

    def _group(self, cut_events: CutEvents, is_final: bool) -> list[Family]:
        return self._builder(cut_events).from_triggers(cut_events.cutouts, is_final) if cut_events.cutouts else []

    def _builder(self, cut_events: CutEvents) -> FamilyBuilder:
        assert cut_events.noise is not None
        band, rate_hz = self._preprocessing.band, self._preprocessing.grid.rate_hz
        taps = cut_events.noise.whitening(band, rate_hz) if self._whitens else NO_WHITENING
        noise, per_day = cut_events.noise.filtered(taps), self._settings.rule.per_day
        return FamilyBuilder((self._channel.id,), self._setup, self._settings.learn, taps, noise, per_day)

    def _too_few_error(self, trigger_count: int) -> TooFewEventsError:
        least = self._settings.learn.min_events
        found = f"no {least} of its {trigger_count} triggers are alike"
        if trigger_count < least:
            found = f"it has {counted(trigger_count, 'trigger')}, and a family takes {least}"
        return TooFewEventsError(
            f"{self._channel.id} has too few like events to learn from: {found}",
            "Give more data, another --band, or onsets with --picks.",
        )
