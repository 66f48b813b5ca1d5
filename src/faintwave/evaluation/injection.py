"""Adding a family's events to the user's own noise, to see which would be missed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from faintwave.detectors.calibrated import DetectorOutput
from faintwave.detectors.filtered_epoch import FilteredEpoch
from faintwave.evaluation.results import InjectionTrials
from faintwave.families.family import Family
from faintwave.scans.channel_scan import ChannelScan, MultichannelEpoch
from faintwave.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.signal.sliding import sliding_sum
from faintwave.times import Span
from faintwave.waveforms.channels import in_units

RUNG_DB = 2
_SURVEY_DB = np.arange(-24, 49, 6)  # About the noise.
_CLOSER_DB = np.arange(-10, 11, RUNG_DB)  # About the answer.
_ROUNDS, _LEAST_TRIALS, _MOST_ROUNDS = 4, 150, 30
_APART_LENGTHS, _LEAST_APART_S = 6, 15.0
_MOST_TEMPLATES = 40


def try_epoch(
    scan: ChannelScan, families: Sequence[Family], epoch_data: MultichannelEpoch, span: Span
) -> Iterator[InjectionTrials]:
    """Thresholds and the noise model are those of the recording as it is. Its own events are kept clear of."""
    filtered_epochs = [filtered_epoch for filtered_epoch in epoch_data.filtered_epochs if filtered_epoch]
    if not filtered_epochs:
        return
    trace, clean = epoch_data.trace, scan.search(epoch_data)
    for number, family in enumerate(families):
        rng = np.random.default_rng([span.start_ns % 2**63, number])
        reach = family.subspace.length + max(family.subspace.offsets)
        apart = max(_APART_LENGTHS * reach, trace.grid.samples_in(_LEAST_APART_S))
        free = _free_starts(trace.samples, trace.positions(span), reach, clean)
        if not free.any():
            continue
        usable = np.flatnonzero(free)
        tried = Span(*map(trace.time_ns, usable[[0, -1]]))
        per_count, unit = in_units(1.0, scan.channels, tried.start_ns)
        trials = InjectionTrials(scan.info.name, family.name, tried, filtered_epochs[0].noise.rms * per_count, unit)
        ladder = 20 * np.log10(trials.noise_rms) + _SURVEY_DB
        for round_ in range(_MOST_ROUNDS):
            starts = np.arange(rng.integers(apart), len(free), apart)
            starts = starts[free[starts]]
            levels = RUNG_DB * np.rint(
                rng.permutation(np.resize(rng.permutation(ladder), len(starts))) / RUNG_DB
            ).astype(int)
            found = _found(
                scan.search(_with_events(epoch_data, family, starts, levels - 20 * np.log10(per_count), rng)),
                clean,
                starts + family.subspace.onset,
                scan,
            )
            trials.tried.update(levels.tolist())
            trials.found.update(levels[found].tolist())
            if trials.tried.total() >= 2 * len(_SURVEY_DB) and np.isfinite(middle := trials.level_db(0.7)):
                ladder = middle + _CLOSER_DB
            if round_ + 1 >= _ROUNDS and trials.tried.total() >= _LEAST_TRIALS:
                break
        if trials.tried:
            yield trials


def _free_starts(samples: FloatArray, own: slice, reach: int, clean: Sequence[DetectorOutput]) -> BoolArray:
    free = np.zeros(len(samples), bool)
    whole = sliding_sum(samples * 0, 3 * reach) == 0
    free[reach : reach + len(whole)] = whole
    free[: own.start] = free[own.stop :] = False
    for hit in (hit for found in clean for hit in found.hits):
        free[max(0, hit.onset - 2 * reach) : hit.onset + 2 * reach] = False
    return free


def _with_events(
    epoch_data: MultichannelEpoch, family: Family, starts: IntArray, levels_db: FloatArray, rng: np.random.Generator
) -> MultichannelEpoch:
    """The events are the family's clearer templates, which keep what its subspace does not hold."""
    subspace, first = family.subspace, epoch_data.trace.first
    captured = ((subspace.templates @ subspace.basis.T) ** 2).sum(axis=1)
    clearer = subspace.by_channel(
        subspace.templates[np.argsort(-captured)[: min(_MOST_TEMPLATES, (len(captured) + 1) // 2)]]
    )
    events = clearer[rng.integers(len(clearer), size=len(starts))]
    events = events * (10 ** (levels_db / 20) / abs(events).max(axis=(1, 2)))[:, None, None]
    filtered_epochs: list[FilteredEpoch | None] = []
    for channel, filtered_epoch in enumerate(epoch_data.filtered_epochs):
        if filtered_epoch:
            added = np.zeros(len(filtered_epoch.trace.samples) + 2)
            places = (
                starts[:, None]
                + subspace.offsets[channel]
                + first
                - filtered_epoch.trace.first
                + np.arange(subspace.length)
            )
            added[np.clip(places + 1, 0, len(added) - 1)] = events[:, channel]
            plain, raw = (
                s and replace(s, samples=s.samples + added[1:-1])
                for s in (filtered_epoch.trace, filtered_epoch.unfiltered)
            )
            assert plain is not None
            filtered_epoch = FilteredEpoch(plain, filtered_epoch.noise, filtered_epoch.band, raw)
        filtered_epochs.append(filtered_epoch)
    return MultichannelEpoch(epoch_data.preprocessed, filtered_epochs)


def _found(
    findings: Sequence[DetectorOutput], clean: Sequence[DetectorOutput], onsets: IntArray, scan: ChannelScan
) -> IntArray:
    hits = [
        h.onset
        for found, before in zip(findings, clean, strict=True)
        for h in found.hits
        if h.statistic >= before.threshold.value
    ]
    near = abs(onsets[:, None] - np.array(hits, np.int64)) <= scan.preprocessing.grid.samples_in(
        scan.preprocessing.preset.separation_s
    )
    return np.flatnonzero(near.any(axis=1))
