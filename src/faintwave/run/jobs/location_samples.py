"""Keeping a run's calibration up to date: choosing the events that it is fitted to, and fitting it.

A sample is the first so many events of its kind. So a run that grows comes out as one that was made at once, and once
a sample is full, the events that have been located stay where they are.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from faintwave.base.times import ALL_TIME, Span
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.readings import Readings
from faintwave.events.location import tuning
from faintwave.events.location.calibrating import MeasuredEvent, family_fit, medium_of, sampled_kinds, size_fit
from faintwave.events.location.calibration import Calibration
from faintwave.events.location.event_picks import EventPicker
from faintwave.events.location.locator import Locator
from faintwave.events.location.placement import Placement
from faintwave.events.location.reading_pool import AFTER_NS, BEFORE_NS, ReadingPool
from faintwave.events.location.size.peaks import channel_peaks
from faintwave.run.store.run_store import RunStore

Samples = dict[str, list[int]]
"""The times of each sample's events, by the kind of sensor or by the family."""


@dataclass
class Recalibration:
    """Brings a locator's calibration up to date with the events in the `changed` spans, which are in order."""

    store: RunStore
    locator: Locator
    changed: Sequence[Span]
    epoch_ns: int
    placed: dict[Event, Placement] = field(default_factory=dict)
    """The placements of the samples' events, which need not be made again."""
    outdated: list[Span] = field(default_factory=list)
    """Where the new calibration may change other events."""
    _epochs_of: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))

    def run(self) -> Locator:
        """The locator with its new calibration."""
        old, setup = self.locator.calibration, self.locator.setup
        kinds, families = self._samples()
        stale_kinds = self._stale(kinds, old.kind_samples)
        media = {kind: medium for kind, medium in old.media.items() if kind in kinds and kind not in stale_kinds}
        for kind in (kind for kind in stale_kinds if len(setup.places(kind)) >= 3):
            sample = (pair for pair in self._with_pools(kinds[kind]) if kind in sampled_kinds(pair[0], setup))
            media[kind] = medium_of(kind, sample, setup)
        self.locator = replace(self.locator, calibration=Calibration(media))
        stale_families = list(families) if media != old.media else self._stale(families, old.family_samples)
        wanted = [*(kinds[kind] for kind in stale_kinds), *(families[name] for name in stale_families)]
        measured = self._measured(sorted({time_ns for sample in wanted for time_ns in sample}))
        sizes = {kind: fit for kind, fit in old.sizes.items() if kind in kinds}
        for kind in stale_kinds:
            own = [each for ns in kinds[kind] for event, each in measured[ns] if kind in sampled_kinds(event, setup)]
            sizes[kind] = size_fit(kind, own, setup)
        fits = {name: fit for name, fit in old.families.items() if name in families}
        for name in stale_families:
            fits[name] = family_fit([each for ns in families[name] for e, each in measured[ns] if e.family == name])
            if fits[name] != old.families.get(name):
                numbers = {*self._epochs_of[name], *(ns // self.epoch_ns for ns in families[name])}
                self.outdated += [Span(number * self.epoch_ns, (number + 1) * self.epoch_ns) for number in numbers]
        if (media, sizes) != (old.media, old.sizes):
            self.outdated = [ALL_TIME]
        return replace(self.locator, calibration=Calibration(media, sizes, fits, kinds, families))

    def _samples(self) -> tuple[Samples, Samples]:
        """The samples for the kinds of sensor and for the families. Events before the first change are not read."""
        old, start_ns = self.locator.calibration, self.changed[0].start_ns
        kinds, families = (
            defaultdict(list, {name: [ns for ns in sample if ns < start_ns] for name, sample in samples.items()})
            for samples in (old.kind_samples, old.family_samples)
        )
        is_open = {kind: len(kinds[kind]) < tuning.SAMPLE_EVENTS for kind in self.locator.setup.kinds.values()}
        for event in self.store.events_as_found(Span(start_ns, ALL_TIME.end_ns)):
            for kind in filter(is_open.get, sampled_kinds(event, self.locator.setup) if any(is_open.values()) else ()):
                kinds[kind].append(event.time_ns)
                is_open[kind] = len(kinds[kind]) < tuning.SAMPLE_EVENTS
            if event.family:
                self._epochs_of[event.family].add(event.time_ns // self.epoch_ns)
                families[event.family] += [event.time_ns] * (len(families[event.family]) < tuning.FAMILY_EVENTS)
        return {name: own for name, own in sorted(kinds.items()) if own}, {
            name: own for name, own in sorted(families.items()) if own
        }

    def _stale(self, samples: Samples, earlier: Samples) -> list[str]:
        """The samples that have other events than before, or any whose picks may have changed."""
        starts_ns = [span.start_ns for span in self.changed]

        def has_changed(time_ns: int) -> bool:
            return time_ns in self.changed[max(0, bisect_right(starts_ns, time_ns) - 1)]

        return [name for name, own in samples.items() if own != earlier.get(name) or any(map(has_changed, own))]

    def _with_pools(self, times_ns: Sequence[int]) -> Iterator[tuple[Event, ReadingPool]]:
        """The events at these times, which are in order, each with the readings around it."""
        for _, group in groupby(times_ns, lambda ns: ns // self.epoch_ns):
            own = set(group)
            readings, events = around(self.store, Span(min(own), max(own) + 1), self.epoch_ns)
            pool = ReadingPool(readings, self.locator.setup, events)
            yield from ((event, pool) for event in events if event.time_ns in own)

    def _measured(self, times_ns: Sequence[int]) -> Mapping[int, list[tuple[Event, MeasuredEvent]]]:
        found = defaultdict[int, list[tuple[Event, MeasuredEvent]]](list)
        for event, pool in self._with_pools(times_ns):
            placement = self.locator.place(event, pool)
            firsts = EventPicker(event, pool.for_event(event), self.locator.family_names).telling
            found[event.time_ns].append(
                (event, MeasuredEvent(placement, channel_peaks(event, placement, pool), firsts))
            )
            if not event.is_beam:
                self.placed[event] = placement
        return found


def around(store: RunStore, span: Span, epoch_ns: int) -> tuple[Readings, list[Event]]:
    """The readings that bear on the events of a span, and all the events that may lay claim to those.

    The readings and picks of a station that cannot be trusted are left out.
    """
    near = Span(span.start_ns - BEFORE_NS, span.end_ns + AFTER_NS)
    untrusted, events = store.untrusted(near.padded(2 * AFTER_NS)), store.events_as_found(near.padded(AFTER_NS))
    return untrusted.readings(store.readings(near, epoch_ns)), list(map(untrusted.event, events))
