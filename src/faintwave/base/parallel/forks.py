"""Sharing a few seconds of pure Python work among forked copies of this process, which need no time to start."""

import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO, TypeVar

Result = TypeVar("Result")
_MOST_SHARED = 256  # A task's number is one byte in the pipe from which the processes take their work.


@contextmanager
def in_forks(tasks: Sequence[Callable[[], Result]], count: int) -> Iterator[Callable[[], list[Result]]]:
    """Start the tasks in up to `count - 1` forks, and give a function that joins in and returns all their results.

    This process is free for other work until it calls that. A task must use no open file, database or lock.
    Only Linux forks safely. Elsewhere, and for the tasks of a fork that fails, this process does the work.
    """
    with ExitStack() as stack:
        queue, writing = os.pipe()
        stack.callback(os.close, queue)
        os.write(writing, bytes(range(min(len(tasks), _MOST_SHARED))))
        os.close(writing)

        def work() -> dict[int, Result]:
            return {taken[0]: tasks[taken[0]]() for taken in iter(lambda: os.read(queue, 1), b"")}

        def results() -> list[Result]:
            done = work()
            for pipe in pipes:
                with suppress(EOFError, pickle.UnpicklingError):
                    done |= pickle.load(pipe)
            return [done[number] if number in done else task() for number, task in enumerate(tasks)]

        pipes = []
        for _ in range(min(count - 1, len(tasks)) if sys.platform == "linux" else 0):
            with suppress(OSError):
                pipes.append(_fork(work, stack))
        yield results


def _fork(work: Callable[[], object], stack: ExitStack) -> BinaryIO:
    """Start a copy that does the work, and return the pipe for its result. Leaving `stack` ends the copy."""
    reading, writing = os.pipe()
    pipe = stack.enter_context(open(reading, "rb"))  # noqa: PTH123, SIM115
    with open(writing, "wb") as results, warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # noqa: PTH123
        if not (child := os.fork()):  # Python warns of the progress bar's thread, whose locks no task takes.
            try:
                pipe.close()
                pickle.dump(work(), results)
                results.flush()
            finally:
                os._exit(0)
    stack.callback(_end, child)
    return pipe


def _end(child: int) -> None:
    with suppress(OSError):
        os.kill(child, 9)
        os.waitpid(child, 0)
