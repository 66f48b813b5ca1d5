"""The text that `info` prints for a channel."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from faintwave.notices import counted, listed
from faintwave.times import Span, format_duration
from faintwave.waveforms.bad_data import BadSpan
from faintwave.waveforms.channels import Channel

_MOST_SPANS = 5


def describe(channel: Channel, span: Span, bad_spans: Sequence[BadSpan]) -> Iterator[str]:
    """Yield the lines that give a channel's sampling rates, time span, coordinates, gaps and bad data."""
    parts = channel.coverage_in(span)
    whole = parts[0].hull(parts[-1])
    gaps = [Span(before.end_ns, after.start_ns) for before, after in pairwise(parts)]
    rates = listed([f"{rate:g}" for rate in channel.rates_hz])
    duration = format_duration(sum(part.duration_ns for part in parts))
    yield f"{channel.id}  {rates} Hz  {whole} UTC  {duration}, {counted(len(gaps), 'gap') if gaps else 'no gaps'}"
    if channel.coordinates:
        yield f"  {channel.coordinates}"
    yield from _longest("gap", gaps)
    for kind in dict.fromkeys(bad_span.kind for bad_span in bad_spans):
        yield from _longest(kind, [bad_span.span for bad_span in bad_spans if bad_span.kind == kind])


def _longest(kind: str, spans: Sequence[Span]) -> Iterator[str]:
    """Yield a line for each of the longest spans, in order of time, and one that sums up the rest."""
    ranked = sorted(spans, key=lambda span: -span.duration_ns)
    for span in sorted(ranked[:_MOST_SPANS]):
        yield f"  {kind}: {span} ({format_duration(span.duration_ns)})"
    if rest := ranked[_MOST_SPANS:]:
        yield f"  {kind}: {len(rest)} more, {format_duration(sum(span.duration_ns for span in rest))} in all"
