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


@contextmanager
def rewriting(path: Path, kept_bytes: int) -> Iterator[IO[bytes]]:
    """Give a file for all that is to follow a table's first so many bytes. Those change only if no error occurs.

    The table is replaced by a copy, so that no reader ever sees a part of it. But one that is too large to copy at
    every call gets its new end in place, once that is complete, unless it is also a file of a backup by hard links.
    """
    if kept_bytes <= _MOST_COPIED_BYTES or path.stat().st_nlink > 1:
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
                table.seek(kept_bytes)
                shutil.copyfileobj(end, table)
                table.truncate()
    except OSError as error:
        raise WriteError(
            f"Cannot write {path}: {error.strerror or error}. If another program has it open, close it there. "
            "Then run the command again."
        ) from error
