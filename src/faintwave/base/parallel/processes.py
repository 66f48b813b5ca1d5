"""Running tasks in other processes on this machine, since much of a scan holds the GIL and threads alone gain little.

The pool is loky's, because with the standard one a user's script would need a guard for `__main__`.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from faintwave.base.errors import FaintwaveError
from faintwave.base.garbage import OBJECTS_A_COLLECTION
from faintwave.base.notices import Notices

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
_IDLE_S = 30
_GIVEN: dict[uuid.UUID, Any] = {}
"""In a subprocess: the folder, the function and the notices of the work at hand."""


def start_python(*arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Start a Python subprocess with these arguments, and with one thread for its numerical libraries.

    It finds the same packages as this process, and does not receive Ctrl-C, which is left to this one.
    """
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return subprocess.Popen([sys.executable, "-P", *arguments], env=environment, start_new_session=True, **options)


@contextmanager
def in_processes(function: Callable[[Any], Any], count: int, notices: Notices) -> Iterator[Callable[[Any], Any]]:
    """Yield a stand-in for `function` that runs it in one of `count` subprocesses, and that threads may share.

    The subprocesses' notices are added to `notices`. They stay for a while, so that a job which learns and scans
    in turn starts them once. After an error they are killed.
    """
    import loky

    # Compiling makes a worker grow, and loky would take that for a leak.
    environment = ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e12", "PYTHONSAFEPATH": "1"}
    pool = loky.get_reusable_executor(
        count, timeout=_IDLE_S, initializer=_begin, initargs=(os.getpid(),), env=environment
    )
    key, pickled = uuid.uuid4(), pickle.dumps((Path.cwd(), function, notices))

    def call(task: Any) -> Any:
        try:
            done = pool.submit(_work, key, None, task).result() or pool.submit(_work, key, pickled, task).result()
        except BrokenExecutor as error:
            raise FaintwaveError(
                "A worker died, perhaps for lack of memory. Give the same command with fewer --workers to go on."
            ) from error
        notices.adopt(done[1])
        return done[0]

    try:
        yield call
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


def _begin(parent: int) -> None:
    """Prepare a subprocess. It leaves Ctrl-C to its parent, and does not outlive one that is killed."""

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()
    gc.set_threshold(OBJECTS_A_COLLECTION)


def _work(key: uuid.UUID, pickled: bytes | None, task: Any) -> Any:
    """A task's result and the notices so far. None asks for the function, which may be too large to send each time."""
    if key not in _GIVEN:
        if pickled is None:
            return None
        _GIVEN.clear()
        _GIVEN[key] = pickle.loads(pickled)
    folder, function, notices = _GIVEN[key]
    os.chdir(folder)
    return function(task), notices.by_topic()
