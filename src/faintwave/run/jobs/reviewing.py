"""The job of `review`: turning what an analyst asks for into decisions, and applying or undoing them.

It takes no lock on the folder, so it works beside a running `watch` or cron job.
"""

import getpass
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from faintwave.base.errors import InputError
from faintwave.base.notices import LOGGER, counted, listed
from faintwave.base.times import SECOND, Span, brief_time
from faintwave.data.metadata.review_table import ReviewRequest
from faintwave.events.catalog.event import Event, id_at, phase_on
from faintwave.events.catalog.review import ADDED, ANALYST, CLASS, PICK, REVIEW, Decision, pick_value
from faintwave.run.jobs.cataloguing import locator_of
from faintwave.run.jobs.repicking import remake_rows
from faintwave.run.store import catalog_rows, review_rows
from faintwave.run.store.run_store import RunStore
from faintwave.run.store.stored_location import setup_of

_SAME_TIME_NS = SECOND  # A time stands for the nearest event within this.
_FURTHEST_PICK_NS = 90 * SECOND
_LONGEST_NAME = 60


class Review(NamedTuple):
    """Decisions that were made or undone together, and the number of their review. With none it has no number."""

    number: int | None
    decisions: list[Decision]


def apply_requests(store: RunStore, requests: Sequence[ReviewRequest], who: str) -> Review:
    """Make all that is asked for one review. If a request is wrong, nothing is changed."""
    with store.transaction() as database:
        unmatched: list[str] = []
        decisions = [each for request in requests for each in _decisions(store, request, unmatched)]
        if unmatched and len(unmatched) == len(requests):
            raise InputError(
                f"No event lies within a second of the time in {unmatched[0]}, or any other. The run's data are from "
                f"{store.span()}. Give the events' ids, or to add an event the review 'added'."
            )
        number = review_rows.add_decisions(database, decisions, who, time.time_ns()) if decisions else None
    if unmatched:
        LOGGER.warning(
            "Left out %s whose time is no event's: %s.", counted(len(unmatched), "row"), listed(unmatched, 3)
        )
    _follow_picks(store, decisions)
    return Review(number, decisions)


def undo_review(store: RunStore, number: int | None, who: str) -> Review:
    """Undo the review with a number, or with None the last that stands."""
    with store.transaction() as database:
        numbers = [each.number for each in review_rows.read_log(database, "undone_ns IS NULL")]
        if not numbers or (number is not None and number not in numbers):
            cause = f"Review {number} does not exist, or has been undone" if numbers else "No review stands in this run"
            raise InputError(f"{cause}. faintwave review RUN --log lists them.")
        number = numbers[-1] if number is None else number
        decisions = review_rows.undo(database, number, who, time.time_ns())
    _follow_picks(store, decisions)
    return Review(number, decisions)


def _follow_picks(store: RunStore, decisions: Sequence[Decision]) -> None:
    if ids := [each.event_id for each in decisions if each.event_id and each.field in (PICK, ADDED)]:
        remake_rows(store, locator_of(store), ids)


def _decisions(store: RunStore, request: ReviewRequest, unmatched: list[str]) -> Iterator[Decision]:
    """The decisions of a request, but for those that stand already."""
    fields = dict(request.fields)
    if not request.event_id and request.time_ns is None:
        yield from _of_family(store, request)
        return
    event = _event_of(store, request)
    if fields.get(REVIEW) == ADDED and event is None and request.time_ns is not None:
        event, channel = _add_row(store, request, request.time_ns)
        yield Decision(event.event_id, None, ADDED, pick_value(channel, phase_on(channel), request.time_ns))
        del fields[REVIEW]
    elif fields.get(REVIEW) == ADDED:
        fields[REVIEW] = "accepted"
    if event is None:
        unmatched.append(request.where)
        return
    standing = store.read(review_rows.standing, event.event_id)
    held = {REVIEW if each.field == ADDED else each.field: each.value for each in standing}
    held |= {REVIEW: event.review} if event.method == ANALYST and event.review else {}
    if request.is_copy:
        held = {REVIEW: event.review, CLASS: event.event_class, "quality": str(event.quality), "note": event.note}
    yield from (Decision(event.event_id, None, *pair) for pair in fields.items() if pair[1] != held.get(pair[0]))
    for time_ns in request.picks:
        if (decision := Decision(event.event_id, None, PICK, _pick(store, request, event, time_ns))).value != held.get(
            PICK
        ):
            yield decision


def _of_family(store: RunStore, request: ReviewRequest) -> Iterator[Decision]:
    names = list(store.family_names())
    if request.family not in names or request.picks or request.fields.get(REVIEW) == ADDED:
        cause = f"names the family {request.family!r}, and the run has {listed(names, 8) or 'none'}"
        cause = cause if request.family and request.family not in names else "names no event"
        raise InputError(f"{request.where}, {cause}. Give an event_id, a time, or one of the run's families.")
    held = store.read(review_rows.family_decisions).get(request.family, {})
    yield from (
        Decision(None, request.family, *pair) for pair in request.fields.items() if pair[1] != held.get(pair[0])
    )


def _event_of(store: RunStore, request: ReviewRequest) -> Event | None:
    if request.event_id:
        if not (row := store.read(catalog_rows.resolve, request.event_id)):
            raise InputError(
                f"{request.where}, has the id {request.event_id[:40]!r}, which no event of this run has had. "
                "Nothing was changed. Take the ids from this run's detections.csv."
            )
        return row.event
    time_ns = request.time_ns or 0
    near = Span(time_ns, time_ns).padded(_SAME_TIME_NS // (4 if request.fields.get(REVIEW) == ADDED else 1))
    events = [*store.events(near), *store.events(near, rejected=True)]
    named = set((request.channel or "").split(";"))
    return min(events, key=lambda e: (abs(e.time_ns - time_ns) // 1000, named.isdisjoint(e.channels)), default=None)


def _add_row(store: RunStore, request: ReviewRequest, time_ns: int) -> tuple[Event, str]:
    """List an event that is yet to get its picks. Also returns the channel on which it was seen, or "" for any."""
    if time_ns not in (span := store.span() or Span(0, 0)):
        raise InputError(
            f"{request.where}, adds an event at {brief_time(time_ns)}, and the run's data are from {span}."
        )
    channel = _channel(store, request) if request.channel else ""
    channels = (channel or store.scanned_channels()[0],)
    event = Event(time_ns, time_ns + SECOND, channels, ANALYST, None, 0, 0, event_id=id_at(time_ns), evidence=ANALYST)
    return store.read(catalog_rows.add_unfound, event), channel


def _pick(store: RunStore, request: ReviewRequest, event: Event, time_ns: int | None) -> str:
    channel = _channel(store, request)
    phase, phases = (request.phase or phase_on(channel)).upper(), "I" if phase_on(channel) == "I" else "PS"
    if event.is_beam:
        raise InputError(
            f"{request.where}, moves a pick of an array's event, whose direction comes from its beams alone."
        )
    if phase not in list(phases):
        raise InputError(f"{request.where}, has the phase {phase[:10]!r}. On {channel}, give {' or '.join(phases)}.")
    if time_ns is not None and abs(time_ns - event.time_ns) > _FURTHEST_PICK_NS:
        raise InputError(
            f"{request.where}, has a pick at {brief_time(time_ns)}, over 90 s from its event at "
            f"{brief_time(event.time_ns)}. Check its date and its time zone."
        )
    return pick_value(channel, phase, time_ns)


def _channel(store: RunStore, request: ReviewRequest) -> str:
    names = list(setup_of(store).channels) or store.scanned_channels()
    if request.channel not in names:
        cause = f"names the channel {request.channel[:40]!r}" if request.channel else "names no channel"
        raise InputError(f"{request.where}, {cause}. The run has {listed(names)}.")
    return request.channel


def analyst(name: str | None) -> str:
    """The name under which decisions are logged: the one that is given, or else that of the user's account."""
    if not (name or "").strip():
        with suppress(OSError, KeyError):
            name = getpass.getuser()
    return " ".join("".join(filter(str.isprintable, name or "unknown")).split())[:_LONGEST_NAME]
