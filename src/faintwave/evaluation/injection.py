"""Injection tests: adding a family's events to the user's own noise, to see which would be missed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.sliding import sliding_sum
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import in_units
from faintwave.evaluation.results import InjectionTrials
from faintwave.events.catalog.scales import EMERGENT, SHARP
from faintwave.methods.detectors.calibrated import DetectorOutput
from faintwave.methods.detectors.filtered_epoch import FilteredEpoch
from faintwave.methods.families.family import Family
from faintwave.run.scans.channel_onsets import OnsetBands, find_onsets
from faintwave.run.scans.channel_scan import ChannelScan, MultichannelEpoch

RUNG_DB = 2  # The step between the levels at which events are injected.
_COARSE_DB = np.arange(-24, 49, 6)  # The first levels to try, relative to the noise.
_FINE_DB = np.arange(-10, 11, RUNG_DB)  # Later levels, relative to that at which 70% are found.
_ROUNDS, _LEAST_TRIALS, _MOST_ROUNDS = 4, 150, 30
_APART_LENGTHS, _LEAST_APART_S = 6, 15.0
_MOST_TEMPLATES = 40
_EVENTS_PER_DAY = 24.0  # An onset that the noise gives less often than this is taken for a real event.


def inject_into_epoch(
    scan: ChannelScan, families: Sequence[Family], epoch_data: MultichannelEpoch, span: Span
) -> Iterator[InjectionTrials]:
    """Inject each family's events into one epoch at a range of levels, and yield how many were detected.

    Thresholds and the noise model are those of the recording without the injected events. Nothing is injected near the
    recording's own events.
    """
    filtered_epochs = [epoch for epoch in epoch_data.filtered_epochs if epoch]
    if not filtered_epochs:
        return
    trace, clean = epoch_data.trace, scan.search(epoch_data)
    events = _real_events(scan, epoch_data, clean)
    for number, family in enumerate(families):
        rng = np.random.default_rng([span.start_ns % 2**63, number])
        reach = family.subspace.length + max(family.subspace.offsets)
        apart = max(_APART_LENGTHS * reach, trace.grid.samples_in(_LEAST_APART_S))
        free = _free_starts(trace.samples, trace.positions(span), reach, events)
        if not free.any():
            continue
        usable = np.flatnonzero(free)
        tried = Span(*map(trace.time_ns, usable[[0, -1]]))
        per_count, unit = in_units(1.0, scan.channels, tried.start_ns)
        trials = InjectionTrials(scan.info.name, family.name, tried, filtered_epochs[0].noise.rms * per_count, unit)
        ladder = 20 * np.log10(trials.noise_rms) + _COARSE_DB
        for round_ in range(_MOST_ROUNDS):
            starts = np.arange(rng.integers(apart), len(free), apart)
            starts = starts[free[starts]]
            levels = RUNG_DB * np.rint(
                rng.permutation(np.resize(rng.permutation(ladder), len(starts))) / RUNG_DB
            ).astype(int)
            found = _recovered(
                scan.search(_with_events(epoch_data, family, starts, levels - 20 * np.log10(per_count), rng)),
                clean,
                starts + family.subspace.onset,
                scan,
            )
            trials.tried.update(levels.tolist())
            trials.found.update(levels[found].tolist())
            if trials.tried.total() >= 2 * len(_COARSE_DB) and np.isfinite(middle := trials.level_db(0.7)):
                ladder = middle + _FINE_DB
            if round_ + 1 >= _ROUNDS and trials.tried.total() >= _LEAST_TRIALS:
                break
        if trials.tried:
            yield trials


def _free_starts(samples: FloatArray, own: slice, reach: int, events: Sequence[tuple[int, int]]) -> BoolArray:
    """A mask of the samples within `own` at which an injected event may start: clear of gaps and of real events."""
    free = np.zeros(len(samples), bool)
    whole = sliding_sum(samples * 0, 3 * reach) == 0
    free[reach : reach + len(whole)] = whole
    free[: own.start] = free[own.stop :] = False
    for onset, end in events:
        free[max(0, onset - reach) : max(end, onset + reach)] = False
    return free


def _real_events(
    scan: ChannelScan, epoch_data: MultichannelEpoch, clean: Sequence[DetectorOutput]
) -> list[tuple[int, int]]:
    """The first and last sample of each of the recording's own events, with its coda.

    They are the detections, and the onsets that are unlike the noise. In a swarm, the pauses between a family's events
    are often those that another event fills, so to inject there would measure that event and not the noise.
    """
    trace, hits = epoch_data.trace, [hit for output in clean for hit in output.hits]
    events, matches = (
        [(hit.onset, hit.end) for hit in hits],
        [Span(row.time_ns, row.end_ns) for row in scan.events(epoch_data, clean).rows],
    )
    onsets_ns = np.array([span.start_ns for span in matches])
    for epoch in filter(None, epoch_data.filtered_epochs):
        bands = OnsetBands(epoch, epoch, None)
        rows = find_onsets(bands, scan.channels[0], matches, scan.preprocessing.preset, [SHARP, EMERGENT]).rows
        is_match = np.isin(rows["time_ns"] // SECOND, (onsets_ns[:, None] // SECOND + np.arange(-1, 2)))
        for row in rows[is_match | (rows["log_own_per_day"] < np.log(_EVENTS_PER_DAY))]:
            onset = trace.position(int(row["time_ns"]))
            events.append((onset, onset + trace.grid.samples_in(float(row["duration_s"]))))
    return events


def _with_events(
    epoch_data: MultichannelEpoch, family: Family, starts: IntArray, levels_db: FloatArray, rng: np.random.Generator
) -> MultichannelEpoch:
    """A copy of the epoch with events added at `starts`, whose peaks are `levels_db` in dB above one count.

    The events are the family's clearer templates, which keep what its subspace does not hold.
    """
    subspace, first = family.subspace, epoch_data.trace.first
    captured = ((subspace.templates @ subspace.basis.T) ** 2).sum(axis=1)
    clearer = subspace.by_channel(
        subspace.templates[np.argsort(-captured)[: min(_MOST_TEMPLATES, (len(captured) + 1) // 2)]]
    )
    events = clearer[rng.integers(len(clearer), size=len(starts))]
    events = events * (10 ** (levels_db / 20) / abs(events).max(axis=(1, 2)))[:, None, None]
    filtered_epochs: list[FilteredEpoch | None] = []
    for channel, channel_epoch in enumerate(epoch_data.filtered_epochs):
        if channel_epoch:
            added = np.zeros(len(channel_epoch.trace.samples) + 2)
            places = (
                starts[:, None]
                + subspace.offsets[channel]
                + first
                - channel_epoch.trace.first
                + np.arange(subspace.length)
            )
            added[np.clip(places + 1, 0, len(added) - 1)] = events[:, channel]
            plain, raw = (
                trace and replace(trace, samples=trace.samples + added[1:-1])
                for trace in (channel_epoch.trace, channel_epoch.unfiltered)
            )
            assert plain is not None
            channel_epoch = FilteredEpoch(plain, channel_epoch.noise, channel_epoch.band, raw)
        filtered_epochs.append(channel_epoch)
    return MultichannelEpoch(epoch_data.preprocessed, filtered_epochs)


def _recovered(
    outputs: Sequence[DetectorOutput], clean: Sequence[DetectorOutput], onsets: IntArray, scan: ChannelScan
) -> IntArray:
    """The indices of the injected onsets that have a trigger nearby, at the thresholds from before the injection."""
    real = {hit.onset for output in clean for hit in output.hits}
    triggers = [
        trigger.onset
        for output, before in zip(outputs, clean, strict=True)
        for trigger in output.hits
        if trigger.statistic >= before.threshold.value and trigger.onset not in real
    ]
    near = abs(onsets[:, None] - np.array(triggers, np.int64)) <= scan.preprocessing.grid.samples_in(
        scan.preprocessing.preset.separation_s
    )
    return np.flatnonzero(near.any(axis=1))
