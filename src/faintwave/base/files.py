"""Reading users' text files in any encoding, and writing files atomically: whole or not at all."""

import codecs
import csv
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from faintwave.base import limits
from faintwave.base.dates import DateOrder
from faintwave.base.errors import InputError, WriteError
from faintwave.base.notices import LOGGER

PARTIAL = ".{}.{}.part"  # Name of a file that is being written, from its final name and the process id.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_SIGNATURES = (b"PK\3\4", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Dialect:
    """The date order and text encoding that the user gave, for files that do not make them clear."""

    dates: DateOrder | None = None
    encoding: str | None = None


PLAIN = Dialect()


class MemoryFile:
    """A user's object, such as a DataFrame, in the form of the file that it stands for.

    So objects and files go through the same readers. `str()` gives the name that messages call it by.
    """

    def __init__(self, title: str, file_name: str, content: bytes) -> None:
        self._title, self.content = title, content
        stem, suffix = file_name.split(".")
        self.stored_path = Path("inputs", f"{stem}-{zlib.crc32(content):08x}.{suffix}")
        """Where a run folder keeps a copy of it."""

    def __str__(self) -> str:
        return self._title

    def is_file(self) -> bool:
        """True, since it can be read more than once, as a file can and a pipe cannot."""
        return True


UserFile = Path | MemoryFile


def read_bytes(path: UserFile, what: str, most: int = limits.TABLE_BYTES) -> bytes:
    """The contents of a file, which is refused if larger than `most` bytes. `what` names its kind in errors."""
    if isinstance(path, MemoryFile):
        return path.content
    try:
        with path.open("rb") as file:
            is_too_large = os.fstat(file.fileno()).st_size > most
            raw = b"" if is_too_large else file.read(None if path.is_file() else most + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}. Check the path.") from error
    if is_too_large or len(raw) > most:
        raise InputError(
            f"The {what} {path} is larger than the limit of {most // 2**20} MB. Check that it is the right file."
        )
    return raw


def read_text(path: UserFile, what: str, dialect: Dialect, most: int = limits.TABLE_BYTES) -> str:
    """The decoded text of a file of up to `most` bytes.

    Workbooks are refused, and a guessed encoding brings a warning. `what` names the kind of file in errors.
    """
    raw = read_bytes(path, what, most)
    if raw.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(f"The {what} {path} is a workbook or an archive, and not text. Save it as CSV.")
    text, is_guessed = decode(raw, dialect.encoding)
    if is_guessed and b"\0" not in raw and (word := re.search(r"[^\s,;]{0,20}[^\0-\x7f][^\s,;]{0,20}", text)):
        LOGGER.warning(
            "%s is not UTF-8, so it is read as Windows-1252. If %r looks wrong, name its code page, as in "
            "--encoding cp1251.",
            *(path, word[0]),
        )
    return text


def decode(raw: bytes, code_page: str | None) -> tuple[str, bool]:
    """Decode bytes into text with line feeds as line endings, and say whether the encoding was a guess.

    A byte-order mark decides first. Then come UTF-8, the encoding in an XML declaration, the user's code page, and
    Windows-1252 last.
    """
    encoding, is_guessed = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None), False
    if encoding is None and (b"\0" in raw[:2] or raw[:200].count(0) > 10):
        encoding = "utf-16-be" if raw[:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8-sig", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w-]+)""", raw, re.IGNORECASE)
        code_page = declared[1].decode() if declared and is_encoding(declared[1].decode()) else code_page
        text = raw.decode("utf-8-sig", errors="replace")
        damaged = text.count("\ufffd")
        if code_page or len(text) - len(text.encode("ascii", errors="ignore")) < 4 * damaged:  # Else a stray byte.
            text, is_guessed = raw.decode(code_page or "cp1252", errors="replace"), not code_page
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").lstrip("\ufeff"), is_guessed


def is_encoding(name: str) -> bool:
    """Whether Python knows a text encoding of this name."""
    try:
        b"text".decode(name, errors="replace")
    except (LookupError, ValueError):
        return False
    return True


def xml_bytes(text: str) -> bytes:
    """Decoded XML as UTF-8 bytes for a parser, without the declaration, whose encoding no longer holds."""
    return re.sub(r"^\s*<\?xml[^>]*>", "", text).strip().encode()


def check_folder(folder: Path) -> None:
    """Refuse, before any long work, a folder that could not be made or written to."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, and a folder is needed there. Choose another place with -o.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"The folder {nearest} is read-only. Choose another place with -o.")


def make_folder(folder: Path) -> None:
    """Create a folder and its parents, or raise an error that says why that is not possible."""
    check_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another place with -o.") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` once it has been written without error."""
    make_folder(path.parent)
    if path.is_dir():
        raise InputError(f"{path} is a folder, and a file is to be written there. Give a file name.")
    temporary = path.with_name(PARTIAL.format(path.name, os.getpid()))
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        is_held = isinstance(error, PermissionError) and temporary.exists()
        way_out = "If another program has it open, close it there" if is_held else "Put that right"
        raise WriteError(
            f"Cannot write {path}: {error.strerror or error}. {way_out}, and run the command again."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a header and rows as a UTF-8 CSV file, atomically."""
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def each_in_turn(*writers: Callable[[], object]) -> None:
    """Call all the writers, though some cannot write their file, and then raise the first such error."""
    errors = []
    for write in writers:
        try:
            write()
        except WriteError as error:
            errors.append(error)
    if errors:
        raise errors[0]
