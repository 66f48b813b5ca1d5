"""The job of `statistic`: each detector's statistic at full resolution, as `detect` would compute it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.times import ALL_TIME, Span
from faintwave.data.waveforms.traces import Grid, GriddedTrace, RawTrace
from faintwave.methods.beamforming.lines import Points, accumulate
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.methods.families.family import Family
from faintwave.run.jobs.detect_job import DetectJob
from faintwave.run.planning.epochs import epochs_of
from faintwave.run.planning.planner import Planner
from faintwave.run.scans.array_scan import ArrayScan
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.scans.living_scans import Bank


@dataclass(frozen=True, eq=False)
class DetectorStatistic:
    """One detector's statistic, in pieces that lie `offset_ns` after their grid's times, and its usual threshold."""

    channels: tuple[str, ...]
    method: str
    family: str | None
    pieces: list[GriddedTrace]
    threshold: float
    offset_ns: int = 0


def compute_statistics(planner: Planner, given: Sequence[Family] | None) -> list[DetectorStatistic]:
    """The statistic of each detector that `detect` would run, over all the selected data."""
    settings, job = planner.settings, DetectJob(planner, None, given)
    store, scans = job.plan(planner.channels(), None)
    if life := job.life:
        job.scan(life.harvests, (epochs_of(scan.channels, settings) for scan in life.harvests), store, lists=False)
        job.raise_failures()
        life.learn(ALL_TIME)
    own = [scan for scan in scans if isinstance(scan, ChannelScan | ArrayScan)]
    tasks = [
        (scan, epoch, life.bank(scan, epoch.start_ns) if life else None)
        for scan in own
        for epoch in epochs_of(scan.channels, settings)
    ]

    def work(task: tuple[ChannelScan | ArrayScan, Span, Bank | None]) -> list[DetectorStatistic]:
        scan, epoch, bank = task
        raw = {channel.id: planner.source.read(channel.id, epoch.padded(scan.margin_ns)) for channel in scan.channels}
        if isinstance(scan, ChannelScan):
            return list(_of_channel(scan.with_families(bank or {}), raw, epoch, epoch.within(settings.span)))
        found = _of_array(scan, raw, epoch, epoch.within(settings.span))
        return [each for each in found if each.method in planner.strategy.array_methods]

    planner.workers.progress.start("Computing the statistic", len(tasks))
    by_detector: dict[object, list[DetectorStatistic]] = {}
    for found in planner.workers.spread(work, tasks):
        for each in found:
            by_detector.setdefault((each.channels, each.method, each.family), []).append(each)
        planner.workers.progress.advance()
    return [
        replace(
            parts[0],
            pieces=[piece for part in parts for piece in part.pieces],
            threshold=float(np.median([part.threshold for part in parts])),
        )
        for parts in by_detector.values()
    ]


def _of_channel(
    scan: ChannelScan, raw: dict[str, list[RawTrace]], epoch: Span, span: Span
) -> Iterator[DetectorStatistic]:
    epoch_data = scan.preprocess(raw, epoch)
    for found in scan.search(epoch_data) if any(epoch_data.filtered_epochs) else ():
        trace, detector = epoch_data.trace, found.detector
        onset, step = (detector.subspace.onset, detector.step) if isinstance(detector, SubspaceDetector) else (0, 1)
        values = np.asarray(found.statistic.at_each_sample(0, len(trace.samples)), np.float32)
        skipped = -trace.first % step  # A family's windows start at every `step` samples of the grid.
        grid, offset_ns = Grid(trace.grid.period_ns * step), onset * trace.grid.period_ns
        whole = GriddedTrace(grid, (trace.first + skipped) // step, values[skipped::step])
        pieces, names = [_within(whole, span, offset_ns)], tuple(scan.names)
        yield DetectorStatistic(names, detector.method, detector.family, pieces, found.threshold.value, offset_ns)


def _of_array(scan: ArrayScan, raw: dict[str, list[RawTrace]], epoch: Span, span: Span) -> Iterator[DetectorStatistic]:
    """The Fisher ratio of each window's best beam, and the most windows among the last n that share an azimuth."""
    plan, epoch_data = scan.plan, scan.preprocess(raw, epoch)
    windows, beams, centres_ns = epoch_data.checked.windows, epoch_data.checked.beams, epoch_data.centres_ns
    if not (is_best := beams.rank == 1).any():
        return
    grid = Grid(plan.hop * plan.grid.period_ns)
    first, offset_ns = divmod(int(centres_ns[0]), grid.period_ns)

    def of(method: str, values: FloatArray, threshold: float) -> DetectorStatistic:
        piece = _within(GriddedTrace(grid, first, values.astype(np.float32)), span, offset_ns)
        return DetectorStatistic(tuple(plan.elements), method, None, [piece], threshold, offset_ns)

    fisher = np.full(len(centres_ns), np.nan)
    fisher[beams.window[is_best]] = beams.fisher[is_best]
    thresholds = scan.thresholds(beams, windows.used.sum(axis=1)[beams.window])
    yield of("fisher", fisher, float(np.median(thresholds[is_best])))
    if plan.lines:
        hits = plan.lines.cells.hits(Points(beams.window[beams.has_azimuth], beams.azimuth_deg[beams.has_azimuth]))
        votes = accumulate(np.pad(hits, ((0, len(fisher) - len(hits)), (0, 0))), plan.lines.n).max(axis=1)
        yield of("hough", votes + 0 * fisher, plan.lines.k)


def _within(trace: GriddedTrace, span: Span, offset_ns: int) -> GriddedTrace:
    part = trace.positions(Span(span.start_ns - offset_ns, span.end_ns - offset_ns))
    return GriddedTrace(trace.grid, trace.first + part.start, trace.samples[part].copy())
