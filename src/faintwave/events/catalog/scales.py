"""The time scales on which onsets are sought. All are tried, and each event has the one that shows it best.

Times are for bands that reach 5 Hz or more. In a lower band they grow as the presets' durations do.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

USUAL_PER_DAY = 500.0


class Scale(NamedTuple):
    """The windows of an onset function, and what is known of the onsets that it gives."""

    name: str
    tick_s: float
    """The step in which power is measured."""
    stride: int
    """The function is computed at every so many ticks, since long windows change slowly."""
    after_s: float
    """The window after an instant, whose power is set against that in the window before it."""
    before_s: float
    reach_s: float
    """An onset is the function's highest peak within so much either way."""
    timing_s: float
    """How far an onset may lie from the first arrival that it stands for."""
    seconds_an_onset: float
    """One onset is kept for so many seconds of data. Weaker ones say next to nothing."""
    clear_rise: float
    """Steady noise seldom rises by e to this."""
    share: float
    """Of a lone sensor's false alarms."""
    usual_rise: float
    thin_out: float
    """Real noise rises by the first `USUAL_PER_DAY` times, and e times less often for each `thin_out` more.

    They are those of three stations on Piton de la Fournaise, and stand in where a record is too short to show its own.
    """

    def ticks(self, seconds: float) -> int:
        """A duration in ticks."""
        return round(seconds / self.tick_s)

    @property
    def number(self) -> int:
        """The number under which the scale is stored."""
        return SCALES.index(self)

    @property
    def slack_s(self) -> float:
        """How much later than expected a wave's onset may be."""
        return 5 / 3 * self.timing_s

    @property
    def lead_s(self) -> float:
        """How long before a wave its onset may be, since the window after an instant already holds the wave."""
        return self.after_s + self.timing_s / 2 * (not self.is_timed)

    @property
    def apart_s(self) -> float:
        """Two onsets that are closer than this cannot be told apart."""
        return self.before_s if self.is_timed else 2 * self.timing_s

    @property
    def pooled_s(self) -> float:
        """Onsets so close on a station's components are one arrival. A brief event's P and S waves count together."""
        return 0.26 if self == BRIEF else 0.6 * self.reach_s

    @property
    def measured_s(self) -> float:
        """An onset's amplitude, S/N and frequency are those of so long after it."""
        return 0.32 if self == BRIEF else 2.56

    @property
    def is_timed(self) -> bool:
        """Whether its onsets are timed well enough to show a moveout, and to tell P from S."""
        return self.timing_s < 1


SHARP = Scale("sharp", 0.1, 1, 0.8, 2.0, 0.8, 0.3, 4.0, 1.0, 0.5, 1.3, 0.27)
"""For a P wave or an explosion, also in another's coda."""
EMERGENT = Scale("emergent", 0.1, 5, 5.0, 20.0, 4.0, 2.0, 30.0, 0.5, 0.3, 1.0, 0.42)
"""For a long-period or distant earthquake."""
SLOW = Scale("slow", 0.1, 10, 15.0, 40.0, 12.0, 6.0, 120.0, 0.4, 0.1, 0.7, 0.45)
"""For a rockfall or a flow, which swells with no onset."""
BRIEF = Scale("brief", 0.05, 1, 0.15, 0.4, 0.15, 0.06, 6.0, 1.5, 0.1, 1.9, 0.4)
"""For icequakes and cracks, which may come a second apart. It is sought at high frequencies alone."""
SCALES = SHARP, EMERGENT, SLOW, BRIEF
"""In the order of their numbers, which runs store."""


def of_scales(numbers: NDArray[np.uint8], field: str) -> NDArray[np.float64]:
    """One field of the scale with each of these numbers."""
    return _column(field)[numbers]


@cache
def _column(field: str) -> NDArray[np.float64]:
    return np.array([getattr(scale, field) for scale in SCALES], float)
