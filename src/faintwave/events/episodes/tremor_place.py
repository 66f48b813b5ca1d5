"""Where tremor comes from, by the delays between stations. No gain or site factor enters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.filters import Band
from faintwave.data.waveforms.geometry import Place, offset_m, place_at, spans_a_plane
from faintwave.events.levels.frames import FRAME_S, FREQUENCIES_HZ, Frames

_FEWEST_STATIONS, _MOST_STATIONS = 4, 8
_SPEEDS_M_S = {"seismic": np.geomspace(800, 5000, 31), "infrasound": np.linspace(320, 350, 7)}
_DEPTH_SHARES = {"seismic": (0.0, 0.15, 0.4), "infrasound": (0.0,)}  # Of the network's radius.
_DOUBT = 0.08  # The share of its score that a speed loses if it is e times the middle one.
_DELAYS = 1024
_REACH, _EDGE = 1.5, 1.35  # In radii from the network's centre. A best place beyond the second gives only a direction.
_COARSE_NODES, _FINE_NODES, _FINER_BY, _CANDIDATES = 33, 9, 4, 4


def locate_tremor(
    frames: Sequence[Frames], places: Sequence[Place], part: slice, band: Band, kind: str
) -> Place | None:
    """The epicentre at which the envelopes of the stations' cross-correlations add up best, or None if none is fixed.

    The stations come loudest first. The speed and a rough depth are sought along with the epicentre.
    """
    frames, places = frames[:_MOST_STATIONS], places[:_MOST_STATIONS]
    positions_m = np.array([offset_m(place, places[0]) for place in places])
    if len(places) < _FEWEST_STATIONS or not spans_a_plane(positions_m):
        return None
    centre_m = positions_m.mean(axis=0)
    radius_m = np.linalg.norm(positions_m - centre_m, axis=1).max()
    heights_m = np.array([place.elevation_m or 0.0 for place in places])
    below_m = np.multiply(_DEPTH_SHARES[kind], radius_m)[:, None] + heights_m - heights_m.max()
    pairs = np.array(np.triu_indices(len(places), 1)).T
    stack = _Stack(_envelopes(frames, pairs, part, band), pairs, positions_m, below_m, _SPEEDS_M_S[kind])

    spacing_m = 2 * _REACH * radius_m / (_COARSE_NODES - 1)
    nodes_m = _grid(centre_m, spacing_m, _COARSE_NODES)
    scores, found = stack.scores(nodes_m), []
    for _ in range(_CANDIDATES):
        node_m = nodes_m[scores.argmax()]
        scores[abs(nodes_m - node_m).max(axis=1) < 2.5 * spacing_m] = -np.inf
        found.append(stack.refined(node_m, spacing_m))
    best_m = max(found, key=lambda each: each[0])[1]
    return place_at(places[0], *best_m.tolist()) if abs(best_m - centre_m).max() < _EDGE * radius_m else None


@dataclass(frozen=True, eq=False)
class _Stack:
    """The pairs' envelopes, and all that turns an epicentre into their delays."""

    envelopes: FloatArray
    pairs: IntArray
    positions_m: FloatArray
    below_m: FloatArray
    """By depth and station, how far the source lies under the station."""
    speeds_m_s: FloatArray

    def scores(self, nodes_m: FloatArray) -> FloatArray:
        """For each epicentre, the sum of the envelopes at its delays, with its best depth and speed."""
        across_m2 = ((nodes_m[:, None] - self.positions_m) ** 2).sum(axis=2)
        paths_m = np.sqrt(across_m2 + self.below_m[:, None] ** 2).astype(np.float32)
        delays = np.multiply.outer((_DELAYS / FRAME_S / self.speeds_m_s).astype(np.float32), paths_m).astype(np.int32)
        total = np.zeros(delays.shape[:-1], np.float32)
        for envelope, (one, other) in zip(self.envelopes, self.pairs.tolist(), strict=True):
            total += envelope.take((delays[..., one] - delays[..., other]) & (_DELAYS - 1))
        # A ring of stations hardly tells a far source and fast waves from a near one and slow waves.
        doubts = _DOUBT * np.log(self.speeds_m_s / np.median(self.speeds_m_s)) ** 2
        return np.asarray((total.max(axis=1) * (1 - doubts[:, None])).max(axis=0))

    def refined(self, node_m: FloatArray, spacing_m: float) -> tuple[float, FloatArray]:
        """The best score near a node of a grid, and where it is."""
        for finer in (_FINER_BY / 1.5, _FINER_BY**2 / 1.5):
            nodes_m = _grid(node_m, spacing_m / finer, _FINE_NODES)
            scores = self.scores(nodes_m)
            node_m = nodes_m[scores.argmax()]
        return float(scores.max()), node_m


def _envelopes(frames: Sequence[Frames], pairs: IntArray, part: slice, band: Band) -> FloatArray:
    """For each pair, the squared envelope of its cross-correlation at each delay, with a peak of 1."""
    in_band = (band[0] <= FREQUENCIES_HZ) & (band[1] > FREQUENCIES_HZ)
    spectra = [own.whitened[part] * own.is_steady[part, None] * in_band for own in frames]
    cross = np.array([(spectra[one] * spectra[other].conj()).sum(axis=0) for one, other in pairs.tolist()])
    powers = abs(fft.ifft(cross, _DELAYS)) ** 2
    return np.asarray(powers / np.maximum(powers.max(axis=1, keepdims=True), 1e-30))


def _grid(middle_m: FloatArray, spacing_m: float, count: int) -> FloatArray:
    steps_m = spacing_m * (np.arange(count) - (count - 1) / 2)
    return np.asarray(middle_m + np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2))
