"""The report's view of the volcano and the network through time: episodes, amplitudes, classes and problems."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from faintwave.base.times import ALL_TIME, Span, brief_time, format_duration, spread_over
from faintwave.data.waveforms.channels import is_horizontal, sensor_of, split_ids
from faintwave.events.episodes.episode import Episode
from faintwave.events.health.problem import HealthRow
from faintwave.events.levels.amplitudes import MINUTE, MINUTE_NS, MinuteRows, in_steps
from faintwave.events.levels.frames import PERIOD_NS
from faintwave.events.location.tuning import INFRASOUND
from faintwave.report.drawing import Section, SectionRecipe, last_step_ns, lasting_key
from faintwave.report.figures.activity_figures import Amplitudes, ClassCounts, draw_amplitudes, draw_network
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.recording_figures import Spectrogram
from faintwave.report.sheet import HtmlTable
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.outputs.episode_table import episode_table
from faintwave.run.outputs.health_table import health_table
from faintwave.run.outputs.limit_table import limit_table
from faintwave.run.store import level_rows
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import setup_of
from faintwave.run.store.stored_settings import settings_of

_MOST_ROWS, _MOST_CHANNELS, _MOST_CLASSES = 12, 7, 7
_MOST_STEPS, _MOST_BARS = 700, 120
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
        section, span = Section(""), self.run.span()
        if span and (amplitudes := self._amplitudes(span)):
            some = (
                ""
                if span.duration_ns <= _MOST_STEPS * PERIOD_NS
                else " In a run this long each is a sample of its time."
            )
            section.add(
                partial(draw_amplitudes, span=span, amplitudes=amplitudes, episodes=self.episodes),
                f"Episodes, and the spectrogram and amplitudes that show them. Values are for "
                f"{format_duration(amplitudes.step_ns)} each.{some} RSAM is the mean amplitude in the band that is "
                "searched, SSAM that in each octave, and DSAR the ratio of the median displacement at 4.5-8 Hz to that "
                "at 8-16 Hz. export --format rsam gives them all.",
            )
        if span and (self.class_counts or self.problems):
            limits, epoch_ns = limit_table(self.run), settings_of(self.run).epoch_ns
            section.add(
                partial(
                    draw_network,
                    span=span,
                    counts=self._counts(span),
                    limits=limits,
                    epoch_ns=epoch_ns,
                    problems=self.problems,
                ),
                "Events by class, and how well the network was listening. The line is the smallest magnitude that it "
                "would have caught at the usual place. Where the counts fall and the line rises, events may have been "
                "missed.",
            )
        return section

    def _amplitudes(self, span: Span) -> Amplitudes | None:
        """The amplitudes of a few stations. The one on which tremor was loudest comes first."""
        if span.duration_ns <= _MOST_STEPS * PERIOD_NS:
            step_ns, parts = max(MINUTE_NS, Bins.round(span, _MOST_STEPS).step_ns), [span.padded(MINUTE_NS)]
        else:
            step_ns, parts = PERIOD_NS, spread_over(span, PERIOD_NS, _MOST_STEPS)
        minutes: dict[str, list[MinuteRows]] = {}
        for part in parts:
            for name, rows in self.run.read(level_rows.read_minutes, part).items():
                minutes.setdefault(name, []).append(rows)
        loudest = [each.channel for each in self.episodes]
        by_sensor: dict[str, str] = {}
        for name in sorted(minutes, key=lambda name: (-loudest.count(name), is_horizontal(name), -len(minutes[name]))):
            by_sensor.setdefault(sensor_of(name), name)
        names = list(by_sensor.values())[:_MOST_CHANNELS]
        steps = {name: in_steps(np.concatenate([np.zeros(0, MINUTE), *minutes[name]]), step_ns) for name in names}
        if not names or len(steps[names[0]]["time_ns"]) < 2:
            return None
        scan = min(
            (i for i in self.run.scans() if names[0] in split_ids(i.name)), key=lambda i: len(i.name), default=None
        )
        spectrogram = Spectrogram.of(self.run, scan.name, span) if scan else None
        kinds = setup_of(self.run).kinds
        seismic = [name for name in names if kinds.get(name) != INFRASOUND]
        pause_ns = max(step_ns, span.duration_ns // _MOST_STEPS) * 2
        return Amplitudes(steps, seismic, step_ns, pause_ns, spectrogram, scan.rate_hz if scan else 0.0)

    def _counts(self, span: Span) -> ClassCounts:
        bins, entries = Bins.round(span, _MOST_BARS), self.index.entries
        names = [name for name, _ in self.class_counts if name][:_MOST_CLASSES]
        rows = np.array([names.index(text) if text in names else len(names) for text in self.index.texts])
        places = rows[entries["class"]] * bins.count + bins.of_each(entries["time_ns"])
        counts = np.bincount(places, minlength=(len(names) + 1) * bins.count).reshape(-1, bins.count)
        return ClassCounts(bins, names, counts)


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
