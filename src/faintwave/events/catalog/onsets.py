"""A channel's onsets: the peaks of its onset function, which the network detector works on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faintwave.base.times import Span

ONSET = np.dtype(
    [
        ("time_ns", "<i8"),
        ("scale", "u1"),  # The number of the time scale on which it was found.
        ("rise", "<f2"),  # The natural logarithm of the step in power, combined over the bands.
        ("hold_s", "<f2"),  # Until the power has first fallen well below its peak.
        ("duration_s", "<f2"),  # Until it is nearly back where it was.
        ("log_own_per_day", "<f2"),  # The logarithm of how often the channel's own noise rises so much.
        ("snr_db", "<f2"),
        ("frequency_hz", "<f2"),
        ("amplitude", "<f4"),
        ("is_uncovered", "?"),  # Whether it was found where a match had been subtracted, and so is not that event's.
    ]
)
OnsetRows = NDArray[Any]
"""A structured array of `ONSET`."""


@dataclass(frozen=True, eq=False)
class Onsets:
    """A channel's onsets in order of time, and the unit of their amplitudes."""

    rows: OnsetRows
    unit: str

    def inside(self, span: Span) -> "Onsets":
        """Those that lie in the span."""
        return Onsets(self.rows[self._are_in(span)], self.unit)

    def replaced(self, span: Span, new: "Onsets") -> "Onsets":
        """These, with those in the span replaced by the new ones there."""
        rows = np.concatenate((self.rows[~self._are_in(span)], new.inside(span).rows))
        return Onsets(rows[np.lexsort((rows["scale"], rows["time_ns"]))], new.unit or self.unit)

    def _are_in(self, span: Span) -> NDArray[np.bool_]:
        return np.asarray((self.rows["time_ns"] >= span.start_ns) & (self.rows["time_ns"] < span.end_ns))


NO_ONSETS = Onsets(np.zeros(0, ONSET), "")
