"""`serve`: a run's report with review, and an FDSN event service, over HTTP."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from faintwave.api.arguments import PathLike
from faintwave.api.catalog import Catalog
from faintwave.api.runs import changing, database_of
from faintwave.api.stopping import stop_request
from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER
from faintwave.data.io.opening import addresses_of
from faintwave.run.jobs.run_folder import REPORT
from faintwave.run.store.run_database import RunDatabase
from faintwave.server import access
from faintwave.server.access import Access
from faintwave.server.running import application, listening_socket, run_server
from faintwave.server.served_run import SERVED_MARK, ServedRun

_HEAD_BYTES = 2000  # The mark of a report that can be served lies within these.


def serve(
    run: "Catalog | PathLike",
    *,
    host: str = "127.0.0.1",
    port: int = 8765,
    token: str | None = None,
    allow_hosts: Sequence[str] = (),
    data: "PathLike | Sequence[PathLike]" = (),
    on_ready: Callable[[str], object] | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Serve a run's report, kept current and with review, and its events under ``/fdsnws/event/1/``.

    It runs until Ctrl-C or `stop`, and works beside a `watch` or a cron job that writes to the run.

    Parameters
    ----------
    run
        A run's folder, or a `Catalog` that has one.
    host, port
        Where to listen. Any address but loopback needs a token. The port 0 stands for any that is free.
    token
        The secret that visitors must give. By default, any in the environment variable FAINTWAVE_TOKEN.
    allow_hosts
        More names under which the server is reached, such as that of a proxy.
    data
        The recordings, for waveforms at their full rate. By default, those that the run was given.
    on_ready
        A function to call with the server's URL once it listens.
    stop
        A flag that another thread can set to end it.
    """
    names = [allow_hosts] if isinstance(allow_hosts, str) else list(allow_hosts)
    rules = Access(host, token or os.environ.get(access.VARIABLE), names)
    if not (path := database_of(run).path):
        raise InputError("This catalog has no run folder to serve. Give detect a folder as its output.")
    addresses = addresses_of([data] if isinstance(data, str | os.PathLike) else list(data))
    with closing(listening_socket(host, port)) as listener, stop_request(stop or threading.Event()) as flag:
        if not _can_be_served(path.parent / REPORT):
            _write_files(path)
        with closing(ServedRun(path)) as served:
            if on_ready:
                on_ready(f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/")
            run_server(application(served, rules, addresses), listener, flag)
        if served.has_decisions:
            with closing(RunDatabase(path)) as database, changing(database, is_sole_writer=False):
                LOGGER.info("Bringing the tables and the report up to date with the last decisions.")


def _can_be_served(report: Path) -> bool:
    if not report.is_file():
        return False
    with report.open("rb") as file:
        return SERVED_MARK in file.read(_HEAD_BYTES)


def _write_files(path: Path) -> None:
    from faintwave.api.jobs import write_files

    with closing(RunDatabase(path)) as database:
        write_files(database, path.parent)
