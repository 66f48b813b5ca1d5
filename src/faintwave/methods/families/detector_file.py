"""The detector file: one versioned `.npz` with no pickles. docs/formats.md describes it."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, FiniteFloat, NonNegativeInt, PositiveInt

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.files import UserFile, check_folder, read_bytes, replacing
from faintwave.base.options import Positive
from faintwave.data.waveforms.channels import join_ids, split_ids
from faintwave.data.waveforms.traces import Grid
from faintwave.methods.detectors.base import Subspace
from faintwave.methods.families.family import Family
from faintwave.version import __version__

FORMAT_VERSION = 1
_ARRAYS = ("basis", "templates", "unaligned", "times_ns", "noise_histogram", "whitening")


class _Entry(BaseModel):
    """One family's metadata in the file's JSON header."""

    name: str
    channel: str
    band_hz: tuple[Positive, Positive]
    period_ns: PositiveInt
    onset: NonNegativeInt
    master: NonNegativeInt
    event_count: PositiveInt
    dimension_rule: str
    effective_dimension: Positive
    offsets: tuple[Annotated[int, Field(ge=0, le=10**6)], ...] = (0,)
    noise_powers: tuple[Positive, ...] = (1.0,)
    slowness_s_m: tuple[FiniteFloat, FiniteFloat] | None = None


class _Header(BaseModel):
    """The file's JSON header: the version of faintwave that wrote it, and an entry for each family."""

    faintwave_version: str
    families: list[_Entry]


def check_destination(path: Path) -> None:
    """Refuse to write over anything but an earlier detector file, so that a slip with -o cannot cost a recording."""
    check_folder(path.parent)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name, as in -o {path / 'detectors.npz'}.")
    if path.exists() and path.stat().st_size and path.suffix != ".npz" and not zipfile.is_zipfile(path):
        raise InputError(f"{path} exists, and is not a detector file. Give another name with -o.")


def save(families: Sequence[Family], path: Path) -> None:
    """Write the families to a detector file, replacing any earlier one atomically."""
    check_destination(path)
    with replacing(path) as temporary:
        temporary.write_bytes(to_bytes(families))


def load(path: UserFile) -> list[Family]:
    """Read the families from a detector file."""
    return from_bytes(read_bytes(path, "detector file"), str(path))


def to_bytes(families: Sequence[Family], compresses: bool = True) -> bytes:
    """The contents of a detector file that holds these families."""
    header = _Header(faintwave_version=__version__, families=[_entry(family) for family in families])
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "header": header.model_dump_json()}
    for number, family in enumerate(families):
        arrays |= {f"{name}_{number}": array for name, array in zip(_ARRAYS, _arrays(family), strict=True)}
    buffer = io.BytesIO()
    (np.savez_compressed if compresses else np.savez)(buffer, **arrays)
    return buffer.getvalue()


def from_bytes(raw: bytes, origin: str) -> list[Family]:
    """Parse and check the contents of a detector file. `origin` names it in error messages."""
    try:
        if not raw.startswith(b"PK"):
            raise ValueError("not an archive")
        with np.load(io.BytesIO(raw), allow_pickle=False) as arrays:
            if sum(entry.file_size for entry in arrays.zip.infolist()) > limits.DETECTOR_BYTES:
                raise InputError(f"{origin} unpacks to over {limits.DETECTOR_BYTES // 2**20} MB. Learn fewer families.")
            version = int(arrays["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{origin} has detector format {version}, and this faintwave reads up to {FORMAT_VERSION}. "
                    "Upgrade faintwave."
                )
            entries = _Header.model_validate_json(str(arrays["header"])).families
            if not entries or len({(e.channel, e.band_hz, e.period_ns) for e in entries}) > len(
                {e.channel for e in entries}
            ):
                raise ValueError("no families, or a channel with several bands")
            return [_family(entry, *(arrays[f"{name}_{i}"] for name in _ARRAYS)) for i, entry in enumerate(entries)]
    except (
        ValueError,
        TypeError,
        KeyError,
        EOFError,
        OSError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{origin} is not a faintwave detector file, or is damaged. Make one with faintwave learn."
        ) from error


def fingerprint(families: Sequence[Family]) -> str:
    """A hash that is equal for families that scan alike, whichever version wrote them and wherever they are kept."""
    digest = hashlib.sha256()
    for family in families:
        digest.update(
            f"{family.name} {join_ids(family.channels)} {family.band} {family.grid.period_ns} "
            f"{family.subspace.offsets}".encode()
        )
        digest.update(np.ascontiguousarray(family.subspace.basis, "<f8").tobytes())
    return digest.hexdigest()[:16]


def _entry(family: Family) -> _Entry:
    return _Entry(
        name=family.name,
        channel=join_ids(family.channels),
        band_hz=family.band,
        period_ns=family.grid.period_ns,
        onset=family.subspace.onset,
        master=family.subspace.master,
        event_count=family.event_count,
        dimension_rule=family.dimension_rule,
        effective_dimension=family.effective_dimension,
        offsets=family.subspace.offsets,
        noise_powers=family.subspace.noise_powers,
        slowness_s_m=family.slowness,
    )


def _arrays(family: Family) -> tuple[NDArray[Any], ...]:
    subspace, unaligned = family.subspace, family.unaligned.astype("f4")
    return (subspace.basis, subspace.templates, unaligned, family.times_ns, family.noise_histogram, family.whitening)


def _family(entry: _Entry, *arrays: NDArray[Any]) -> Family:
    basis, templates, unaligned, times_ns, histogram, whitening = arrays
    (dimension, length), grid = basis.shape, Grid(entry.period_ns)
    is_consistent = (
        templates.shape == unaligned.shape == (len(times_ns), length)
        and histogram.ndim == whitening.ndim == 1
        and entry.master < len(templates)
        and len(entry.offsets) == len(entry.noise_powers) == len(split_ids(entry.channel))
        and length % len(entry.offsets) == 0
        and entry.onset < length + 10**4 * (len(entry.offsets) > 1)
        and 0 < dimension < length <= limits.TEMPLATE_SAMPLES * len(entry.offsets)
        and entry.band_hz[0] < entry.band_hz[1] < grid.rate_hz / 2
        and np.isfinite(templates).all()
        and np.allclose(basis @ basis.T, np.eye(dimension), atol=1e-4)
    )
    if not is_consistent:
        raise ValueError("inconsistent arrays")
    return Family(
        channels=split_ids(entry.channel),
        band=entry.band_hz,
        grid=grid,
        subspace=Subspace(entry.name, templates, basis, entry.master, entry.onset, entry.offsets, entry.noise_powers),
        event_count=entry.event_count,
        times_ns=times_ns,
        unaligned=unaligned,
        whitening=whitening,
        dimension_rule=entry.dimension_rule,
        effective_dimension=entry.effective_dimension,
        noise_histogram=histogram,
        slowness=entry.slowness_s_m,
    )
