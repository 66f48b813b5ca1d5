"""Surveying a run's periods for tremor and station problems, portraying its events, and dropping the old frames."""

from collections.abc import Iterable, Sequence

import numpy as np

from faintwave.base.times import ALL_TIME, DAY, HOUR, Span
from faintwave.data.waveforms.channels import station_of
from faintwave.data.waveforms.geometry import turn_deg
from faintwave.events.classes.portraits import portraits_of
from faintwave.events.levels.frames import MARGIN_NS, PERIOD_NS, Frames
from faintwave.events.levels.sensor_groups import SensorGroup, sensor_groups
from faintwave.events.location.setup import LocationSetup
from faintwave.events.survey import Past, Survey, survey_period
from faintwave.run.jobs.record_sections import settle_samples
from faintwave.run.store import (
    alarm_rows,
    catalog_rows,
    class_rows,
    day_packing,
    evidence_rows,
    level_rows,
    survey_rows,
)
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.stored_location import setup_of

KEPT_NS = 26 * HOUR
"""Frames are kept for so long. A station whose data come later than that is not compared with the others."""
_SAME_DIRECTION_DEG = 12.0

_ONSETS_KEPT_NS = 3 * DAY


def survey_periods(store: RunStore, done_ns: int = ALL_TIME.end_ns) -> None:
    """Survey, in order of time, the periods that have changed and that every scan has passed with their margins.

    A period hands on to the next, so those after it are surveyed again as long as their frames are at hand.
    """
    waiting = [ns for ns in store.read(survey_rows.unsurveyed) if ns + PERIOD_NS + MARGIN_NS <= done_ns]
    if not waiting:
        return
    later = store.read(level_rows.periods_with_frames, Span(waiting[0], waiting[-1] + KEPT_NS))
    with store.transaction() as database:
        survey_rows.mark_unsurveyed(database, later)
    setup, groups = setup_of(store), groups_of(store)
    past_ns, past = ALL_TIME.start_ns, Past()
    for period_ns in sorted({*waiting, *(ns for ns in later if ns + PERIOD_NS + MARGIN_NS <= done_ns)}):
        if not store.read(level_rows.has_all_frames, period_ns):
            with store.transaction() as database:
                survey_rows.mark_surveyed(database, period_ns)
            continue
        if past_ns < period_ns - PERIOD_NS:
            past = (store.read(survey_rows.past_before, period_ns) or (0, past))[1]
        found = _survey(store, Span(period_ns, period_ns + PERIOD_NS), setup, groups, past)
        _commit(store, period_ns, found)
        past_ns, past = period_ns, found.past


def groups_of(store: RunStore) -> list[SensorGroup]:
    """The run's arrays and networks."""
    setup = setup_of(store)
    places = {name: setup.place_of(name) and channel.coordinates for name, channel in setup.channels.items()}
    return sensor_groups(setup.kinds, places, {plan.scan_name: plan.elements for plan in store.arrays()})


def _survey(store: RunStore, period: Span, setup: LocationSetup, groups: Sequence[SensorGroup], past: Past) -> Survey:
    span = period.padded(MARGIN_NS)
    frames = {name: own for name, own in store.read(level_rows.read_frames, span).items() if name in setup.channels}
    frames |= {name: Frames.missing(span) for group in groups for name in group.channels if name not in frames}
    return survey_period(frames, list(store.detections(span=span)), groups, setup.channels, past)


def _commit(store: RunStore, period_ns: int, found: Survey) -> None:
    """Store a period's survey. If it changes the tremor or which stations are trusted, its events are made again."""
    tremor = [
        stretch._replace(back_azimuth_deg=_direction_deg(store.read(survey_rows.strongest_beams, scan, stretch.span)))
        if scan
        else stretch
        for scan, stretch in found.tremor
    ]
    rules, changed = store.confirmation(), [Span(period_ns - MARGIN_NS, period_ns + PERIOD_NS)]
    with store.transaction() as database:
        if survey_rows.replace_findings(database, period_ns, tremor, found.problems):
            catalog_rows.mark_outdated(database, changed)
            if rules:
                evidence_rows.mark_pending(database, changed, rules.epoch_ns)
        alarm_rows.mark_unjudged(database, period_ns)
        survey_rows.keep_past(database, period_ns, found.past)
        survey_rows.mark_surveyed(database, period_ns)


def _direction_deg(beams: Sequence[tuple[float, float]]) -> float | None:
    """The back azimuth on which most of some beams agree, each counting by the logarithm of its Fisher ratio."""
    if not beams:
        return None
    azimuths_deg, fishers = np.array(beams[:: 1 + len(beams) // 500]).T
    turns_deg = turn_deg(azimuths_deg, azimuths_deg[:, None])
    weights = np.log1p(fishers) * (abs(turns_deg) <= _SAME_DIRECTION_DEG)
    best = weights.sum(axis=1).argmax()
    return float(azimuths_deg[best] + np.average(turns_deg[best], weights=weights[best])) % 360


def portray_events(store: RunStore, spans: Iterable[Span]) -> None:
    """Make the portraits of the events in the periods that overlap these spans and have frames."""
    periods_ns = sorted({ns for span in spans for ns in store.read(level_rows.periods_with_frames, span)})
    networks = _networks(store) if periods_ns else {}
    for period in (Span(ns, ns + PERIOD_NS) for ns in periods_ns):
        events = list(store.events_as_found(Span(period.start_ns, period.end_ns + MARGIN_NS // 2)))
        times_ns = {event.time_ns for event in events if event.time_ns in period}
        frames = store.read(level_rows.read_frames, period.padded(MARGIN_NS)) if times_ns else {}
        portraits = [each for each in portraits_of(events, frames, networks) if each.time_ns in times_ns]
        with store.transaction() as database:
            class_rows.replace_portraits(database, period, times_ns, portraits)


def _networks(store: RunStore) -> dict[str, list[str]]:
    """For each channel, the one that stands for its station, and then those of its neighbours, the nearest first."""
    found, by_station, kinds = {}, {}, setup_of(store).kinds
    for group in groups_of(store):
        for number, name in enumerate(group.channels):
            nearest = [group.channels[i] for i in np.argsort(group.apart_m[number], kind="stable") if i != number]
            found[name] = by_station[station_of(name), group.kind] = [name, *nearest]
    others = {name: by_station.get((station_of(name), kind)) for name, kind in kinds.items()}
    return {name: own for name, own in others.items() if own} | found


def settle_old_time(store: RunStore, epoch_ns: int) -> None:
    """Drop the frames, samples and onsets that are old and that no survey and no unconfirmed event still needs.

    Their events are portrayed and cut first, unless the catalog has that behind it. Then the old days are packed.
    """
    if not (held := store.span()):
        return
    waiting_ns = [
        *store.read(survey_rows.unsurveyed)[:1],
        *(each.start_ns for each in store.pending_epochs(epoch_ns)[:1]),
    ]
    kept_ns = -(-held.end_ns // PERIOD_NS) * PERIOD_NS - KEPT_NS
    end_ns = min([kept_ns, *(ns // PERIOD_NS * PERIOD_NS - 2 * PERIOD_NS for ns in waiting_ns)])
    old = Span(ALL_TIME.start_ns, end_ns)
    settle_samples(store, epoch_ns, end_ns // epoch_ns * epoch_ns)
    # The first period that stays would lose the noise before its first events.
    portray_events(store, [span.within(old.padded(1)) for span in store.outdated() if span.overlaps(old.padded(1))])
    settled_ns = min(end_ns - epoch_ns, held.end_ns - _ONSETS_KEPT_NS)
    with store.transaction() as database:
        level_rows.drop_frames(database, end_ns)
        survey_rows.drop_pasts(database, end_ns)
        evidence_rows.drop_onsets(database, settled_ns, epoch_ns)
    for day in store.read(day_packing.days_to_pack, settled_ns):
        with store.transaction() as database:
            day_packing.pack_day(database, day)
