"""Running decoys over an epoch, to see how far its noise is from Gaussian."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from faintwave.detectors.look_alikes import crowding
from faintwave.detectors.matching import decoy_bases
from faintwave.detectors.matching.frame import Frame
from faintwave.detectors.matching.track import Track
from faintwave.signal.arrays import FloatArray, IntArray
from faintwave.thresholds.decoys import LEAST_SURPRISE, Excess

_CLEAR = -np.log(24.0)  # One an hour.
_MARGIN = 4.0  # Of surprise, by which a family must beat a decoy to claim its peak.


def family_surprises(tracks: Sequence[Track]) -> FloatArray:
    """At each position, that of the best family's peak nearby."""
    best = np.full(len(tracks[0].values), -np.inf, np.float32)
    for track in tracks:
        peaks = track.peaks(track.values, track.level(LEAST_SURPRISE))
        for start, surprise in zip(peaks.tolist(), track.surprise(track.values[peaks]).tolist(), strict=True):
            near = best[max(0, start - track.frame.length) : start + track.frame.length]
            np.maximum(near, surprise, out=near)
    return best


def excess_for(track: Track, families: FloatArray) -> Excess:
    """Decoys answer to real events too, more weakly than the family does. Such peaks are no sign of bad noise."""
    starts, surprises = _decoy_peaks(track)
    own = track.peaks(track.values, track.level(_CLEAR))
    theirs = np.full(len(families), -np.inf, np.float32)
    np.maximum.at(theirs, starts, surprises)
    near = ndimage.maximum_filter1d(theirs, 2 * track.frame.length) if len(own) > 3 else theirs
    wins = np.sum(track.surprise(track.values[own]) > near[own])
    # In noise alone a family beats all of its decoys no more often than each of them beats it.
    losses = np.sum((surprises > _CLEAR) & (surprises > families[starts])) / decoy_bases.COUNT
    has_events = wins > 2 * losses + 3
    explained = families[starts] > (
        np.minimum(_CLEAR, surprises) if has_events else np.maximum(_CLEAR, surprises + _MARGIN)
    )
    days = decoy_bases.COUNT * np.isfinite(track.values).sum() / track.counting.samples_per_day
    return Excess.among(surprises[~explained], days)


def _decoy_peaks(track: Track) -> tuple[IntArray, FloatArray]:
    frame, floor = track.frame, track.level(LEAST_SURPRISE)
    unit, starts, heights = frame.freedoms(frame.usual), [], []
    for rows in decoy_bases.decoy_rows(frame.rows):
        decoy = frame.with_rows(rows)
        inside, total = decoy.energies(frame.panel.samples)
        own = decoy.freedoms(frame.usual)
        inside *= np.float32(min(1, unit.inside * unit.inside_unit / (own.inside * own.inside_unit)))
        values = track.judge.statistic(inside, total)
        peaks = track.peaks(values, floor)
        peaks = peaks[~track.codas(peaks, values)]
        starts.append(peaks)
        heights.append(discounted(track, decoy, peaks, values[peaks]))
    return np.concatenate(starts), track.surprise(np.concatenate(heights))


def discounted(
    track: Track, frame: Frame, starts: IntArray, values: FloatArray, samples: FloatArray | None = None
) -> FloatArray:
    """Less what the colour of each window's own misfit would give by chance."""
    import os

    if not len(starts) or not track.adapts or os.environ.get("NOCROWD"):
        return values
    samples, out = frame.panel.samples if samples is None else samples, values.copy()
    for low, high, present in frame.runs:
        inside = np.flatnonzero((starts >= low) & (starts < high))
        if len(inside):
            places = starts[inside, None] + np.arange(frame.length)
            windows = np.stack(
                [samples[i, places + frame.offsets[i]] for i in np.flatnonzero(present).tolist()], axis=1
            )
            freedoms = frame.freedoms(present)
            mean = freedoms.inside * freedoms.inside_unit
            factor = crowding(windows, frame.basis(present), mean / (mean + freedoms.outside * freedoms.outside_unit))
            out[inside] = 1 - (1 - values[inside]) ** (1 / factor)
    return out
