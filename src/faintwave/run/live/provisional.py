"""Provisional scans: detecting in the newest seconds of data, long before their epoch is complete."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.data_source import DataSource
from faintwave.data.waveforms.traces import RawTrace
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.onsets import Onsets
from faintwave.events.catalog.readings import Readings
from faintwave.events.catalog.results import ProgressMark
from faintwave.methods.detectors.subspace import SubspaceDetector
from faintwave.run.scans import summaries
from faintwave.run.scans.array_scan import ArrayScan
from faintwave.run.scans.channel_scan import ChannelScan
from faintwave.run.scans.scan import Scan, covered

# Each provisional scan goes back so far, for events that could not be decided at the end of the one before.
_OVERLAP_NS = 30 * SECOND
_ARRAY_OVERLAP_NS = 120 * SECOND  # The same for an array, or any other scan that is not a channel's.
_TRIGGER_PAST_NS = 450 * SECOND  # The earlier data that a trigger is given, to measure the background.
_RIVAL_NS = 3 * SECOND  # The longest wait for a better match, or a higher peak.
_EDGE_NS = SECOND // 3  # The resampler needs so much data after a sample.


@dataclass(frozen=True)
class ProvisionalDetections:
    """The detections of one provisional scan, and the span in which they are ready to be announced."""

    rows: list[Detection]
    span: Span
    """The detections whose onsets lie in this span had enough data after them to be decided."""
    seen: Span | None = None
    """All that was scanned. The fields below are for the associator, and cover this."""
    usable: list[Span] = field(default_factory=list)
    onsets: Onsets | None = None
    close_groups: list[list[str]] = field(default_factory=list)
    readings: Readings | None = None
    """From the start of `span` on."""


def with_fixed_thresholds(scan: ChannelScan, source: DataSource, past: Span) -> ChannelScan | None:
    """The scan with the noise and the thresholds of a past span held fixed. None if that has no usable data."""
    epoch_data = scan.preprocess(_read(scan, source, past), past)
    if not any(epoch_data.filtered_epochs) or not (outputs := scan.search(epoch_data)):
        return None
    noises = [filtered_epoch.noise if filtered_epoch else None for filtered_epoch in epoch_data.filtered_epochs]
    searches = [
        replace(
            search,
            searcher=search.searcher.with_fixed_thresholds(outputs),
            named_noises=noises if search.preprocessing == scan.preprocessing else search.named_noises,
        )
        for search in scan.searches
    ]
    return replace(scan, searches=searches)


def scan_provisionally(scan: Scan, source: DataSource, new: Span) -> ProvisionalDetections:
    """Detect in the span `new`, which has come since the last provisional scan, and in a little before it.

    A channel's scan must be one that `with_fixed_thresholds` gave.
    """
    if isinstance(scan, ChannelScan):
        has_trigger = not all(isinstance(detector, SubspaceDetector) for detector in scan.detectors)
        settled = Span(new.start_ns - _OVERLAP_NS - _lookahead_ns(scan), new.end_ns - _lookahead_ns(scan))
        seen = Span(settled.start_ns - has_trigger * _TRIGGER_PAST_NS, new.end_ns)
        epoch_data = scan.preprocess(_read(scan, source, seen), seen)
        if not any(epoch_data.filtered_epochs):
            return ProvisionalDetections([], settled)
        found = scan.events(epoch_data, scan.search(epoch_data))
        usable = [condition.span for condition in summaries.usable_conditions(epoch_data.trace, seen)]
        onsets = scan.onsets(epoch_data, found)
        readings = scan.readings(epoch_data, found, onsets, Span(settled.start_ns, seen.end_ns))
        return ProvisionalDetections(found.rows, settled, seen, usable, onsets, readings=readings)
    seen = Span(new.start_ns - _ARRAY_OVERLAP_NS, new.end_ns - _RIVAL_NS)
    raw_traces = _read(scan, source, seen)
    if not covered(raw_traces, seen):
        return ProvisionalDetections([], seen)
    scan = replace(scan, measures_levels=False) if isinstance(scan, ArrayScan) else scan
    result = scan.scan(raw_traces, seen, ProgressMark(seen.start_ns, seen, frozenset()))
    rows = [*result.detections, *(result.array.provisional_events if result.array else ())]
    return ProvisionalDetections(
        rows, Span(seen.start_ns - scan.margin_ns, seen.end_ns), seen, close_groups=result.close_groups or []
    )


def _read(scan: Scan, source: DataSource, span: Span) -> Mapping[str, Sequence[RawTrace]]:
    return {channel.id: source.read(channel.id, span.padded(scan.margin_ns)) for channel in scan.channels}


def _lookahead_ns(scan: ChannelScan) -> int:
    """How much data must follow an onset before all of the scan's detectors can decide on it."""
    period_ns, needs_ns = scan.preprocessing.grid.period_ns, []
    for detector in scan.detectors:
        if isinstance(detector, SubspaceDetector):
            rest = detector.window + max(detector.subspace.offsets) - detector.subspace.onset
            needs_ns.append(rest * period_ns + min(detector.separation * period_ns, _RIVAL_NS))
        else:
            needs_ns.append(_RIVAL_NS)
    return max(needs_ns) + _EDGE_NS
