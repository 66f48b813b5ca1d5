"""Who may ask the server for what: the names that it answers to, its token, and where a write may come from."""

import hashlib
import hmac
import ipaddress
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from faintwave.base.errors import InputError

VARIABLE = "FAINTWAVE_TOKEN"
_SHORTEST_TOKEN = 12
_COOKIE_DAYS = 90
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Access:
    """The address on which a server listens, its token if it has one, and any more names under which it is reached."""

    host: str
    token: str | None
    more_names: Sequence[str]

    def __post_init__(self) -> None:
        advice = f"Set {VARIABLE}, or give --token. This makes one: openssl rand -hex 16"
        if not self.token and not _is_loopback(self.host):
            raise InputError(
                f"On {self.host or 'every address'} other computers can reach the run, so it needs a token. {advice}"
            )
        if self.token and not re.fullmatch(rf"[\w.~-]{{{_SHORTEST_TOKEN},}}", self.token, re.ASCII):
            raise InputError(
                f"A token has {_SHORTEST_TOKEN} or more letters, digits, dots, dashes and underscores. {advice}"
            )

    def refusal(self, request: Request) -> Response | None:
        """The reply to a request that is not let through, or None if it is."""
        if not self._answers_to(request.headers.get("host", "")):
            return PlainTextResponse("The server does not answer to that name. Start it with --allow-host NAME.", 400)
        if request.method not in ("GET", "HEAD") and not _is_from_own_page(request):
            return PlainTextResponse("Changes are taken only as JSON, and not from other sites' pages.", 403)
        if not self.token:
            return None
        given, cookie = request.query_params.get("token", ""), _cookie_name(request)
        if request.url.path == "/" and _is_same(given, self.token):
            reply = RedirectResponse(".", 303)  # So that the token does not stay in the address bar.
            is_https = request.url.scheme == "https"
            reply.set_cookie(cookie, self._pass, _COOKIE_DAYS * 86400, secure=is_https, httponly=True, samesite="lax")
            return reply
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        if (scheme.lower() == "bearer" and _is_same(bearer, self.token)) or _is_same(
            request.cookies.get(cookie, ""), self._pass
        ):
            return None
        text = "This server needs its token. Open /?token=TOKEN once, or send the header Authorization: Bearer TOKEN."
        return PlainTextResponse(text, 401, {"WWW-Authenticate": "Bearer"})

    @property
    def _pass(self) -> str:
        return hashlib.sha256(f"faintwave cookie {self.token}".encode()).hexdigest()

    def _answers_to(self, header: str) -> bool:
        """Another site can point its own name at this computer, and so pass for the same origin. An address cannot."""
        if not (found := re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?", header.lower(), re.ASCII)):
            return False
        name = found[1] or found[2]
        if _is_loopback(name) or name in [each.lower() for each in (self.host, *self.more_names)]:
            return True
        return not _is_loopback(self.host) and (_address(name) is not None or name == socket.gethostname().lower())


@dataclass(frozen=True)
class Guard:
    """Middleware that lets through only what an `Access` allows, and adds the headers that protect each reply."""

    app: ASGIApp
    access: Access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Handle one request."""

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self.access.refusal(Request(scope)) or self.app)(scope, receive, send_guarded)


def _is_from_own_page(request: Request) -> bool:
    """A program sends no Origin. A browser always does with a write, and a form on another site cannot send JSON."""
    headers = request.headers
    is_json = headers.get("content-type", "").partition(";")[0].strip().lower() == "application/json"
    origin = headers.get("origin")
    is_own = origin is None or origin.lower() in (
        f"{scheme}://{headers['host'].lower()}" for scheme in ("http", "https")
    )
    return is_json and is_own and headers.get("sec-fetch-site", "same-origin") == "same-origin"


def _cookie_name(request: Request) -> str:
    """Browsers share a host's cookies among its ports, and each run may have its own token."""
    return f"faintwave-{(request.scope.get('server') or ('', 0))[1]}"


def _is_same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    return name.lower() == "localhost" or bool((address := _address(name)) and address.is_loopback)
