"""Putting the server together, and running it until it is told to stop."""

import socket
import threading
from collections.abc import Sequence

import uvicorn
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp

from faintwave.base.errors import FaintwaveError, InputError
from faintwave.server.access import Access, Guard
from faintwave.server.fdsn_event import EventService, in_words
from faintwave.server.review_routes import ReviewRoutes
from faintwave.server.served_run import ServedRun
from faintwave.server.waveforms import FullRateWaveforms


def application(served: ServedRun, access: Access, data: Sequence[str]) -> ASGIApp:
    """All the routes, behind the guard. None of them takes a file's name."""
    routes = [*ReviewRoutes(served, FullRateWaveforms(data)).routes(), *EventService(served).routes()]
    return Guard(
        Starlette(routes=routes, exception_handlers=dict.fromkeys((FaintwaveError, ValidationError), _refusal)), access
    )


def listening_socket(host: str, port: int) -> socket.socket:
    """A socket that listens at an address."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"Cannot listen on {host}, port {port}: {cause}. Give another --port or --host.") from error


def run_server(app: ASGIApp, listener: socket.socket, stop: threading.Event) -> None:
    """Answer requests until `stop` is set. No request is logged, since one may hold the token."""
    config = uvicorn.Config(
        app,
        lifespan="off",
        ws="none",
        access_log=False,
        log_config=None,
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="server", daemon=True)
    thread.start()
    while thread.is_alive() and not stop.wait(0.2):
        pass
    server.should_exit = True
    thread.join()


def _refusal(_: Request, error: Exception) -> Response:
    if isinstance(error, ValidationError):
        return PlainTextResponse(in_words(error), 400)
    return PlainTextResponse(str(error), 400 if isinstance(error, InputError) else 503)
