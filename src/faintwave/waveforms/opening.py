"""From whatever the user names as data to a source."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from faintwave.errors import FaintwaveError, InputError
from faintwave.notices import Notices, counted, listed
from faintwave.waveforms import miniseed
from faintwave.waveforms.other_formats import ObspyFiles
from faintwave.waveforms.source import Block, IndexedSource, Source
from faintwave.waveforms.traces import array_block, is_waveform, trace_block

_REMOTE = re.compile(r"fdsn:|\w+://")


def open_data(data: Any, notices: Notices, rate_hz: float | None = None) -> Source:
    """A source for files, globs, folders, Streams, Traces, a list of those, or one array with its rate."""
    if rate_hz is not None or isinstance(data, np.ndarray):
        if hasattr(data, "stats") or hasattr(data, "traces") or isinstance(data, str | os.PathLike):
            raise InputError("rate= is for a plain array. Files and Streams state their own rate: leave it out.")
        return IndexedSource([array_block(data, rate_hz)])
    blocks: list[Block] = []
    paths: list[str] = []
    for item in _flatten(data):
        if isinstance(item, str | os.PathLike):
            paths.append(os.fspath(item))
        elif is_waveform(item):
            blocks.append(trace_block(item))
    if paths:
        blocks += _index_files(paths, notices)
    if not blocks:
        raise InputError("The data hold no samples. Give files, a folder, or a Stream that is not empty.")
    return IndexedSource(blocks)


def _flatten(data: Any) -> Iterator[Any]:
    if isinstance(data, str | os.PathLike) or hasattr(data, "stats"):
        yield data
    elif hasattr(data, "__iter__") and not isinstance(data, bytes | np.ndarray):
        for item in data:
            yield from _flatten(item)
    else:
        raise InputError(
            f"Cannot use a {type(data).__name__} as data. Give paths, an ObsPy Stream, or one array with rate=."
        )


def _index_files(names: list[str], notices: Notices) -> list[Block]:
    files = {path.resolve(): path for name in names for path in _expand(name)}
    others = ObspyFiles(notices)
    blocks: list[Block] = []
    faults: list[str] = []
    foreign: list[str] = []
    for path in files.values():
        try:
            found = _index_file(path, others, notices)
        except FaintwaveError as error:
            faults.append(str(error))
            continue
        blocks += found
        if not found:
            foreign.append(str(path))
    if not blocks:
        reasons = faults + [f"{name} is not in a waveform format" for name in foreign]
        raise InputError(
            f"Found no waveforms: {listed(reasons, 3) or 'there are no files in ' + listed(names)}. "
            "Give miniSEED, SAC or another format that ObsPy reads."
        )
    for fault in faults:
        notices.warn(f"{fault}, and is skipped.")
    if foreign:
        notices.explain(f"Skipped {counted(len(foreign), 'file')} with no waveforms: {listed(foreign)}.")
    return blocks


def _index_file(path: Path, others: ObspyFiles, notices: Notices) -> list[Block]:
    try:
        with path.open("rb") as file:
            head = file.read(64)
        if not head:
            raise FaintwaveError(f"{path} is empty")
        if miniseed.starts_with_record(head):
            found = miniseed.index_records(path, notices)
            if not found and path.stat().st_size < 8192:
                raise FaintwaveError(f"{path} holds no whole miniSEED record with samples")
            return found or others.index(path)
        # The last resort finds the records of a miniSEED file whose start is damaged.
        return others.index(path) or miniseed.index_records(path, notices)
    except OSError as error:
        raise FaintwaveError(f"{path} cannot be read ({error.strerror})") from error


def _expand(name: str) -> list[Path]:
    if _REMOTE.match(name):
        raise InputError(f"{name} is a service, and only files are read. Download the data, and give their folder.")
    name = os.path.expanduser(name)  # noqa: PTH111 (Path would turn an empty name into the current folder.)
    matches = [name] if os.path.lexists(name) else sorted(glob.glob(name, recursive=True))  # noqa: PTH207
    if not matches:
        raise InputError(f"No file or folder matches '{name}'. Check the path.")
    return [file for match in matches for file in _files_under(Path(match), set())]


def _files_under(path: Path, seen: set[Path]) -> Iterator[Path]:
    """Files in order of name, following links, and leaving out hidden entries and faintwave's own runs."""
    if not path.is_dir():
        if path.is_file() or not path.exists():  # A pipe would block. A broken link is reported.
            yield path
    elif path.resolve() not in seen:
        seen.add(path.resolve())
        try:
            entries = sorted(path.iterdir())
        except OSError:
            yield path  # Reported as unreadable.
            return
        for entry in entries:
            if not entry.name.startswith(".") and not os.path.isfile(entry / "run.sqlite"):  # noqa: PTH113
                yield from _files_under(entry, seen)
