"""Deciding how each channel is scanned, and telling the user what was chosen and why."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from faintwave.base.errors import FaintwaveError, InputError, ServiceError
from faintwave.base.notices import Notices, counted, listed
from faintwave.base.parallel.workers import Workers
from faintwave.data.metadata.inventory import with_inventory
from faintwave.data.metadata.picks import UserPick, read_picks
from faintwave.data.waveforms.channels import Channel, short_name
from faintwave.data.waveforms.data_source import DataSource
from faintwave.methods.detectors.base import Detector, DetectorSetup
from faintwave.methods.detectors.calibrated import Searcher
from faintwave.methods.detectors.searchers import searchers_for
from faintwave.methods.families.building import template_sizes
from faintwave.methods.families.cutouts import TemplateSizes
from faintwave.methods.families.family import Family
from faintwave.run.config.settings import Settings
from faintwave.run.learning.assignment import with_names, with_source_names
from faintwave.run.learning.channel_learning import ChannelLearner, TooFewEventsError
from faintwave.run.planning.preprocessing_choice import choose_preprocessing, high_preprocessing
from faintwave.run.planning.sample_units import in_own_units
from faintwave.run.planning.strategy import Strategy, choose_strategy
from faintwave.run.scans.channel_scan import ChannelScan, Search
from faintwave.run.scans.living_scans import FamilyMatching
from faintwave.run.scans.preprocessing import Preprocessing

Outcome = TypeVar("Outcome")
_MOST_CAUSES = 3
_CONTEXT_LENGTHS = 6  # What a family's detector needs around an onset, in lengths of its template.

_MOST_OVERSAMPLED = 80  # Times the band's high corner. Nobody records so fast for so low a band.
_MOST_OVER_BRIEF = 4  # The same for the band of brief onsets, which reaches as high as it can.


@dataclass
class Planner:
    """Turns the settings and a data source's channels into scans, learning families where they are needed."""

    source: DataSource
    settings: Settings
    workers: Workers
    notices: Notices
    addresses: Sequence[str] = ()
    """The paths or URLs of the data. Empty for data in memory."""
    is_live: bool = False
    """Whether more data will come."""
    lists_detections: bool = False
    """Whether the run was begun without the associator, and so goes on without it."""
    _too_few_causes: dict[str, str] = field(default_factory=dict)

    def channels(self) -> list[Channel]:
        """The channels that the settings select, with what the inventory says of them."""
        return self.described(self.settings.selection.among(self.source.channels()))

    def described(self, channels: Sequence[Channel]) -> list[Channel]:
        """These channels with their coordinates, and the sensitivities that apply to their samples."""
        known = list(channels)
        for inventory in self.source.inventories():
            with suppress(InputError):  # It may describe none of these channels.
                known = with_inventory(known, inventory, self.settings.dialect, self.notices)
        known = with_inventory(known, self.settings.inventory, self.settings.dialect, self.notices)
        return [in_own_units(channel, self.source, self.settings.span, self.notices) for channel in known]

    def for_each(
        self, channels: Sequence[Channel], work: Callable[[Channel], Outcome], has_others: bool = False
    ) -> list[Outcome]:
        """The results of `work` on each channel, skipping with a warning any channel for which it fails.

        If all fail, the first error is raised, unless `has_others` says that the run has other scans. A service's
        failure is always raised.
        """
        outcomes, errors = [], {}
        for channel in channels:
            try:
                outcomes.append(work(channel))
            except ServiceError:
                raise  # To plan without data that may yet come would change the result.
            except FaintwaveError as error:
                errors[channel.id] = error
        if errors and not outcomes and not has_others:
            first, *others = errors
            same = len({str(error) for error in errors.values()}) == 1
            also = "" if same else f" Nor can {listed(others)} be used."
            raise (InputError if isinstance(errors[first], InputError) else FaintwaveError)(f"{errors[first]}{also}")
        for name, reason in errors.items():
            self.notices.warn(f"Skipped {name}. {reason}")
        return outcomes

    @cached_property
    def strategy(self) -> Strategy:
        """The methods and threshold rules that the settings stand for."""
        return choose_strategy(self.settings)

    @property
    def confirms_events(self) -> bool:
        """Whether the associator decides which of this run's detections are events."""
        return self.strategy.confirms_events and not self.lists_detections

    @property
    def has_living_families(self) -> bool:
        """Whether, with no detector, families are learned as the data go by, and not once for all of them."""
        settings, learn = self.settings, self.settings.learn
        is_fixed = settings.rule.by_paper or learn.picks or learn.multichannel or learn.templates != "members"
        return bool(self.strategy.family_method) and not is_fixed

    def preprocessing(self, channel: Channel, families: Sequence[Family] = ()) -> Preprocessing:
        """The band, rate and cleaning for a channel, which are those of its families if it has any."""
        return choose_preprocessing(channel, self.settings, self.strategy.named, families, self.notices)

    def learn(self, channel: Channel) -> list[Family]:
        """A channel's families, which have no names unless the picks gave them some."""
        learner = ChannelLearner(
            self.source, channel, self.preprocessing(channel), self.settings, self.workers, self.notices
        )
        return learner.from_picks(self.picks) if self.picks else learner.from_triggers()

    def name(self, new: Sequence[Family], known: Sequence[Family]) -> list[Family]:
        """New families with names. Where events are confirmed, one source has one name on all its channels."""
        return (with_source_names if self.confirms_events else with_names)(new, known)

    def learn_if_possible(self, channel: Channel) -> list[Family]:
        """A channel's families without names. If it has too few events and a trigger can scan it, there are none."""
        try:
            return self.learn(channel)
        except TooFewEventsError as error:
            if self.picks or not (self.is_live or self.strategy.uses_triggers(has_detector=False)):
                raise
            if self.strategy.family_method:
                self._too_few_causes[channel.id] = error.cause
            return []

    def learn_or_none(self, channel: Channel) -> list[Family]:
        """Learn a channel's families, or return an empty list if its data or the settings do not allow it."""
        try:
            return self.learn(channel)
        except InputError:
            return []

    def plan(
        self, channels: Sequence[Channel], families: Sequence[Family], has_detector: bool, lives: bool = False
    ) -> ChannelScan:
        """The scan of one channel, or of those channels of a multichannel family that the data hold.

        If it `lives`, it is given its families with each epoch, and these only set its band.
        """
        settings, channel = self.settings, max(channels, key=lambda channel: max(channel.rates_hz))
        names = families[0].channels if families and len(families[0].channels) > 1 else [channel.id]
        if len(names) > 1 and settings.rule.by_paper:
            raise InputError(
                "The detector spans several channels, and the paper's form is for one. Leave out --published."
            )
        preprocessing, subspaces = (
            self.preprocessing(channel, families),
            tuple(f.subspace for f in families if not lives),
        )
        by_name, searches = {each.id: each for each in channels}, []
        for method in self.strategy.channel_methods(preprocessing.preset.name, has_detector):
            method_preprocessing = preprocessing
            if method in self.strategy.wideband_triggers:
                method_preprocessing = choose_preprocessing(channel, settings, settings.of(method), [], self.notices)
            setup = DetectorSetup(
                method_preprocessing.grid,
                method_preprocessing.preset,
                settings.published,
                subspaces,
                bool(settings.band),
            )
            if (len(names) == 1 or method == self.strategy.family_method) and (
                detectors := settings.of(method).build(setup)
            ):
                noises = [
                    method_preprocessing.named_noise(self.source, by_name[n], settings.noise_span)
                    if n in by_name
                    else None
                    for n in names
                ]
                searches += [
                    Search(method_preprocessing, searcher, noises)
                    for searcher in self._searchers(method, detectors, method_preprocessing)
                ]
        if not (searches or lives):
            raise InputError(f"The detector has no family for {channel.id}.")
        windows = [(d.window, search.preprocessing) for search in searches for d in search.searcher.detectors]
        windows += [(self._sizes(preprocessing).shortest, preprocessing)] if lives and not windows else []
        window, method_preprocessing = min(windows, key=lambda pair: pair[0] * pair[1].grid.period_ns)
        if not self.is_live:
            method_preprocessing.check_length(channel, window)
        finds_onsets = self.confirms_events and len(names) == 1 and self.strategy.uses_triggers(has_detector)
        high = high_preprocessing(channel, settings, searches[-1].preprocessing) if finds_onsets else None
        top_hz = (high or preprocessing).band[1]
        if (
            not settings.band
            and not families
            and max(channel.rates_hz) > (_MOST_OVER_BRIEF if high else _MOST_OVERSAMPLED) * top_hz
        ):
            self.notices.warn(
                f"{channel.id} is sampled at {max(channel.rates_hz):g} Hz, and the default band is "
                f"{preprocessing.band[0]:g}-{top_hz:g} Hz. For events of higher frequency, give --band.",
                topic=("oversampled", max(channel.rates_hz)),
            )
        whole = channel.span.within(settings.span)
        takes_readings = settings.location.enabled and (self.confirms_events or bool(channel.coordinates))
        scan = ChannelScan(names, channels, preprocessing, searches, whole, finds_onsets, takes_readings, high)
        scan = replace(scan, measures_levels=settings.monitoring.enabled)
        return self._living(scan, families) if lives else scan

    def _living(self, scan: ChannelScan, families: Sequence[Family]) -> ChannelScan:
        named_noise = scan.preprocessing.named_noise(self.source, scan.channels[0], self.settings.noise_span)
        return replace(scan, matching=self.matching(scan.preprocessing, families), named_noise=named_noise)

    def matching(self, preprocessing: Preprocessing, families: Sequence[Family] = ()) -> FamilyMatching:
        """How a scan with this preprocessing searches for living families, which may begin as these."""
        assert self.strategy.family_method is not None
        longest = max([self._sizes(preprocessing).longest, *(family.subspace.length for family in families)])
        setup = DetectorSetup(preprocessing.grid, preprocessing.preset, False, band_is_asked=bool(self.settings.band))
        method = self.settings.of(self.strategy.family_method)
        return FamilyMatching(method, setup, self.strategy.family_rule, _CONTEXT_LENGTHS * longest)

    def _sizes(self, preprocessing: Preprocessing) -> TemplateSizes:
        return template_sizes(DetectorSetup(preprocessing.grid, preprocessing.preset, False), self.settings.learn)

    def explain(self, scans: Sequence[ChannelScan]) -> None:
        """Tell the user the preset, band and methods of the scans, once for all the channels that share them."""
        if len(self._too_few_causes) > _MOST_CAUSES:
            few = listed(list(self._too_few_causes), 3)
            self.notices.explain(f"{few} have too few like events to learn from. Their events have no family.")
        else:
            for cause in self._too_few_causes.values():
                self.notices.explain(f"{cause}. Its events have no family.")
        by_choice: dict[str, list[str]] = {}
        for scan in scans:
            by_choice.setdefault(self._describe(scan), []).append(short_name(scan.names))
        for choice, names in by_choice.items():
            self.notices.explain(f"{listed(names, 3)}: {choice}.")
        if self.strategy.threshold_note:
            self.notices.explain(self.strategy.threshold_note)

    def _describe(self, scan: ChannelScan) -> str:
        preset, (low, high) = scan.preprocessing.preset, scan.preprocessing.band
        rate_hz = scan.preprocessing.grid.rate_hz
        reason = "as asked" if self.settings.preset else "by the channel code"
        methods = [detector.method for detector in scan.detectors]
        used = [
            method
            if method != self.strategy.family_method
            else f"{method} for {counted(methods.count(method), 'family', 'families')}"
            for method in dict.fromkeys(methods)
        ]
        used = [f"{self.strategy.family_method} for the families that it learns"] * bool(scan.matching) + used
        text = f"{preset.name} preset ({reason}), {low:g}-{high:g} Hz at {rate_hz:g} Hz, {listed(used)}"
        parts = {name: f"{band[0]:g}-{band[1]:g} Hz" for name, band in scan.onset_bands.items()}
        text += f". Sharp, emergent and slow onsets are sought in {parts['usual']}" if parts else ""
        return f"{text}, and brief ones in {parts['brief']}" if "brief" in parts else text

    @cached_property
    def picks(self) -> list[UserPick]:
        """The picks in the user's pick file, if there is one."""
        return read_picks(self.settings.learn.picks, self.settings.dialect) if self.settings.learn.picks else []

    def _searchers(self, method: str, detectors: Sequence[Detector], preprocessing: Preprocessing) -> list[Searcher]:
        rule = self.strategy.family_rule if method == self.strategy.family_method else self.strategy.trigger_rule
        return searchers_for(detectors, rule, preprocessing.band, preprocessing.grid, self.workers.map)
