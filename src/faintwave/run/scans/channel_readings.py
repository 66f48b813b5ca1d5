"""Taking a channel's readings in one epoch: at its clear onsets, at its detections, and from its families' stacks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.joining import JoinedTrace
from faintwave.data.waveforms.response import Response
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.onsets import OnsetRows
from faintwave.events.catalog.readings import READING, ReadingRows, between, family_code, merged
from faintwave.events.catalog.scales import BRIEF, EMERGENT, SHARP
from faintwave.events.picking import amplitudes
from faintwave.events.picking.stacks import PickedStack
from faintwave.events.picking.timing import time_onsets
from faintwave.methods.detectors.base import Subspace
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.leftovers import Leftovers
from faintwave.methods.detectors.presets import Preset
from faintwave.run.scans.channel_onsets import OnsetBands

_CLEAR_RISE = 1.5  # Of an onset. Noise gives a few dozen an hour that rise as much.
_SAME_ONSET_S = 0.5
_BRIEF_TIME_SCALE = 0.15  # Brief onsets are timed and sized in windows that are so much shorter.
_UNTIMED_S = 0.3  # The uncertainty of a detection or an emergent onset that shows no step.


@dataclass(frozen=True, eq=False)
class ChannelReader:
    """One channel's samples in an epoch: in the bands of its onsets, and as they were recorded."""

    channel: Channel
    preset: Preset
    bands: OnsetBands
    joined_traces: Sequence[JoinedTrace]
    leftovers: Leftovers
    number: int
    """The channel's place in the leftovers, and in the families' subspaces."""

    def readings(
        self,
        onsets: OnsetRows,
        detections: Sequence[Detection],
        subspaces: Mapping[str, Subspace],
        span: Span,
    ) -> ReadingRows:
        """The readings in a span."""
        near = span.padded(round(2 * amplitudes.LONGEST_S * self.preset.time_scale * SECOND))
        detections = [row for row in detections if row.time_ns in near]
        onsets = onsets[(onsets["time_ns"] >= near.start_ns) & (onsets["time_ns"] < near.end_ns)]
        parts = [self._picked(onsets[onsets["rise"] >= _CLEAR_RISE], detections)]
        for name in dict.fromkeys(row.family for row in detections if row.family):
            parts.append(self._from_stack(subspaces[name], [r.time_ns for r in detections if r.family == name]))
        rows = merged(*parts)
        self._measure(rows, self.bands.main, self.preset.time_scale)
        if high := self.bands.high:
            # In a band of their own even faint ones are well timed, and help to locate.
            least_rise = 0 if self.channel.coordinates and high is not self.bands.wide else BRIEF.clear_rise
            guesses_ns = onsets["time_ns"][(onsets["scale"] == BRIEF.number) & (onsets["rise"] >= least_rise)]
            brief = _timed(guesses_ns, high, _BRIEF_TIME_SCALE)
            brief["is_brief"] = True
            self._measure(brief, high, _BRIEF_TIME_SCALE)
            rows = merged(rows, brief)
        return between(rows, span.start_ns, span.end_ns)

    def _picked(self, onsets: OnsetRows, detections: Sequence[Detection]) -> ReadingRows:
        """Readings at the sharp onsets, and at the triggers and emergent onsets that have none near."""
        scale = self.preset.time_scale
        guesses_ns, emergent_ns = (onsets["time_ns"][onsets["scale"] == each.number] for each in (SHARP, EMERGENT))
        triggers_ns = np.array([row.time_ns for row in detections if not row.family], np.int64)
        for more_ns, reach in ((triggers_ns, 1), (emergent_ns, 4)):
            is_new = _are_apart(more_ns, guesses_ns, reach * _SAME_ONSET_S * scale)
            guesses_ns = np.sort(np.append(guesses_ns, more_ns[is_new]))
        return _timed(guesses_ns, self.bands.wide, scale)

    def _from_stack(self, subspace: Subspace, times_ns: Sequence[int]) -> ReadingRows:
        trace, number = self.bands.main.trace, self.number
        response = self.channel.response_at(times_ns[0])
        stack = _picked_stack(subspace, number, self.preset, trace.grid.rate_hz, response)
        starts = np.array([trace.position(ns) for ns in times_ns]) - subspace.onset + subspace.offsets[number]
        hits = {match.first: hit for hit, match in self.leftovers.subtracted[number].items()}

        def member(start: int, first: int, length: int) -> FloatArray:
            hit = hits.get(trace.first + start)
            return self.leftovers.alone(number, hit, first, length) if hit else trace.cut(first, length)

        rows = stack.readings(trace, member, self.bands.main.whitened()[0], starts, self.preset.time_scale)
        rows["family"] = family_code(subspace.name)
        return rows

    def _measure(self, rows: ReadingRows, epoch: FilteredEpoch, scale: float) -> None:
        """Fill in the sizes, each from the samples up to the next onset."""
        times_ns, trace = rows["time_ns"], epoch.trace
        following = times_ns.searchsorted(times_ns + round(_SAME_ONSET_S * scale * SECOND))
        ends_ns = np.append(times_ns, np.iinfo(np.int64).max)[following]
        ends_ns = np.minimum(ends_ns, times_ns + round(amplitudes.LONGEST_S * scale * SECOND))
        starts, stops = ((each - trace.time_ns(0)) // trace.grid.period_ns for each in (times_ns, ends_ns))
        peaks, powers = _sizes(trace.samples, epoch.noise.rms, starts, stops, trace.grid.samples_in(scale)).T
        rows["amplitude"], rows["snr_db"] = np.minimum(peaks, 3e38), 10 * np.log10(np.maximum(powers, 1e-30))
        measure_recorded(rows, ends_ns, self.joined_traces, self.channel)


def _timed(guesses_ns: IntArray, epoch: FilteredEpoch, scale: float) -> ReadingRows:
    """A reading at the step in power near each guess, or at the guess itself where none shows."""
    if not len(guesses_ns):
        return np.zeros(0, READING)
    epoch = epoch.whitened()[1]
    trace, period_ns = epoch.trace, epoch.trace.grid.period_ns
    guesses = (guesses_ns - trace.time_ns(0)) // period_ns
    timed = time_onsets(trace.samples / epoch.noise.rms, guesses, epoch.band, trace.grid.rate_hz, scale)
    rows = np.zeros(len(timed.positions), READING)
    rows["time_ns"] = trace.time_ns(0) + np.rint(timed.positions * period_ns).astype(np.int64)
    rows["uncertainty_s"], rows["rise_db"] = timed.uncertainties_s, timed.rises_db
    untimed_ns = guesses_ns[_are_apart(guesses_ns, rows["time_ns"], 2 * _SAME_ONSET_S * scale)]
    untimed = np.zeros(len(untimed_ns), READING)
    untimed["time_ns"], untimed["uncertainty_s"] = untimed_ns, _UNTIMED_S * scale
    return merged(rows, untimed)


def measure_recorded(rows: ReadingRows, ends_ns: IntArray, traces: Sequence[JoinedTrace], channel: Channel) -> None:
    """Fill in what readings take from the samples as they were recorded, each up to its end."""
    times_ns, rows["frequency_index"] = rows["time_ns"], np.nan
    for joined in reversed(traces):  # The highest rate comes first, and has the last word.
        first, stop = times_ns.searchsorted((joined.time_ns(0), joined.time_ns(len(joined.samples) - 1)))
        if stop > first:
            starts, stops = (joined.positions(each[first:stop]) for each in (times_ns, ends_ns))
            response = channel.response_at(int(times_ns[first]))
            amplitudes.measure(rows[first:stop], joined.samples, starts, stops, joined.rate_hz, response)


@lru_cache(maxsize=4096)
def _picked_stack(
    subspace: Subspace, number: int, preset: Preset, rate_hz: float, response: Response | None
) -> PickedStack:
    templates = subspace.by_channel(subspace.templates)[:, number]
    onset = subspace.onset if len(subspace.offsets) == 1 else None
    return PickedStack.of(templates, onset, preset.band, rate_hz, preset.time_scale, response, preset.name == "seismic")


def _are_apart(times_ns: IntArray, others_ns: IntArray, reach_s: float) -> np.typing.NDArray[np.bool_]:
    """Which times have none of the sorted others within reach."""
    reach_ns = round(reach_s * SECOND)
    return np.asarray(others_ns.searchsorted(times_ns - reach_ns) == others_ns.searchsorted(times_ns + reach_ns))


@kernel
def _sizes(samples: FloatArray, noise_rms: float, starts: IntArray, stops: IntArray, short: int) -> FloatArray:
    """For each window, its peak, and the power over the noise's in the `short` samples around that."""
    found = np.zeros((len(starts), 2))
    for row in range(len(starts)):
        own, top = samples[max(0, starts[row]) : max(0, stops[row])], 0
        for t in range(len(own)):
            if abs(own[t]) > found[row, 0]:
                top, found[row, 0] = t, abs(own[t])
        around = own[max(0, top - short // 2) :][:short]
        for value in around:
            found[row, 1] += (value / noise_rms) ** 2 / len(around) if value == value else 0.0
    return found
