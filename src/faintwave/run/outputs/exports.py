"""Writing a catalog as JSON lines, QuakeML or miniSEED, in memory that does not grow with the number of events."""

import json
from collections.abc import Iterable, Sequence
from itertools import chain, count
from pathlib import Path

from faintwave.base.errors import InputError
from faintwave.base.files import replacing
from faintwave.base.notices import LOGGER, counted, listed
from faintwave.base.times import Span
from faintwave.data.io.writing import append_miniseed, seed_id
from faintwave.data.waveforms.data_source import DataSource
from faintwave.data.waveforms.traces import cut_traces
from faintwave.events.catalog.event import Event
from faintwave.run.outputs.csv_file import as_object
from faintwave.run.outputs.quakeml import quakeml_parts

_SNIPPET_RECORD_BYTES = 512


def write_json_lines(events: Iterable[Event], path: Path) -> None:
    """Write the events as JSON lines: one object an event, with the columns of `detections.csv`."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(json.dumps(as_object(event)) + "\n" for event in events)


def write_quakeml(events: Iterable[Event], path: Path) -> None:
    """Write the events as one QuakeML document."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(quakeml_parts(events))


def write_snippets(
    events: Iterable[Event], source: DataSource, channels: Sequence[str], before_ns: int, after_ns: int, path: Path
) -> None:
    """Write the events' raw waveforms to one miniSEED file, as a trace for each event and channel."""
    written, lacking, names = 0, 0, _seed_ids(channels)
    with replacing(path) as temporary:
        temporary.write_bytes(b"")
        for event in events:
            span = Span(event.time_ns - before_ns, event.end_ns + after_ns)
            for channel in filter(names.get, event.channels):
                raw_traces = list(cut_traces(source.read(channel, span), span))
                append_miniseed(temporary, names[channel], raw_traces, _SNIPPET_RECORD_BYTES, keeps_doubles=True)
                written, lacking = written + bool(raw_traces), lacking + (not raw_traces)
        if lacking and not written:
            raise InputError(
                "The data hold none of these events. Name the data that the run was made from with --data."
            )
    if not written:
        LOGGER.warning("There is no event to cut, so %s is empty.", path)
    if lacking:
        LOGGER.warning("The data lack %s of %d.", counted(lacking, "snippet"), written + lacking)


def _seed_ids(channels: Sequence[str]) -> dict[str, str]:
    """Each channel's id as miniSEED can hold it. Stations whose shortened codes would be the same get a number."""
    names = {channel: channel for channel in channels if seed_id(channel) == channel}
    for channel in (channel for channel in channels if channel not in names):
        network, station, rest = seed_id(channel).split(".", 2)
        numbered = (f"{network}.{station[: 5 - len(str(i))]}{i}.{rest}" for i in count(2))
        names[channel] = next(name for name in chain([seed_id(channel)], numbered) if name not in names.values())
    if changes := [f"{channel} as {name}" for channel, name in names.items() if name != channel]:
        LOGGER.warning("miniSEED has short codes, so it holds %s.", listed(changes, 20))
    return names
