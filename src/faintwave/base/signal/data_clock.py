"""A clock that runs only while there are data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import IntArray
from faintwave.base.times import Span


@dataclass(frozen=True, eq=False)
class DataClock:
    """The starts and lengths of the spans with data, and how much data come before each."""

    starts_ns: IntArray
    lengths_ns: IntArray
    before_ns: IntArray

    @classmethod
    def of(cls, spans: Sequence[Span]) -> "DataClock":
        """The clock of one or more spans, which are in order and do not overlap."""
        starts_ns, lengths_ns = np.array([(span.start_ns, span.duration_ns) for span in spans]).T
        return cls(starts_ns, lengths_ns, np.cumsum(lengths_ns) - lengths_ns)

    @property
    def total_ns(self) -> int:
        """How much data there are in all."""
        return int(self.lengths_ns.sum())

    def elapsed_ns(self, times_ns: IntArray) -> IntArray:
        """How much data come before each time."""
        own = np.maximum(0, self.starts_ns.searchsorted(times_ns, "right") - 1)
        return np.asarray(self.before_ns[own] + np.clip(times_ns - self.starts_ns[own], 0, self.lengths_ns[own]))

    def data_ns(self, span: Span) -> int:
        """How much of a span has data.

        >>> DataClock.of([Span(0, 4), Span(10, 20)]).data_ns(Span(3, 12))
        3
        """
        start_ns, end_ns = self.elapsed_ns(np.array([span.start_ns, span.end_ns])).tolist()
        return max(0, int(end_ns - start_ns))
