"""The FDSN event web service, `/fdsnws/event/1/`, which ObsPy and other clients can query."""

import math
import re
import time
from dataclasses import dataclass
from http import HTTPStatus
from xml.sax.saxutils import quoteattr

from pydantic import ValidationError
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from faintwave.base.times import format_time
from faintwave.events.catalog.event import Event
from faintwave.run.outputs.csv_file import cell
from faintwave.run.outputs.quakeml import event_type, quakeml_parts
from faintwave.run.store import event_queries
from faintwave.server.fdsn_query import CATALOG, CONTRIBUTOR, EventQuery
from faintwave.server.served_run import ServedRun

ROOT, VERSION = "/fdsnws/event/1", "1.2.0"
MOST_EVENTS = 20_000
_XML = "application/xml"
_HEADER = (
    "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|Magnitude|MagAuthor|"
    "EventLocationName|EventType"
)
_TYPES = {
    "dateTime": ("starttime", "endtime"),
    "boolean": ("includeallorigins", "includeallmagnitudes", "includearrivals"),
    "int": ("limit", "offset", "nodata"),
    "string": ("magnitudetype", "eventtype", "eventid", "orderby", "catalog", "contributor", "format"),
}
_ABOUT = f"""faintwave's FDSN event service, version {VERSION}

query            The run's events, as QuakeML or with format=text. At most {MOST_EVENTS} at a time.
application.wadl The parameters that query takes.
catalogs, contributors, version
"""


@dataclass(frozen=True)
class EventService:
    """The methods of the service, over a run's catalog. Events that an analyst has rejected are not in it."""

    served: ServedRun

    def routes(self) -> list[Route]:
        """The routes, for the application."""
        fixed = {
            "": PlainTextResponse(_ABOUT),
            "version": PlainTextResponse(VERSION),
            "catalogs": _list_of_one("Catalog", CATALOG),
            "contributors": _list_of_one("Contributor", CONTRIBUTOR),
        }
        return [
            Route(f"{ROOT}/query", self._query),
            Route(f"{ROOT}/application.wadl", _wadl),
            *(Route(f"{ROOT}/{name}", reply, methods=["GET"]) for name, reply in fixed.items()),
        ]

    def _query(self, request: Request) -> Response:
        if len(request.query_params.multi_items()) > len(request.query_params):
            return _error(request, 400, "A parameter is given twice.")
        try:
            query = EventQuery.model_validate(dict(request.query_params))
        except ValidationError as error:
            return _error(request, 400, in_words(error))
        with self.served.reading() as run:
            search = query.search(run)
            if (query.limit or math.inf) > MOST_EVENTS and run.read(
                event_queries.count_events, search
            ) >= MOST_EVENTS + query.offset:
                return _error(
                    request, 413, f"That is over {MOST_EVENTS} events. Ask for a shorter time, or use limit and offset."
                )
            events = run.read(event_queries.find_events, search, query.offset - 1, query.limit or MOST_EVENTS)
        if not events:
            return Response(status_code=204) if query.nodata == "204" else _error(request, 404, "No event matches.")
        if query.format == "text":
            return PlainTextResponse("\n".join([_HEADER, *map(_line, events), ""]))
        return Response("".join(quakeml_parts(events, query.includearrivals)), media_type=_XML)


def in_words(error: ValidationError) -> str:
    """What is wrong with a request's parameters."""
    faults = ((".".join(map(str, each["loc"]))[:40], each["msg"], each["type"]) for each in error.errors()[:5])
    texts = (
        f"{name} is no parameter of this service" if kind == "extra_forbidden" else f"{name}: {text}".lstrip(": ")
        for name, text, kind in faults
    )
    return f"{'. '.join(texts)}.".replace("Value error, ", "")


def _line(event: Event) -> str:
    origin, size = event.origin, event.size
    time_text = format_time(origin.origin_time_ns or event.time_ns).removesuffix("Z")
    place = (cell(name, getattr(origin, name)) for name in ("lat", "lon", "depth_km"))
    magnitude = size.magnitude_type, cell("magnitude", size.magnitude), size.magnitude_type and CONTRIBUTOR
    name = re.sub(r"[|\s]+", " ", event.source or "")
    own = CONTRIBUTOR, CATALOG, CONTRIBUTOR, event.event_id
    return "|".join(
        each or ""
        for each in (event.event_id, time_text, *place, *own, *magnitude, name, event_type(event.event_class))
    )


def _error(request: Request, status: int, detail: str) -> Response:
    """An error in the form that the specification gives."""
    parts = (
        f"Error {status}: {HTTPStatus(status).phrase}",
        detail,
        f"Usage details are available from {request.url.replace(path=f'{ROOT}/', query='')}",
        f"Request:\n{request.url}",
        f"Request Submitted:\n{format_time(time.time_ns())}",
        f"Service version:\n{VERSION}\n",
    )
    return PlainTextResponse("\n\n".join(parts), status)


def _list_of_one(tag: str, name: str) -> Response:
    return Response(
        f'<?xml version="1.0" encoding="utf-8"?>\n<{tag}s><{tag}>{name}</{tag}></{tag}s>\n', media_type=_XML
    )


def _wadl(request: Request) -> Response:
    """The description from which a client learns the parameters."""
    types = {name: kind for kind, names in _TYPES.items() for name in names}
    parameters = "".join(
        f'\n<param name="{name}" style="query" type="xs:{types.get(name, "double")}"'
        + ("/>" if field.default is None else f' default="{str(field.default).lower()}"/>')
        for name, field in EventQuery.model_fields.items()
    )
    others = {"catalogs": _XML, "contributors": _XML, "version": "text/plain", "application.wadl": _XML}
    resources = "".join(
        f'\n<resource path="{name}"><method name="GET"><response><representation mediaType="{kind}"/></response>'
        "</method></resource>"
        for name, kind in others.items()
    )
    text = f"""<?xml version="1.0" encoding="utf-8"?>
<application xmlns="http://wadl.dev.java.net/2009/02" xmlns:xs="http://www.w3.org/2001/XMLSchema">
<resources base={quoteattr(str(request.url.replace(path=f"{ROOT}/", query="")))}>
<resource path="query"><method name="GET" id="query"><request>{parameters}
</request>
<response status="200"><representation mediaType="{_XML}"/><representation mediaType="text/plain"/></response>
<response status="204 400 401 404 413 500"><representation mediaType="text/plain"/></response>
</method></resource>{resources}
</resources>
</application>
"""
    return Response(text, media_type=_XML)
