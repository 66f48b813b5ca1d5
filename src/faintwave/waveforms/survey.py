"""Reading a channel through to see where it is dead."""

from collections import defaultdict
from collections.abc import Iterable

from faintwave.times import HOUR, SECOND, Span, merge_spans
from faintwave.waveforms.faults import Fault, mask_faults
from faintwave.waveforms.joining import join
from faintwave.waveforms.source import Channel, Source

_MARGIN = 120 * SECOND


def aligned_spans(coverage: Iterable[Span], length_ns: int) -> list[Span]:
    """The spans of this length, counted from 1970, that hold any of the coverage."""
    numbers = {
        number for span in coverage for number in range(span.start_ns // length_ns, (span.end_ns - 1) // length_ns + 1)
    }
    return [Span(number * length_ns, (number + 1) * length_ns) for number in sorted(numbers)]


def find_faults(source: Source, channel: Channel, span: Span, burst_ratio: float) -> list[Fault]:
    """Every masked stretch of a channel within a span, in order of time."""
    found: dict[str, list[Span]] = defaultdict(list)
    for hour in aligned_spans(channel.coverage_in(span), HOUR):
        padded, wanted = hour.padded(_MARGIN), hour.within(span)
        for stretch in join(source.read(channel.id, padded), padded):
            for fault in mask_faults(stretch, burst_ratio):
                if fault.span.overlaps(wanted):
                    found[fault.kind].append(fault.span.within(wanted))
    faults = [Fault(kind, part) for kind, spans in found.items() for part in merge_spans(spans)]
    return sorted(faults, key=lambda fault: fault.span)
