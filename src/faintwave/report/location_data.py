"""The data of the report's map and of its frequency-magnitude plot, and why an event is not on the map."""

from typing import Any

from faintwave.base.notices import counted
from faintwave.data.waveforms.geometry import Place
from faintwave.events.catalog.event import ELECTRONIC, REGIONAL, Event
from faintwave.events.location.candidates import offsets_km
from faintwave.events.location.placement import SourcePoint
from faintwave.events.location.setup import LocationSetup
from faintwave.events.location.size.gutenberg_richter import BIN, magnitude_frequency
from faintwave.events.location.tuning import INFRASOUND, SEISMIC
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.stored_location import setup_of


def map_data(run: RunDatabase, located: dict[int, Place]) -> dict[str, Any] | None:
    """The stations, the named sources and the events' epicentres, in km from the middle of the events."""
    if not located:
        return None
    setup, frame = setup_of(run), SourcePoint.middle_of([SourcePoint(each, 0) for each in located.values()]).place
    arrays = {setup.station(name): plan.name for plan in run.arrays() for name in plan.elements}
    stations = {
        arrays.get(name, name): place for kind in (INFRASOUND, SEISMIC) for name, place in setup.places(kind).items()
    }

    def on_map(places: dict[Any, Place]) -> list[list[Any]]:
        own = ((name, place) for name, place in places.items() if type(place) is type(frame))
        return [[name, *(round(km, 3) for km in offsets_km(place, frame))] for name, place in own]

    return {
        "centre": str(frame),
        "stations": on_map(stations),
        "sources": on_map(setup.sources),
        "events": [each[:3] for each in on_map(located)],
    }


def magnitude_data(index: CatalogIndex) -> dict[str, Any] | None:
    """The counts by magnitude of the whole catalog, for its commonest kind of magnitude, with the fitted law."""
    counts = index.counts("magnitude_type")
    if not (name := max(filter(None, counts), key=counts.__getitem__, default=None)):
        return None
    entries = index.entries
    found = magnitude_frequency(entries["magnitude"][entries["magnitude_type"] == index.texts.index(name)])
    return {"type": name, "bin": BIN, **found._asdict()}


def why_no_place(event: Event, setup: LocationSetup) -> str | None:
    """Why an event has no place, or None if it has one."""
    if event.origin.is_known:
        return None
    stations = {setup.station(pick.channel) for pick in event.picks}
    placed = {setup.station(pick.channel) for pick in event.picks if setup.place_of(pick.channel)}
    causes = (
        (not setup.options.enabled, "locating is switched off in this run"),
        (event.is_beam, "an array gives a direction, and no other array's crosses it"),
        (ELECTRONIC in event.flags, "it came on all stations at once, as electronic noise does"),
        (REGIONAL in event.flags, "it crossed the network as a plane wave, so its source is far away"),
        (len(stations) < 3, f"it has picks on {counted(len(stations), 'station')}, and a place needs three"),
        (len(placed) < 3, "fewer than three of its stations have coordinates. Give them with --inventory"),
    )
    return next((text for applies, text in causes if applies), "its picks agree on no place near the stations")
