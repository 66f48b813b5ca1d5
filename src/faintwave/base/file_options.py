"""The type of a setting that names a user's file, or holds the object that stands for one."""

from pathlib import Path
from typing import Annotated

from pydantic import InstanceOf, PlainSerializer

from faintwave.base.files import MemoryFile, UserFile


def stored_path(file: UserFile | None) -> Path | None:
    """The path by which a run's config names a file: an absolute one, or that of an object's copy in the run."""
    return file.stored_path if isinstance(file, MemoryFile) else file and file.resolve()


FileOrObject = Annotated[
    Path | InstanceOf[MemoryFile],
    PlainSerializer(lambda file: str(getattr(file, "stored_path", file)), return_type=str, when_used="json"),
]
