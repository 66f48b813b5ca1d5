"""The short events of an array's epoch: clear pulses, and the matches of the families on its vents' beams.

They are taken out of the elements, so that only what they leave can make a longer event.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.data.waveforms.channels import Channel, in_units
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.events.catalog.detection import BEAM_MATCH, FISHER, Detection
from faintwave.methods.beamforming.pulses import (
    MISFIT,
    Burst,
    Pulse,
    PulseRules,
    PulseSearch,
    directions_of,
    smoothed_power,
)
from faintwave.methods.beamforming.wavefield import Wavefield
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.detectors.leftovers import Leftovers
from faintwave.methods.families.beam_families import Directions, on_beam
from faintwave.methods.families.family import Family
from faintwave.methods.thresholds.noise import find_noise
from faintwave.run.scans.array_epoch import ArrayEpoch
from faintwave.run.scans.best_detection import Candidate, candidates_of
from faintwave.run.scans.living_scans import FamilyMatching
from faintwave.run.scans.measures import measure

_FILTER_DELAY_PERIODS = 0.5  # Of the high corner. The band-pass takes about so long to answer to an onset.
_LEAST_FISHER = 1.5  # Of a match. One at its threshold has about 3, and a gust on one element 1.


class ShortEvent(NamedTuple):
    """A pulse or a match, with its waveform at the array's centre. No other short event is in that."""

    row: Detection
    beam: GriddedTrace


@dataclass(eq=False)
class _Match:
    """A family's match on its vent's beam, and the pulse that it is, if it is clear enough to be one."""

    found: Candidate
    slowness: FloatArray
    alone: FloatArray
    """The beam in its window, without the other matches."""
    peak: int
    power: float
    pulse: Pulse | None = None


@dataclass(eq=False)
class ArrayPulses:
    """The search of one epoch. `share` is how many times the false alarms of each kind the whole array may have."""

    epoch_data: ArrayEpoch
    rules: PulseRules
    elements: Sequence[Channel]
    share: float

    def __post_init__(self) -> None:
        checked = self.epoch_data.checked
        self._wavefield = Wavefield.of(checked.windows, self.epoch_data.plan.steering)
        self._search = PulseSearch(self._wavefield, directions_of(checked.beams, self.rules.tolerance_deg), self.rules)
        self._taken_out: list[Burst] = []

    @cached_property
    def pulses(self) -> list[Pulse]:
        """The clear pulses, in order of time."""
        return self._search.run()

    def events(self, families: Sequence[Family], matching: FamilyMatching | None) -> list[ShortEvent]:
        """The matches and the other pulses, in order of time. Afterwards only these are out of the elements."""
        pulses, matches = self.pulses, list[_Match]()
        for vent in Directions(self.rules.tolerance_deg).grouped([family.slowness for family in families]):
            assert matching is not None
            matches += self._matches([families[number] for number in vent], matching, len(families))
        matches = self._one_for_each_wave(matches)
        matched = {match.pulse for match in matches}
        found = [self._of_pulse(pulse) for pulse in pulses if pulse not in matched]
        found += map(self._of_match, matches)
        self._leave_only_events(matches)
        return sorted(found, key=lambda event: event.row.time_ns)

    def fisher_left(self) -> tuple[FloatArray, BoolArray]:
        """For each of the windows' beams, its Fisher ratio without the short events, and whether those were most of it.

        The ratio is 1 where no more is left than such an event's misfit.
        """
        windows, beams = self.epoch_data.checked.windows, self.epoch_data.checked.beams
        steering, fisher = self._wavefield.steering, beams.fisher.copy()
        energies = np.zeros(len(self._wavefield) + 1)
        for burst in self._taken_out:
            energies[1 + burst.start :][: len(burst.waveform)] += np.square(burst.waveform, dtype=float)
        starts, reach = windows.starts[beams.window], 2 * steering.delay_reach
        edges = np.clip([starts - reach, starts + steering.window + reach], 0, len(self._wavefield))
        for row in np.flatnonzero(edges[1] > edges[0]) if self._taken_out else ():
            if taken := energies[1 + edges[0, row] : 1 + edges[1, row]].sum():
                start, used = int(starts[row]), windows.used[beams.window[row]]
                window = beams.slowness[row], used, start, start + steering.window
                is_misfit = np.square(self._wavefield.beam(*window), dtype=float).sum() < MISFIT * taken / used.sum()
                fisher[row] = 1.0 if is_misfit else min(fisher[row], self._wavefield.fisher(*window))
        return fisher, fisher - 1 < (beams.fisher - 1) / 2

    def vent_beam(self, slowness: FloatArray) -> FilteredEpoch | None:
        """The beam towards one vent, without the bursts from any other. None if it is too short to show its noise."""
        plan, samples = self.epoch_data.plan, self._wavefield.whole_beam(slowness)
        for burst in self._search.bursts:
            if self._search.are_aligned(burst.slowness, slowness):
                samples[burst.start : burst.stop] += burst.waveform
        trace = GriddedTrace(plan.grid, self.epoch_data.first, self.epoch_data.scale * samples)
        noise = find_noise(trace.samples, plan.band, plan.grid.rate_hz)
        return FilteredEpoch(trace, noise, plan.band) if noise else None

    def alone(self, burst: Burst, start: int, stop: int) -> GriddedTrace:
        """A burst's beam from one sample to another, without any other burst, in the recording's units."""
        start, stop = max(0, min(start, burst.start)), min(len(self._wavefield), max(stop, burst.stop))
        samples = self._wavefield.beam(burst.slowness, burst.used, start, stop).astype(float)
        samples[burst.start - start : burst.stop - start] += burst.waveform
        return self._trace(start, samples)

    def _matches(self, families: Sequence[Family], matching: FamilyMatching, family_count: int) -> Iterator[_Match]:
        """The matches of one vent's families that are coherent, and that no louder wave from elsewhere has left."""
        slowness = np.array(families[0].slowness) * families[0].grid.rate_hz
        if not (beam := self.vent_beam(slowness)):
            return
        searchers = matching.searchers([on_beam(family).subspace for family in families])
        found = candidates_of(output for each in searchers for output in each.search([beam], family_count))
        leftovers = Leftovers.of([beam], ((each.detector, each.hit) for each in found))
        for each in found:
            hit, scale = each.hit, self.epoch_data.scale
            alone = leftovers.alone(0, hit, beam.trace.first + hit.claim_start, hit.end - hit.claim_start) / scale
            power = smoothed_power(hit.fitted[0] / scale if hit.fitted is not None else alone, self.rules.short)
            match = _Match(each, slowness, alone, hit.claim_start + int(power.argmax()), float(power.max()))
            if self._is_in_a_burst(match) or self._is_coherent(match):
                yield match

    def _is_in_a_burst(self, match: _Match) -> bool:
        return any(burst.start <= match.peak < burst.stop for burst in self._bursts_of(match))

    def _bursts_of(self, match: _Match) -> list[Burst]:
        """The bursts from a match's vent that overlap its window."""
        hit, search = match.found.hit, self._search
        overlapping = (each for each in search.bursts if each.start < hit.end and hit.claim_start < each.stop)
        return [burst for burst in overlapping if search.are_aligned(burst.slowness, match.slowness)]

    def _is_coherent(self, match: _Match) -> bool:
        start, used = match.peak - self.rules.short // 2, self._wavefield.used_at(match.peak)
        fisher = self._wavefield.fisher(match.slowness, used, start, start + self.rules.short)
        return fisher >= _LEAST_FISHER and not self._search.is_misfit(match.slowness, match.peak, match.power)

    def _one_for_each_wave(self, matches: Sequence[_Match]) -> list[_Match]:
        """Give each pulse to the loudest match at its peak. Drop a weak match that another vent's explains better."""
        kept, short = list[_Match](), self.rules.short
        free = {pulse.burst: pulse for pulse in self.pulses}
        for match in sorted(matches, key=lambda match: -match.power):
            at_peak = (burst for burst in self._bursts_of(match) if match.found.hit.claim_start <= burst.peak)
            match.pulse = next(filter(None, (free.pop(burst, None) for burst in at_peak)), None)
            rivals = (each for each in kept if abs(each.peak - match.peak) < short // 2 and not each.pulse)
            if match.pulse or not any(each.slowness is not match.slowness for each in rivals):
                kept.append(match)
        return kept

    def _leave_only_events(self, matches: Sequence[_Match]) -> None:
        """Put back the bursts that are no events, and take out the matches, where no pulse has taken them out."""
        self._taken_out = [pulse.burst for pulse in self.pulses]
        events = set(self._taken_out)
        for burst in (each for each in self._search.bursts if each not in events):
            self._wavefield.add(burst.waveform, burst.slowness, burst.start)
        for match in matches:
            start, fitted = match.found.hit.claim_start, match.found.hit.fitted
            waveform = np.nan_to_num(match.alone) if fitted is None else fitted[0] / self.epoch_data.scale
            for burst in events.intersection(self._bursts_of(match)):
                waveform[max(0, burst.start - start) : burst.stop - start] = 0
            self._wavefield.add(-waveform, match.slowness, start)
            used = self._wavefield.used_at(match.peak)
            self._taken_out.append(Burst(match.slowness, used, match.peak, start, waveform, match.power))

    def _of_pulse(self, pulse: Pulse) -> ShortEvent:
        burst = pulse.burst
        beam = self.alone(burst, burst.start - 4 * self.rules.short, burst.stop + 4 * self.rules.short)
        figures = FISHER, None, pulse.fisher, pulse.threshold, pulse.false_alarms_per_day
        return ShortEvent(self._row(beam, pulse.onset, burst.stop, burst.slowness, burst.peak, *figures), beam)

    def _of_match(self, match: _Match) -> ShortEvent:
        """A weak match has its family's direction. A clear one has its pulse's, and its onset if it is a cycle late."""
        found, hit = match.found, match.found.hit
        beam, slowness = self._trace(hit.claim_start, match.alone), match.slowness
        onset = hit.onset
        if pulse := match.pulse:
            slowness = pulse.burst.slowness
            onset = pulse.onset if self.rules.short / 4 < onset - pulse.onset < self.rules.short else onset
        per_day = math.exp(max(-690.0, found.log_false_alarms_per_day))
        figures = BEAM_MATCH, found.detector.family, hit.statistic, found.threshold, per_day
        return ShortEvent(self._row(beam, onset, hit.end, slowness, match.peak, *figures), beam)

    def _row(
        self, beam: GriddedTrace, onset: int, stop: int, slowness: FloatArray, peak: int,
        method: str, family: str | None, statistic: float, threshold: float, per_day: float,
    ) -> Detection:  # fmt: skip
        """Its S/N is that of one element, as for all of an array's events."""
        plan, first, short = self.epoch_data.plan, self.epoch_data.first, self.rules.short
        stop = max(stop, onset + short)
        measures = measure(beam.cut(first + onset, stop - onset), self._element_rms(peak), short, plan.grid.rate_hz)
        time_ns = (first + onset - plan.grid.samples_in(_FILTER_DELAY_PERIODS / plan.band[1])) * plan.period_ns
        amplitude, unit = in_units(measures.amplitude, self.elements, time_ns)
        return Detection(
            time_ns=time_ns,
            end_ns=(first + stop) * plan.period_ns,
            channels=tuple(plan.elements),
            method=method,
            family=family,
            statistic=statistic,
            threshold=threshold,
            false_alarms_per_day=max(self.share * per_day, 1e-300),
            snr_db=measures.snr_db,
            amplitude=amplitude,
            unit=unit,
            frequency_hz=measures.frequency_hz,
            back_azimuth_deg=math.degrees(math.atan2(*slowness)) % 360,
            apparent_velocity_m_s=plan.grid.rate_hz / math.hypot(*slowness),
        )

    def _element_rms(self, sample: int) -> float:
        """The level of the elements' noise in the minute or so around a sample."""
        reach = 32 * self.rules.short
        near = self.epoch_data.checked.windows.samples[self._wavefield.used_at(sample), max(0, sample - reach) :]
        sizes = np.nan_to_num(abs(near[:, : 2 * reach]))
        return self.epoch_data.scale * float(np.median(sizes[sizes > 0])) / 0.6745

    def _trace(self, start: int, samples: FloatArray) -> GriddedTrace:
        return GriddedTrace(self.epoch_data.plan.grid, self.epoch_data.first + start, self.epoch_data.scale * samples)
