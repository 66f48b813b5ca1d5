"""Writing the located earthquakes as hypoDD's input: the phase file, the correlation times, and the stations.

An event's number is that of its row in `detections.csv`, so files that were exported with different filters agree.
hypoDD drops events above its datum, so depths and elevations count from a level above all of the run's events.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from pathlib import Path

from faintwave.base.errors import InputError
from faintwave.base.files import replacing
from faintwave.base.notices import LOGGER
from faintwave.base.times import SECOND, to_datetime
from faintwave.data.waveforms.channels import station_of
from faintwave.data.waveforms.geometry import Coordinates
from faintwave.events.catalog.event import FAMILY_PLACE, Event, Pick, rms_residual_s
from faintwave.events.location.calibration import SizeFit
from faintwave.events.location.tuning import SEISMIC
from faintwave.run.outputs.catalog_tables import index_of
from faintwave.run.store.event_rows import shallowest_km
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import calibration_of, setup_of

_LONGEST_LABEL = 7
_NEIGHBOURS = 20  # Each pick is paired with so many earlier ones from the same stack.
_LEAST_CORRELATION, _WORST_RESIDUAL_S = 0.6, 0.5
_ROOM_KM = 0.5  # hypoDD may move the shallowest event up by so much.
_CENTISECOND = SECOND // 100


class HypoddWriter:
    """Writes one run's files. Each method returns how many events, or stations, its file holds."""

    def __init__(self, run: RunDatabase) -> None:
        places = setup_of(run).places(SEISMIC)
        self._places = {name: place for name, place in places.items() if isinstance(place, Coordinates)}
        if len(self._places) < 3:
            raise InputError(
                "hypoDD needs earthquakes that are located by latitude and longitude, on three stations or more. "
                "Give the run such coordinates with: faintwave locate RUN --inventory FILE"
            )
        self._labels, self._times_ns = _labels(self._places), index_of(run).entries["time_ns"].copy()
        usual = calibration_of(run).sizes.get(SEISMIC, SizeFit()).usual_point
        self._usual_depth_km = usual.depth_km if usual else 0.0
        top_km = min(self._usual_depth_km, run.read(shallowest_km))
        self._datum_km = max(0.0, math.ceil(2 * (_ROOM_KM - top_km)) / 2)
        if self._datum_km:
            LOGGER.warning(
                "hypoDD drops events above its datum, so the datum is raised to %.1f km above sea level in all of its "
                "files. Add that to the depths of your model's layers, and take it from the depths that hypoDD gives.",
                self._datum_km,
            )

    def write_phases(self, events: Iterable[Event], path: Path) -> int:
        """Write the phase file that ph2dt reads. An event with no depth starts at the run's usual one."""
        count = 0
        with replacing(path) as temporary, temporary.open("w", encoding="ascii", errors="replace") as file:
            for number, origin_ns, event, picks in self._earthquakes(events):
                origin, count = event.origin, count + 1
                depth_km = self._datum_km + (self._usual_depth_km if origin.depth_km is None else origin.depth_km)
                file.write(
                    f"# {to_datetime(origin_ns):%Y %m %d %H %M} {origin_ns % (60 * SECOND) / SECOND:5.2f} "
                    f"{origin.lat:9.5f} {origin.lon:10.5f} {depth_km:7.3f} {event.size.magnitude or 0:5.2f} "
                    f"{origin.horizontal_error_km:6.2f} {origin.depth_error_km or 0:6.2f} "
                    f"{rms_residual_s(picks):5.2f} {number:9d}\n"
                )
                file.writelines(self._line(p, (p.time_ns - origin_ns) / SECOND, p.weight or 0.5) for p in picks)
        return count

    def write_correlation_times(self, events: Iterable[Event], path: Path) -> int:
        """Write `dt.cc`: the differences of travel times between events whose picks come from the same stack."""
        earlier = defaultdict[object, deque[tuple[int, int, float]]](lambda: deque(maxlen=_NEIGHBOURS))
        paired = set[int]()
        with replacing(path) as temporary, temporary.open("w", encoding="ascii", errors="replace") as file:
            for number, origin_ns, _, picks in self._earthquakes(events):
                lines = defaultdict[int, list[str]](list)
                for pick in picks:
                    if pick.correlation and pick.correlation >= _LEAST_CORRELATION:
                        travel_ns, others = pick.time_ns - origin_ns, earlier[pick.channel, pick.family, pick.phase]
                        for other, other_ns, correlation in others:
                            lines[other].append(
                                self._line(pick, (other_ns - travel_ns) / SECOND, correlation * pick.correlation)
                            )
                        others.append((number, travel_ns, pick.correlation))
                for other, own in sorted(lines.items()):
                    file.writelines([f"# {other:9d} {number:9d} 0.0\n", *own])
                    paired |= {other, number}
        return len(paired)

    def write_stations(self, path: Path) -> int:
        """Write the station file, with elevations in metres above the datum."""
        with replacing(path) as temporary, temporary.open("w", encoding="ascii", errors="replace") as file:
            for name, place in self._places.items():
                elevation_m = (place.elevation_m or 0) - 1000 * self._datum_km
                position = f"{place.latitude_deg:10.6f} {place.longitude_deg:11.6f} {elevation_m:7.1f}"
                file.write(f"{self._labels[name]:{_LONGEST_LABEL}} {position}\n")
        return len(self._places)

    def _earthquakes(self, events: Iterable[Event]) -> Iterator[tuple[int, int, Event, list[Pick]]]:
        """Each located event with seismic picks that fit: its number, its origin time as it is written, and those."""
        number = 0
        for event in events:
            number = max(number, int(self._times_ns.searchsorted(event.time_ns))) + 1
            is_member = FAMILY_PLACE in event.flags
            picks = [
                pick
                for pick in event.picks
                if pick.phase != "I" and pick.residual_s is not None and station_of(pick.channel) in self._labels
                if pick.weight or (is_member and abs(pick.residual_s) < _WORST_RESIDUAL_S)
            ]
            if picks and event.origin.lat is not None and event.origin.origin_time_ns is not None:
                origin_ns = (event.origin.origin_time_ns + _CENTISECOND // 2) // _CENTISECOND * _CENTISECOND
                yield number, origin_ns, event, picks

    def _line(self, pick: Pick, seconds: float, weight: float) -> str:
        return f"{self._labels[station_of(pick.channel)]:{_LONGEST_LABEL}} {seconds:9.4f} {weight:5.3f} {pick.phase}\n"


def _labels(stations: Iterable[str]) -> dict[str, str]:
    """Each station's code, as short as hypoDD wants it. Stations that would share one get a number."""
    codes = {name: "".join(name.rpartition(".")[2].split())[:_LONGEST_LABEL] for name in stations}
    counts = Counter(codes.values())
    return {
        name: code if counts[code] == 1 and code else f"{code[: _LONGEST_LABEL - len(str(i)) - 1]}_{i}"
        for i, (name, code) in enumerate(codes.items(), 1)
    }
