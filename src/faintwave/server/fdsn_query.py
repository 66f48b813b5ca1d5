"""The parameters of an FDSN event query (fdsnws-event 1.2), and the search of the catalog that they stand for."""

import json
import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from faintwave.base.dates import parse_time
from faintwave.base.errors import InputError
from faintwave.base.times import ALL_TIME, HOUR
from faintwave.run.outputs.quakeml import ID_PREFIX, event_type
from faintwave.run.store import class_rows, event_queries
from faintwave.run.store.event_queries import EventSearch
from faintwave.run.store.run_database import RunDatabase

CATALOG = CONTRIBUTOR = "faintwave"
_TIME = "coalesce(origin_time_ns, time_ns)"
_LONGEST_TRAVEL_NS = HOUR  # An origin is never so long before its first arrival, or a minute after it.
_ORDERS = {
    "time": f"{_TIME} DESC",
    "time-asc": _TIME,
    "magnitude": f"magnitude DESC NULLS LAST, {_TIME} DESC",
    "magnitude-asc": f"magnitude NULLS LAST, {_TIME} DESC",
}


def _time_ns(text: str) -> int:
    """The specification's times: a date, and perhaps a time of day, in UTC."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d{1,9})?)?)?Z?", text):
        raise ValueError("give a time such as 2019-05-30T13:30:00")
    if not "1700" <= text[:4] < "2200":
        return ALL_TIME.start_ns // 2 if text < "1700" else ALL_TIME.end_ns // 2
    try:
        return parse_time(text)
    except InputError as error:
        raise ValueError(str(error)) from None


def _or(*names: str, default: Any = None) -> Any:
    return Field(default, validation_alias=AliasChoices(*names))


Moment = Annotated[int, BeforeValidator(_time_ns)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Degrees = Annotated[float, Field(ge=0, le=180)]
Counting = Annotated[int, Field(ge=1, le=10**12)]


class EventQuery(BaseModel):
    """A query. An event with no place passes no bound on place, and its time is that of its first arrival."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    starttime: Moment | None = _or("starttime", "start")
    endtime: Moment | None = _or("endtime", "end")
    minlatitude: Latitude | None = _or("minlatitude", "minlat")
    maxlatitude: Latitude | None = _or("maxlatitude", "maxlat")
    minlongitude: Longitude | None = _or("minlongitude", "minlon")
    maxlongitude: Longitude | None = _or("maxlongitude", "maxlon")
    latitude: Latitude = _or("latitude", "lat", default=0.0)
    longitude: Longitude = _or("longitude", "lon", default=0.0)
    minradius: Degrees | None = None
    maxradius: Degrees | None = None
    mindepth: float | None = None
    maxdepth: float | None = None
    minmagnitude: float | None = _or("minmagnitude", "minmag")
    maxmagnitude: float | None = _or("maxmagnitude", "maxmag")
    magnitudetype: str | None = _or("magnitudetype", "magtype")
    eventtype: str | None = None
    includeallorigins: bool = False
    includeallmagnitudes: bool = False
    includearrivals: bool = False
    eventid: str | None = None
    limit: Counting | None = None
    offset: Counting = 1
    orderby: Literal["time", "time-asc", "magnitude", "magnitude-asc"] = "time"
    catalog: str = CATALOG
    contributor: str = CONTRIBUTOR
    format: Literal["xml", "text"] = "xml"
    nodata: Literal["204", "404"] = "204"

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        pairs = [
            ("starttime", "endtime"),
            *((f"min{n}", f"max{n}") for n in ("latitude", "radius", "depth", "magnitude")),
        ]
        for low, high in pairs:
            if None not in (values := (getattr(self, low), getattr(self, high))) and values[0] > values[1]:
                raise ValueError(f"{low} is beyond {high}")
        return self

    def search(self, run: RunDatabase) -> EventSearch:
        """The search that gives its events."""
        given = [each for each in self._conditions(run) if None not in each[1:]]
        return EventSearch(
            [each[0] for each in given], [value for each in given for value in each[1:]], _ORDERS[self.orderby]
        )

    def _conditions(self, run: RunDatabase) -> Iterator[tuple[Any, ...]]:
        """Each SQL condition, and then the values of its parameters. One that has None among them does not apply."""
        yield "? = ? AND ? = ?", self.catalog, CATALOG, self.contributor, CONTRIBUTOR
        yield f"time_ns >= ? - {_LONGEST_TRAVEL_NS} AND {_TIME} >= ? - 500", self.starttime, self.starttime
        yield f"time_ns <= ? + {_LONGEST_TRAVEL_NS} AND {_TIME} < ? + 500", self.endtime, self.endtime
        for column, name in (("lat", "latitude"), ("depth_km", "depth"), ("magnitude", "magnitude")):
            yield f"{column} >= ?", getattr(self, f"min{name}")
            yield f"{column} <= ?", getattr(self, f"max{name}")
        if (self.minlongitude, self.maxlongitude) != (None, None):
            west = -180 if self.minlongitude is None else self.minlongitude
            east = 180 if self.maxlongitude is None else self.maxlongitude
            yield f"lon >= ? {'AND' if west <= east else 'OR'} lon <= ?", west, east
        if (self.minradius, self.maxradius) != (None, None):
            run.read(lambda database: database.create_function("degrees_away", 2, self._degrees_away))
            most = 180 if self.maxradius is None else self.maxradius
            yield (
                "abs(lat - ?) <= ? AND degrees_away(lat, lon) BETWEEN ? AND ?",
                self.latitude,
                most,
                self.minradius or 0,
                most,
            )
        if (self.magnitudetype or "all").lower() not in ("all", "preferred"):
            yield "magnitude_type = ? COLLATE NOCASE", self.magnitudetype
        if self.eventtype and "*" not in (wanted := [each.strip().lower() for each in self.eventtype.split(",")]):
            names = [
                name for name in (*run.read(class_rows.class_names), None) if (event_type(name) or "unknown") in wanted
            ]
            yield (
                f"coalesce({event_queries.CLASS}, '') IN (SELECT value FROM json_each(?))",
                json.dumps([name or "" for name in names]),
            )
        if self.eventid is not None:
            found = run.event(self.eventid.removeprefix(ID_PREFIX))
            yield "event_id = ?", found[0].event_id if found else ""

    def _degrees_away(self, latitude: float | None, longitude: float | None) -> float | None:
        """The angle on a sphere from the query's point, by the haversine formula."""
        if latitude is None or longitude is None:
            return None
        own, other, apart = map(math.radians, (self.latitude, latitude, longitude - self.longitude))
        half = math.sin((other - own) / 2) ** 2 + math.cos(own) * math.cos(other) * math.sin(apart / 2) ** 2
        return math.degrees(2 * math.asin(min(1, math.sqrt(half))))
