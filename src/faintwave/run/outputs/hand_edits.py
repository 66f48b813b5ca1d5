"""Noticing that `detections.csv` has been edited by hand, and keeping a copy before it is written again."""

import shutil
import sys
import zlib
from itertools import count, islice, zip_longest
from pathlib import Path

from faintwave.base.files import replacing
from faintwave.base.notices import LOGGER
from faintwave.events.catalog.event import COLUMNS
from faintwave.run.outputs.cache import file_stamps
from faintwave.run.outputs.csv_file import event_lines
from faintwave.run.outputs.growing_table import is_written_in_place
from faintwave.run.store.run_database import RunDatabase

DETECTIONS = "detections.csv"
_WRITTEN = ".written"  # The size, time and checksum of the table as it was written or kept, and the next's checksum.
_AFTER = "next after "
_BATCH = 5000


def note_as_coming(folder: Path, checksum: int, kept_bytes: int, kept_checksum: int) -> None:
    """Note that a table with this CRC-32 is about to become the folder's `detections.csv`, and may be written over.

    If it is written in place after the bytes that it keeps, so may whatever a kill leaves after those.
    """
    lines = [*(line for line in _written(folder) if not line.startswith("next")), f"next {checksum}"]
    if is_written_in_place(folder / DETECTIONS, kept_bytes):
        lines.append(f"{_AFTER}{kept_bytes} {kept_checksum}")
    _note(folder, lines)


def note_as_written(folder: Path, checksum: int) -> None:
    """Note that the folder's `detections.csv`, which has this CRC-32, may be written over."""
    _note(folder, [f"{_stamp(folder / DETECTIONS)} {checksum}"])


def keep_edits(run: RunDatabase, folder: Path) -> None:
    """If `detections.csv` is not as it was written, keep a copy of it, and say how to apply its changes."""
    path, written = folder / DETECTIONS, [line.rpartition(" ") for line in _written(folder)]
    if not path.is_file() or _stamp(path) in [stamp for stamp, _, _ in written]:
        return
    checksum = _checksum(path)
    beginnings = [(int(stamp.removeprefix(_AFTER)), own) for stamp, _, own in written if stamp.startswith(_AFTER)]
    is_ours = str(checksum) in [each[2] for each in written] if written else _is_the_catalog(run, path)
    if not (is_ours or any(str(_checksum(path, size)) == own for size, own in beginnings)):
        names = (f"detections.edited-{number}.csv".replace("-1.", ".") for number in count(1))
        copy = next(folder / name for name in names if not (folder / name).exists())
        with replacing(copy) as temporary:
            shutil.copyfile(path, temporary)
        LOGGER.warning(
            "%s has been changed by hand, and is written anew from the run. Your version is kept as %s. To make its "
            "review, class, quality and note last, run: faintwave review %s %s",
            *(path, copy, folder, copy),
        )
    note_as_written(folder, checksum)


def _note(folder: Path, lines: list[str]) -> None:
    with replacing(folder / _WRITTEN) as temporary:
        temporary.write_text("\n".join(lines))


def _written(folder: Path) -> list[str]:
    path = folder / _WRITTEN
    return path.read_text(errors="replace").splitlines() if path.is_file() else []


def _stamp(path: Path) -> str:
    ((_, size, time_ns),) = file_stamps([path])
    return f"{size} {time_ns}"


def _checksum(path: Path, size: int = sys.maxsize) -> int:
    value = 0
    with path.open("rb") as file:
        while block := file.read(min(1 << 20, size - file.tell())):
            value = zlib.crc32(block, value)
    return value


def _is_the_catalog(run: RunDatabase, path: Path) -> bool:
    """Whether a table of which nothing was noted has the run's rows. One from an earlier version has fewer columns."""
    events = run.events()
    batches = iter(lambda: list(islice(events, _BATCH)), [])
    lines = (line for batch in batches for line in event_lines(batch).encode(errors="replace").splitlines())
    with path.open("rb") as file:
        if not f"{','.join(COLUMNS)},".encode().startswith(file.readline().rstrip(b"\n") + b","):
            return False
        pairs = zip_longest(lines, file, fillvalue=b"")
        return all((line + b",").startswith(held.rstrip(b"\n") + b",") for line, held in pairs)
