"""Even steps of time, for counting and drawing."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from faintwave.signal.arrays import FloatArray, IntArray
from faintwave.times import DAY, HOUR, SECOND, Span

ROUND_STEPS_NS = (
    *(seconds * SECOND for seconds in (1, 5, 10, 30, 60, 300, 600, 1800)),
    *(hours * HOUR for hours in (1, 3, 6, 12)),
    *(days * DAY for days in (1, 2, 10, 30, 90, 360, 3600)),
)
"""Each is a multiple of those before it."""


@dataclass(frozen=True)
class Bins:
    start_ns: int
    step_ns: int
    count: int

    @classmethod
    def over(cls, span: Span, step_ns: int) -> "Bins":
        start_ns = span.start_ns // step_ns * step_ns
        return cls(start_ns, step_ns, max(1, -(-(span.end_ns - start_ns) // step_ns)))

    @classmethod
    def round(cls, span: Span, most: int) -> "Bins":
        """The finest of a round length, of which about so many cover the span."""
        return cls.over(span, next((ns for ns in ROUND_STEPS_NS if span.duration_ns <= ns * most), ROUND_STEPS_NS[-1]))

    @classmethod
    def of_steps(cls, span: Span, step_ns: int, most: int) -> "Bins":
        """The finest that are whole numbers of a step."""
        return cls.over(span, step_ns * max(1, -(-span.duration_ns // (step_ns * most))))

    @property
    def edges_ns(self) -> IntArray:
        return self.start_ns + self.step_ns * np.arange(self.count + 1)

    def of(self, time_ns: int) -> int:
        return min(max(0, (time_ns - self.start_ns) // self.step_ns), self.count - 1)

    def of_each(self, times_ns: IntArray) -> IntArray:
        return np.clip((times_ns - self.start_ns) // self.step_ns, 0, self.count - 1)

    def touching(self, span: Span) -> slice:
        return slice(self.of(span.start_ns), self.of(span.end_ns - 1) + 1)

    def covered_ns(self, spans: Iterable[Span]) -> FloatArray:
        """How much of each bin they cover."""
        total, edges_ns = np.zeros(self.count), self.edges_ns
        for span in spans:
            part = self.touching(span)
            total[part] += np.diff(edges_ns[part.start : part.stop + 1].clip(span.start_ns, span.end_ns))
        return total
