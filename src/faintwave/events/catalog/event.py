"""An event, which is one row of `detections.csv`, and its picks, which are rows of `picks.csv`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import Any

from faintwave.base.times import HOUR, SECOND, to_datetime
from faintwave.data.waveforms.channels import station_of
from faintwave.events.catalog.detection import FIELDS, STORED_FIELDS, Detection, to_row
from faintwave.events.catalog.origin import NO_ORIGIN, NO_SIZE, Origin, Size
from faintwave.methods.detectors.presets import preset_for

COINCIDENCE, COHERENCE, FAMILY, OWN_NOISE, BEAM = "coincidence", "coherence", "family", "own noise", "beam"
"""What can confirm an event."""
ONE_STATION, PERIODIC, UNCONFIRMED = "one_station", "periodic", "unconfirmed"
CLIPPED, OUTSIDE_NETWORK, FEW_PICKS = "clipped", "outside_network", "few_picks"
FAMILY_PLACE, ASSUMED_DISTANCE = "family_place", "assumed_distance"
OVERLAPPED, FAMILY_INDEX = "overlapped", "family_index"
REGIONAL, ELECTRONIC = "regional", "electronic"
REPICKED, STATIONS_IN_LINE, LEAP_SECOND = "repicked", "stations_in_line", "leap_second"
"""The words of the column `flags`."""
EVENT_FIELDS = (
    *STORED_FIELDS,
    "event_id",
    "stations",
    "flags",
    *Origin._fields,
    *Size._fields,
    "class",
    "class_probability",
    "review",
    "quality",
    "note",
)
COLUMNS = tuple(name.removesuffix("_ns") for name in EVENT_FIELDS)
"""The header of `detections.csv`."""
PICK_FIELDS = (
    "event_id",
    "channel",
    "phase",
    "time_ns",
    "uncertainty_s",
    "residual_s",
    "amplitude",
    "unit",
    "snr_db",
    "weight",
    "distance_km",
)
PICK_COLUMNS = tuple(name.removesuffix("_ns") for name in PICK_FIELDS)
"""The header of `picks.csv`."""
_values = attrgetter(*FIELDS)
_pick_values = attrgetter(*PICK_FIELDS[1:])


@dataclass(frozen=True, slots=True)
class Pick:
    """An event's arrival on one channel. Its phase is P, S, or I for infrasound."""

    channel: str
    phase: str
    time_ns: int
    amplitude: float | None = None
    unit: str | None = None
    snr_db: float | None = None
    family: str | None = None
    """The family that matched on this channel, if any did."""
    uncertainty_s: float | None = None
    """One standard deviation."""
    residual_s: float | None = None
    """How much later it is than the origin, the velocities and the station's delay predict."""
    weight: float | None = None
    """From 0, for a pick that the origin leaves out, to 1."""
    distance_km: float | None = None
    """From the epicentre."""
    azimuth_deg: float | None = None
    """Of the station, seen from the epicentre."""
    correlation: float | None = None
    """With the stack of its `family`, if its time comes from that."""
    wood_anderson_m: float | None = None
    """The station's peak on a Wood-Anderson seismometer. Only its last pick has this and the next."""
    magnitude: float | None = None
    """The station's own."""
    is_manual: bool | None = None
    """Whether an analyst made it."""


@dataclass(frozen=True, slots=True)
class Event(Detection):
    """Something that happened. It has its first arrival's time, and the statistic of the evidence for it."""

    event_id: str = ""
    flags: tuple[str, ...] = ()
    evidence: str | None = None
    """What confirmed it. None in a run that lists its detections."""
    picks: tuple[Pick, ...] = ()
    origin: Origin = NO_ORIGIN
    size: Size = NO_SIZE
    scale: str | None = None
    """The name of the time scale on which its onsets showed best, if onsets confirmed it."""
    event_class: str | None = None
    class_probability: float | None = None
    """That of a class from a learned model. A plain rule gives none."""
    review: str | None = None
    quality: int | None = None
    note: str | None = None

    @classmethod
    def of(cls, detection: Detection, **more: Any) -> "Event":
        """The event that is this one detection, with a pick on each of its channels."""
        return cls(*_values(detection), **more if "picks" in more else {"picks": picks_of(detection), **more})

    @property
    def stations(self) -> int:
        """How many stations saw it."""
        return _station_count(self.channels)


@lru_cache(maxsize=4096)
def _station_count(channels: tuple[str, ...]) -> int:
    return len({station_of(channel) for channel in channels})


def picks_of(detection: Detection) -> tuple[Pick, ...]:
    """A pick at the detection's onset on each of its channels. Only one on a single channel has a size of its own."""
    sizes = (detection.amplitude, detection.unit, detection.snr_db) if len(detection.channels) == 1 else (None,) * 3
    return tuple(
        Pick(channel, phase_on(channel), detection.time_ns, *sizes, detection.family) for channel in detection.channels
    )


@lru_cache(maxsize=4096)
def phase_on(channel: str) -> str:
    """The name of a first arrival on a channel, by its code."""
    return "I" if preset_for(channel).name == "infrasound" else "P"


def azimuthal_gap_deg(picks: Iterable[Pick]) -> float:
    """The widest angle, seen from the epicentre, that holds no station with a pick that is used."""
    azimuths = sorted(pick.azimuth_deg for pick in picks if pick.weight and pick.azimuth_deg is not None) or [0.0]
    return max(later - earlier for earlier, later in pairwise([*azimuths, azimuths[0] + 360]))


def rms_residual_s(picks: Iterable[Pick]) -> float:
    """The root mean square of the residuals of the picks that are used, or 0 if none is."""
    squares = [(pick.residual_s or 0) ** 2 for pick in picks if pick.weight]
    return math.sqrt(sum(squares) / max(1, len(squares)))


def id_at(time_ns: int) -> str:
    """The id of an event that is first seen at this time, to a tenth of a second. A count follows one that is taken.

    >>> id_at(1_260_000_000)
    '19700101T000001.2'
    """
    hour, tenths = divmod(time_ns // (SECOND // 10), 36_000)
    return f"{_hour_text(hour)}{tenths // 600:02}{tenths // 10 % 60:02}.{tenths % 10}"


@lru_cache(maxsize=4)
def _hour_text(hour: int) -> str:
    return f"{to_datetime(hour * HOUR):%Y%m%dT%H}"


def to_columns(event: Event) -> tuple[Any, ...]:
    """An event's values as they are written, in the order of `EVENT_FIELDS`."""
    return (
        *to_row(event),
        event.event_id or None,
        event.stations,
        " ".join(event.flags) or None,
        *event.origin,
        *event.size,
        event.event_class,
        event.class_probability,
        event.review,
        event.quality,
        event.note,
    )


def pick_rows(event: Event) -> Iterator[tuple[Any, ...]]:
    """The values of an event's picks, in the order of `PICK_FIELDS`."""
    return ((event.event_id, *_pick_values(pick)) for pick in event.picks)
