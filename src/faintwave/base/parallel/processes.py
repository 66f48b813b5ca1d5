"""Running tasks in other processes on this machine, since much of a scan holds the GIL and threads alone gain little.

A process serves one thread of its parent through a pair of pipes, and ends when those close. So none outlives a parent
that is killed, and a user's script needs no guard for `__main__`.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from faintwave.base.errors import FaintwaveError
from faintwave.base.limits import OBJECTS_A_COLLECTION
from faintwave.base.notices import Notices

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


def start_python(*arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Start a Python subprocess with these arguments, and with one thread for its numerical libraries.

    It finds the same packages as this process, and does not receive Ctrl-C, which is left to this one.
    """
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return subprocess.Popen([sys.executable, "-P", *arguments], env=environment, start_new_session=True, **options)


@contextmanager
def in_processes(function: Callable[[Any], Any], notices: Notices) -> Iterator[Callable[[Any], Any]]:
    """Yield a stand-in for `function` that runs it in a subprocess, one for each thread that calls it.

    The subprocesses' notices are added to `notices`. The subprocesses are killed on exit.
    """
    pickled, per_thread, started = (
        pickle.dumps((function, notices)),
        threading.local(),
        list["subprocess.Popen[bytes]"](),
    )

    def call(task: Any) -> Any:
        try:
            if not hasattr(per_thread, "process"):
                per_thread.process = start_python("-m", __name__, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
                started.append(per_thread.process)
                per_thread.process.stdin.write(pickled)
            pickle.dump(task, per_thread.process.stdin)
            per_thread.process.stdin.flush()
            result, gathered = pickle.load(per_thread.process.stdout)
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
    """The subprocess's main loop: read the function and then tasks from stdin, and write results to stdout."""
    tasks, results = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    gc.set_threshold(OBJECTS_A_COLLECTION)
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        function, notices = pickle.load(tasks)
        while True:
            pickle.dump((function(pickle.load(tasks)), notices.by_topic()), results)
            results.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
