"""Sharing work out, among threads, among processes or over a cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from faintwave.notices import Notices
from faintwave.parallel.processes import in_processes
from faintwave.progress import Progress

Task = TypeVar("Task")
Result = TypeVar("Result")
Outcome = TypeVar("Outcome", covariant=True)


class Promise(Protocol[Outcome]):
    def result(self) -> Outcome: ...


class Cluster(Protocol):
    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]: ...


@dataclass(frozen=True)
class Workers:
    count: int | None = None
    progress: Progress = field(default_factory=Progress)
    cluster: Cluster | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Work that has been sent to another machine is not shared out again."""
        return Workers, (1,)

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """On this machine's threads."""
        count = self.count or _cores()
        pool = ThreadPoolExecutor(count, "faintwave")
        try:
            yield from in_order(lambda task: pool.submit(function, task), tasks, lambda: count)
        finally:
            pool.shutdown(cancel_futures=True)

    def spread(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """For work that reads data: on the cluster, if there is one."""
        return (self.cluster or self).map(function, tasks)

    def spread_long(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], notices: Notices
    ) -> Iterator[Result]:
        """The same, and otherwise in processes, for work that takes much longer than they take to start."""
        if self.cluster or (self.count or _cores()) == 1:
            yield from self.spread(function, tasks)
        else:
            with in_processes(function, notices) as call:
                yield from self.map(call, tasks)


def in_order(
    submit: Callable[[Task], Promise[Result]], tasks: Iterable[Task], threads: Callable[[], int]
) -> Iterator[Result]:
    """Results in the order of the tasks. Few are under way at a time, so memory does not grow with them."""
    under_way: deque[Promise[Result]] = deque()
    for task in tasks:
        under_way.append(submit(task))
        while len(under_way) >= 3 * threads():
            yield under_way.popleft().result()
    while under_way:
        yield under_way.popleft().result()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
