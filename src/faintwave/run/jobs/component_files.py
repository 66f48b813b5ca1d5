"""Writing separated components as miniSEED.

Each epoch is written to files of its own before it is committed, and merged with the rest later.
"""

import re
import shutil
import struct
from pathlib import Path

from faintwave.base.dates import parse_time
from faintwave.base.files import make_folder, replacing
from faintwave.base.times import SECOND
from faintwave.data.io.writing import RECORD_BYTES, write_miniseed
from faintwave.data.waveforms.traces import RawTrace
from faintwave.events.catalog.results import EpochResult

FOLDER, _PARTS = "components", ".parts"


def write_parts(result: EpochResult, epoch_ns: int, run: Path) -> None:
    """Write one epoch's components into a temporary folder that is named for the time span that they replace."""
    if result.separated and result.separated.waveforms:
        start_ns = result.mark.epoch_ns
        folder = run / FOLDER / _PARTS / f"{start_ns}_{start_ns + epoch_ns}"
        make_folder(folder)
        for (component, channel), trace in result.separated.waveforms.items():
            path = folder / component / (re.sub(r"[^\w. -]", "_", channel) + ".mseed")
            write_miniseed(path, channel, [RawTrace(trace.time_ns(0), trace.grid.rate_hz, trace.samples)])


def gather(run: Path) -> None:
    """Merge the epochs' temporary files into one miniSEED file for each component and channel.

    Doing this twice does no harm, so it may be interrupted at any point.
    """
    parts = run / FOLDER / _PARTS
    new: dict[Path, list[Path]] = {}
    for path in parts.glob("*/CIC*/*.mseed"):
        new.setdefault(Path(*path.parts[-2:]), []).append(path)
    for name, paths in new.items():
        target, replaced = run / FOLDER / name, [tuple(map(int, path.parts[-3].split("_"))) for path in paths]
        old = _records(target) if target.exists() else []
        kept = [record for record in old if not any(low <= record[0] < high for low, high in replaced)]
        with replacing(target) as temporary, temporary.open("wb") as out:
            for _, origin, offset in sorted([*kept, *(record for path in paths for record in _records(path))]):
                with origin.open("rb") as file:
                    file.seek(offset)
                    out.write(file.read(RECORD_BYTES))
    shutil.rmtree(parts, ignore_errors=True)


def _records(path: Path) -> list[tuple[int, Path, int]]:
    """For each miniSEED record in a file: its start in ns (to the second), the file, and its byte offset."""
    records = []
    with path.open("rb") as file:
        while len(record := file.read(RECORD_BYTES)) == RECORD_BYTES:
            year, day, hour, minute, second = struct.unpack_from(">HHBBB", record, 20)
            start_ns = parse_time(f"{year}-{day:03}") + (3600 * hour + 60 * minute + second) * SECOND
            records.append((start_ns, path, file.tell() - RECORD_BYTES))
    return records
