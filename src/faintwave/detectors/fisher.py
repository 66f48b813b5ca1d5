"""Windows whose best beam stands out on its own: the Fisher detector."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from faintwave.beamforming.beams import Beams
from faintwave.detectors.base import MethodSettings
from faintwave.options import Positive, unset
from faintwave.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.waveforms.geometry import turn_deg

_LONGEST_PAUSE = 2  # In hops, from one window of an event to its next.
_TOLERANCE_WIDTHS, _LEAST_TOLERANCE_DEG, _MOST_TOLERANCE_DEG = 0.6, 3.0, 15.0


class FisherSettings(MethodSettings):
    """For arrays: the Fisher ratio of each window's best beams."""

    for_arrays: ClassVar[bool] = True

    snr: Positive | None = unset(example=1.0)
    """Report windows with at least this S/N, in place of a false-alarm rate. The published form takes 1."""


@dataclass(frozen=True, eq=False)
class BeamTrack:
    """The beams of one event, as rows in order of time, and how far its next beam could have been."""

    method: str
    rows: IntArray
    statistics: FloatArray
    thresholds: FloatArray
    false_alarms_per_day: FloatArray
    pause: int
    reach_deg: float

    def take(self, kept: BoolArray) -> "BeamTrack":
        columns = self.rows[kept], self.statistics[kept], self.thresholds[kept], self.false_alarms_per_day[kept]
        return BeamTrack(self.method, *columns, self.pause, self.reach_deg)


def tolerance_deg(width_deg: float) -> float:
    """How far the azimuth of a weak source strays, on an array whose main lobe is so wide."""
    return float(np.clip(_TOLERANCE_WIDTHS * width_deg, _LEAST_TOLERANCE_DEG, _MOST_TOLERANCE_DEG))


def fisher_tracks(beams: Beams, passing: BoolArray, thresholds: FloatArray, windows_per_day: float) -> list[BeamTrack]:
    """The passing beams, joined where they follow each other from one direction."""
    azimuths, chains = beams.azimuth_deg, list[list[int]]()
    alive: list[list[int]] = []
    for row in np.flatnonzero(passing & beams.has_azimuth).tolist():
        alive = [chain for chain in alive if beams.window[row] - beams.window[chain[-1]] <= _LONGEST_PAUSE]
        turns = [abs(float(turn_deg(azimuths[row], azimuths[chain[-1]]))) for chain in alive]
        if not turns or min(turns) > 2 * tolerance_deg(beams.width_deg[row]):
            chains.append([row])
            alive.append(chains[-1])
        elif beams.window[(nearest := alive[int(np.argmin(turns))])[-1]] < beams.window[row]:
            nearest.append(row)
    return [
        BeamTrack(
            "fisher",
            rows,
            beams.fisher[rows],
            thresholds[rows],
            windows_per_day * np.minimum(beams.chance[rows], 1),
            _LONGEST_PAUSE,
            2 * tolerance_deg(float(np.median(beams.width_deg[rows]))),
        )
        for rows in map(np.array, chains)
    ]
