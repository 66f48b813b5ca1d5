"""Cutting each event's waveform on all the stations near it, for the report, from the samples of the last day."""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence

from faintwave.base.times import ALL_TIME, SECOND, Span
from faintwave.data.waveforms.geometry import offset_m
from faintwave.events.catalog.event import Event
from faintwave.events.catalog.previews import RecentSamples, Snippet
from faintwave.events.location.setup import LocationSetup
from faintwave.run.store import preview_rows
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.stored_location import setup_of

_MOST_EVENTS, _MOST_UNPICKED = 500, 8  # In an epoch, and the stations of an event that did not confirm it.
_LEAD_S, _LONGEST_LEAD_S, _AFTER_S, _LEAST_S = 4, 10, 8, 12
_USUAL_STEP_NS = SECOND // 50  # A slower channel's times are stretched.


def cut_sections(store: RunStore, spans: Iterable[Span], epoch_ns: int) -> None:
    """Cut the waveforms of the events in the epochs that overlap these spans and whose samples are at hand."""
    starts_ns = {ns for span in spans for ns in store.read(preview_rows.epochs_with_samples, span, epoch_ns)}
    for epoch in (Span(ns, ns + epoch_ns) for ns in sorted(starts_ns)):
        events = (event for event in store.events_as_found(epoch) if not event.is_beam)
        strongest = heapq.nlargest(_MOST_EVENTS, events, key=lambda event: event.snr_db or 0)
        recent = store.read(preview_rows.read_samples, epoch.start_ns) if strongest else {}
        snippets = [each for event in strongest for each in _section(event, recent, setup_of(store))]
        with store.transaction() as database:
            preview_rows.replace_sections(database, epoch, snippets)


def settle_samples(store: RunStore, epoch_ns: int, end_ns: int) -> None:
    """Drop the samples of the epochs before a time. Their events are cut first, unless that has been done."""
    old = Span(ALL_TIME.start_ns, end_ns)
    cut_sections(store, [span.within(old) for span in store.outdated() if span.overlaps(old)], epoch_ns)
    with store.transaction() as database:
        preview_rows.drop_samples(database, end_ns)


def _section(event: Event, recent: Mapping[str, RecentSamples], setup: LocationSetup) -> list[Snippet]:
    by_station: dict[str, list[int]] = {}
    for pick in event.picks:
        by_station.setdefault(setup.station(pick.channel), []).append(pick.time_ns)
    first = setup.place_of(min(event.picks, key=lambda pick: pick.time_ns).channel) if event.picks else None

    def distance_m(channel: str) -> float:
        place = setup.place_of(channel)
        return math.hypot(*offset_m(place, first)) if place and first and type(place) is type(first) else math.inf

    channels = {setup.station(name): name for name in sorted(recent, key=setup.is_horizontal, reverse=True)}
    others = sorted((name for station, name in channels.items() if station not in by_station), key=distance_m)
    wanted = {channels[station]: times_ns for station, times_ns in by_station.items() if station in channels}
    wanted |= {name: [event.time_ns] for name in others[:_MOST_UNPICKED]}
    found = (recent[name].cut(event.time_ns, _window(event, own, recent[name])) for name, own in wanted.items())
    return [snippet for snippet in found if snippet]


def _window(event: Event, picks_ns: Sequence[int], samples: RecentSamples) -> Span:
    second_ns = SECOND * max(1, samples.step_ns // _USUAL_STEP_NS)
    start_ns = max(event.time_ns - _LEAD_S * second_ns, min(picks_ns) - _LONGEST_LEAD_S * second_ns)
    return Span(start_ns, max(max(picks_ns) + _AFTER_S * second_ns, event.time_ns + _LEAST_S * second_ns))
