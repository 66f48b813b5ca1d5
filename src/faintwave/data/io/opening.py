"""Opening whatever the user names as data (files, services, Streams or an array) as one data source."""

import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.files import PLAIN, Dialect
from faintwave.base.notices import Notices, counted, listed
from faintwave.data.io.file_search import find_files
from faintwave.data.io.file_source import FileSource
from faintwave.data.io.obspy_traces import is_waveform, unread_from_array, unread_from_trace
from faintwave.data.io.settings import FdsnSettings
from faintwave.data.waveforms.channels import without_strays
from faintwave.data.waveforms.data_source import DataSource, JoinedSource, MemorySource
from faintwave.data.waveforms.selection import Selection

_REMOTE = re.compile(r"fdsn:|\w+://", re.IGNORECASE)
_EVERYTHING, _DEFAULT_FDSN = Selection(), FdsnSettings()


def open_data(
    data: Any,
    notices: Notices,
    rate_hz: float | None = None,
    selection: Selection = _EVERYTHING,
    fdsn: FdsnSettings = _DEFAULT_FDSN,
    dialect: Dialect = PLAIN,
    reads_all: bool = False,
) -> DataSource:
    """A data source for files, globs, folders, services, Streams, Traces, a list of those, or one array with its rate.

    It holds at least what is selected. With `reads_all` it knows every gap of an archive from the start.
    """
    if rate_hz is not None or isinstance(data, np.ndarray):
        if hasattr(data, "stats") or hasattr(data, "traces") or isinstance(data, str | os.PathLike):
            raise InputError("rate= is for a plain array. Files and Streams state their own rate: leave it out.")
        return MemorySource([unread_from_array(data, rate_hz)])
    items = list(_flatten(data))
    names = [item for item in items if isinstance(item, str)]
    parts: list[DataSource] = [
        MemorySource(unread_from_trace(i) for i in items if not isinstance(i, str) and is_waveform(i))
    ]
    for address in filter(_REMOTE.match, names):
        from faintwave.data.io.fdsn import FdsnSource

        parts.append(FdsnSource(address, selection, fdsn, notices, reads_all))
    if paths := [name for name in names if not _REMOTE.match(name)]:
        parts.append(_open_files(paths, selection, dialect, notices, reads_all))
    extents = [extent for part in parts for extent in part.extents()]
    if not extents:
        raise InputError("The data hold no samples. Give files, a folder, or a Stream that is not empty.")
    return JoinedSource(parts, without_strays(extents, selection.span, notices), notices)


def addresses_of(data: Any) -> list[str]:
    """The paths and service addresses among the data, with the paths made absolute."""
    names = [] if isinstance(data, np.ndarray) else [item for item in _flatten(data) if isinstance(item, str)]
    return [name if _REMOTE.match(name) else os.path.abspath(os.path.expanduser(name)) for name in names]  # noqa: PTH100, PTH111


def _flatten(data: Any) -> Iterator[Any]:
    if isinstance(data, str | os.PathLike):
        yield os.fspath(data)
    elif hasattr(data, "stats"):
        yield data
    elif hasattr(data, "__iter__") and not isinstance(data, bytes | np.ndarray):
        for item in data:
            yield from _flatten(item)
    else:
        raise InputError(
            f"Cannot use a {type(data).__name__} as data. Give paths, an ObsPy Stream, or one array with rate=."
        )


def _open_files(
    names: Sequence[str], selection: Selection, dialect: Dialect, notices: Notices, reads_all: bool
) -> DataSource:
    source = FileSource(find_files(names, selection), dialect, notices, reads_all)
    if not source.extents() and selection != _EVERYTHING:  # For an error that says what there is.
        source = FileSource(find_files(names, _EVERYTHING), dialect, notices)
    if not source.extents():
        reasons = source.faults + [f"{name} is not in a waveform format" for name in source.foreign]
        raise InputError(
            f"Found no waveforms: {listed(reasons, 3) or 'there are no files in ' + listed(names)}. "
            "Give miniSEED, SAC, another format that ObsPy reads, WAV, "
            "or two columns of text: evenly spaced times, and values."
        )
    for problem in source.faults:
        notices.warn(f"{problem}, and is skipped.")
    if source.foreign:
        notices.explain(f"Skipped {counted(len(source.foreign), 'file')} with no waveforms: {listed(source.foreign)}.")
    return source
