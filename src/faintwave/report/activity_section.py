"""The report's figures of the volcano and the network through time, with their captions."""

from functools import partial

import numpy as np

from faintwave.base.times import Span, format_duration, spread_over
from faintwave.data.waveforms.channels import is_horizontal, sensor_of, split_ids
from faintwave.events.levels.amplitudes import MINUTE, MINUTE_NS, MinuteRows, in_steps
from faintwave.events.levels.frames import PERIOD_NS
from faintwave.events.location.tuning import INFRASOUND
from faintwave.report.activity import ActivityView
from faintwave.report.drawing import Section
from faintwave.report.figures.activity_figures import Amplitudes, ClassCounts, draw_amplitudes, draw_network
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.recording_figures import Spectrogram
from faintwave.run.outputs.limit_table import limit_table
from faintwave.run.store import level_rows
from faintwave.run.store.stored_location import setup_of
from faintwave.run.store.stored_settings import settings_of

_MOST_CHANNELS, _MOST_CLASSES = 7, 7
_MOST_STEPS, _MOST_BARS = 700, 120


def activity_section(view: ActivityView) -> Section:
    """The figures of a run's episodes and amplitudes, and of its classes and problems."""
    section, span = Section(""), view.run.span()
    if span and (amplitudes := _amplitudes(view, span)):
        some = (
            "" if span.duration_ns <= _MOST_STEPS * PERIOD_NS else " In a run this long each is a sample of its time."
        )
        section.add(
            partial(draw_amplitudes, span=span, amplitudes=amplitudes, episodes=view.episodes),
            f"Episodes, and the spectrogram and amplitudes that show them. Values are for "
            f"{format_duration(amplitudes.step_ns)} each.{some} RSAM is the mean amplitude in the band that is "
            "searched, SSAM that in each octave, and DSAR the ratio of the median displacement at 4.5-8 Hz to that "
            "at 8-16 Hz. export --format rsam gives them all.",
        )
    if span and (view.class_counts or view.problems):
        limits, epoch_ns = limit_table(view.run), settings_of(view.run).epoch_ns
        section.add(
            partial(
                draw_network,
                span=span,
                counts=_counts(view, span),
                limits=limits,
                epoch_ns=epoch_ns,
                problems=view.problems,
            ),
            "Events by class, and how well the network was listening. The line is the smallest magnitude that it "
            "would have caught at the usual place. Where the counts fall and the line rises, events may have been "
            "missed.",
        )
    return section


def _amplitudes(view: ActivityView, span: Span) -> Amplitudes | None:
    """The amplitudes of a few stations. The one on which tremor was loudest comes first."""
    if span.duration_ns <= _MOST_STEPS * PERIOD_NS:
        step_ns, parts = max(MINUTE_NS, Bins.round(span, _MOST_STEPS).step_ns), [span.padded(MINUTE_NS)]
    else:
        step_ns, parts = PERIOD_NS, spread_over(span, PERIOD_NS, _MOST_STEPS)
    minutes: dict[str, list[MinuteRows]] = {}
    for part in parts:
        for name, rows in view.run.read(level_rows.read_minutes, part).items():
            minutes.setdefault(name, []).append(rows)
    loudest = [each.channel for each in view.episodes]
    by_sensor: dict[str, str] = {}
    for name in sorted(minutes, key=lambda name: (-loudest.count(name), is_horizontal(name), -len(minutes[name]))):
        by_sensor.setdefault(sensor_of(name), name)
    names = list(by_sensor.values())[:_MOST_CHANNELS]
    steps = {name: in_steps(np.concatenate([np.zeros(0, MINUTE), *minutes[name]]), step_ns) for name in names}
    if not names or len(steps[names[0]]["time_ns"]) < 2:
        return None
    scan = min((i for i in view.run.scans() if names[0] in split_ids(i.name)), key=lambda i: len(i.name), default=None)
    spectrogram = Spectrogram.of(view.run, scan.name, span) if scan else None
    kinds = setup_of(view.run).kinds
    seismic = [name for name in names if kinds.get(name) != INFRASOUND]
    pause_ns = max(step_ns, span.duration_ns // _MOST_STEPS) * 2
    return Amplitudes(steps, seismic, step_ns, pause_ns, spectrogram, scan.rate_hz if scan else 0.0)


def _counts(view: ActivityView, span: Span) -> ClassCounts:
    bins, entries = Bins.round(span, _MOST_BARS), view.index.entries
    names = [name for name, _ in view.class_counts if name][:_MOST_CLASSES]
    rows = np.array([names.index(text) if text in names else len(names) for text in view.index.texts])
    places = rows[entries["class"]] * bins.count + bins.of_each(entries["time_ns"])
    counts = np.bincount(places, minlength=(len(names) + 1) * bins.count).reshape(-1, bins.count)
    return ClassCounts(bins, names, counts)
