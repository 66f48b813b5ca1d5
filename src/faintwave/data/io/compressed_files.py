"""Unpacking gzip, bzip2, xz, zip and tar files, which are told by their first bytes."""

import bz2
import gzip
import lzma
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from faintwave.base import limits
from faintwave.base.errors import InputError

_OPENERS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_SUFFIXES = (".gz", ".bz2", ".xz")
_BLOCK_BYTES = 2**20


def is_packed(path: Path) -> bool:
    """Whether a file is compressed, or is an archive of files."""
    with path.open("rb") as file:
        head = file.read(262)
    return head.startswith((*_OPENERS, b"PK\3\4")) or head[257:] == b"ustar"


def unpacked(path: Path) -> Iterator[Path]:
    """Yield each file that is packed in one, under its own name in a temporary folder, until the next is asked for."""
    left = limits.UNPACKED_BYTES
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for name, source in _members(path, stack):
            if (name := Path(name).name) not in ("", "..") and not name.startswith("._"):
                with (folder / name).open("wb") as target:
                    while block := source.read(_BLOCK_BYTES):
                        if (left := left - target.write(block)) < 0:
                            raise InputError(
                                f"it unpacks to over {limits.UNPACKED_BYTES // 2**30} GB, so unpack it first"
                            )
                yield folder / name
                (folder / name).unlink()


def _members(path: Path, stack: ExitStack) -> Iterator[tuple[str, IO[bytes]]]:
    with path.open("rb") as file:
        head = file.read(8)
    if opener := next((opener for magic, opener in _OPENERS.items() if head.startswith(magic)), None):
        yield path.stem if path.suffix.lower() in _SUFFIXES else path.name, stack.enter_context(opener(path))
    elif head.startswith(b"PK"):
        packed = stack.enter_context(zipfile.ZipFile(path))
        yield from ((each.filename, packed.open(each)) for each in packed.infolist() if not each.is_dir())
    else:
        archive = stack.enter_context(tarfile.open(path))  # noqa: SIM115 (the stack closes it)
        yield from ((each.name, source) for each in archive if each.isfile() and (source := archive.extractfile(each)))
