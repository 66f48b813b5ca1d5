"""Sharing work out, among threads, among processes or over a cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from faintwave.base.notices import Notices
from faintwave.base.parallel.processes import in_processes
from faintwave.base.progress import Progress

Task = TypeVar("Task")
Result = TypeVar("Result")
Outcome = TypeVar("Outcome", covariant=True)


class Promise(Protocol[Outcome]):
    """The pending result of a submitted task, such as a future of a thread pool or of Dask."""

    def result(self) -> Outcome:
        """Wait for the task to finish, and return its result."""


class Cluster(Protocol):
    """Anything that can run tasks on other machines."""

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Apply a function to each task, and yield the results in the order of the tasks."""


@dataclass(frozen=True)
class Workers:
    """Where a job's tasks run (local threads or processes, or a cluster), and where it reports its progress."""

    count: int | None = None
    """The number of local threads or processes. None means one for each core."""
    progress: Progress = field(default_factory=Progress)
    cluster: Cluster | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a single worker, so that work sent to another machine is not shared out again."""
        return Workers, (1,)

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Apply a function to each task on this machine's threads, and yield the results in order."""
        count = self.count or cores()
        pool = ThreadPoolExecutor(count, "faintwave")
        try:
            yield from in_order(lambda task: pool.submit(function, task), tasks, lambda: count)
        finally:
            pool.shutdown(cancel_futures=True)

    def spread(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Like `map`, but on the cluster if there is one. It is for tasks that read their own data."""
        return (self.cluster or self).map(function, tasks)

    def spread_long(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], notices: Notices
    ) -> Iterator[Result]:
        """Like `spread`, but in subprocesses where there is no cluster and more than one worker.

        It is for work that takes much longer than the processes take to start.
        """
        if self.cluster or (self.count or cores()) == 1:
            yield from self.spread(function, tasks)
        else:
            with in_processes(function, self.count or cores(), notices) as call:
                yield from self.map(call, tasks)


def in_order(
    submit: Callable[[Task], Promise[Result]], tasks: Iterable[Task], threads: Callable[[], int]
) -> Iterator[Result]:
    """Submit tasks and yield their results in the order of the tasks.

    At most three for each thread are under way at a time, so memory does not grow with the number of tasks.
    """
    under_way: deque[Promise[Result]] = deque()
    for task in tasks:
        under_way.append(submit(task))
        while len(under_way) >= 3 * threads():
            yield under_way.popleft().result()
    while under_way:
        yield under_way.popleft().result()


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
