"""Reading through a channel, an hour at a time, to list its bad data."""

from collections import defaultdict

from faintwave.base.times import HOUR, SECOND, Span, aligned_spans, merge_spans
from faintwave.data.waveforms.bad_data import BadSpan, mask_bad_data
from faintwave.data.waveforms.channels import Channel
from faintwave.data.waveforms.data_source import DataSource
from faintwave.data.waveforms.joining import join

_MARGIN_NS = 120 * SECOND


def find_bad_data(source: DataSource, channel: Channel, span: Span, burst_ratio: float) -> list[BadSpan]:
    """Every span of a channel that would be masked as bad data within `span`, in order of time."""
    found: dict[str, list[Span]] = defaultdict(list)
    for hour in aligned_spans(channel.coverage_in(span), HOUR):
        padded, wanted = hour.padded(_MARGIN_NS), hour.within(span)
        for joined_trace in join(source.read(channel.id, padded), padded):
            for bad_span in mask_bad_data(joined_trace, burst_ratio):
                if bad_span.span.overlaps(wanted):
                    found[bad_span.kind].append(bad_span.span.within(wanted))
    bad_spans = [BadSpan(kind, part) for kind, spans in found.items() for part in merge_spans(spans)]
    return sorted(bad_spans, key=lambda bad_span: bad_span.span)
