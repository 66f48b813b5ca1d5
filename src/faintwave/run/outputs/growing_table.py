"""Writing a table again from some place on, at the cost of what follows that place."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from faintwave.base.errors import WriteError
from faintwave.base.files import replacing

_MOST_COPIED_BYTES = 32_000_000


def is_written_in_place(path: Path, kept_bytes: int) -> bool:
    """Whether a table is too large to copy at every call, and is not also a file of a backup by hard links."""
    return kept_bytes > _MOST_COPIED_BYTES and path.stat().st_nlink == 1


@contextmanager
def rewriting(path: Path, kept_bytes: int) -> Iterator[IO[bytes]]:
    """Give a file for all that is to follow a table's first so many bytes. Those change only if no error occurs.

    The table is replaced by a copy, so that no reader ever sees a part of it. But a large one gets its new end
    in place, once that is complete. If that is cut short, the table lacks its last rows.
    """
    if not is_written_in_place(path, kept_bytes):
        with replacing(path) as temporary:
            if kept_bytes:
                shutil.copyfile(path, temporary)
            with temporary.open("ab") as file:
                file.truncate(kept_bytes)
                yield file
        return
    try:
        with tempfile.TemporaryFile(dir=path.parent) as end:
            yield end
            end.seek(0)
            with path.open("r+b") as table:
                table.truncate(table.seek(kept_bytes))  # First, so that no kill leaves new rows before old ones.
                shutil.copyfileobj(end, table)
    except OSError as error:
        raise WriteError(
            f"Cannot write {path}: {error.strerror or error}. If another program has it open, close it there. "
            "Then run the command again."
        ) from error
