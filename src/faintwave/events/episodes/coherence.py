"""Tremor by its coherence: a cross-spectrum between stations that stays the same from frame to frame.

A frame's cross-spectra, at the delays that a wave can have, are one long vector. In noise the vectors of two frames are
unrelated, and in tremor they agree. The sum of the products of all pairs of frames in a span is therefore an unbiased
measure of the squared coherence, whose law in noise is known, and it is cheap to find the span and the band in which it
is most significant. Frames that hold an event on a station, and the lines of machines, are left out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, median_of_known, true_runs
from faintwave.base.signal.filters import Band
from faintwave.events.episodes import tuning
from faintwave.events.levels.frames import FRAME_S, ComplexArray, Frames
from faintwave.events.levels.sensor_groups import SEISMIC, SensorGroup
from faintwave.events.levels.usual import History

_BINS = slice(tuning.BANDS_HZ.start * FRAME_S, tuning.BANDS_HZ.stop * FRAME_S)
_BAND_COUNT = len(tuning.BANDS_HZ)
_TAPER_FACTOR = 1.15  # The taper gathers the noise's products at short delays, by this factor.
_STRIDE = 3  # Spans are first sought in steps of so many frames.
_LINE_BINS, _LINE_SHARE = 3, 0.7
_FEELS_IT = 3.0  # Standard deviations, in the pairs of one station.


class CoherentRun(NamedTuple):
    """Frames in which stations are coherent, the band in which they are, and the numbers of those stations."""

    start: int
    stop: int
    band: Band
    members: list[int]


class _Candidate(NamedTuple):
    significance: float
    start: int
    stop: int
    bands: slice


@dataclass(frozen=True, eq=False)
class CrossSpectra:
    """A group's cross-spectra as functions of delay, by band, frame, and the pairs' delays one after the other."""

    values: ComplexArray
    pairs: IntArray
    pair_of: IntArray
    """For each delay, the number of its pair."""
    presence: FloatArray
    """By band, frame and pair: 1 where both stations have a steady frame, and else 0."""
    levels_db: FloatArray
    """By band and frame, the mean of the stations' levels."""
    spectra: ComplexArray
    """By station, band, frame and frequency, the whitened spectra that all this is made of."""

    @classmethod
    def of(
        cls, group: SensorGroup, frames: Sequence[Frames], are_machines: Sequence[BoolArray]
    ) -> "CrossSpectra | None":
        """The cross-spectra of a group's frames, or None if it has no two stations that can be compared."""
        pairs, lags_s = _pairs_and_lags(group)
        if not len(pairs):
            return None
        spectra = np.array([_by_band(own.whitened * ~lines) for own, lines in zip(frames, are_machines, strict=True)])
        levels_db = np.array([_by_band(own.spectra_db).mean(axis=2) for own in frames])
        is_there = np.isfinite(levels_db) & np.array([own.is_steady for own in frames])[:, None]
        spectra *= is_there[..., None]
        by_delay = fft.ifft(spectra[pairs[:, 0]] * spectra[pairs[:, 1]].conj(), norm="ortho")
        pair_of, delays = np.nonzero(abs(fft.fftfreq(FRAME_S, 1 / FRAME_S)) <= lags_s[:, None])
        values = np.ascontiguousarray(by_delay[pair_of, :, :, delays].transpose(1, 2, 0))
        presence = (is_there[pairs[:, 0]] & is_there[pairs[:, 1]]).transpose(1, 2, 0).astype(np.float32)
        levels_db = np.where(is_there, levels_db, np.nan)
        usual_db = median_of_known(levels_db, axis=2)[..., None]
        known = np.isfinite(usual_db).sum(axis=0)
        mean_db = np.nansum(np.where(is_there, levels_db, usual_db), axis=0) / np.where(known, known, np.nan)
        return cls(values, pairs, pair_of, presence, mean_db, spectra)

    def measured(self, among: BoolArray | slice) -> FloatArray:
        """In some frames, each band's squared coherence, and then each one's coherent power in dB. NaN if unknown."""
        values, counts = self.values[:, among], self.presence[:, among].sum(axis=1)
        sums = (abs(values.sum(axis=1)) ** 2).sum(axis=1) - (abs(values) ** 2).sum(axis=(1, 2))
        products = (counts**2 - counts).sum(axis=1)
        squared = np.maximum(0, sums) / FRAME_S / np.where(products, products, np.nan)
        share_db = 10 * np.log10(np.maximum(np.sqrt(squared), tuning.LEAST_USUAL_COHERENCE))
        return np.concatenate((squared, median_of_known(self.levels_db[:, among], axis=1) + share_db))

    def runs(self, group: SensorGroup, history: History, sure: float = tuning.SURE) -> list[CoherentRun]:
        """The runs of frames that are more coherent than is usual for the group, by `sure` standard deviations."""
        usual = history.quantile(0.5) if history else np.full(2 * _BAND_COUNT, np.nan)
        is_close = group.is_array or group.kind != SEISMIC
        squared = np.nan_to_num(usual[:_BAND_COUNT], nan=tuning.USUAL_CLOSE if is_close else tuning.USUAL_APART)
        table = self._significance(np.minimum(tuning.OVER_USUAL * squared, squared + (1 - squared) / 3))
        found: list[CoherentRun] = []
        while (best := _best(table)).significance >= sure:
            own = [
                run for run in self._refined(best, squared) if self._is_new_power(run, best.bands, usual[_BAND_COUNT:])
            ]
            own = [run for run in own if not self._is_one_line(run, best.bands)]
            found += own
            # What overlaps a span that has been judged is not tried again. If it was no tremor, its parts may be.
            starts, stops = np.ogrid[: table.shape[1], : table.shape[2]]
            shared = np.minimum(stops, best.stop // _STRIDE) - np.maximum(starts, best.start // _STRIDE)
            table[:, shared > (0 if own else (best.stop - best.start) // _STRIDE // 2)] = -np.inf
        return found

    def _significance(self, expected: FloatArray) -> FloatArray:
        """By range of bands, start and stop: by how many standard deviations the coherence exceeds what is expected."""
        sums = _over_spans(self.values.view(np.float32))
        products = _over_spans(self.presence)
        variances = _over_spans(self.presence * np.sqrt(self._delay_counts, dtype=np.float32)) * _TAPER_FACTOR**2
        excess = sums - FRAME_S * expected[:, None, None].astype(np.float32) * products
        ranges = _band_ranges()
        members = np.array(
            [[own.start <= band < own.stop for band in range(_BAND_COUNT)] for own in ranges], np.float32
        )
        excess, variances = (np.tensordot(members, each, 1) for each in (excess, variances))
        scores = excess / np.sqrt(np.maximum(variances, 1))
        # The sum has a gamma law, which the cube root makes nearly normal (Wilson and Hilferty, 1931).
        delay_count = max(1, int(self._delay_counts[self.presence.any(axis=(0, 1))].sum()))
        shapes = delay_count * members.sum(axis=1)[:, None, None]
        scores = 3 * np.sqrt(shapes) * (np.cbrt(1 + scores / np.sqrt(shapes)) - 1 + 1 / (9 * shapes))
        return np.asarray(np.where(np.triu(variances > 0, 1), scores, -np.inf))

    @cached_property
    def _delay_counts(self) -> IntArray:
        return np.bincount(self.pair_of)

    def _refined(self, best: _Candidate, usual: FloatArray) -> Iterator[CoherentRun]:
        """The runs of frames that agree with the candidate's mean cross-spectrum, frame by frame."""
        values, inside = self.values[best.bands], slice(best.start, best.stop)
        presence = self.presence[best.bands][:, :, self.pair_of]
        others = np.repeat(values[:, inside].sum(axis=1, keepdims=True), values.shape[1], axis=1)
        others[:, inside] -= values[:, inside]
        products = (values * others.conj()).real
        spreads = np.sqrt((abs(others) ** 2 * presence).sum(axis=(0, 2)) * _TAPER_FACTOR / 2)
        scores = products.sum(axis=(0, 2)) / np.maximum(spreads, 1e-9)
        # A frame with fewer stations is expected to score less, and one with none says nothing.
        weights = spreads / max(spreads[inside].max(), 1e-9)
        mean = scores[inside] @ weights[inside] / max(1e-9, weights[inside] @ weights[inside])
        level = min(tuning.CLEAR_FRAME_SCORE, mean)
        # The usual coherent noise would score this much if it came from the same side.
        own_squared = np.nansum(self.measured(inside)[best.bands])
        middle = max(level / 2, mean * min(0.8, np.sqrt(usual[best.bands].sum() / max(own_squared, 1e-9))))
        evidence = level * weights * np.clip(scores - middle * weights, -level - 2, level + 2)
        for start, stop in true_runs(_likeliest_states(evidence)).tolist():
            told = start + np.flatnonzero(weights[start:stop] > 0.5)
            pair_counts = presence[0, told].sum(axis=1)
            is_long = np.count_nonzero(2 * pair_counts >= pair_counts.max(initial=0)) >= tuning.SHORTEST_FRAMES
            if start < best.stop and stop > best.start and is_long:
                own = scores[told] / weights[told]
                if np.median(own) >= min(tuning.CONTINUOUS_SHARE * own.mean(), 2 * tuning.CLEAR_FRAME_SCORE):
                    band = tuning.BANDS_HZ.start + best.bands.start, tuning.BANDS_HZ.start + best.bands.stop
                    yield CoherentRun(int(told[0]), int(told[-1]) + 1, band, self._members(best.bands, start, stop))

    def _members(self, bands: slice, start: int, stop: int) -> list[int]:
        """The stations whose own pairs are coherent in these frames, or else those of the best pair."""
        values, counts = self.values[bands, start:stop], self.presence[bands, start:stop].sum(axis=1)
        sums = np.bincount(self.pair_of, (abs(values.sum(axis=1)) ** 2 - (abs(values) ** 2).sum(axis=1)).sum(axis=0))
        variances = (counts**2 - counts).sum(axis=0) * self._delay_counts * _TAPER_FACTOR**2
        own_sums, own_variances = (np.bincount(self.pairs.ravel(), np.repeat(each, 2)) for each in (sums, variances))
        best = self.pairs[np.argmax(sums / np.sqrt(variances + 1))].tolist()
        return sorted({*np.flatnonzero(own_sums > _FEELS_IT * np.sqrt(own_variances + 1)).tolist(), *best})

    def _is_one_line(self, run: CoherentRun, bands: slice) -> bool:
        """Whether a tenth of a Hz holds most of the coherence, as with a motor or crosstalk in shared telemetry."""
        ones, others = (self.spectra[stations, bands, run.start : run.stop] for stations in self.pairs.T)
        cross = ones * others.conj()
        by_frequency = (abs(cross.sum(axis=2)) ** 2 - (abs(cross) ** 2).sum(axis=2)).sum(axis=0).ravel()
        return bool(np.convolve(by_frequency, np.ones(_LINE_BINS)).max() > _LINE_SHARE * by_frequency.sum())

    def _is_new_power(self, run: CoherentRun, bands: slice, usual_db: FloatArray) -> bool:
        """Whether the coherent power has grown. A source that was always there merely shows better in a calm."""
        rises_db = (self.measured(slice(run.start, run.stop))[_BAND_COUNT:] - usual_db)[bands]
        return not (rises_db < tuning.POWER_OVER_USUAL_DB).all()


def _pairs_and_lags(group: SensorGroup) -> tuple[IntArray, FloatArray]:
    """The pairs that are compared, and for each the longest delay in seconds, with one to spare for scattering."""
    apart_m = group.apart_m[tuple(group.pairs.T)]
    nearest_m, furthest_m = tuning.APART_M[group.kind]
    is_kept = group.is_array | ~((apart_m < nearest_m) | (apart_m > furthest_m))
    lags_s = np.nan_to_num(np.ceil(apart_m / tuning.SLOWEST_M_S[group.kind]) + 1, nan=tuning.UNKNOWN_LAG_S)
    return group.pairs[is_kept], lags_s[is_kept]


def _by_band(values: np.typing.NDArray[np.generic]) -> np.typing.NDArray[np.generic]:
    return values[:, _BINS].reshape(len(values), _BAND_COUNT, FRAME_S).swapaxes(0, 1)


def _over_spans(vectors: FloatArray) -> FloatArray:
    """By band, start and stop, the sum of the products of the vectors of each two different frames in that span."""
    starts = np.arange(0, vectors.shape[1], _STRIDE)
    totals = np.pad(np.add.reduceat(vectors, starts, axis=1).cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    squares = np.pad(np.add.reduceat(np.vecdot(vectors, vectors), starts, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    products = totals @ totals.swapaxes(1, 2)
    own = np.diagonal(products, axis1=1, axis2=2)
    return np.asarray(own[:, :, None] + own[:, None] - 2 * products - (squares[:, None] - squares[:, :, None]))


@cache
def _band_ranges() -> list[slice]:
    widths = 1, 2, 3, 4, 6, _BAND_COUNT
    return [slice(first, first + width) for width in widths for first in range(_BAND_COUNT - width + 1)]


def _best(table: FloatArray) -> _Candidate:
    bands, start, stop = (int(each) for each in np.unravel_index(table.argmax(), table.shape))
    return _Candidate(float(table[bands, start, stop]), start * _STRIDE, stop * _STRIDE, _band_ranges()[bands])


def _likeliest_states(evidence: FloatArray) -> BoolArray:
    """Which frames are tremor, given each one's log likelihood ratio and a cost for each switch (Viterbi's method)."""
    cost, leads = tuning.SWITCH_COST, [0.0]
    for value in evidence.tolist():
        leads.append(min(max(leads[-1], -cost), cost) + value)
    states, is_on = np.zeros(len(evidence), bool), leads[-1] > 0
    for frame in reversed(range(len(evidence))):
        states[frame] = is_on = leads[frame + 1] > (-cost if is_on else cost)
    return states
