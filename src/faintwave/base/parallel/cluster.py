"""Running tasks on a Dask cluster. Workers read their own data and send back results. They write nothing."""

import ctypes
import platform
import time
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from faintwave.base.errors import FaintwaveError, InputError, ServiceError
from faintwave.base.notices import LOGGER, Notice, Notices
from faintwave.base.parallel.workers import Result, Task, in_order
from faintwave.version import __version__

_CONNECT_S, _RECOUNT_S = 15, 5.0
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.
_LARGEST_REUSED_BYTES = 32 * 2**20  # As far as glibc raises its threshold when it is left alone.


class DaskCluster:
    """Runs tasks on the Dask cluster at a scheduler's address. Each call of `map` opens its own connection."""

    def __init__(self, address: str, notices: Notices) -> None:
        self._address, self._notices = address, notices
        self._threads, self._counted_at = 0, -_RECOUNT_S
        with self._client():  # A wrong address is refused before any long work.
            pass

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Apply a function to each task on the cluster, and yield the results in the order of the tasks.

        The function is sent once, with all that it holds. If a worker dies, Dask does its tasks again.
        """
        import cloudpickle

        with self._client() as client:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                sent = client.submit(
                    _SentFunction, cloudpickle.dumps((function, self._notices)), __version__, pure=False
                )
            try:
                for result, notices in in_order(
                    lambda task: client.submit(_work, sent, _OpaqueTask(task), pure=False),
                    tasks,
                    lambda: self._thread_count(client),
                ):
                    self._notices.adopt(notices)
                    yield result
            except FaintwaveError:
                raise
            except Exception as error:  # Dask's own errors have no common base.
                raise ServiceError(
                    f"The cluster at {self._address} failed ({type(error).__name__}: {str(error)[:200]}). Check that "
                    "its scheduler and workers all have faintwave and enough memory, and give the same command again "
                    "to go on."
                ) from error

    @contextmanager
    def _client(self) -> Iterator[Any]:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("--scheduler needs Dask. In faintwave's folder, run: pip install '.[cluster]'") from error
        try:
            client = Client(self._address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {self._address}. Start one with 'dask scheduler', and give the "
                "address that it prints, as in tcp://HOST:8786."
            ) from error
        with client:
            yield client

    def _thread_count(self, client: Any) -> int:
        """The number of the cluster's threads, at least 1.

        It is counted again every few seconds, since workers come and go under a batch system.
        """
        if time.monotonic() - self._counted_at > _RECOUNT_S:
            self._threads, self._counted_at = sum(client.nthreads().values()), time.monotonic()
            if not self._threads:
                LOGGER.warning("The cluster has no workers yet. Start some with: dask worker %s", self._address)
        return max(1, self._threads)


class _OpaqueTask:
    """A wrapper that hides a task from Dask, which would search lists and dataclasses for its own keys."""

    def __init__(self, task: Any) -> None:
        self.task = task


class _SentFunction:
    """The function and its notices, unpickled on a worker that has the same version of faintwave.

    Workers pass it on among themselves as the bytes that it came in.
    """

    def __init__(self, pickled: bytes, version: str) -> None:
        import cloudpickle

        if version != __version__:
            raise InputError(f"A worker has faintwave {__version__}, and this is {version}. Install the same on all.")
        _reuse_freed_memory()
        self._pickled = pickled
        self.function, self.notices = cloudpickle.loads(pickled)

    def __reduce__(self) -> tuple[Any, ...]:
        return _SentFunction, (self._pickled, __version__)


def _reuse_freed_memory() -> None:
    """Let this worker keep some freed memory for its next arrays, as any other process does.

    Dask starts workers with `MALLOC_TRIM_THRESHOLD_`, after which glibc maps every large array anew. The page faults
    nearly double the time of a scan.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_REUSED_BYTES)


def _work(sent: _SentFunction, wrapped: _OpaqueTask) -> tuple[Any, dict[Hashable, Notice]]:
    """Run one task on a worker, and return its result with the notices collected there."""
    return sent.function(wrapped.task), sent.notices.by_topic()
