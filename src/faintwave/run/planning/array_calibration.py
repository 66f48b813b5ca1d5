"""Choosing the Hough detector's k and n: a line needs k of n consecutive windows at one back azimuth.

False alarms are estimated on the user's own recording, with the array's elements shuffled.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from faintwave.base.errors import InputError
from faintwave.base.notices import listed
from faintwave.base.parallel.workers import Workers
from faintwave.base.signal.arrays import BoolArray, FloatArray
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.data_source import DataSource
from faintwave.events.catalog.detection import FISHER
from faintwave.methods.beamforming import health, shuffling
from faintwave.methods.beamforming.beams import Beams
from faintwave.methods.beamforming.lines import Cells
from faintwave.methods.beamforming.plan import LinePlan
from faintwave.methods.detectors.fisher import tolerance_deg
from faintwave.methods.detectors.hough import MOST_WINDOWS, PUBLISHED_K, PUBLISHED_N
from faintwave.run.config.settings import Settings
from faintwave.run.planning.epochs import epochs_of
from faintwave.run.planning.planner import Planner
from faintwave.run.scans.array_scan import ArrayScan

NoiseSample = tuple[FloatArray, BoolArray]
"""Samples to shuffle, with a row for each element in use, and which of the array's elements those are."""
_EPOCHS, _MOST_TRIES = 6, 48
_SHORTEST_S = 128.0


def sample_noise(scan: ArrayScan, source: DataSource, settings: Settings) -> Iterator[NoiseSample]:
    """Yield samples to shuffle, from a few epochs spread over the array's data.

    Raises InputError if none of the many epochs that are tried has three usable elements.
    """
    epochs = [e for e in epochs_of(scan.channels, settings) if _elements_with_data(scan, e) >= 3]
    scan = replace(scan, rules=replace(scan.rules, max_sources=1))  # The best beam shows if a window is quiet.
    golden = (np.arange(_MOST_TRIES * 2) * 0.618034 + 0.5) % 1
    found, unusable = 0, Counter[tuple[str, str]]()
    for number in list(dict.fromkeys((golden * len(epochs)).astype(int)))[: _MOST_TRIES if epochs else 0]:
        padded = epochs[number].padded(scan.margin_ns)
        epoch_data = scan.preprocess(
            {channel.id: source.read(channel.id, padded) for channel in scan.channels}, epochs[number]
        )
        if len(epoch_data.checked.beams):
            yield shuffling.noise_samples(epoch_data.checked, scan.plan.steering, scan.plan.hop)
            if (found := found + 1) == _EPOCHS:
                break
        for element, states in zip(scan.plan.elements, epoch_data.checked.states.T, strict=True):
            if not np.isin(states, health.IN_USE).any():
                unusable[element, next(filter(health.MISSING.__ne__, states), "without usable data")] += 1
    if not found:
        causes = listed([f"{element} is {state}" for element, state in unusable]) or "their data do not overlap in time"
        raise InputError(
            f"{scan.plan.name} never has three usable elements, off one line, for a whole window of "
            f"{scan.plan.window / scan.plan.grid.rate_hz:g} s: {causes}. "
            "Give more elements or a longer record, or choose another --method."
        )


def _elements_with_data(scan: ArrayScan, epoch: Span) -> int:
    """The number of elements that have data in the epoch."""
    return sum(bool(channel.coverage_in(epoch)) for channel in scan.channels)


def plan_lines(scan: ArrayScan, noise: Sequence[NoiseSample], planner: Planner) -> LinePlan:
    """The Hough detector's k, n and azimuth cells, from the settings or else from the false-alarm rate."""
    settings, plan = planner.settings, scan.plan
    beams = _shuffled_beams(scan, noise, settings.hough.calibration_windows, planner.workers)
    beams = beams.take(beams.has_azimuth)
    if settings.published and not settings.hough.tolerance_deg:
        cells = Cells(plan.azimuth_count, 0)
    else:
        cells = Cells.within(settings.hough.tolerance_deg or tolerance_deg(float(np.median(beams.width_deg))))
    lines = LinePlan(0, 0, cells, beams.window.tolist(), beams.azimuth_deg.round(2).tolist())
    hop_s, options = plan.hop * plan.period_ns / SECOND, settings.hough
    k = options.k or (
        math.ceil(settings.threshold) if settings.threshold and FISHER not in planner.strategy.array_methods else None
    )
    if options.shortest_s or not settings.published:
        shortest = max(2, round((options.shortest_s or max(_SHORTEST_S, PUBLISHED_K * hop_s)) / hop_s))
    else:
        shortest = PUBLISHED_K
    k = k or (shortest if settings.published and not settings.false_alarms else None)
    n = options.n or min(MOST_WINDOWS, round(max(shortest, k or 0) * PUBLISHED_N / PUBLISHED_K))
    if k and not 2 <= k <= n:
        raise InputError(f"A line of {k} windows out of {n} cannot be. Give a k from 2 to hough.n.")
    if k:
        return replace(lines, k=k, n=n)
    while not (enough := np.flatnonzero(lines.law.rates(n) * plan.windows_per_day <= scan.rules.per_day)).size:
        if options.n or n >= MOST_WINDOWS:
            raise InputError(
                f"On {plan.name}, noise makes lines of {n} windows out of {n} more often than --false-alarms allows. "
                "Raise hough.n, or the rate."
            )
        n = min(MOST_WINDOWS, n + 1 + n // 8)
    k = max(2, int(enough[0]))
    if k > shortest + 1 and not options.n:
        planner.notices.warn(f"On {plan.name}, a line must last {k * hop_s:.0f} s to keep to the false-alarm rate.")
    return replace(lines, k=k, n=n)


def _shuffled_beams(scan: ArrayScan, noise: Sequence[NoiseSample], count: int, workers: Workers) -> Beams:
    """The beams of at least `count` windows of shuffled, and so incoherent, samples."""
    plan, tasks, total = scan.plan, list[tuple[int, NoiseSample]](), 0
    while total < count:
        tasks.append((total, noise[len(tasks) % len(noise)]))
        total += tasks[-1][1][0].shape[1] // plan.hop

    def search(task: tuple[int, NoiseSample]) -> Beams:
        first, (samples, used) = task
        windows = shuffling.shuffled(samples, used, plan.steering, plan.hop, np.random.default_rng(first))
        beams = scan.beamformer.search(windows)
        return replace(beams, window=first + beams.window)

    workers.progress.start(f"Calibrating {plan.name}", len(tasks))
    parts = []
    for part in workers.map(search, tasks):
        parts.append(part)
        workers.progress.advance()
    return Beams.joined(parts)
