"""Work in other processes on this machine. Much of a scan holds Python's lock, so threads alone gain little.

A process serves one thread of its parent through a pair of pipes, and ends when those close. So none outlives a parent
that is killed, and a user's script needs no guard for `__main__`.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from faintwave.errors import FaintwaveError
from faintwave.notices import Notices

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


def start_python(*arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """It finds the packages that this one does, and leaves Ctrl-C to it."""
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return subprocess.Popen([sys.executable, "-P", *arguments], env=environment, start_new_session=True, **options)


@contextmanager
def in_processes(function: Callable[[Any], Any], notices: Notices) -> Iterator[Callable[[Any], Any]]:
    """The same function, which each thread that calls it has done by a process of its own."""
    pickled, own, started = pickle.dumps((function, notices)), threading.local(), list["subprocess.Popen[bytes]"]()

    def call(task: Any) -> Any:
        try:
            if not hasattr(own, "process"):
                own.process = start_python("-m", __name__, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
                started.append(own.process)
                own.process.stdin.write(pickled)
            pickle.dump(task, own.process.stdin)
            own.process.stdin.flush()
            result, gathered = pickle.load(own.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise FaintwaveError(
                "A worker died, perhaps for lack of memory. Give the same command with fewer --workers to go on."
            ) from error
        notices.adopt(gathered)
        return result

    try:
        yield call
    finally:
        for process in started:
            with suppress(OSError), process:
                process.kill()


def _serve() -> None:
    tasks, results = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        function, notices = pickle.load(tasks)
        while True:
            pickle.dump((function(pickle.load(tasks)), notices.by_topic()), results)
            results.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
