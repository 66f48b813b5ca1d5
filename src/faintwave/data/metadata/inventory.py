"""Giving channels the coordinates and sensitivities that an inventory has for them, with a warning of any doubt."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.files import Dialect, UserFile
from faintwave.base.notices import Notices, listed
from faintwave.base.times import Span, brief_time
from faintwave.data.metadata.inventory_files import InventoryEntry, read_inventory
from faintwave.data.waveforms.channels import Channel, is_horizontal, is_pressure, station_of
from faintwave.data.waveforms.geometry import Place, Projected, offset_m
from faintwave.data.waveforms.selection import plain_id

_MOVED_M, _STRAY_KM, _STEEP_DEG = 2.0, 150.0, 45.0
_Entries = Mapping[str, Sequence[InventoryEntry]]


def with_inventory(
    channels: Sequence[Channel], path: UserFile | None, dialect: Dialect, notices: Notices
) -> list[Channel]:
    """The channels with coordinates and sensitivities from the inventory file, if one is given.

    The inventory's values take precedence over those in the channels' own headers.
    """
    if path is None:
        return list(channels)
    entries, by_name = read_inventory(path, dialect), defaultdict[str, list[InventoryEntry]](list)
    for entry in entries:
        by_name[plain_id(entry.name)].append(entry)
    # Coordinates in degrees from a header cannot be mixed with an inventory in metres on the user's map.
    keeps_own, found, is_known = not isinstance(entries[0].place, Projected), [], False
    for channel in channels:
        own, place = by_name.get(plain_id(channel.id), ()), _place_of(channel, by_name, path, notices)
        current = _in_force(own, channel.span)
        _warn_of_doubts(channel, own, current, path, notices)
        gains = tuple(entry.sensitivity.gain for entry in own if entry.sensitivity.gain)
        responses = tuple(entry.sensitivity.response for entry in own if entry.sensitivity.response)
        coordinates, is_known = (
            place or (channel.coordinates if keeps_own else None),
            bool(is_known or place or current),
        )
        placed = replace(channel, coordinates=coordinates, gains=gains or channel.gains)
        responses = responses if gains else channel.responses
        found.append(replace(placed, responses=responses, is_turned=_is_turned(channel, by_name, path, notices)))
    if not is_known:
        raise InputError(
            f"{path} has coordinates for none of the channels at the time of the data. It lists "
            f"{listed(list(dict.fromkeys(entry.name for entry in entries)), 3)}, and the data hold "
            f"{listed([channel.id for channel in channels], 3)}. Correct its ids or dates."
        )
    _warn_of_stray(found, path, notices)
    return found


def _warn_of_stray(channels: Sequence[Channel], path: UserFile, notices: Notices) -> None:
    """Warn of a station that lies very far from a network, as a wrong sign or a swapped column would put it."""
    places = {station_of(channel.id): channel.coordinates for channel in channels if channel.coordinates}
    if len(places) > 3:
        offsets_m = np.array([offset_m(place, next(iter(places.values()))) for place in places.values()])
        distances_km = np.hypot(*(offsets_m - np.median(offsets_m, axis=0)).T) / 1000
        next_km, furthest_km = np.sort(distances_km)[-2:]
        if furthest_km > max(_STRAY_KM, 10 * next_km):
            station = list(places)[int(np.argmax(distances_km))]
            notices.warn(
                f"{path} puts {station} {furthest_km:.0f} km from the other stations, "
                "so it helps to confirm and locate nothing. Check its coordinates and their signs."
            )


def _in_force(entries: Sequence[InventoryEntry], span: Span) -> list[InventoryEntry]:
    """The entries that hold for some of a span, the longest first. Of two that overlap, the later to begin holds.

    That is because an epoch is often left open when the next is added.
    """
    own = [entry for entry in entries if entry.span.overlaps(span)]
    edges_ns = sorted({ns for e in own for part in [e.span.within(span)] for ns in (part.start_ns, part.end_ns)})
    durations_ns = [0] * len(own)
    for start_ns, end_ns in pairwise(edges_ns):
        latest_ns = max((entry.span.start_ns for entry in own if start_ns in entry.span), default=None)
        for i, entry in enumerate(own):
            durations_ns[i] += (end_ns - start_ns) * (entry.span.start_ns == latest_ns and start_ns in entry.span)
    return [own[i] for i in sorted(range(len(own)), key=lambda i: -durations_ns[i]) if durations_ns[i]]


def _warn_of_doubts(
    channel: Channel, own: Sequence[InventoryEntry], current: Sequence[InventoryEntry], path: UserFile, notices: Notices
) -> None:
    def values(entry: InventoryEntry) -> object:
        return entry.place, entry.sensitivity.gain and replace(entry.sensitivity.gain, span=channel.span)

    for entry in current:
        part = entry.span.within(channel.span)
        if any(other.span.overlaps(part) and values(other) != values(entry) for other in own):
            notices.warn(
                f"{path} has epochs of {channel.id} that overlap and disagree. The one that begins later is used. "
                f"Close the others at {brief_time(max(e.span.start_ns for e in current))}.",
                topic=("overlap", channel.id),
            )
        if fault := entry.sensitivity.fault:
            notices.warn(f"The sensitivity of {channel.id} in {path} {fault}. So its amplitudes stay in counts.")
        if doubt := entry.sensitivity.doubt:
            notices.warn(
                f"The sensitivity of {channel.id} in {path} {doubt}, for it and any channel like it. "
                "Amplitudes and magnitudes rest on that, so check the response.",
                topic=("sensitivity", doubt),
            )


def _is_turned(channel: Channel, by_name: _Entries, path: UserFile, notices: Notices) -> bool:
    """Whether a seismometer's dip overrules the last letter of its code.

    Files often give all channels one dip, 0 or -90. So it counts only where the sensor has just one vertical by its
    dips, or where it says that a numbered channel with no others beside it is vertical.
    """

    def is_level(name: str) -> bool | None:
        dips_deg = [entry.dip_deg for entry in _in_force(by_name.get(name, ()), channel.span)]
        return None if not dips_deg or dips_deg[0] is None else abs(dips_deg[0]) < _STEEP_DEG

    name = plain_id(channel.id)
    if is_pressure(name) or (own := is_level(name)) in (None, is_horizontal(name)):
        return channel.is_turned and is_level(name) is None
    levels = [is_level(other) for other in by_name if other[:-1] == name[:-1]]
    is_believed = levels.count(False) == 1 and (len(levels) > 1 or name[-1] not in "ZNE")
    if name[-1] in "ZNE" or not is_believed:
        notices.warn(
            f"{channel.id} is {'horizontal' if own else 'vertical'} by its dip in {path}, but not by its code. "
            f"The {'dip' if is_believed else 'code'} is followed, for it and any channel like it. Check the dip.",
            topic=("dip", name[-1], is_believed),
        )
    return is_believed


def _place_of(channel: Channel, by_name: _Entries, path: UserFile, notices: Notices) -> Place | None:
    """A channel's position, with a warning if the sensor seems to have moved or has no place of its own.

    It comes from the entries that name the channel most fully, and of those the one that holds for most of its data.
    """
    whole = plain_id(channel.id)
    network, station, location, _ = whole.split(".", 3)

    def places(*names: str) -> list[Place]:
        return [e.place for name in names for e in _in_force(by_name.get(name, ()), channel.span) if e.place]

    found = places(whole) or places(f"{network}.{station}.{location}") or places(f"{station}.{location}")
    if not found:
        others = [name for name in by_name if name.count(".") == 3 and station_of(name) == f"{network}.{station}"]
        beside, around = places(*(name for name in others if name.split(".")[2] == location)), places(*others)
        if beside and _spread_m(beside) <= _MOVED_M:  # The same sensor under another channel code.
            return beside[0]
        if around and _spread_m(around) > _MOVED_M and (is_pressure(whole) or len(set(around)) > 2):
            notices.warn(
                f"{path} has no place for {channel.id}, whose station's sensors stand up to {_spread_m(around):.0f} m "
                "apart. So it has no coordinates, and is no element of an array. Add it to the inventory."
            )
            return None
        globs = (name for name in by_name if fnmatchcase(whole, name))
        found = places(f"{network}.{station}") or places(station) or places(*globs) or around[:1]
    if found and _spread_m(found) > _MOVED_M:
        notices.warn(
            f"{path} has places {_spread_m(found):.0f} m apart for {channel.id}, and {found[0]} is used throughout. "
            "If the sensor moved, make a run for each period."
        )
    return next(iter(found), None)


def _spread_m(places: Sequence[Place]) -> float:
    return max(math.hypot(*offset_m(place, places[0])) for place in places)
