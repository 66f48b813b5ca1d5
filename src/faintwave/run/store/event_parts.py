"""Joining the parts of an array's event into one detection.

Such an event may last for days, and each epoch gives only a part of it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event_part import EventPart


def chains(parts: Iterable[EventPart]) -> list[list[EventPart]]:
    """Group the parts by event. Each list holds one event's parts, in order of time."""
    found: list[list[EventPart]] = []
    open_chains: list[list[EventPart]] = []
    for part in sorted(parts, key=lambda part: (part.first_ns, part.first_deg)):
        open_chains = [chain for chain in open_chains if chain[-1].last_ns + chain[-1].pause_ns >= part.first_ns]
        turns = [(turn, i) for i, chain in enumerate(open_chains) if (turn := chain[-1].turn_to(part)) is not None]
        if turns:
            open_chains[min(turns)[1]].append(part)
        else:
            found.append([part])
            open_chains.append(found[-1])
    return found


def joined(parts: Sequence[EventPart]) -> Detection:
    """One detection from an event's parts, with the highest statistic, the largest amplitude and the mean direction."""
    rows, weights = [part.detection for part in parts], [part.weight for part in parts]
    best = max(rows, key=lambda row: row.statistic)
    largest = max(rows, key=lambda row: row.amplitude or 0)
    direction = np.average([np.exp(1j * np.radians(row.back_azimuth_deg or 0)) for row in rows], weights=weights)
    return replace(
        best,
        time_ns=rows[0].time_ns,
        end_ns=max(row.end_ns for row in rows),
        false_alarms_per_day=min(row.false_alarms_per_day or 0 for row in rows),
        snr_db=(rows[int(np.argmax(weights))] if best.method == "hough" else best).snr_db,
        amplitude=largest.amplitude,
        unit=largest.unit,
        frequency_hz=largest.frequency_hz,
        back_azimuth_deg=round(float(np.angle(direction, deg=True)), 6) % 360,
        apparent_velocity_m_s=float(np.average([row.apparent_velocity_m_s or 0 for row in rows], weights=weights)),
    )
