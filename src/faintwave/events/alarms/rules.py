"""An observatory's own alarm rules, as the config file gives them, and their gauges."""

from fnmatch import fnmatchcase
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AliasChoices, BeforeValidator, Field, model_validator

from faintwave.base.notices import counted, listed
from faintwave.base.options import Options, Positive
from faintwave.base.signal.arrays import BoolArray
from faintwave.base.times import format_duration
from faintwave.data.waveforms.geometry import Coordinates, offset_m
from faintwave.events.alarms import tuning
from faintwave.events.alarms.alarm import RATE, RSAM, SIZE, SOURCE, Alarm
from faintwave.events.alarms.history import EventRows, RunHistory, largest_of
from faintwave.events.alarms.raising import AlarmScores, Gauge, Raised, window_sums
from faintwave.events.alarms.rsam import MinuteAmplitudes, window_means
from faintwave.events.alarms.words import about_event, about_events, rate_in_words
from faintwave.events.levels.amplitudes import MINUTE_NS

_PLACE_KEYS = "lat", "lon", "east_m", "north_m", "radius_km"
_EVENT_KEYS = "events", "classes", "family", "magnitude", "pressure_pa", "azimuth_deg", *_PLACE_KEYS
Azimuth = Annotated[float, Field(ge=-360, le=360)]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class AlarmRule(Options):
    """An alarm of your own, beside the default ones.

    Give one table like this for each. It counts the events that pass all of its conditions, or with rsam the stations.
    """

    name: Annotated[str, Field(min_length=1, max_length=100)]
    """As its messages and the column "subject" show it."""
    events: Annotated[int, Field(ge=1)] | None = None
    """How many events raise it. By default one."""
    minutes: Annotated[int, Field(ge=1, le=7 * tuning.DAY)] | None = None
    """The time in which they are counted, by default 60. For rsam, that over which it is averaged, by default 10."""
    classes: Names | None = Field(default=None, validation_alias=AliasChoices("classes", "class"))
    """Only events of this class, or of these."""
    family: Names | None = None
    """Only events of this family, or of these."""
    magnitude: float | None = None
    """Only events of this magnitude or more."""
    radius_km: Positive | None = None
    """Only events so near to lat and lon, or to east_m and north_m."""
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Degrees north."""
    lon: Annotated[float, Field(ge=-180, le=360)] | None = None
    """Degrees east."""
    east_m: float | None = None
    """On the inventory's map."""
    north_m: float | None = None
    """On the inventory's map."""
    pressure_pa: Positive | None = None
    """Only events with this peak pressure or more. The microphones' sensitivities must be known."""
    azimuth_deg: tuple[Azimuth, Azimuth] | None = None
    """Only events from this sector of an array's back azimuths, which runs clockwise, as in [350, 10]."""
    rsam: Positive | None = None
    """In place of events, the level of RSAM that raises it, in the unit of export --format rsam."""
    stations: Annotated[int, Field(ge=1)] | None = None
    """On how many stations RSAM must pass that level. By default one."""
    channels: Names | None = None
    """Globs for the channels whose RSAM counts. By default, one of each seismic station."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        given = [key for key in _EVENT_KEYS if getattr(self, key) is not None]
        if self.rsam and given:
            raise ValueError(f"{self.name!r} has rsam, and also {listed(given)}, which is for events. Make two rules")
        if not self.rsam and (self.stations or self.channels):
            raise ValueError(f"stations and channels go with rsam. Give {self.name!r} its level, or leave them out")
        if not (self.rsam or given):
            raise ValueError(f"give {self.name!r} a condition, such as events, magnitude, pressure_pa or rsam")
        place = [key for key in _PLACE_KEYS if key in given]
        if place not in ([], ["lat", "lon", "radius_km"], ["east_m", "north_m", "radius_km"]):
            raise ValueError(f"give {self.name!r} radius_km with either lat and lon, or east_m and north_m")
        return self

    @property
    def kind(self) -> str:
        """The kind of its alarms."""
        if self.rsam:
            return RSAM
        if self.pressure_pa or self.azimuth_deg:
            return SOURCE
        return SIZE if self.magnitude is not None and (self.events or 1) == 1 else RATE

    def has_channel(self, channel: str) -> bool:
        """Whether one of its globs matches a channel's id, or its station or its code."""
        names = channel, *channel.split(".")[1::2]
        return any(fnmatchcase(name.upper(), glob.upper()) for glob in self.channels or () for name in names)

    def chosen(self, events: EventRows) -> EventRows:
        """Those of the events that pass its conditions."""
        passes = np.ones(len(events), bool)
        for column, names in (("class", self.classes), ("family", self.family)):
            if wanted := {name.casefold() for name in names or ()}:
                passes &= np.array([(name or "none").casefold() in wanted for name in events[column]], bool)
        if self.magnitude is not None:
            passes &= events["magnitude"].round(2) >= self.magnitude
        if self.pressure_pa:
            passes &= (events["unit"] == "Pa") & (events["amplitude"] >= self.pressure_pa)
        if self.azimuth_deg:
            first, last = self.azimuth_deg
            passes &= (events["back_azimuth_deg"] - first) % 360 <= ((last - first) % 360 or 360 * (last != first))
        events = events[passes]
        return events[[self._km_to(event) <= self.radius_km for event in events]] if self.radius_km else events

    def _km_to(self, event: Any) -> float:
        if self.lat is None or self.lon is None or np.isnan(event["lat"]):
            east_m, north_m = (
                event[key] - getattr(self, key) if self.lat is None else np.nan for key in _PLACE_KEYS[2:4]
            )
        else:
            east_m, north_m = offset_m(Coordinates(event["lat"], event["lon"]), Coordinates(self.lat, self.lon))
        return float(np.hypot(east_m, north_m)) / 1000


class CountGauge(Gauge):
    """A rule's count of events. Its alarm holds while half as many come."""

    pause = 10

    def __init__(self, history: RunHistory, rule: AlarmRule) -> None:
        super().__init__(RunHistory(history.span, rule.chosen(history.events), history.working))
        self.kind, self.subject = rule.kind, rule.name
        self._least, self._length = rule.events or 1, rule.minutes or 60
        self._counts = np.bincount(self.history.minutes, minlength=len(history)).astype(float)

    def judge(self, minutes: slice, past: slice, is_calm: BoolArray, after: int) -> AlarmScores:
        """See `Gauge`."""
        shares = window_sums(self._counts, minutes, self._length, after)[None] / self._least
        return AlarmScores(shares, shares >= 0.5)

    def start(self, minute: int, window: int, usual: float, after: int) -> int:
        """That of the first event in the window."""
        first = max(after, minute + 1 - self._length)
        return first + int(np.flatnonzero(self._counts[first : minute + 1])[0])

    def alarm(self, raised: Raised) -> Alarm:
        """See `Gauge`. Its level is the count, or if one event raises it the amplitude."""
        events, history = self.history.between(raised.start, raised.last + 1), self.history
        level = window_sums(self._counts, slice(raised.start, raised.last + 1), self._length, raised.start).max()
        detail = f"{counted(len(events), 'event')}, up to {level:.0f} in {format_duration(self._length * MINUTE_NS)}"
        detail = f"{detail}, where the rule asks for {self._least}. {about_events(events)}"
        if self.kind != RATE and self._least == 1:
            is_size = self.kind == SIZE
            largest = largest_of(events) if is_size else events[np.nan_to_num(events["amplitude"]).argmax()]
            level = 10 ** largest["magnitude"] if is_size else np.nan_to_num(largest["amplitude"])
            detail = f"{len(events)} events, and the largest is this. " * (len(events) > 1) + about_event(largest)
        first = max(0, raised.start - tuning.USUAL)
        if past := history.data_before[raised.start] - history.data_before[first]:
            count = len(history.between(first, raised.start))
            usual = rate_in_words(60 * count / past) if count else f"none in {format_duration(past * MINUTE_NS)}"
            detail += f" The usual is {usual}."
        opening = f"The rule {self.subject!r} has been met since"
        return self._alarm(raised, int(events["time_ns"][0]), float(level), self.subject, opening, detail)


class LevelGauge(Gauge):
    """A rule's level of RSAM on so many stations. Its alarm holds down to four fifths of that."""

    kind, pause = RSAM, 10

    def __init__(self, history: RunHistory, amplitudes: MinuteAmplitudes, rule: AlarmRule) -> None:
        super().__init__(history)
        self.subject, self._amplitudes = rule.name, amplitudes
        self._level, self._stations, self._length = rule.rsam or 0.0, rule.stations or 1, rule.minutes or 10
        self._means = np.nan_to_num(window_means(amplitudes.values, slice(0, len(history)), self._length))
        is_enough = len(self._means) >= self._stations
        self._shared = np.sort(self._means, axis=0)[-self._stations] if is_enough else np.zeros(len(history))

    def judge(self, minutes: slice, past: slice, is_calm: BoolArray, after: int) -> AlarmScores:
        """See `Gauge`."""
        shares = self._shared[None, minutes] / self._level
        return AlarmScores(shares, shares >= 0.8)

    def alarm(self, raised: Raised) -> Alarm:
        """See `Gauge`."""
        peak = raised.start + int(self._shared[raised.start : raised.last + 1].argmax())
        own = self._means[:, peak]
        over = [number for number in np.argsort(-own).tolist() if own[number] >= self._level]
        parts = [f"{own[i]:.3g} {self._amplitudes.units[i]} on {self._amplitudes.channels[i]}" for i in over]
        detail = f"RSAM has reached {listed(parts, 3)}, where the rule asks for {self._level:g}."
        if len(earlier := self._means[over[0], : raised.start][self._means[over[0], : raised.start] > 0]):
            detail += f" The usual on the first is {np.median(earlier):.2g}."
        opening, level = f"The rule {self.subject!r} has been met since", float(self._shared[peak])
        return self._alarm(raised, self.history.time_ns(raised.start), level, self.subject, opening, detail)
