"""Work on a Dask cluster. Workers read their own data and send back results. They write nothing."""

import time
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from faintwave.errors import FaintwaveError, InputError, ServiceError
from faintwave.notices import LOGGER, Notice, Notices
from faintwave.parallel.workers import Result, Task, in_order
from faintwave.version import __version__

_CONNECT_S, _RECOUNT_S = 15, 5.0


class DaskCluster:
    """A client lives for as long as one map does."""

    def __init__(self, address: str, notices: Notices) -> None:
        self._address, self._notices = address, notices
        self._threads, self._counted_at = 0, -_RECOUNT_S
        with self._client():  # A wrong address is refused before any long work.
            pass

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """The function is sent once, with all that it holds. If a worker dies, Dask does its tasks again."""
        import cloudpickle

        with self._client() as client:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                sent = client.submit(_Sent, cloudpickle.dumps((function, self._notices)), __version__, pure=False)
            try:
                for result, notices in in_order(
                    lambda task: client.submit(_work, sent, _Parcel(task), pure=False),
                    tasks,
                    lambda: self._count(client),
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

    def _count(self, client: Any) -> int:
        """The cluster's threads, which come and go under a batch system."""
        if time.monotonic() - self._counted_at > _RECOUNT_S:
            self._threads, self._counted_at = sum(client.nthreads().values()), time.monotonic()
            if not self._threads:
                LOGGER.warning("The cluster has no workers yet. Start some with: dask worker %s", self._address)
        return max(1, self._threads)


class _Parcel:
    """Dask looks into lists and dataclasses for its own keys, and leaves this alone."""

    def __init__(self, task: Any) -> None:
        self.task = task


class _Sent:
    """Workers pass this on among themselves as it came."""

    def __init__(self, pickled: bytes, version: str) -> None:
        import cloudpickle

        if version != __version__:
            raise InputError(f"A worker has faintwave {__version__}, and this is {version}. Install the same on all.")
        self._pickled = pickled
        self.function, self.notices = cloudpickle.loads(pickled)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sent, (self._pickled, __version__)


def _work(sent: _Sent, parcel: _Parcel) -> tuple[Any, dict[Hashable, Notice]]:
    return sent.function(parcel.task), sent.notices.by_topic()
