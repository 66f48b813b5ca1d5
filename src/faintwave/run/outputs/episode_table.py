"""The table of a run's tremor and swarms, `episodes.csv`."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median

import numpy as np

from faintwave.base.files import write_table
from faintwave.base.signal.arrays import IntArray
from faintwave.base.signal.data_clock import DataClock
from faintwave.base.times import ALL_TIME, DAY, Span, without_spans
from faintwave.data.waveforms.channels import station_of
from faintwave.data.waveforms.geometry import Place
from faintwave.events.catalog.event import ELECTRONIC, ONE_STATION, Event, id_at
from faintwave.events.episodes.episode import EPISODE_COLUMNS, MERGED_EVENTS, SWARM, Episode
from faintwave.events.episodes.joining import tremor_episodes
from faintwave.events.episodes.swarms import calmest_per_day, find_swarms
from faintwave.events.episodes.tuning import SWARM_EVENTS
from faintwave.run.outputs.catalog_tables import index_of
from faintwave.run.outputs.coverage import usable_spans_of
from faintwave.run.outputs.csv_file import cell
from faintwave.run.outputs.remembering import until_changed
from faintwave.run.outputs.span_cache import for_each_span
from faintwave.run.store import survey_rows
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import setup_of

EPISODES = "episodes.csv"
_DESCRIBING_EVENTS = 300  # A swarm's place, size and frequency are the medians of its first so many.


@until_changed
def episode_table(run: RunDatabase) -> list[Episode]:
    """The run's episodes, in order of their starts."""
    if not (usable := usable_spans_of(run)):
        return []
    clock, episodes = DataClock.of(usable), tremor_table(run, ALL_TIME)
    entries = index_of(run).entries
    times_ns = entries["time_ns"][~entries[ELECTRONIC]]
    if len(times_ns) >= SWARM_EVENTS:
        first_per_day = _calmest_per_day(times_ns, usable, episodes)
        swarms = list(find_swarms(clock.elapsed_ns(times_ns) / DAY, clock.total_ns / DAY, first_per_day))
        spans = [Span(int(times_ns[first]), int(times_ns[last]) + 1) for first, last, _ in swarms]
        described = map(Episode._make, for_each_span(run, "swarms", spans, partial(_swarm, run)))
        episodes += [
            each._replace(end_ns=None) if swarm[2] else each for each, swarm in zip(described, swarms, strict=True)
        ]
    return _numbered(sorted((_with_count(each, times_ns) for each in episodes), key=lambda each: each[2:3] + each[:1]))


def tremor_table(run: RunDatabase, span: Span) -> list[Episode]:
    """The episodes of tremor as the data in a span show them, in order of their starts."""
    if not (stretches := run.read(survey_rows.read_tremor, span)):
        return []
    if not (usable := usable_spans_of(run) if span == ALL_TIME else run.usable_spans(span)):
        return []
    setup, plans = setup_of(run), run.arrays()

    def vent(element: str, azimuth_deg: float) -> Place | None:
        names = (plan.source_at(azimuth_deg) for plan in plans if element in plan.elements)
        return setup.sources.get(next(names, None) or "")

    episodes = tremor_episodes(stretches, setup, DataClock.of(usable).data_ns, usable[-1].end_ns, vent)
    return sorted(episodes, key=lambda each: each.time_ns)


def _calmest_per_day(times_ns: IntArray, usable: Sequence[Span], tremor: Sequence[Episode]) -> float:
    """Time in which events have merged is no calm, though it has few rows."""
    merged = [
        Span(each.time_ns, each.end_ns or ALL_TIME.end_ns) for each in tremor if MERGED_EVENTS in (each.flags or "")
    ]
    clock = DataClock.of(without_spans(usable, merged) or usable)
    return calmest_per_day(clock.elapsed_ns(times_ns) / DAY, clock.total_ns / DAY)


def _swarm(run: RunDatabase, span: Span) -> Episode:
    events = list(islice(run.events(span), _DESCRIBING_EVENTS))
    ((unit, _),) = Counter(event.unit for event in events).most_common(1)
    stations = len({station_of(channel) for event in events for channel in event.channels})
    lat, lon, east_m, north_m = (
        _median(getattr(e.origin, name) for e in events) for name in ("lat", "lon", "east_m", "north_m")
    )
    return Episode(
        f"{SWARM}-{id_at(span.start_ns)[:-2]}",
        SWARM,
        span.start_ns,
        span.end_ns - 1,
        stations,
        _median(event.frequency_hz for event in events),
        _median(event.amplitude for event in events if event.unit == unit),
        unit,
        lat,
        lon,
        _usual_azimuth_deg(events),
        ONE_STATION if stations == 1 and not events[0].is_beam else None,
        east_m,
        north_m,
    )


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None


def _usual_azimuth_deg(events: Sequence[Event]) -> float | None:
    """The mean back azimuth, if most of the events have one and those agree."""
    known = [event.back_azimuth_deg for event in events if event.back_azimuth_deg is not None]
    mean = np.exp(1j * np.radians(known)).sum() / len(events)
    return float(np.angle(mean, deg=True) % 360) if abs(mean) > 0.7 else None


def _with_count(episode: Episode, times_ns: IntArray) -> Episode:
    end_ns = ALL_TIME.end_ns if episode.end_ns is None else episode.end_ns
    return episode._replace(events=int(times_ns.searchsorted(end_ns, "right") - times_ns.searchsorted(episode.time_ns)))


def _numbered(episodes: Sequence[Episode]) -> list[Episode]:
    """The episodes with a count after any id that an earlier one has, as on two arrays."""
    seen, found = Counter[str](), []
    for each in episodes:
        seen[each.episode_id] += 1
        found.append(each._replace(episode_id=f"{each.episode_id}-{seen[each.episode_id]}".removesuffix("-1")))
    return found


def write_episodes(episodes: Iterable[Episode], path: Path) -> None:
    """Write `episodes.csv`."""
    write_table(path, EPISODE_COLUMNS, (list(map(cell, Episode._fields, each)) for each in episodes))
