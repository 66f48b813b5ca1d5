"""Time bins of equal length, for counting and drawing."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.times import DAY, HOUR, SECOND, Span

ROUND_STEPS_NS = (
    *(seconds * SECOND for seconds in (1, 5, 10, 30, 60, 300, 600, 1800)),
    *(hours * HOUR for hours in (1, 3, 6, 12)),
    *(days * DAY for days in (1, 2, 10, 30, 90, 360, 3600)),
)
"""Round bin lengths, from a second to about ten years. Each is a multiple of those before it."""


@dataclass(frozen=True)
class Bins:
    """`count` consecutive time bins, each `step_ns` long, from `start_ns` on."""

    start_ns: int
    step_ns: int
    count: int

    @classmethod
    def over(cls, span: Span, step_ns: int) -> "Bins":
        """Bins of length `step_ns` that cover the span, with their edges at multiples of that length."""
        start_ns = span.start_ns // step_ns * step_ns
        return cls(start_ns, step_ns, max(1, -(-(span.end_ns - start_ns) // step_ns)))

    @classmethod
    def round(cls, span: Span, most: int) -> "Bins":
        """The shortest bins of a round length (see `ROUND_STEPS_NS`) of which about `most` at most cover the span."""
        return cls.over(span, next((ns for ns in ROUND_STEPS_NS if span.duration_ns <= ns * most), ROUND_STEPS_NS[-1]))

    @classmethod
    def of_steps(cls, span: Span, step_ns: int, most: int) -> "Bins":
        """The shortest bins, a whole multiple of `step_ns` long, of which about `most` at most cover the span."""
        return cls.over(span, step_ns * max(1, -(-span.duration_ns // (step_ns * most))))

    @property
    def edges_ns(self) -> IntArray:
        """The `count + 1` edges of the bins, in nanoseconds since 1970."""
        return self.start_ns + self.step_ns * np.arange(self.count + 1)

    def of(self, time_ns: int) -> int:
        """Index of the bin that holds a time, or of the nearest bin if none does."""
        return min(max(0, (time_ns - self.start_ns) // self.step_ns), self.count - 1)

    def of_each(self, times_ns: IntArray) -> IntArray:
        """Index of the bin that holds each time, or of the nearest bin if none does."""
        return np.clip((times_ns - self.start_ns) // self.step_ns, 0, self.count - 1)

    def touching(self, span: Span) -> slice:
        """The slice of the bins that a span overlaps."""
        return slice(self.of(span.start_ns), self.of(span.end_ns - 1) + 1)

    def covered_ns(self, spans: Iterable[Span]) -> FloatArray:
        """Nanoseconds of each bin that the spans cover. Where spans overlap, each of them counts."""
        ends_ns = np.array([(span.start_ns, span.end_ns) for span in spans], np.int64).reshape(-1, 2)
        ends_ns = ends_ns.clip(self.start_ns, self.start_ns + self.step_ns * self.count) - self.start_ns
        (indices, within_ns), size = np.divmod(ends_ns, self.step_ns), self.count + 1
        # A span covers each bin from that of its start to that of its end, less and plus the parts of those two.
        begun = np.cumsum(np.bincount(indices[:, 0], minlength=size) - np.bincount(indices[:, 1], minlength=size))
        parts_ns = np.bincount(indices.ravel(), (within_ns * [-1, 1]).ravel(), size)
        return np.asarray(begun * float(self.step_ns) + parts_ns)[:-1]
