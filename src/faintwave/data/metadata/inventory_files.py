"""Reading an inventory: StationXML, RESP or dataless SEED, an FDSN station service's text format, or a table."""

import io
import math
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from faintwave.base.dates import parse_time
from faintwave.base.errors import InputError
from faintwave.base.files import Dialect, UserFile, read_bytes, read_text, xml_bytes
from faintwave.base.tables.numbers import number
from faintwave.base.times import ALL_TIME, Span
from faintwave.data.metadata.coordinates_table import read_places
from faintwave.data.metadata.elevations import is_elevation, warn_of_missing
from faintwave.data.metadata.responses import Sensitivity, sensitivity_of, stated_sensitivity
from faintwave.data.waveforms.channels import Extent
from faintwave.data.waveforms.geometry import Coordinates, Place

_SEED_FORMATS = {"SEED": re.compile(rb"\A\d{6}V "), "RESP": re.compile(rb"^B05\dF\d\d\s", re.MULTILINE)}


@dataclass(frozen=True)
class InventoryEntry:
    """A sensor's position and sensitivity, as far as they are known, during a time span.

    `name` is a channel's id, the start of one, a station code, or a glob.
    """

    name: str
    place: Place | None
    span: Span = ALL_TIME
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    rate_hz: float = math.nan
    dip_deg: float | None = None


def read_inventory(path: UserFile, dialect: Dialect) -> list[InventoryEntry]:
    """The entries of an inventory file, whose format is told by its contents."""
    raw = read_bytes(path, "inventory") if path.is_file() else b""  # A pipe can be read only once.
    if name := next((name for name, pattern in _SEED_FORMATS.items() if pattern.search(raw[:20_000])), None):
        entries = _by_obspy(raw, name, path)
    elif (text := read_text(path, "inventory", dialect)).lstrip().startswith("<"):
        entries = _by_obspy(xml_bytes(text), None if "<seiscomp" in text[:2000] else "STATIONXML", path)
    else:
        entries = _station_text(text) if text.count("|") > 10 else []
        _warn_of_elevations(entries, path)
        entries = entries or [InventoryEntry(name, place) for name, place in read_places(text, str(path))]
    if not entries:
        raise InputError(f"{path} holds no coordinates. Give StationXML, or a CSV with the columns id, lat and lon.")
    return entries


def from_station_text(text: str) -> list[Extent]:
    """The channel epochs in an FDSN station service's text format. A sampling rate that is not given is NaN."""
    return [Extent(e.name, e.span, e.rate_hz, e.place, e.sensitivity.gain) for e in _station_text(text)]


def _station_text(text: str) -> list[InventoryEntry]:
    found = []
    for cells in ([cell.strip() for cell in line.split("|")] for line in text.splitlines()):
        with suppress(ValueError, InputError):  # Other lines are skipped.
            network, station, location, code, latitude, longitude, *more, scale, _, unit, rate, start, end = cells
            span = Span(parse_time(start), parse_time(end) if end and end < "2200" else ALL_TIME.end_ns)
            place = Coordinates(float(latitude), float(longitude), _elevation_m(*map(number, more[:2])))
            dip_deg = next(filter(math.isfinite, map(number, more[3:4])), None)
            sensitivity = stated_sensitivity(span, float(scale or 0), unit, dip_deg)
            name = f"{network}.{station}.{location.replace('--', '')}.{code}"
            found.append(InventoryEntry(name, place, span, sensitivity, float(rate or math.nan), dip_deg))
    return found


def _by_obspy(raw: bytes, format_name: str | None, path: UserFile) -> list[InventoryEntry]:
    import obspy

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            inventory = obspy.read_inventory(io.BytesIO(raw), format_name)
    except Exception as error:  # ObsPy lets through whatever its parser raises.
        name = {"SEED": "dataless SEED", "RESP": "RESP"}.get(format_name or "", "StationXML")
        raise InputError(f"{path} is not valid {name}. Give StationXML, or a CSV with id, lat and lon.") from error
    entries, is_seed = [], format_name in _SEED_FORMATS
    for network in inventory:
        for station in network:
            name = f"{network.code}.{station.code}"
            for channel in station:
                own = f"{name}.{channel.location_code.strip()}.{channel.code}"
                entries.append(_of_node(own, channel, is_seed, float(station.elevation)))
            entries.append(_of_node(name, station, is_seed))
    _warn_of_elevations(entries, path)
    return entries


def _warn_of_elevations(entries: list[InventoryEntry], path: UserFile) -> None:
    names = [".".join(e.name.split(".")[:2]) for e in entries if e.place and e.place.elevation_m is None]
    warn_of_missing(str(path), names)


def _of_node(name: str, node: Any, is_seed: bool, station_m: float | None = None) -> InventoryEntry:
    """The entry for an ObsPy Station, or for a Channel of one at this elevation. RESP has no places, and gives 0, 0."""
    start_ns = node.start_date.ns if node.start_date else ALL_TIME.start_ns
    span = Span(start_ns, node.end_date.ns if node.end_date else ALL_TIME.end_ns)
    elevation_m = _elevation_m(float(node.elevation), float(getattr(node, "depth", None) or 0), station_m)
    place = Coordinates(float(node.latitude), float(node.longitude), elevation_m)
    sensitivity = Sensitivity() if station_m is None else sensitivity_of(node, span)
    dip_deg = None if getattr(node, "dip", None) is None else float(node.dip)
    known = None if is_seed and place == Coordinates(0, 0) else place
    return InventoryEntry(name, known, span, sensitivity, dip_deg=dip_deg)


def _elevation_m(stated_m: float = math.nan, depth_m: float = 0.0, surface_m: float | None = None) -> float | None:
    """A sensor's own elevation, or None if the stated one is not on Earth.

    The standard asks for the sensor's, but many give that of the ground above it, which shows as the station's own.
    """
    is_of_ground = surface_m is not None and abs(stated_m - surface_m) < depth_m / 2
    return stated_m - is_of_ground * depth_m if is_elevation(stated_m) else None
