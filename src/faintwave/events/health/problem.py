"""A problem, which is a span in which a station cannot be trusted, and one row of `health.csv`."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from faintwave.base.times import SECOND, Span

NO_DATA, DEAD, CLOCK, GAIN, POLARITY, NOISY, CLIPPED = (
    "no_data",
    "dead",
    "clock",
    "gain",
    "polarity",
    "noisy",
    "clipped",
)
POSITION = "position"
UNTRUSTED = DEAD, CLOCK, GAIN, POLARITY
"""With one of these a channel is left out of places and sizes."""
HEALTH_COLUMNS = "channel", "time", "end", "problem", "detail"
ACCEPTED_NS = 7 * 86400 * SECOND
"""A gain, a polarity or a clock that has stayed changed for so long is the station's new normal."""
_PAUSES_NS = {NOISY: 900 * SECOND, CLIPPED: 900 * SECOND, NO_DATA: 0}
_PAUSE_NS = 120 * SECOND  # A problem that stops for no longer, or for as long as its kind allows, is listed once.


class Problem(NamedTuple):
    """One thing that is wrong with one channel."""

    channel: str
    time_ns: int
    end_ns: int
    problem: str
    size: float | None = None
    """For a clock the seconds by which it is ahead, and for a gain, noise or a dead sensor the change in dB.

    For a position, the kilometres by which the station is said to be from its network.
    """

    @property
    def span(self) -> Span:
        """From its start to its end."""
        return Span(self.time_ns, self.end_ns)

    @property
    def detail(self) -> str:
        """What is wrong, in words."""
        if self.size is None:
            return _DETAILS[self.problem]
        if self.problem == CLOCK:
            way, side = ("late", "ahead of") if self.size > 0 else ("early", "behind")
            return f"Waves come {abs(self.size):.2f} s {way}, so its clock is {side} its neighbours'"
        if self.problem == POSITION:
            return f"Its coordinates put it {self.size:.0f} km from the network, yet it has events at the same time"
        factor = float(f"{10 ** (self.size / 20):.2g}")
        if self.problem == GAIN:
            return f"All frequencies are {factor:g} times as large as before"
        if self.problem == NOISY:
            return f"Its noise is {factor:g} times the usual, and its neighbours' is not"
        return f"It records {factor:g} times its usual level, and no ground motion or sound"


class HealthRow(NamedTuple):
    """One row of `health.csv`."""

    channel: str
    time_ns: int
    end_ns: int | None
    """None while it lasts."""
    problem: str
    detail: str


_DETAILS = {
    NO_DATA: "No samples have come",
    DEAD: "Its samples are zeros or one value, or hold nothing but its digitiser's noise",
    CLOCK: "It does not share the signal of the array's other elements. Check its clock and its position",
    GAIN: "It is over twice as loud or as quiet as the array's other elements",
    POLARITY: "Its waveforms are upside down, against its own past or against the other elements of its array",
    NOISY: "It is far noisier than the array's other elements",
    CLIPPED: "Its samples keep running into a limit",
}


def joined(problems: Iterable[Problem]) -> list[Problem]:
    """The problems in order of time, with those joined that are of one channel and kind and follow each other.

    A joined one has the size of its longest part.
    """
    found = []
    for (_, kind), own in groupby(sorted(problems, key=_order), lambda each: _order(each)[:2]):
        whole, *rest = own
        longest = whole
        for part in rest:
            if part.time_ns - whole.end_ns > _PAUSES_NS.get(kind, _PAUSE_NS):
                found.append(whole)
                whole = longest = part
            longest = max(longest, part, key=lambda each: each.span.duration_ns)
            whole = whole._replace(end_ns=max(whole.end_ns, part.end_ns), size=longest.size)
        found.append(whole)
    return sorted(found, key=lambda each: (each.time_ns, each.channel, each.problem))


def _order(problem: Problem) -> tuple[str, str, int]:
    return problem.channel, problem.problem, problem.time_ns
