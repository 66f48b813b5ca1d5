"""Learning families from events that the user cut, with no continuous data around them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.signal.arrays import FloatArray, orthonormal_rows, unit_rows
from faintwave.base.signal.filters import pass_band, slowest_period_s
from faintwave.base.signal.peaks import rise_point
from faintwave.base.signal.whitening import NO_WHITENING
from faintwave.base.times import SECOND, format_duration
from faintwave.data.waveforms.gridding import to_grid
from faintwave.data.waveforms.joining import join
from faintwave.data.waveforms.traces import GriddedTrace, RawTrace
from faintwave.methods.detectors.base import DetectorSetup, Subspace
from faintwave.methods.families import tuning
from faintwave.methods.families.building import FamilyBuilder
from faintwave.methods.families.family import Family, correlation_histogram
from faintwave.methods.thresholds import paper
from faintwave.methods.thresholds.counting import white_noise
from faintwave.run.config.settings import Settings
from faintwave.run.scans.preprocessing import Preprocessing

CutEvent = Sequence[GriddedTrace]
"""One event's band-passed samples on each of its channels."""
_FEWEST_SAMPLES, _LEAD_PERIODS = 8, 6
_CLEAR_RISE = 4.0  # In power. An onset that is less clear is taken to lie before the template.


def filtered_template(
    channel: str, raw_traces: Sequence[RawTrace], preprocessing: Preprocessing, is_filtered: bool
) -> GriddedTrace:
    """A cut waveform on the scan's grid and in its band. The filter starts up on the first value, held for a while."""
    whole = raw_traces[0].span.hull(raw_traces[-1].span)
    trace = to_grid(join(raw_traces, whole.padded(SECOND)), preprocessing.grid)
    known = np.flatnonzero(np.isfinite(trace.samples))
    if not _FEWEST_SAMPLES <= len(known) <= len(trace.samples) <= limits.TEMPLATE_SAMPLES:
        low, high = (count / trace.grid.rate_hz for count in (_FEWEST_SAMPLES, limits.TEMPLATE_SAMPLES))
        raise InputError(
            f"The template on {channel} lasts {format_duration(whole.duration_ns)}. In this band one must be from "
            f"{low:g} to {high:g} s long. Cut out one event, or give continuous data without templates=."
        )
    samples: FloatArray = np.interp(np.arange(known[0], known[-1] + 1), known, trace.samples[known])
    if np.ptp(samples) <= 1e-6 * abs(samples).max():
        raise InputError(f"The template on {channel} from {whole} is flat. Leave that trace out.")
    if not is_filtered:
        lead = trace.grid.samples_in(_LEAD_PERIODS * slowest_period_s(preprocessing.band))
        samples = pass_band(np.pad(samples, (lead, 0), "edge"), preprocessing.band, trace.grid.rate_hz)[lead:]
    return GriddedTrace(trace.grid, trace.first + int(known[0]), samples)


@dataclass(frozen=True)
class TemplateLearner:
    """Builds the families of cut events that all have the same channels."""

    channels: tuple[str, ...]
    preprocessing: Preprocessing
    settings: Settings

    def families(self, name: str, events: Sequence[CutEvent]) -> list[Family]:
        """One family of all the events if it has a name, and else one for each group of like events, largest first.

        A group's first event sets its windows, and the others are shifted to fit it.
        """
        groups: list[list[tuple[CutEvent, int]]] = []
        for event in events:
            fits = [_best_shift(group[0][0], event) for group in groups]
            best = max(range(len(fits)), key=lambda number: fits[number][1], default=None)
            if best is not None and (name or fits[best][1] >= self.settings.learn.similarity):
                leaves_it = self.settings.learn.alignment == "picks"
                groups[best].append((event, _start(event) - _start(groups[best][0][0]) if leaves_it else fits[best][0]))
            else:
                groups.append([(event, 0)])
        return [self._family(name, group) for group in sorted(groups, key=len, reverse=True)]

    def _family(self, name: str, members: Sequence[tuple[CutEvent, int]]) -> Family:
        grid, band, first = self.preprocessing.grid, self.preprocessing.band, members[0][0]
        length = max(len(trace.samples) for trace in first)
        length = min(
            length, max(_FEWEST_SAMPLES, grid.samples_in(self.settings.learn.length_s or length / grid.rate_hz))
        )
        kept = members[: tuning.MOST_TEMPLATES]
        rows = np.nan_to_num(
            [[own.cut(at.first + shift, length) for own, at in zip(event, first, strict=True)] for event, shift in kept]
        )
        rows /= np.linalg.norm(rows, axis=(1, 2), keepdims=True)
        # A channel's noise is not known. Its quietest fifth is the nearest thing to it.
        fifths = np.array_split(np.where(rows == 0, np.nan, rows)[0] ** 2, 5, axis=1)
        levels = np.sqrt(np.fmin.reduce([part.mean(axis=1) for part in fifths], initial=1.0))[:, None]
        flat, noise = unit_rows((rows / levels).reshape(len(rows), -1)), white_noise(band, grid.rate_hz, 1)[1]
        effective = len(first) * paper.effective_dimension(unit_rows(rows[:, 0]), noise)
        setup = DetectorSetup(grid, self.preprocessing.preset, self.settings.published)
        builder = FamilyBuilder(self.channels, setup, self.settings.learn, NO_WHITENING, noise, 1.0)
        basis, rule = builder.basis(flat, effective)
        offsets = tuple(trace.first - _start(first) for trace in first)
        onset = _onset(np.sqrt((rows**2).mean(axis=0)), offsets)
        templates = rows.reshape(len(rows), -1)
        unscaled = orthonormal_rows((basis.reshape(len(basis), len(first), -1) * levels).reshape(len(basis), -1))
        powers = tuple((levels.ravel() / levels[0]) ** 2)
        windows = np.resize(noise.samples, (min(500, 2**21 // flat.shape[1] + 1), flat.shape[1]))
        return Family(
            channels=self.channels,
            band=band,
            grid=grid,
            subspace=Subspace(
                name, templates, unscaled, int(np.argmax(flat @ basis[0])), onset, offsets, tuple(map(float, powers))
            ),
            event_count=len(members),
            times_ns=np.array([(_start(first) + shift + onset) * grid.period_ns for _, shift in kept]),
            unaligned=templates,
            whitening=NO_WHITENING,
            dimension_rule=rule,
            effective_dimension=effective,
            noise_histogram=correlation_histogram(unit_rows(windows) @ flat.T),
        )


def _start(event: CutEvent) -> int:
    return min(trace.first for trace in event)


def _best_shift(reference: CutEvent, event: CutEvent) -> tuple[int, float]:
    """How many samples after the reference an event fits it best, and their mean correlation over the channels then."""
    longest = max(len(trace.samples) for trace in (*reference, *event))
    usual, total = _start(event) - _start(reference), np.zeros(2 * longest + 1)
    for one, other in zip(reference, event, strict=True):
        around = np.nan_to_num(other.cut(one.first + usual - longest, len(one.samples) + 2 * longest))
        size = len(around)
        products = np.fft.irfft(np.fft.rfft(around) * np.fft.rfft(one.samples, size).conj(), size)[: len(total)]
        energies = np.concatenate(([0], np.cumsum(around**2)))
        held = energies[len(one.samples) :] - energies[: len(total)]
        # A shorter event is compared with all of the reference, and a longer one only where the two overlap.
        total += products / np.linalg.norm(one.samples) / np.sqrt(np.maximum(held, energies[-1] / 4) + 1e-300)
    return usual - longest + int(np.argmax(total)), float(total.max() / len(event))


def _onset(amplitudes: FloatArray, offsets: Sequence[int]) -> int:
    """The first arrival, in samples from the start of the earliest window: the earliest clear rise on any channel."""
    found = []
    for row, offset in zip(amplitudes**2, offsets, strict=True):
        stop = int(np.argmax(row)) + 2
        # The rise to the peak may be a later phase, so what comes before it is searched again.
        while (step := rise_point(row[:stop])) > _FEWEST_SAMPLES and row[step:stop].mean() > _CLEAR_RISE * row[
            :step
        ].mean():
            found.append(offset + (stop := step))
    return min([*found, amplitudes.shape[1] - 1]) if found else 1
