"""What the report asks of the server: the page itself, pages of events, waveforms, and analysts' decisions."""

import time
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from faintwave.base.dates import parse_time
from faintwave.base.errors import InputError
from faintwave.base.times import format_duration, spoken_time
from faintwave.data.metadata.review_table import BACK, ReviewRequest, checked_fields
from faintwave.events.catalog.event import Event
from faintwave.report import page_data
from faintwave.report.event_table import NUMBERS, EventTable
from faintwave.report.record_sections import section_of
from faintwave.run.jobs.reviewing import analyst, apply_requests, undo_review
from faintwave.run.outputs.status import status_of
from faintwave.run.store import event_queries, review_rows
from faintwave.run.store.event_queries import EventSearch
from faintwave.run.store.run_database import RunDatabase
from faintwave.server.served_run import SERVED_MARK, ServedRun
from faintwave.server.waveforms import FullRateWaveforms

_LARGEST_BODY = 20_000
_MILLISECOND = 10**6
_ORDERS = {name: name for name in NUMBERS} | {
    "time": "time_ns",
    "where": "channel",
    "class": event_queries.CLASS,
    **{name: name for name in ("family", "source", "evidence", "flags", "method", "note", "quality")},
}
_STATES = {
    "all": "1",
    "ungraded": "review IS NULL AND quality IS NULL",
    "graded": "review IS NOT NULL OR quality IS NOT NULL",
    "rejected": "1",
}
Milliseconds = Annotated[float, Field(ge=-9e12, le=9e12)]
Text = Annotated[str, Field(max_length=4000)]


class _Listing(BaseModel):
    """Which page of which events is wanted. An empty family stands for none."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    start: Milliseconds | None = None
    end: Milliseconds | None = None
    family: str | None = None
    event_class: str | None = Field(None, alias="class")
    state: Literal["all", "ungraded", "graded", "rejected"] = "all"
    order: str = "time"
    descending: bool = False
    offset: Annotated[int, Field(ge=0, le=10**12)] = 0
    limit: Annotated[int, Field(ge=1, le=500)] = 12
    around: str | None = None
    """In place of an offset, the id of an event that the page should hold. This is for the order of time."""

    def search(self) -> EventSearch:
        if self.order not in _ORDERS:
            raise InputError(f"Events cannot be ordered by {self.order[:40]!r}. Give one of {', '.join(_ORDERS)}.")
        conditions = {
            "time_ns >= ?": None if self.start is None else round(self.start * _MILLISECOND),
            "time_ns <= ?": None if self.end is None else round(self.end * _MILLISECOND),
            "coalesce(family, '') = ?": self.family,
            f"{event_queries.CLASS} = ?": self.event_class,
        }
        given = {condition: value for condition, value in conditions.items() if value is not None}
        order = f"{_ORDERS[self.order]} {'DESC' if self.descending else 'ASC'}"
        order += "" if self.order == "time" else " NULLS LAST, time_ns"
        return EventSearch([*given, _STATES[self.state]], list(given.values()), order, self.state == "rejected")


class _PostedDecision(BaseModel):
    """One decision, with the keys of a table for `review`, or else the number of a review to undo."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)
    who: Text | None = None
    undo: Annotated[int, Field(ge=0, le=10**15)] | None = None
    event_id: Text | None = None
    family: Text | None = None
    time: Text | None = None
    review: Text | None = None
    event_class: Text | None = Field(None, alias="class")
    quality: Text | None = None
    note: Text | None = None
    channel: Text | None = None
    phase: Text | None = None
    pick_time: Text | None = None

    def asked(self) -> ReviewRequest:
        cells = {name: value for name, value in self.model_dump(by_alias=True).items() if isinstance(value, str)}
        fields = checked_fields({name: value or "auto" for name, value in cells.items()}, "This decision")
        picks = () if self.pick_time is None else (None if self.pick_time in BACK else parse_time(self.pick_time),)
        time_ns = None if self.time is None else parse_time(self.time)
        return ReviewRequest(
            "This decision", self.event_id, time_ns, self.family, fields, self.channel, self.phase, picks
        )


@dataclass
class ReviewRoutes:
    """The routes of the report and of its API."""

    served: ServedRun
    waveforms: FullRateWaveforms
    _counts: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each recent search, the catalog's revision and its count, which takes most of a page's time."""

    def routes(self) -> list[Route]:
        """The routes, for the application."""
        return [
            Route("/", self._page),
            Route("/report.html", self._page),
            Route("/api/state", self._state),
            Route("/api/status", self._status),
            Route("/api/events", self._events),
            Route("/api/event", self._event),
            Route("/api/waveforms", self._full_rate),
            Route("/api/review", self._review, methods=["POST"]),
        ]

    def _page(self, _: Request) -> Response:
        if not (version := self.served.page_version()):
            return PlainTextResponse(
                "The report is being written. This page loads again by itself.", 503, {"Refresh": "3"}
            )
        mark = SERVED_MARK.replace(b'""', f'"{version}"'.encode())
        return HTMLResponse(self.served.report.read_bytes().replace(SERVED_MARK, mark, 1))

    def _state(self, _: Request) -> Response:
        with self.served.reading() as run:
            span = run.span()
            age = f"The newest data are {format_duration(max(0, time.time_ns() - span.end_ns))} old." if span else ""
            return JSONResponse({"page": self.served.page_version(), "revision": str(_revision(run)), "age": age})

    def _status(self, _: Request) -> Response:
        with self.served.reading() as run:
            return JSONResponse(status_of(run).to_dict())

    def _events(self, request: Request) -> Response:
        listing = _Listing.model_validate(dict(request.query_params))
        search, offset = listing.search(), listing.offset
        with self.served.reading() as run:
            total = self._count(run, search)
            if listing.around and listing.order == "time" and (found := run.event(listing.around)):
                earlier = [f"time_ns {'>' if listing.descending else '<'} ?", *search.conditions]
                before = search._replace(conditions=earlier, values=[found[0].time_ns, *search.values])
                offset = run.read(event_queries.count_events, before) // listing.limit * listing.limit
            offset = offset if offset < total else max(0, total - 1) // listing.limit * listing.limit
            rows = run.read(event_queries.find_events, search, offset, listing.limit)
            return JSONResponse({"total": total, "offset": offset, **EventTable.of(run, rows).page_columns()})

    def _count(self, run: RunDatabase, search: EventSearch) -> int:
        key, revision = repr(search._replace(order="")), _revision(run)
        held = self._counts.get(key)
        if not held or held[0] != revision or not revision:
            held = revision, run.read(event_queries.count_events, search)
            self._counts = dict(list(self._counts.items())[-50:]) | {key: held}
        return held[1]

    def _event(self, request: Request) -> Response:
        with self.served.reading() as run:
            row = _named_event(run, request)
            log = run.read(
                review_rows.read_log, "undone_ns IS NULL AND (event_id = ? OR family = ?)", row.event_id, row.family
            )
            return JSONResponse(
                {
                    **EventTable.of(run, [row]).page_columns(),
                    "waveform": page_data.waveform_of(run, row),
                    "section": [] if row.is_beam else [lane for lane in section_of(run, row) if lane.pieces],
                    "reviewed": f"Reviewed by {log[-1].who} at {spoken_time(log[-1].made_ns)}." if log else "",
                }
            )

    def _full_rate(self, request: Request) -> Response:
        with self.served.reading() as run:
            is_filtered = request.query_params.get("raw") != "true"
            return JSONResponse(self.waveforms.section(run, _named_event(run, request), is_filtered))

    async def _review(self, request: Request) -> Response:
        body = b""
        async for part in request.stream():
            if len(body := body + part) > _LARGEST_BODY:
                return PlainTextResponse(f"A decision has {_LARGEST_BODY} bytes at most.", 413)
        return JSONResponse(await run_in_threadpool(self._decide, _PostedDecision.model_validate_json(body)))

    def _decide(self, change: _PostedDecision) -> dict[str, Any]:
        """Returns the review's number, and the events that it was about as they now are."""
        who = analyst(change.who or "browser")
        with self.served.writing() as store:
            is_undo = change.undo is not None
            done = undo_review(store, change.undo, who) if is_undo else apply_requests(store, [change.asked()], who)
            ids = dict.fromkeys(filter(None, (change.event_id, *(each.event_id for each in done.decisions))))
            rows = [found[0] for name in ids if (found := store.event(name))]
            return {"number": done.number, **EventTable.of(store, rows).page_columns()}


def _revision(run: RunDatabase) -> int:
    """A number that changes whenever the catalog does. It is 0 for a run of an old format, which cannot tell."""
    return sum(run.revisions("").values())


def _named_event(run: RunDatabase, request: Request) -> Event:
    if not (found := run.event(name := request.query_params.get("id", ""))):
        raise InputError(f"No event of this run has had the id {name[:40]!r}.")
    return found[0]
