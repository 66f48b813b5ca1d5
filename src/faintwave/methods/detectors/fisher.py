"""The Fisher detector for arrays: windows whose best beam passes the threshold on its own."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from faintwave.base.options import Positive, unset
from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.data.waveforms.geometry import turn_deg
from faintwave.methods.beamforming.beams import Beams
from faintwave.methods.detectors.base import MethodSettings

_LONGEST_PAUSE = 2  # The longest step from one window of an event to its next, in window hops.
_TOLERANCE_WIDTHS, _LEAST_TOLERANCE_DEG, _MOST_TOLERANCE_DEG = 0.6, 3.0, 15.0


class FisherSettings(MethodSettings):
    """For arrays: the Fisher ratio of each window's best beams."""

    for_arrays: ClassVar[bool] = True

    snr: Positive | None = unset(example=1.0)
    """Report windows with at least this S/N, in place of a false-alarm rate. The published form takes 1."""


@dataclass(frozen=True, eq=False)
class BeamTrack:
    """The beams of one array event, as row indices into `Beams` in order of time, with each one's statistic."""

    method: str
    rows: IntArray
    statistics: FloatArray
    thresholds: FloatArray
    false_alarms_per_day: FloatArray
    pause: int
    """The longest step from one of the event's windows to the next, in window hops."""
    reach_deg: float
    """How far in back azimuth a further beam may lie and still belong to the event."""

    def take(self, kept: BoolArray) -> "BeamTrack":
        """The track with only the beams where `kept` is true."""
        columns = self.rows[kept], self.statistics[kept], self.thresholds[kept], self.false_alarms_per_day[kept]
        return BeamTrack(self.method, *columns, self.pause, self.reach_deg)


def tolerance_deg(width_deg: float) -> float:
    """How far a weak source's back azimuth may stray, in degrees, on an array with this main lobe width."""
    return float(np.clip(_TOLERANCE_WIDTHS * width_deg, _LEAST_TOLERANCE_DEG, _MOST_TOLERANCE_DEG))


def fisher_tracks(beams: Beams, passing: BoolArray, thresholds: FloatArray, windows_per_day: float) -> list[BeamTrack]:
    """Join the beams that pass the threshold into events, where they follow each other from one direction."""
    azimuths, chains = beams.azimuth_deg, list[list[int]]()
    open_chains: list[list[int]] = []
    for row in np.flatnonzero(passing & beams.has_azimuth).tolist():
        open_chains = [chain for chain in open_chains if beams.window[row] - beams.window[chain[-1]] <= _LONGEST_PAUSE]
        turns = [abs(float(turn_deg(azimuths[row], azimuths[chain[-1]]))) for chain in open_chains]
        if not turns or min(turns) > 2 * tolerance_deg(beams.width_deg[row]):
            chains.append([row])
            open_chains.append(chains[-1])
        elif beams.window[(nearest := open_chains[int(np.argmin(turns))])[-1]] < beams.window[row]:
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
