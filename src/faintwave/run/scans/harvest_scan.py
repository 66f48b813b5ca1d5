"""Cutting the events of one epoch out of a channel, for families to be learned from. It uses no family itself."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.base.signal.whitening import NO_WHITENING
from faintwave.base.times import Span
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.traces import GriddedTrace, RawTrace
from faintwave.events.catalog.results import EpochResult, ProgressMark, ScanInfo
from faintwave.methods.detectors.base import DetectorSetup
from faintwave.methods.detectors.calibrated import DetectorOutput, Searcher
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.leftovers import Leftovers
from faintwave.methods.detectors.searchers import searchers_for
from faintwave.methods.detectors.subspace import SubspaceSettings
from faintwave.methods.families import tuning
from faintwave.methods.families.building import FamilyBuilder, template_sizes
from faintwave.methods.families.cutouts import Cutout, cut_out, draw
from faintwave.methods.families.harvest import Harvest
from faintwave.methods.families.settings import LearnSettings
from faintwave.methods.thresholds.noise import Noise
from faintwave.methods.thresholds.rule import ThresholdRule
from faintwave.run.scans.best_detection import Candidate, best_of, candidates_of, one_for_each_event
from faintwave.run.scans.preprocessing import Preprocessing
from faintwave.run.scans.scan import covered

_MOST_EARLIER = 4


@dataclass(frozen=True)
class HarvestScan:
    """The scan that gives a channel's harvest. `name` is that under which a run notes its progress."""

    name: str
    channel: Channel
    preprocessing: Preprocessing
    trigger: Searcher
    learn: LearnSettings
    subspace: SubspaceSettings
    published: bool
    named_noise: Noise | None

    @property
    def channels(self) -> Sequence[Channel]:
        """Its one channel."""
        return [self.channel]

    @property
    def info(self) -> ScanInfo:
        """The scan's name in the run database, its band and its sampling rate."""
        return ScanInfo(self.name, self.preprocessing.band, self.preprocessing.grid.rate_hz)

    @property
    def source_name(self) -> str:
        """The name of the scan whose families it feeds."""
        return self.channel.id

    @property
    def setup(self) -> DetectorSetup:
        """What the channel's detectors are built for."""
        return DetectorSetup(self.preprocessing.grid, self.preprocessing.preset, self.published)

    @property
    def margin_ns(self) -> int:
        """How much data the filter, the trigger and the cutouts need on each side of an epoch."""
        (trigger,) = self.trigger.detectors
        return self.preprocessing.margin_ns(max(trigger.context) + template_sizes(self.setup, self.learn).after)

    def scan(self, raw_traces: Mapping[str, Sequence[RawTrace]], epoch: Span, mark: ProgressMark) -> EpochResult:
        """The harvest of the mark's span."""
        harvest = self.harvest(raw_traces.get(self.channel.id, []), epoch, mark.span)
        return EpochResult(self.name, mark, covered(raw_traces, mark.span), harvest=(self.channel.id, harvest))

    def harvest(self, raw_traces: Sequence[RawTrace], epoch: Span, span: Span) -> Harvest:
        """The waveforms of the epoch's events that begin in a span.

        A trigger finds only strong events that stand apart. So by default any groups of like ones search the epoch as
        templates, and the trigger searches what they leave. Each event is cut out less the matches around it.
        """
        preprocessed = self.preprocessing.apply(raw_traces, epoch.padded(self.margin_ns))
        if not (filtered_epoch := self.preprocessing.filtered_epoch(preprocessed, self.named_noise)):
            return Harvest()
        events = one_for_each_event(self.trigger.search([filtered_epoch], 1))
        taps = filtered_epoch.whitened()[0] if self.trigger.detectors[0].whitens else NO_WHITENING
        harvest = Harvest.of(self._cut(filtered_epoch, events, span), filtered_epoch.noise, taps)
        for searcher in () if self.published else self._own_searchers(harvest):
            events = self._with_matches(filtered_epoch, searcher.search([filtered_epoch], 1), events)
            harvest = replace(harvest, cutouts=self._cut(filtered_epoch, events, span))
        return harvest

    def _with_matches(
        self, epoch: FilteredEpoch, outputs: Sequence[DetectorOutput], triggers: Sequence[Candidate]
    ) -> list[Candidate]:
        """The matches, the triggers that they do not explain, and those that show when they are taken out."""
        events = best_of([*candidates_of(outputs), *triggers])
        leftovers = Leftovers.of([epoch], ((event.detector, event.hit) for event in events))
        onsets, reach = np.array([event.hit.onset for event in events]), template_sizes(self.setup, self.learn).slack
        uncovered = candidates_of(self.trigger.search([leftovers.levelled(0)], 1))
        return [*events, *(each for each in uncovered if abs(onsets - each.hit.onset).min(initial=reach) >= reach)]

    def _own_searchers(self, harvest: Harvest) -> list[Searcher]:
        if len(harvest.cutouts) < self.learn.min_events or not harvest.noise:
            return []
        learn = self.learn.model_copy(update={"max_families": tuning.MOST_EPOCH_GROUPS, "templates": "members"})
        noise = harvest.noise.filtered(harvest.whitening)
        builder = FamilyBuilder((self.channel.id,), self.setup, learn, harvest.whitening, noise, 1.0)
        families = builder.from_triggers(harvest.cutouts, is_final=False)
        subspaces = tuple(family.named(f"{number}").subspace for number, family in enumerate(families))
        matchers = self.subspace.build(replace(self.setup, subspaces=subspaces))
        rule = ThresholdRule(tuning.FALSE_MATCHES_PER_DAY)
        return searchers_for(matchers, rule, self.preprocessing.band, self.preprocessing.grid)

    def _cut(self, epoch: FilteredEpoch, events: Sequence[Candidate], span: Span) -> list[Cutout]:
        most = self.learn.max_triggers if self.published else min(self.learn.max_triggers, tuning.MOST_EPOCH_CUTOUTS)
        return draw(self._each_cutout(epoch, events, span), most)

    def _each_cutout(self, epoch: FilteredEpoch, events: Sequence[Candidate], span: Span) -> Iterator[Cutout]:
        sizes, trace = template_sizes(self.setup, self.learn), epoch.trace
        leftovers = Leftovers.of([epoch], ((event.detector, event.hit) for event in events))
        whitened = epoch.whitened()[1]
        events = sorted(events, key=lambda event: event.hit.onset)
        for number, event in enumerate(events):
            if trace.time_ns(event.hit.onset) not in span:
                continue
            hit, first = event.hit, trace.first + event.hit.onset - sizes.before
            alone = GriddedTrace(trace.grid, first, leftovers.alone(0, hit, first, sizes.before + sizes.after))
            power = np.fmax(
                0, (whitened.trace.samples[hit.onset : hit.onset + 2 * sizes.slack] / whitened.noise.rms) ** 2
            )
            # A match ends with its template, which already has some quiet after the event.
            duration = hit.end - hit.onset - (sizes.slack if event.detector.family else 0)
            if cutout := cut_out(alone, sizes.before, sizes, duration, float(power.mean())):
                earlier = _in_whose_waves(event, events[max(0, number - _MOST_EARLIER) : number], sizes.longest)
                yield replace(cutout, follows_ns=trace.time_ns(earlier.hit.onset) if earlier else 0)


def _in_whose_waves(event: Candidate, before: Sequence[Candidate], longest: int) -> Candidate | None:
    """The last match before an event that may still be ringing, or else such a trigger. None if it is of its family."""
    ringing = [
        each for each in before if event.hit.onset - each.hit.onset <= min(longest, 2 * (each.hit.end - each.hit.onset))
    ]
    last = max(ringing, key=lambda each: (bool(each.detector.family), each.hit.onset), default=None)
    return None if last and last.detector.family and last.detector is event.detector else last
