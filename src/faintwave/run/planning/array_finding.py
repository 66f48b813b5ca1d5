"""Finding the groups of channels that form arrays, from their codes and coordinates."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.notices import Notices, counted, listed
from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.graphs import connected_labels
from faintwave.data.waveforms.channels import Channel, is_pressure, sensor_of, station_of
from faintwave.data.waveforms.geometry import Place, distances_m, offset_m, positions_m, spans_a_plane
from faintwave.methods.detectors.presets import preset_for

# In metres: the longest step from an element to its neighbour, and the widest aperture.
_CLOSE_M = {"infrasound": (1500.0, 4000.0), "seismic": (1000.0, 3000.0)}
_LEVEL = 0.19  # A gentler slope turns a wave along the ground by under a degree.
_WIDE_M = 500.0
_SEISMIC_SPACING_M = 250.0  # A seismic array has a core of three or more that are so near to a neighbour.
_BY_CHANCE, _ISOLATED = 4, 10  # So many seismometers are an array only with no other within so many times their width.
_WIDEST_STEP_M = {"infrasound": 10_000.0, "seismic": 50_000.0}
_GIVE_COORDINATES = "Give StationXML or a CSV of coordinates with --inventory."


def close_groups(
    channels: Sequence[Channel], preset: str | None, notices: Notices, sources: Sequence[Place] = ()
) -> list[list[Channel]]:
    """The arrays that `auto` recognises: groups of three or more like channels that are close together.

    `sources` are the places of the named sources.
    """
    unlocated = Counter((*c.id.split(".")[:2], c.id.split(".")[-1]) for c in channels if not c.coordinates)
    for (network, station, _), count in unlocated.items():
        if count >= 3:
            notices.explain(f"{network}.{station} may be an array, but it has no coordinates. {_GIVE_COORDINATES}")
    groups = _close_groups(channels, preset)
    arrays = [group for group in groups if not _is_local_network(group, channels, sources)]
    if not arrays and any(len(group) > _BY_CHANCE for group in groups):
        notices.explain("The stations are taken for a network. To beamform them as an array, give --method fisher.")
    return arrays


def _is_local_network(group: Sequence[Channel], channels: Sequence[Channel], sources: Sequence[Place]) -> bool:
    """Whether a group of separate stations may surround a source, or is just the denser part of a network.

    A wave from within is not plane, so beams would miss it. As stations they can locate it.
    """
    if len({station_of(channel.id) for channel in group}) < 3:
        return False
    apart_m = distances_m(positions_of(group))
    reach_m = aperture_m = apart_m.max()
    if not is_pressure(group[0].id):
        if np.count_nonzero(np.sort(apart_m)[:, 1] <= _SEISMIC_SPACING_M) < 3:
            return True
        reach_m *= _ISOLATED if len(group) <= _BY_CHANCE else aperture_m >= _WIDE_M
    elif aperture_m < _WIDE_M:
        return False
    places = [channel.coordinates for channel in group if channel.coordinates]
    others = (c.coordinates for c in channels if _kind(c) == _kind(group[0]) and c not in group)
    near = [each for each in (*others, *sources) if type(each) is type(places[0])]
    return any(each and math.hypot(*offset_m(each, place)) < reach_m for each in near for place in places)


def _kind(channel: Channel) -> str:
    """A channel's instrument and orientation codes. A microphone's number in place of the latter does not count."""
    code = channel.id.rsplit(".", 1)[-1][1:]
    return "DF" if is_pressure(channel.id) and code[1].isdigit() else code


def required_groups(channels: Sequence[Channel], preset: str | None, notices: Notices) -> list[list[Channel]]:
    """The arrays for a method that needs one: the close groups, or wider ones if those leave channels out.

    Raises InputError if there are none.
    """
    placed, unlocated = [c for c in channels if c.coordinates], [c.id for c in channels if not c.coordinates]
    groups = _close_groups(placed, preset)
    if sum(map(len, groups)) < len(placed):
        groups = _linked(placed, preset, _WIDEST_STEP_M)
    if not groups and unlocated and len(channels) >= 3:
        raise InputError(f"There are no coordinates for {listed(unlocated)}. {_GIVE_COORDINATES}")
    if not groups:
        raise InputError(
            "Beamforming needs three or more elements of one kind, near each other. The data hold "
            f"{counted(len(channels), 'channel')}: {listed([c.id for c in channels])}. "
            "Give more elements, check their coordinates, or choose another --method."
        )
    if unlocated:
        notices.warn(f"Left out {listed(unlocated)}, for lack of coordinates. Add them to the inventory.")
    if apart := [c.id for c in placed if not any(c in group for group in groups)]:
        notices.warn(f"Left out {listed(apart)}, for lack of two like channels nearby.")
    return groups


def elements_of(group: Sequence[Channel], notices: Notices) -> list[Channel]:
    """An array's elements: one channel for each sensor, at the highest rate at which it is recorded.

    Raises InputError if they are too many, stand in fewer than three places, or lie on one line.
    """
    by_sensor = {sensor_of(c.id): c for c in sorted(group, key=lambda channel: channel.rates_hz[0])}
    elements = [channel for channel in group if channel in by_sensor.values()]
    if copies := [channel.id for channel in group if channel not in elements]:
        notices.explain(f"Left out {listed(copies, 3)}: the array has the same sensors at a higher rate.")
    names, positions = listed([element.id for element in elements], 4), positions_of(elements)
    if len(elements) > limits.ARRAY_ELEMENTS:
        raise InputError(f"{names} are more than an array's {limits.ARRAY_ELEMENTS} elements. Choose with --channels.")
    if len(np.unique(positions.round(1), axis=0)) < 3:
        raise InputError(
            f"{names} stand in fewer than three different places. Give each element's own coordinates with --inventory."
        )
    if not spans_a_plane(positions):
        raise InputError(
            f"{names} are collinear, and elements on one line cannot tell a back azimuth from its mirror image. "
            "Add an element off that line, or check the coordinates."
        )
    return elements


def warn_of_slope(name: str, elements: Sequence[Channel], notices: Notices) -> None:
    """Warn if an array stands on a slope. Its beams take it for level, and a wave's climb then passes for a turn."""
    heights_m = [element.coordinates.elevation_m if element.coordinates else None for element in elements]
    if None not in heights_m:
        rises_m = np.array(heights_m, float) - np.mean(np.array(heights_m, float))
        slope = float(np.hypot(*np.linalg.lstsq(positions_of(elements), rises_m, rcond=None)[0]))
        if slope > _LEVEL:
            notices.warn(
                f"{name} stands on a slope of {math.degrees(math.atan(slope)):.0f} degrees, with "
                f"{np.ptp(rises_m):.0f} m of relief, and is beamformed as if level. Back azimuths of waves along the "
                f"ground may be off by {math.degrees(math.asin(slope**2 / (2 + slope**2))):.0f} degrees, "
                "and those of steep ones by more."
            )


def positions_of(elements: Sequence[Channel]) -> FloatArray:
    """The positions of the elements that have coordinates, in metres east and north of their centre."""
    return positions_m([element.coordinates for element in elements if element.coordinates])


def array_name(elements: Sequence[Channel], taken: Sequence[str]) -> str:
    """A name for an array: a glob of its elements, such as AV.ADKI.0*.BDF.

    If that name is taken, the first element's id is added.
    """
    codes = zip(*(element.id.split(".", 3) for element in elements), strict=True)
    name = ".".join(map(_glob, codes))
    return f"{name} ({elements[0].id})" if name in taken else name


def _glob(codes: Sequence[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*codes, strict=False))
    return "".join(letters[0] for letters in shared) + "*" * (len(set(codes)) > 1)


def _close_groups(channels: Sequence[Channel], preset: str | None) -> list[list[Channel]]:
    groups = _linked([c for c in channels if c.coordinates], preset, {name: m[0] for name, m in _CLOSE_M.items()})
    return [g for g in groups if distances_m(positions_of(g)).max() <= _CLOSE_M[preset_for(g[0].id, preset).name][1]]


def _linked(channels: Sequence[Channel], preset: str | None, steps_m: dict[str, float]) -> list[list[Channel]]:
    """Groups of three or more sensors of one instrument and orientation, each near a neighbour in its group.

    `steps_m` gives the greatest distance to that neighbour, by preset.
    """
    kinds: dict[str, list[Channel]] = {}
    for channel in channels:
        kinds.setdefault(_kind(channel), []).append(channel)
    groups = []
    for alike in kinds.values():
        step_m = steps_m[preset_for(alike[0].id, preset).name]
        labels = connected_labels(distances_m(positions_of(alike)) <= step_m)
        groups += [[alike[i] for i in np.flatnonzero(labels == label)] for label in np.unique(labels)]
    return [group for group in groups if len({sensor_of(channel.id) for channel in group}) >= 3]
