"""A run's classes, episodes and station problems in a few lines, for the terminal and the report."""

from collections.abc import Sequence

from faintwave.base.notices import counted, grouped, listed
from faintwave.base.times import brief_time, format_duration
from faintwave.events.catalog.event import ONE_STATION
from faintwave.events.episodes.episode import SWARM, Episode
from faintwave.events.health.problem import HealthRow
from faintwave.run.outputs.catalog_index import CatalogIndex

_MOST_CLASSES, _MOST_EPISODES, _MOST_PROBLEMS = 8, 3, 5


def class_lines(index: CatalogIndex) -> list[str]:
    """A line with the count of each class, if any event has one."""
    counts = index.counts("class")
    without = counts.pop(None, 0)
    parts = [f"{grouped(count)} {name}" for name, count in counts.most_common(_MOST_CLASSES)]
    if others := counts.total() - sum(count for _, count in counts.most_common(_MOST_CLASSES)):
        parts.append(f"{grouped(others)} of other classes")
    return [f"Classes: {listed(parts + [f'{grouped(without)} with none'] * bool(without), 12)}"] if counts else []


def episode_lines(episodes: Sequence[Episode]) -> list[str]:
    """A line for each of the latest episodes, and one that counts the others."""
    earlier = [
        f"Before those: {counted(count, 'episode')}, in episodes.csv"
        for count in [len(episodes) - _MOST_EPISODES]
        if count > 0
    ]
    return [*map(episode_line, episodes[-_MOST_EPISODES:]), *earlier]


def episode_line(episode: Episode) -> str:
    """An episode in words."""
    lasted = "and going on" if episode.end_ns is None else f"for {format_duration(episode.end_ns - episode.time_ns)}"
    when = f"from {brief_time(episode.time_ns)} {lasted}"
    if episode.kind == SWARM:
        return f"Swarm: {counted(episode.events or 0, 'event')} {when}"
    parts = [flag.replace("_", " ") for flag in (episode.flags or "").split() if flag != ONE_STATION]
    parts.append(f"{episode.frequency_hz:.3g} Hz")
    if episode.back_azimuth_deg is not None:
        parts.append(f"back azimuth {episode.back_azimuth_deg:.0f} degrees")
    elif (episode.stations or 0) > 1:
        parts.append(f"on {episode.stations} stations")
    return f"Tremor: {when} ({', '.join(parts)})"


def problem_lines(problems: Sequence[HealthRow]) -> list[str]:
    """A line with the problems that last, and then with the latest of those that are over."""
    shown = sorted(problems, key=lambda row: (row.end_ns is not None, -(row.end_ns or 0)))[:_MOST_PROBLEMS]
    parts = list(map(_problem_phrase, shown))
    more = [f"{grouped(len(problems) - len(shown))} more, in health.csv"] * (len(problems) > len(shown))
    return [f"Station problems: {listed([*parts, *more], 12)}"] * bool(problems)


def _problem_phrase(row: HealthRow) -> str:
    when = f"{'since' if row.end_ns is None else 'from'} {brief_time(row.time_ns)}"
    return f"{row.channel} {row.problem.replace('_', ' ')} {when}"
