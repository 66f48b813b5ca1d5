"""The report's view of the volcano and the network through time: episodes, amplitudes, classes and problems."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base.times import ALL_TIME, brief_time, format_duration
from faintwave.events.episodes.episode import Episode
from faintwave.events.health.problem import HealthRow
from faintwave.report.drawing import Section, SectionRecipe, last_step_ns, lasting_key
from faintwave.report.sheet import HtmlTable
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.outputs.episode_table import episode_table
from faintwave.run.outputs.health_table import health_table
from faintwave.run.store.run_database import RunDatabase

_MOST_ROWS = 12
_REDRAWN_STEPS = 1000  # Each is a pixel or two wide.


@dataclass(frozen=True, eq=False)
class ActivityView:
    """A run's episodes, its stations' problems, and its catalog."""

    run: RunDatabase
    index: CatalogIndex
    episodes: Sequence[Episode]
    problems: Sequence[HealthRow]

    @classmethod
    def of(cls, run: RunDatabase, index: CatalogIndex) -> "ActivityView":
        """The activity of a run of `detect` or `watch`."""
        return cls(run, index, episode_table(run), health_table(run))

    @property
    def class_counts(self) -> list[tuple[str | None, int]]:
        """The count of each class, the commonest first and no class last. Empty if no event has one."""
        counts = sorted(self.index.counts("class").most_common(), key=lambda pair: pair[0] is None)
        return counts if any(name for name, _ in counts) else []

    @property
    def problem_rows(self) -> HtmlTable:
        """The problems that last, and then the latest of the others."""
        shown = sorted(self.problems, key=lambda row: (row.end_ns is not None, -(row.end_ns or 0)))[:_MOST_ROWS]
        rows = [(r.channel, r.problem.replace("_", " "), *_when(r.time_ns, r.end_ns), r.detail) for r in shown]
        return HtmlTable(("Channel", "Problem", "From (UTC)", "For", "What was seen"), rows)

    @property
    def episode_rows(self) -> HtmlTable:
        """The latest episodes, the last first."""
        header = "Episode", "From (UTC)", "For", "Events", "Stations", "Hz", "Amplitude", "Where", "Flags"
        return HtmlTable(header, list(map(_episode_row, self.episodes[: -_MOST_ROWS - 1 : -1])))

    def recipe(self) -> SectionRecipe:
        """The recipe of the figures. A long run's stand while only its last few pixels change, and no bar is new."""
        run, entries = self.run, self.index.entries
        key = lasting_key(run, run.revisions(), None, _REDRAWN_STEPS)
        if key:
            step_ns = last_step_ns(run, _REDRAWN_STEPS) or ALL_TIME.end_ns
            counts = np.bincount(entries["class"][entries["time_ns"] < step_ns]).tolist()
            classes = {text: count for text, count in zip(self.index.texts, counts, strict=False) if count}
            episodes = [(each.kind, each.time_ns, each.end_ns, each.flags, each.channel) for each in self.episodes]
            problems = [(row.channel, row.problem, row.time_ns, row.end_ns) for row in self.problems]
            key = key, classes, episodes, problems, run.scanned_names()
        return SectionRecipe("activity", key, self._section)

    def _section(self) -> Section:
        from faintwave.report.activity_section import activity_section

        return activity_section(self)


def _when(time_ns: int, end_ns: int | None) -> tuple[str, str]:
    return brief_time(time_ns).replace("T", " "), "going on" if end_ns is None else format_duration(end_ns - time_ns)


def _episode_row(each: Episode) -> tuple[str, ...]:
    places = [f"from {each.back_azimuth_deg:.0f}°"] if each.back_azimuth_deg is not None else []
    places += [f"{each.lat:.3f}, {each.lon:.3f}"] if each.lat is not None else []
    places += [f"east {each.east_m:.0f} m, north {each.north_m:.0f} m"] if each.east_m is not None else []
    sizes = [f"{each.amplitude:.3g} {each.unit}"] if each.amplitude else []
    sizes += [f"{each.reduced_displacement_cm2:.2g} cm² reduced"] if each.reduced_displacement_cm2 else []
    sizes += [f"{each.reduced_pressure_pa:.2g} Pa at 1 km"] if each.reduced_pressure_pa else []
    frequency = f"{each.frequency_hz:.3g}" if each.frequency_hz else ""
    flags = ", ".join(flag.replace("_", " ") for flag in (each.flags or "").split())
    counts = str(each.events), str(each.stations)
    return each.kind, *_when(each.time_ns, each.end_ns), *counts, frequency, ", ".join(sizes), ", ".join(places), flags
