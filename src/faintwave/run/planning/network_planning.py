"""Planning association across stations: which scans may see the same event, and how far apart in time."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

from faintwave.base.errors import InputError
from faintwave.base.times import SECOND
from faintwave.data.waveforms.channels import station_of
from faintwave.data.waveforms.geometry import Place, offset_m, place_from
from faintwave.events.catalog.network import Network, Vent
from faintwave.run.config.array_settings import NamedSource
from faintwave.run.config.settings import Settings
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.scans.stack_scan import StackScan
from faintwave.run.store.run_database import RunDatabase

_SLOWEST_M_S = {"infrasound": 300.0, "seismic": 1500.0}
_WINDOW_S, _LONGEST_S = 2.0, 60.0
# The default tolerance on a travel time is a constant plus a fraction of the spread of the travel times.
_LEAST_SLACK_S, _SLACK_SHARE = 0.4, {"infrasound": 0.05, "seismic": 0.25}


@dataclass(frozen=True)
class Site:
    """Where a scan's sensors stand, and their kind: "infrasound" or "seismic"."""

    kind: str
    places: list[Place]


def plan_network(
    scans: Sequence[ChannelScan],
    arrays: Sequence[str],
    settings: Settings,
    earlier: RunDatabase | None,
    stacks_sources: bool,
) -> tuple[dict[str, str], list[StackScan]]:
    """The association rules as metadata for the run database, and a stack scan for each suitable named source.

    The rules include the sites that earlier calls stored in the run.
    """
    sites = sites_from(earlier.meta("sites") if earlier else "")
    for scan in scans:
        places = [channel.coordinates for channel in scan.channels if channel.coordinates]
        known = sites.get(scan.info.name)
        sites[scan.info.name] = Site(scan.preprocessing.preset.name, places or (known.places if known else []))
    options, vents, stacks = settings.association, {}, []
    for source in settings.sources if options.enabled else ():
        if vent := _vent(source, sites, settings):
            members = [scan for scan in scans if len(scan.names) == 1 and scan.names[0] in vent.travel_ns]
            if stacks_sources and len({station_of(scan.names[0]) for scan in members}) > 1:
                stacks.append(StackScan(source.name, members, vent, settings.rule.per_day))
            first_ns = min(vent.travel_ns.values())
            vents[source.name] = Vent(vent.travel_ns | {StackScan.key(source.name): first_ns}, vent.slack_ns)
    windows = {
        name: {
            other: ns for other in sites if other != name and (ns := _window_ns(sites[name], sites[other], settings))
        }
        for name in (sites if options.enabled else ())
    }
    network = Network(windows, vents, options.min_stations, list(arrays))
    return {
        "sites": json.dumps({name: asdict(site) for name, site in sites.items()}),
        "network": network.to_json(),
    }, stacks


def sites_from(text: str) -> dict[str, Site]:
    """The sites that a run keeps as JSON, by the name of their scan."""
    return {
        name: Site(site["kind"], list(map(place_from, site["places"])))
        for name, site in json.loads(text or "{}").items()
    }


def _distances_m(places: Sequence[Place], others: Sequence[Place]) -> list[float]:
    return [math.hypot(*offset_m(one, other)) for one in places for other in others if type(one) is type(other)]


def _window_ns(one: Site, other: Site, settings: Settings) -> int:
    """How far apart the onsets of one event may be at two sites.

    Zero for sensors of different kinds, or too far apart for a coincidence to mean anything.
    """
    crossing_s = max(_distances_m(one.places, other.places), default=0) / _SLOWEST_M_S[one.kind]
    if one.kind != other.kind or (crossing_s > _LONGEST_S and not settings.association.window_s):
        return 0
    return round((settings.association.window_s or _WINDOW_S + crossing_s) * SECOND)


def _vent(source: NamedSource, sites: Mapping[str, Site], settings: Settings) -> Vent | None:
    """A named source's travel time to each scan that its waves reach within a minute of the first.

    Paths are straight, at one velocity for each kind of sensor. None if the source has no position, or fewer than two
    sites have one.
    """
    placed = {name: site for name, site in sites.items() if site.places}
    if source.place is None or len(placed) < 2:
        return None
    distances_m = {
        name: min(_distances_m(site.places, [source.place]), default=math.nan) for name, site in placed.items()
    }
    if all(map(math.isnan, distances_m.values())):
        wanted = "lat and lon" if source.lat is None else "east_m and north_m"
        raise InputError(f"The stations have {wanted}, so give the source {source.name!r} those.")
    velocities = {"infrasound": source.sound_m_s, "seismic": source.seismic_m_s}
    travel_s = {name: metres / velocities[placed[name].kind] for name, metres in distances_m.items() if metres >= 0}
    first_s = min(travel_s.values())
    travel_s = {name: seconds for name, seconds in travel_s.items() if seconds - first_s <= _LONGEST_S}
    uncertainties_s = (_SLACK_SHARE[placed[name].kind] * (seconds - first_s) for name, seconds in travel_s.items())
    slack_s = settings.association.slack_s or _LEAST_SLACK_S + max(uncertainties_s)
    return Vent({name: round(seconds * SECOND) for name, seconds in travel_s.items()}, round(slack_s * SECOND))
