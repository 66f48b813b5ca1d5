"""The time that each channel of a stream has delivered, against which a new connection is checked."""

from collections.abc import Iterable, Iterator

from faintwave.base.times import SECOND, Span, merge_spans
from faintwave.data.feeds.packets import Packet
from faintwave.data.waveforms.channels import Channel

_MOST_SPANS = 200
_SETTLED_NS = 600 * SECOND  # Less data than this, after a longer gap, may bear the times of a wrong clock.
_JITTER_NS = SECOND // 10


class HeardSpans:
    """For each channel, the newest spans of time that have come. Iterating over it gives the channels' ids."""

    def __init__(self, held: Iterable[Channel]) -> None:
        self._spans = {channel.id: list(channel.coverage) for channel in held}

    def __iter__(self) -> Iterator[str]:
        return iter(self._spans)

    def add(self, packet: Packet) -> None:
        """Note that a packet has come."""
        spans, new = self._spans.setdefault(packet.channel, []), Span(packet.start_ns, packet.end_ns)
        if spans and abs(new.start_ns - spans[-1].end_ns) <= _tolerance_ns(packet):
            spans[-1] = spans[-1].hull(new)
        else:
            spans[:] = merge_spans([*spans, new], _tolerance_ns(packet))[-_MOST_SPANS:]

    def holds(self, packet: Packet) -> bool:
        """Whether all of a packet's time has come before."""
        own, spans = Span(packet.start_ns, packet.end_ns), reversed(self._spans.get(packet.channel, ()))
        return any(span.padded(round(SECOND / 2 / packet.rate_hz)).holds(own) for span in spans)

    def gap_before(self, packet: Packet) -> Span | None:
        """The time between a packet and the data before it, if there are any and it does not follow them at once."""
        ends_ns = [span.end_ns for span in self._spans.get(packet.channel, ()) if span.start_ns < packet.start_ns]
        is_gap = ends_ns and packet.start_ns - ends_ns[-1] > _tolerance_ns(packet)
        return Span(ends_ns[-1], packet.start_ns) if is_gap else None

    def lacking(self, channel: str, span: Span) -> list[Span]:
        """The parts of a span that a channel has not delivered."""
        own = [each for each in self._spans.get(channel, ()) if each.overlaps(span)]
        starts_ns, ends_ns = [span.start_ns, *(s.end_ns for s in own)], [*(s.start_ns for s in own), span.end_ns]
        return [Span(start, end) for start, end in zip(starts_ns, ends_ns, strict=True) if end - start > _JITTER_NS]

    def resume_ns(self, channel: str) -> int:
        """From when to ask for a channel: the end of its data, or of those before a leap that is still new."""
        *earlier, last = merge_spans(self._spans[channel], _SETTLED_NS)
        return earlier[-1].end_ns if earlier and last.duration_ns < _SETTLED_NS else last.end_ns


def _tolerance_ns(packet: Packet) -> int:
    return max(_JITTER_NS, round(SECOND / packet.rate_hz))
