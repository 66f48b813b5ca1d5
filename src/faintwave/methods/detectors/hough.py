"""The Hough detector for arrays: many windows, however weak, with one back azimuth (Averbuch et al., 2018)."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from faintwave.base.options import Positive, unset
from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.methods.beamforming.beams import Beams
from faintwave.methods.beamforming.lines import Points, find_lines
from faintwave.methods.beamforming.plan import LinePlan
from faintwave.methods.detectors.base import MethodSettings
from faintwave.methods.detectors.fisher import BeamTrack

PUBLISHED_K, PUBLISHED_N, MOST_WINDOWS = 10, 14, 400
FAINT_SHARE = 1 / 3
"""A beam's Fisher ratio less 1 is hardly more than noise if it is under this share of the threshold's."""
_OUTBURST = 10.0  # A beam is an outburst if its Fisher ratio less 1 is this many times the line's usual one.


class HoughSettings(MethodSettings):
    """For arrays: k windows out of n that share a back azimuth."""

    for_arrays: ClassVar[bool] = True
    highest_statistic: ClassVar[float] = MOST_WINDOWS + 1

    shortest_s: Positive | None = unset(example=128.0)
    """The shortest signal that is to make a line. By default 128 s, or ten windows' hops if that is longer."""
    k: Annotated[int, Field(ge=2, le=MOST_WINDOWS)] | None = unset(example=10)
    """By default the fewest that keep to the false-alarm rate, and 10 in the published form."""
    n: Annotated[int, Field(ge=2, le=MOST_WINDOWS)] | None = unset(example=14)
    """By default 1.4 times the windows in the shortest signal, and 14 in the published form."""
    tolerance_deg: Annotated[float, Field(ge=0.25, le=30)] | None = unset(example=3.0)
    """How far a window's azimuth may be from the line's. By default from 3 to 15 degrees, by the array's resolution.
    The published form asks for the same cell of the grid."""
    calibration_windows: Annotated[int, Field(ge=500, le=100_000)] = 4000
    """How many windows of shuffled data the false-alarm rate is measured on."""


@dataclass(frozen=True, eq=False)
class HoughLines:
    """The lines of constant back azimuth found among an array's beams, with a track for each."""

    tracks: list[BeamTrack]
    on_line: BoolArray
    """For each beam, whether it is a member of a line."""
    explained: BoolArray
    """For each beam, whether it is on a line or part of the scatter around one."""


def hough_lines(beams: Beams, plan: LinePlan, rates_per_day: FloatArray, published: bool) -> HoughLines:
    """Find the lines on which at least k of n windows share a back azimuth.

    `rates_per_day` is the false-alarm rate for each number of agreeing windows.
    """
    rows = np.flatnonzero(beams.has_azimuth)
    on_line, explained, tracks = np.zeros(len(beams), bool), np.zeros(len(beams), bool), []
    points = Points(beams.window[rows], beams.azimuth_deg[rows])
    for line in find_lines(points, plan.cells, plan.k, plan.n, published):
        on_line[rows[line.members]] = explained[rows[line.near]] = True
        columns = (np.full(len(line.members), value) for value in (line.votes, plan.k, rates_per_day[line.votes]))
        votes, k, per_day = columns
        tracks.append(BeamTrack("hough", rows[line.members], votes, k, per_day, plan.n, plan.cells.reach_deg))
    return HoughLines(tracks, on_line, explained)


def without_outbursts(lines: HoughLines, beams: Beams, thresholds: FloatArray, plan: LinePlan) -> HoughLines:
    """The lines without beams that are far stronger than their neighbours, such as explosions.

    An explosion is an event of its own, even on a line from the same vent. A line of explosions alone is dropped.
    """
    explained, tracks = lines.explained.copy(), []
    for track in lines.tracks:
        floor = FAINT_SHARE * (np.median(thresholds[track.rows]) - 1)
        bursts = beams.fisher[track.rows] - 1 > _OUTBURST * np.maximum(
            _local_median_excess(beams, track.rows, plan.n), floor
        )
        explained[track.rows[bursts]] = False
        # The windows next to an outburst hold its edges.
        edges = np.isin(beams.window[track.rows], beams.window[track.rows[bursts], None] + np.array([-1, 0, 1]))
        if not bursts.any() or (~edges).sum() >= plan.k:
            tracks.append(track.take(~bursts))
    return HoughLines(tracks, lines.on_line, explained)


def _local_median_excess(beams: Beams, rows: IntArray, n: int) -> FloatArray:
    """The median of F - 1 along the line near each of its beams, where a window that is off the line counts as 0."""
    places = beams.window[rows] - beams.window[rows[0]]
    excess = np.zeros(places[-1] + 1)
    excess[places] = beams.fisher[rows] - 1
    around = sliding_window_view(np.pad(excess, n, constant_values=np.nan), 2 * n + 1)[places]
    return np.asarray(np.nanmedian(around, axis=1))
