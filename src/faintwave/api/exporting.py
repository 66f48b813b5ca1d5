"""The job of `faintwave export` and `Catalog.export`: writing a run's events in another format."""

import math
from collections.abc import Iterator, Sequence
from itertools import count
from numbers import Real
from pathlib import Path
from typing import Any

from faintwave.base.errors import InputError
from faintwave.base.notices import Notices, listed
from faintwave.base.times import DAY, SECOND, Span
from faintwave.data.io.opening import addresses_of, open_data
from faintwave.data.waveforms.data_source import DataSource
from faintwave.data.waveforms.selection import Selection
from faintwave.events.catalog.event import Event
from faintwave.methods.thresholds.rates import per_day
from faintwave.run.config.reading import load_settings
from faintwave.run.jobs import run_folder
from faintwave.run.outputs import exports
from faintwave.run.outputs.amplitude_table import USUAL_STEP_S, write_amplitudes
from faintwave.run.outputs.csv_file import write_csv
from faintwave.run.outputs.filters import Filter
from faintwave.run.outputs.hypodd import HypoddWriter
from faintwave.run.store.run_database import FILE_NAME, RunDatabase
from faintwave.run.store.stored_settings import data_of, settings_of

MARGIN_S = 5.0
"""The default length of waveform that a miniSEED export keeps before and after each event."""
_SUFFIXES = {
    "csv": (".csv",), "quakeml": (".xml", ".qml", ".quakeml"), "jsonl": (".jsonl", ".ndjson"),
    "mseed": (".mseed", ".miniseed", ".ms"), "pha": (".pha",), "dtcc": (".cc",), "sta": (".sta",),
    "rsam": (),
}  # fmt: skip
_OTHER_NAMES = {"hypodd": "pha", "dt.cc": "dtcc", "phase.dat": "pha", "station.dat": "sta"}
_FILTERS = ("start", "end", "channels", "family", "classes", "false_alarms", "unconfirmed", "rejected")
_MAGNITUDE_FILTERS = ("min_magnitude", "max_magnitude")
_OWN_FILES = (FILE_NAME, "live.sqlite", *run_folder.DERIVED)


def filter_of(
    family: str | Sequence[str] | None = None,
    false_alarms: str | None = None,
    unconfirmed: bool = False,
    classes: str | Sequence[str] | None = None,
    min_magnitude: float | None = None,
    max_magnitude: float | None = None,
    rejected: bool = False,
    **selecting: Any,
) -> Filter:
    """The event filter that these export options describe. An unknown option is an error."""
    if unknown := [name for name in selecting if name not in (*_FILTERS, "dates")]:
        raise InputError(
            f"There is no filter {unknown[0]!r}. There are {listed([*_FILTERS, *_MAGNITUDE_FILTERS], 12)}."
        )
    families, names = ([each] if isinstance(each, str) else list(each or ()) for each in (family, classes))
    rate = None if false_alarms is None else per_day(str(false_alarms))
    bounds = [each for each in (min_magnitude, max_magnitude) if each is not None]
    if not all(isinstance(each, Real) and math.isfinite(each) for each in bounds) or bounds != sorted(bounds):
        raise InputError(
            "Give the least and the greatest magnitude as numbers, with the least no greater than the other."
        )
    selection = load_settings(None, selecting).selection
    return Filter(selection, families, rate, unconfirmed, names, (min_magnitude, max_magnitude), rejected)


def export(
    run: RunDatabase,
    path: Path,
    name: str | None,
    chosen: Filter,
    data: Any,
    before_s: float,
    after_s: float,
    step_s: float | None = None,
) -> int:
    """Write the run's events that pass the filter `chosen` to a file, and return how many there were.

    `name` is the format, or None to tell it from the file's suffix. `data`, `before_s` and `after_s` are for miniSEED:
    the recordings, if not the run's own, and the seconds to keep around each event. For the format "rsam",
    `step_s` is the length of each row's time, and the rows are counted.
    """
    name, counter = format_of(name, path), count()
    data = list(data) if isinstance(data, Iterator) else data
    _check_destination(path, run, [*data_of(run), *(addresses_of(data) if data else ())])
    if name == "rsam" and Filter(chosen.selection, [], classes=[]) != chosen:
        raise InputError("Amplitudes are chosen by time and channel alone. Leave out the options that choose events.")
    if name != "rsam" and step_s is not None:
        raise InputError("--step is for the amplitudes. Add --format rsam, or leave it out.")
    with run.snapshot():
        if name == "rsam":
            return write_amplitudes(run, USUAL_STEP_S if step_s is None else step_s, chosen.selection, path)
        events: Iterator[Event] = (event for event, _ in zip(chosen.apply(run), counter, strict=False))
        if name == "pha":
            return HypoddWriter(run).write_phases(events, path)
        if name == "dtcc":
            return HypoddWriter(run).write_correlation_times(events, path)
        if name == "sta":
            return HypoddWriter(run).write_stations(path)
        if name == "mseed":
            if not (0 <= before_s <= 86400 and 0 <= after_s <= 86400):
                raise InputError("--before and --after are in seconds, from 0 to 86400.")
            margins_ns = round(before_s * SECOND), round(after_s * SECOND)
            channels = list(filter(chosen.selection.has, run.scanned_channels()))
            exports.write_snippets(
                events, _open_recordings(run, data, chosen.selection.span), channels, *margins_ns, path
            )
        else:
            {"csv": write_csv, "quakeml": exports.write_quakeml, "jsonl": exports.write_json_lines}[name](events, path)
    return next(counter)


def format_of(name: str | None, path: Path) -> str:
    """The format with this name, or else the one that the file's suffix stands for."""
    name = _OTHER_NAMES.get((name or path.name).lower(), name)
    by_suffix = next((each for each, suffixes in _SUFFIXES.items() if path.suffix.lower() in suffixes), None)
    if (name or by_suffix or "").lower() not in _SUFFIXES:
        cause = f"There is no format {name!r}" if name else f"The name {path.name} does not tell the format"
        raise InputError(f"{cause}. Give --format csv, quakeml, jsonl, mseed or rsam, or for hypoDD pha, dtcc or sta.")
    return (name or by_suffix or "").lower()


def _check_destination(path: Path, run: RunDatabase, addresses: Sequence[str]) -> None:
    """Refuse a path that stands for stdout, or that would write over one of the run's own files or its data."""
    if str(path) == "-":
        raise InputError("export writes files, and not to stdout. Give a file's name with -o.")
    target = path.resolve()
    if run.path and target in [run.path.resolve().with_name(name) for name in _OWN_FILES]:
        raise InputError(f"{path} is one of the run's own files. Give another name with -o.")
    is_among_data = any(target.is_relative_to(Path(name).resolve()) or target.match(name) for name in addresses)
    is_in_run = run.path and target.parent == run.path.resolve().parent
    if target.is_file() and is_among_data and not is_in_run:
        raise InputError(f"{path} lies among the run's data, and would be written over. Give another name with -o.")


def _open_recordings(run: RunDatabase, data: Any, span: Span) -> DataSource:
    """The data source to cut waveforms from: `data` if it is given, or else what the run was made from."""
    settings, addresses = settings_of(run), data_of(run)
    addresses = [name for name in addresses if not name.lower().startswith("seedlink:")]
    if not data and not addresses:
        raise InputError(
            "Snippets are cut from the recordings, and the run does not say where they are. "
            "Give --data, or in Python data=."
        )
    selection = Selection(run.scanned_channels() or ("*",), span.within(run.span() or span).padded(DAY))
    try:
        return open_data(data or addresses, Notices(), None, selection, settings.fdsn, settings.dialect)
    except InputError as error:
        raise InputError(f"{error}{'' if data else ' If the data have moved, name them with --data.'}") from None
