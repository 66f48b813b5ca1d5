"""Bringing a run's alarms up to date with its catalog, amplitudes, tremor and problems."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from faintwave.base.times import ALL_TIME, DAY, HOUR, Span
from faintwave.data.waveforms.channels import COUNTS
from faintwave.events.alarms import tuning
from faintwave.events.alarms.alarm import STATION, TREMOR, Alarm
from faintwave.events.alarms.conditions import silence_alarm, source_alarm, station_alarms, tremor_alarms
from faintwave.events.alarms.history import RunHistory
from faintwave.events.alarms.raising import Gauge, Watchkeeper
from faintwave.events.alarms.rate import RateGauge, new_families
from faintwave.events.alarms.rsam import MinuteAmplitudes, RsamGauge
from faintwave.events.alarms.rules import CountGauge, LevelGauge
from faintwave.events.alarms.size import SizeGauge
from faintwave.events.health.problem import DEAD
from faintwave.events.levels.amplitudes import MINUTE_NS, rsam_counts
from faintwave.events.location.tuning import SEISMIC
from faintwave.methods.thresholds.rates import per_day
from faintwave.run.config.settings import Settings
from faintwave.run.outputs.episode_table import tremor_table
from faintwave.run.outputs.health_table import problems_within
from faintwave.run.store import alarm_rows, coverage_rows, event_queries, family_rows, level_rows, survey_rows
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.stored_location import setup_of
from faintwave.run.store.stored_settings import settings_of

_USUAL_NS = tuning.USUAL * MINUTE_NS
_AT_A_TIME_NS = 60 * DAY
_MOST_STATIONS = 16  # Whose RSAM is followed by default.


def update_alarms(store: RunStore, heard_ns: int | None = None, now_ns: int | None = None) -> None:
    """Judge the time since the first change, a few weeks at a time.

    A live run gives the time of its newest sample, which may not be stored yet, and the present on its feed's clock.
    """
    if not (stored := store.span()):
        return
    if store.meta("command") == "separate":
        with store.transaction() as database:
            alarm_rows.replace_alarms(database, ALL_TIME, [source_alarm(p, stored.end_ns) for p in store.hot_periods()])
        return
    from_ns, changes = store.read(alarm_rows.unjudged)
    end_ns = max(stored.end_ns, heard_ns or stored.end_ns)
    done_ns, settings = min(max(from_ns, stored.start_ns), stored.end_ns), settings_of(store)
    silence = silence_alarm(end_ns, now_ns) if now_ns else None
    while True:
        span = Span(_first_midnight_ns(store, done_ns), min(end_ns, done_ns + _AT_A_TIME_NS))
        _judge(store, settings, span, stored, [silence] if silence and span.end_ns == end_ns else [])
        if (done_ns := span.end_ns) == end_ns:
            break
    with store.transaction() as database:
        alarm_rows.mark_judged(database, stored.end_ns, changes)


def _first_midnight_ns(store: RunStore, time_ns: int) -> int:
    """The midnight from which to judge a change at a time: the last before it at which no gauge had an alarm open."""
    earliest_ns, midnight_ns = time_ns - _USUAL_NS - 2 * DAY, (time_ns - HOUR) // DAY * DAY
    alarms = store.read(alarm_rows.read_alarms, Span(earliest_ns, time_ns))
    for alarm in (each for each in reversed(alarms) if each.kind not in (TREMOR, STATION)):
        if midnight_ns in alarm.span:
            midnight_ns = max(earliest_ns, alarm.time_ns) // DAY * DAY
    return midnight_ns


def _judge(store: RunStore, settings: Settings, span: Span, stored: Span, more: Sequence[Alarm]) -> None:
    """Find and store the alarms of a span that begins at midnight. `stored` is the span of the run's scanned data."""
    history = _history(
        store, Span(max(span.start_ns - _USUAL_NS, stored.start_ns // DAY * DAY - DAY), span.end_ns), stored
    )
    earlier, zero_ns = store.read(alarm_rows.read_alarms, history.span), history.span.start_ns
    found, peaks = list(more), {}
    for gauge in _gauges(store, settings, history, span):
        year = Span(span.start_ns - tuning.PEAK_DAYS * DAY, span.start_ns)
        held = store.read(alarm_rows.read_peaks, gauge.kind, year) if gauge.learns else {}
        keeper = Watchkeeper(gauge, {(ns - zero_ns) // DAY: peak for ns, peak in held.items()})
        own = [a.span for a in earlier if a[:2] == (gauge.kind, gauge.subject) and a.span.end_ns <= span.start_ns]
        found += keeper.alarms(
            history.minute(span.start_ns), [(history.minute(s.start_ns), history.minute(s.end_ns)) for s in own]
        )
        if gauge.learns:
            peaks[gauge.kind] = {zero_ns + day * DAY: peak for day, peak in keeper.peaks.items()}
    data = history.span.within(stored)
    born = store.read(family_rows.born_in, Span(span.start_ns - 7 * DAY, span.end_ns + DAY))
    given = {family.name for family in store.fixed_families()} if born else set()
    others = chain(
        new_families(history, [name for name in born if name not in given]),
        tremor_alarms(tremor_table(store, data), store.read(survey_rows.read_tremor, data), data),
        station_alarms(problems_within(store, span.padded(DAY).within(data)), data.end_ns),
    )
    found += [alarm for alarm in others if alarm.span.end_ns > span.start_ns]
    with store.transaction() as database:
        alarm_rows.replace_alarms(database, span, found)
        for kind, own_peaks in peaks.items():
            alarm_rows.replace_peaks(database, kind, span, own_peaks)


def _history(store: RunStore, span: Span, stored: Span) -> RunHistory:
    """A live run's newest minutes, which are not stored yet, count as having the sensors of the last that is."""
    usable = store.read(coverage_rows.read_usable, span)
    dead = [
        (*each[1:3], -1) for each in store.read(survey_rows.read_problems, span) if each.problem == DEAD and each.size
    ]
    history = RunHistory.of(span, store.read(event_queries.read_brief, span), [*usable, *dead])
    last = max(0, history.minute(stored.end_ns) - 1)
    history.working[last:] = history.working[max(0, last - 5) : last + 1].max(initial=0)
    return history


def _gauges(store: RunStore, settings: Settings, history: RunHistory, span: Span) -> Iterator[Gauge]:
    false_per_day, setup = per_day(settings.notify.false_alarms), setup_of(store)
    yield RateGauge(history, false_per_day * tuning.RATE_SHARE)
    yield SizeGauge(history, false_per_day * tuning.SIZE_SHARE)
    in_order = sorted((name for name, kind in setup.kinds.items() if kind == SEISMIC), key=setup.is_horizontal)
    seismic = list({setup.station(name): name for name in reversed(in_order)}.values())[::-1]
    week = Span(span.start_ns - tuning.RSAM_USUAL * MINUTE_NS, span.end_ns).within(history.span)
    if seismic:
        some = seismic[:: -(-len(seismic) // _MOST_STATIONS)]
        yield RsamGauge(history, _amplitudes(store, history, week, some), false_per_day * tuning.RSAM_SHARE)
    for rule in settings.alarms:
        if rule.rsam:
            names = list(filter(rule.has_channel, setup.channels)) if rule.channels else seismic or list(setup.channels)
            yield LevelGauge(history, _amplitudes(store, history, week, names), rule)
        else:
            yield CountGauge(history, rule)


def _amplitudes(store: RunStore, history: RunHistory, span: Span, channels: Sequence[str]) -> MinuteAmplitudes:
    """The RSAM of some channels in a part of a history."""
    values, units, setup = np.full((len(channels), len(history)), np.nan), [], setup_of(store)
    minutes, untrusted = store.read(level_rows.read_minutes, span, channels), store.untrusted(span)
    for own, name in zip(values, channels, strict=True):
        if name in minutes:
            own[(minutes[name]["time_ns"] - history.span.start_ns) // MINUTE_NS] = rsam_counts(minutes[name])
        gains = [gain for gain in setup.channels[name].gains if gain.span.overlaps(span)]
        per_unit = np.full(len(own), np.nan if gains else 1.0)
        for gain in gains:
            per_unit[history.minute(gain.span.start_ns) : history.minute(gain.span.end_ns) + 1] = gain.counts_per_unit
        own /= per_unit
        units.append(gains[-1].unit if gains else COUNTS)
        for wrong in untrusted.channels.get(name, ()):
            own[history.minute(wrong.start_ns) : history.minute(wrong.end_ns) + 1] = np.nan
    return MinuteAmplitudes(channels, units, values)
