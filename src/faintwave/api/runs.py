"""Opening a run that a public function is given, as a `Catalog` or as a folder, in order to read or to change it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from faintwave.base.errors import InputError
from faintwave.run.outputs.hand_edits import keep_edits
from faintwave.run.store.locking import sole_writer, writing_files
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.run_store import RunStore

if TYPE_CHECKING:
    from faintwave.api.arguments import PathLike
    from faintwave.api.catalog import Catalog


def database_of(run: "Catalog | PathLike") -> RunDatabase:
    """The database of a catalog, or of the run in a folder."""
    return RunDatabase.of_run(Path(run).expanduser()) if isinstance(run, str | os.PathLike) else run._run


@contextmanager
def changing(run: RunDatabase, is_sole_writer: bool = True) -> Iterator[RunStore]:
    """A context that gives a store for a finished run, and then brings its alarms and its files up to date.

    A run in memory is copied, so that it stays as it is.
    """
    from faintwave.api.jobs import write_files
    from faintwave.run.jobs.alarming import update_alarms

    folder = run.path.parent if run.path else None
    if run.path and not (os.access(run.path.parent, os.W_OK) and os.access(run.path, os.W_OK)):
        raise InputError(
            f"{folder} is read-only. Allow writing to it, or copy it to a folder of your own and give that."
        )
    with sole_writer(folder if is_sole_writer else None):
        store = RunStore(run.path) if folder else RunStore.copy_of(run)
        if folder:
            with writing_files(folder):
                keep_edits(store, folder)
        yield store
        update_alarms(store)
        store.checkpoint()
        if folder:
            write_files(store, folder)
