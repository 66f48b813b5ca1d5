"""Reading the events that a user cut as templates, and choosing the band in which they are sought."""

import glob
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.notices import Notices
from faintwave.base.signal.filters import Band
from faintwave.data.io.opening import open_data
from faintwave.methods.families.family import Family
from faintwave.run.config.settings import Settings
from faintwave.run.learning.assignment import with_names
from faintwave.run.learning.joint_learning import by_kind
from faintwave.run.learning.template_learning import CutEvent, TemplateLearner, filtered_template
from faintwave.run.planning.preprocessing_choice import choose_preprocessing
from faintwave.run.scans.preprocessing import Preprocessing

_NUMBER = r"(?:np\.float\d+\()?([\d.eE+-]+)"


def families_from_templates(
    templates: Any, settings: Settings, rate_hz: float | None, notices: Notices
) -> list[Family]:
    """The families of cut events. A mapping gives each family's name and events, and others are grouped by likeness."""
    groups = templates.items() if isinstance(templates, Mapping) else [("", templates)]
    events = [(str(name), event) for name, group in groups for event in _events(group)]
    if not events:
        raise InputError("templates= is empty. Give a list with a Stream for each event.")
    if not settings.band and len(bands := {_filtering(event)[0] for _, event in events}) == 1 and None not in bands:
        settings = settings.model_copy(update={"band": bands.pop()})
        notices.explain("The templates have been band-passed, so the data are scanned in the same band.")
    cut: dict[tuple[str, tuple[str, ...]], list[CutEvent]] = {}
    preprocessings: dict[tuple[str, ...], Preprocessing] = {}
    for name, event in events:
        source = open_data(event, notices, rate_hz)
        for channels in by_kind(settings.selection.among(source.channels()), settings):
            slowest = min(channels, key=lambda channel: max(channel.rates_hz))
            for own in [channels] if settings.learn.multichannel is not False else [[c] for c in channels]:
                ids = tuple(channel.id for channel in own)
                preprocessing = preprocessings.setdefault(
                    ids, choose_preprocessing(slowest, settings, None, [], notices)
                )
                is_filtered = _filtering(event) == (preprocessing.band, True)
                traces = [filtered_template(c.id, source.read(c.id, c.span), preprocessing, is_filtered) for c in own]
                cut.setdefault((name, ids), []).append(traces)
    families = [
        family
        for (name, ids), own_events in cut.items()
        for family in TemplateLearner(ids, preprocessings[ids], settings).families(name, own_events)
    ]
    return with_names(families, [])


def _events(templates: Any) -> Iterator[Any]:
    """Each event among the templates: a Stream with one trace for each channel, a Trace, a file or an array."""
    if isinstance(templates, str | os.PathLike):
        path = Path(templates).expanduser()
        found = sorted(path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path))))  # noqa: PTH207
        yield from [each for each in found if not each.name.startswith(".")] or [path]
    elif hasattr(templates, "traces"):
        yield from _split(templates)
    elif hasattr(templates, "st"):  # EQcorrscan's Template.
        yield templates.st
    elif hasattr(templates, "stats") or (isinstance(templates, np.ndarray) and templates.ndim == 1):
        yield templates
    elif hasattr(templates, "__iter__"):
        for item in templates:
            yield from _events(item)
    else:
        raise InputError(f"templates= takes Streams, Traces or files, and not a {type(templates).__name__}.")


def _split(stream: Any) -> Iterator[Sequence[Any]]:
    """A Stream's events: it holds several if a channel comes again after a pause longer than its trace."""
    event: list[Any] = []
    for trace in sorted(stream, key=lambda trace: trace.stats.starttime):
        earlier = [other.stats for other in event if other.id == trace.id]
        if earlier and trace.stats.starttime - earlier[-1].endtime > earlier[-1].endtime - earlier[-1].starttime:
            yield event
            event = []
        event.append(trace)
    yield event


def _filtering(event: Any) -> tuple[Band | None, bool]:
    """The band to which ObsPy has filtered an event's first trace, if any, and whether that filter was causal."""
    first = event[0] if len(getattr(event, "traces", event if isinstance(event, list) else ())) else event
    for step in reversed(getattr(first, "stats", {}).get("processing", [])):
        corners = [re.search(rf"'{name}': {_NUMBER}", step) for name in ("freqmin", "freqmax")]
        if "bandpass" in step and corners[0] and corners[1]:
            return (float(corners[0][1]), float(corners[1][1])), "'zerophase': True" not in step
    return None, False
