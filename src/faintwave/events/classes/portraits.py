"""An event's portrait: its power by octave and by time since its onset, as a mean over its stations.

It is about a hundred bytes, does not depend on the event's size or on any gain, and is all that classes are told from.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, median_of_known, quantile_of_known
from faintwave.base.times import SECOND
from faintwave.events.catalog.event import Event
from faintwave.events.levels.frames import OCTAVES_HZ, Frames

EDGES_S = np.array([0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 33, 42, 53, 66, 82, 100])
"""The edges of the cells, in seconds from the onset."""
BANDS_HZ = OCTAVES_HZ[1:]
BEFORE_S = 20
_SECONDS = np.arange(-BEFORE_S, EDGES_S[-1])
_STEP_DB, _TOP_DB = 0.5, 20.0
_NOISE_KEPT = 0.3  # No cell counts as less than this share of the noise, so that one with no signal has a level too.
_PEAK_WITHIN_S = 45
_FEWEST_STATIONS, _MOST_STATIONS = 4, 8


class Portrait(NamedTuple):
    """An event's portrait, in the form in which it is stored."""

    time_ns: int
    stations: int
    cells: bytes
    """By octave, the noise and then each cell, in steps of half a dB below a top."""


def levels_db(portraits: Sequence[Portrait]) -> tuple[FloatArray, FloatArray]:
    """By event, octave and cell, the power relative to the event's peak. Then the noise's, by event and octave."""
    steps = np.frombuffer(b"".join(each.cells for each in portraits), np.uint8).reshape(-1, len(BANDS_HZ), len(EDGES_S))
    levels = _TOP_DB - _STEP_DB * steps
    return levels[:, :, 1:], levels[:, :, 0]


def portraits_of(
    events: Sequence[Event], frames: Mapping[str, Frames], networks: Mapping[str, Sequence[str]]
) -> list[Portrait]:
    """The portraits of those events that the frames show.

    Parameters
    ----------
    events
        In order of time.
    frames
        Each channel's, from 20 s before the events to 100 s after them.
    networks
        For each channel, the vertical or microphone of its own station, and then those of its neighbours.
    """
    by_second = {
        name: own.envelopes_db[:, 1:].transpose(1, 0, 2).reshape(len(BANDS_HZ), -1) for name, own in frames.items()
    }
    found = []
    for number, event in enumerate(events):
        rivals = (each for each in events[number + 1 : number + 20] if _ends_portrait(each, event))
        length_s = min([int(EDGES_S[-1]), *((each.time_ns - event.time_ns) // SECOND for each in rivals)])
        windows_db = [
            by_second[name].take(round((time_ns - frames[name].start_ns) / SECOND) + _SECONDS, axis=1, mode="clip")
            for name, time_ns in _onsets_ns(event, networks).items()
            if name in frames
        ]
        if windows_db and (portrait := portrait_from(event.time_ns, np.array(windows_db), max(3, length_s))):
            found.append(portrait)
    return found


def _ends_portrait(later: Event, event: Event) -> bool:
    """Whether a later event is surely no part of this one, as a rockfall's second swell is."""
    return (later.snr_db or 0) >= (event.snr_db or 0) or (later.family is not None and later.family == event.family)


def _onsets_ns(event: Event, networks: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The channels that portray an event, each with its onset: those of its picks, and where those are few, others.

    They are of one kind, that of the first pick. In the ground all share the event's time, which is surer than the
    picks of an emergent event. Sound is too slow for that.
    """
    picks = sorted((pick for pick in event.picks if pick.channel in networks), key=lambda pick: pick.time_ns)
    onsets_ns: dict[str, int] = {}
    for pick in (pick for pick in picks if networks[pick.channel][0] in networks[picks[0].channel]):
        onsets_ns.setdefault(networks[pick.channel][0], pick.time_ns if pick.phase == "I" else event.time_ns)
    for name in networks[picks[0].channel] if picks else ():
        if len(onsets_ns) < _FEWEST_STATIONS:
            onsets_ns.setdefault(name, event.time_ns)
    return dict(list(onsets_ns.items())[:_MOST_STATIONS])


def portrait_from(time_ns: int, windows_db: FloatArray, length_s: int) -> Portrait | None:
    """The portrait from envelopes by station, octave and second, which begin 20 s before the onset.

    What is missing, and what follows `length_s`, counts as noise alone. So the end of a record leaves no mark.
    """
    windows_db = windows_db[np.isfinite(windows_db[:, 1, BEFORE_S : BEFORE_S + 3]).any(axis=1)]
    if not len(windows_db):
        return None
    tops_db = np.fmax.reduce(windows_db, axis=(1, 2))[:, None, None]
    power = 10 ** ((windows_db.astype(float) - tops_db) / 10)
    noise = median_of_known(power[:, :, : BEFORE_S - 1], axis=2)
    noise = np.nan_to_num(np.where(np.isnan(noise), quantile_of_known(power, 0.1, axis=2), noise))[..., None] + 1e-12
    excess = np.nan_to_num(power[:, :, BEFORE_S:] - noise)
    excess[:, :, length_s:] = 0
    cells = np.maximum(np.add.reduceat(excess, EDGES_S[:-1], axis=2) / np.diff(EDGES_S), _NOISE_KEPT * noise)
    peaks = cells[:, 1:, EDGES_S[:-1] < _PEAK_WITHIN_S].sum(axis=1).max(axis=1)
    weights = np.clip(np.log10(peaks / noise[:, 1:, 0].sum(axis=1)), 0.02, 1)
    levels = np.average(10 * np.log10(np.concatenate((noise, cells), axis=2) / peaks[:, None, None]), 0, weights)
    steps = np.clip(np.rint((_TOP_DB - levels) / _STEP_DB), 0, 255).astype(np.uint8)
    return Portrait(time_ns, len(windows_db), steps.tobytes())
