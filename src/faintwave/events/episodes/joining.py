"""Joining stretches of tremor into episodes."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from faintwave.base.times import DAY, SECOND, Span
from faintwave.data.waveforms.channels import in_units, sensor_of
from faintwave.data.waveforms.geometry import Coordinates, Place, Projected, offset_m, turn_deg
from faintwave.events.catalog.event import ONE_STATION, id_at
from faintwave.events.episodes import tuning
from faintwave.events.episodes.episode import GLIDING, HARMONIC, MERGED_EVENTS, TREMOR, Episode, TremorStretch
from faintwave.events.episodes.lines import glides
from faintwave.events.levels.frames import FRAME_NS
from faintwave.events.location.setup import LocationSetup

Chain = Sequence[TremorStretch]
_OTHER_DIRECTION_DEG = 25.0
_NEAREST_M = 100.0
_FEWEST_GLIDING_STRETCHES = 4


def tremor_episodes(
    stretches: Sequence[TremorStretch],
    setup: LocationSetup,
    data_ns: Callable[[Span], int],
    end_ns: int,
    vents: Callable[[str, float], Place | None],
) -> list[Episode]:
    """The episodes that some stretches of tremor make.

    Parameters
    ----------
    stretches
        In order of time.
    setup
        The channels' places and sensitivities.
    data_ns
        Gives how much of a span has data. Tremor goes on across a gap as long as it has lasted, up to a day.
    end_ns
        The end of the run's data. Tremor that reaches it has no end.
    vents
        Gives the place of the named source that an array's element has in a direction, if there is one.
    """
    found = []
    for chain in _chains(stretches, data_ns):
        pieces = list(_by_character(chain))
        lasts = chain[-1].end_ns + 2 * FRAME_NS >= end_ns
        ends_ns = [*(piece[0].start_ns for piece in pieces[1:]), None if lasts else chain[-1].end_ns]
        is_merged = any(each.is_merged for each in chain[:2])
        found += [_episode(*each, is_merged, setup, vents) for each in zip(pieces, ends_ns, strict=True)]
    return found


def _chains(stretches: Sequence[TremorStretch], data_ns: Callable[[Span], int]) -> list[list[TremorStretch]]:
    """The stretches that follow each other on the same sensors, and on an array from the same side."""
    chains, latest = list[list[TremorStretch]](), dict[str, list[TremorStretch]]()
    for stretch in stretches:
        near = (latest[channel] for channel in stretch.channels if channel in latest)
        if (chain := next((each for each in near if _goes_on(each, stretch, data_ns)), None)) is None:
            chains.append(chain := [])
        chain.append(stretch)
        latest |= dict.fromkeys(stretch.channels, chain)
    return [chain for chain in chains if _duration_ns(chain) >= tuning.SHORTEST_FRAMES * FRAME_NS]


def _goes_on(chain: Chain, stretch: TremorStretch, data_ns: Callable[[Span], int]) -> bool:
    last = chain[-1]
    longest_ns = min(DAY, max(tuning.PAUSE_S * SECOND, last.end_ns - chain[0].start_ns))
    pause, azimuths_deg = Span(last.end_ns, stretch.start_ns), (last.back_azimuth_deg, stretch.back_azimuth_deg)
    if (
        azimuths_deg[0] is not None
        and azimuths_deg[1] is not None
        and abs(turn_deg(azimuths_deg[0], azimuths_deg[1])) > _OTHER_DIRECTION_DEG
    ):
        return False
    return pause.duration_ns <= longest_ns and data_ns(pause) <= tuning.PAUSE_S * SECOND


def _by_character(chain: Chain) -> Iterator[Chain]:
    """The chain, cut where it turns harmonic for long enough or loses its lines for long enough."""
    runs: list[list[int]] = []
    for number in (number for number, each in enumerate(chain) if each.is_harmonic):
        if runs and chain[number].start_ns - chain[runs[-1][-1]].end_ns < tuning.UNLINED_S * SECOND:
            runs[-1].append(number)
        else:
            runs.append([number])
    cuts, long_ns = {0, len(chain)}, tuning.HARMONIC_S * SECOND
    for run in (run for run in runs if _duration_ns([chain[number] for number in run]) >= long_ns):
        cuts |= {run[0]} if _duration_ns(chain[: run[0]]) >= long_ns else set()
        cuts |= {run[-1] + 1} if _duration_ns(chain[run[-1] + 1 :]) >= long_ns else set()
    return (chain[start:stop] for start, stop in pairwise(sorted(cuts)))


def _episode(
    piece: Chain, end_ns: int | None, is_merged: bool, setup: LocationSetup, vents: Callable[[str, float], Place | None]
) -> Episode:
    lined = [each for each in piece if each.is_harmonic]
    is_harmonic = _duration_ns(lined) >= min(tuning.HARMONIC_S * SECOND, _duration_ns(piece) / 2)
    is_harmonic &= 4 * _duration_ns(lined) >= _duration_ns(piece)
    own, start_ns = lined if is_harmonic else piece, piece[0].start_ns
    frequencies_hz = np.array([each.frequency_hz for each in own])
    is_gliding = any(each.is_gliding for each in own) or (
        is_harmonic and glides(frequencies_hz, _FEWEST_GLIDING_STRETCHES)
    )
    loudest = Counter[str]()
    for each in own:
        loudest[each.channels[0]] += each.span.duration_ns
    ((channel, _),) = loudest.most_common(1)
    names = dict.fromkeys(name for each in own for name in each.channels)
    sizes = {
        name: _median(own, [dict(zip(e.channels, e.sizes, strict=True)).get(name) for e in own]) or 0.0
        for name in names
    }
    amplitude, unit = in_units(sizes[channel], [setup.channels[channel]], start_ns)
    lat, lon, east_m, north_m = (
        _median(own, [getattr(e, name) for e in own]) for name in ("lat", "lon", "east_m", "north_m")
    )
    azimuth_deg, frequency_hz = _median_azimuth_deg(own), _median(own, frequencies_hz.tolist()) or 0.0
    place = _place(lat, lon, east_m, north_m) or (None if azimuth_deg is None else vents(channel, azimuth_deg))
    stations = len(set(map(sensor_of, names)))
    flags = HARMONIC * is_harmonic, GLIDING * is_gliding, MERGED_EVENTS * is_merged, ONE_STATION * (stations == 1)
    return Episode(
        f"{TREMOR}-{id_at(start_ns)[:-2]}",
        TREMOR,
        start_ns,
        end_ns,
        stations,
        frequency_hz,
        amplitude,
        unit,
        lat,
        lon,
        azimuth_deg,
        " ".join(filter(None, flags)) or None,
        east_m,
        north_m,
        *_reduced(sizes, place, frequency_hz, start_ns, setup),
        channel,
    )


def _reduced(
    sizes: Mapping[str, float], place: Place | None, frequency_hz: float, time_ns: int, setup: LocationSetup
) -> tuple[float | None, float | None]:
    """The reduced displacement of body waves in cm2, and the pressure at 1 km in Pa, as medians over the stations.

    The first is the root mean square of the displacement times the distance (Aki and Koyanagi, 1981).
    """
    displacements_cm2, pressures_pa = [], []
    for channel, counts in ((setup.channels[name], size) for name, size in sizes.items()):
        if not place or not channel.coordinates or type(channel.coordinates) is not type(place):
            continue
        distance_m = max(_NEAREST_M, math.hypot(*offset_m(channel.coordinates, place)))
        value, unit = in_units(counts, [channel], time_ns)
        if unit == "Pa":
            pressures_pa.append(value * distance_m / 1000)
        elif response := channel.response_at(time_ns):
            displacement_m = counts / float(abs(response.at(frequency_hz))) / (2 * math.pi * frequency_hz)
            displacements_cm2.append(1e4 * displacement_m * distance_m)
    displacement, pressure = (float(np.median(each)) if each else None for each in (displacements_cm2, pressures_pa))
    return displacement, pressure


def _place(lat: float | None, lon: float | None, east_m: float | None, north_m: float | None) -> Place | None:
    if lat is not None and lon is not None:
        return Coordinates(lat, lon)
    return None if east_m is None or north_m is None else Projected(east_m, north_m)


def _median_azimuth_deg(stretches: Chain) -> float | None:
    azimuths_deg = [each.back_azimuth_deg for each in stretches]
    if (first_deg := next((each for each in azimuths_deg if each is not None), None)) is None:
        return None
    turns_deg = [None if each is None else float(turn_deg(each, first_deg)) for each in azimuths_deg]
    return (first_deg + (_median(stretches, turns_deg) or 0.0)) % 360


def _median(stretches: Chain, values: Sequence[float | None]) -> float | None:
    """The median through time of a value for each stretch, of those that have one."""
    known = sorted(
        (value, each.span.duration_ns) for each, value in zip(stretches, values, strict=True) if value is not None
    )
    totals_ns = np.cumsum([duration_ns for _, duration_ns in known])
    return known[int(totals_ns.searchsorted(totals_ns[-1] / 2))][0] if known else None


def _duration_ns(stretches: Chain) -> int:
    return sum(each.span.duration_ns for each in stretches)
