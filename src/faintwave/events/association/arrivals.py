"""The arrivals of an epoch, in one table. Whether an onset, a trigger, a template or a beam saw one is a column."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.times import SECOND
from faintwave.events.association import tuning
from faintwave.events.association.witnesses import StageClock, Witness, Witnesses
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.event import COHERENCE, Pick
from faintwave.events.catalog.evidence import Evidence
from faintwave.events.catalog.network import ScanDetection
from faintwave.events.catalog.onsets import NO_ONSETS, ONSET
from faintwave.events.catalog.scales import SCALES, Scale, of_scales

BY_ONSET, BY_TRIGGER, BY_MATCH, BY_COHERENCE, BY_BEAM = range(5)
"""The values of the column `seen_by`."""
FREE = -1
"""The owner of an arrival that no event explains."""
ARRIVAL = np.dtype(
    [
        *((name, "f8" if ONSET[name].kind == "f" else ONSET[name]) for name in ONSET.names or ()),
        ("time_s", "f8"),  # On the associator's clock, as `hold_s` and `duration_s` are here.
        ("witness", "i8"),
        ("seen_by", "i8"),
        ("source", "i8"),  # For an onset, which of its witness's channels shows it best. Else its detection's number.
        ("height", "f8"),  # The root mean square of an onset's rise over its witness's channels.
    ]
)
_LEAST_OPEN_TICKS = 300


@dataclass(eq=False)
class Arrivals:
    """The rows of `ARRIVAL` in order of time, and what the associator has made of them so far."""

    rows: NDArray[np.void]
    evidence: Evidence
    witnesses: Witnesses
    clock: StageClock
    owner: IntArray = field(init=False)
    """For each arrival, the number of the event that explains it."""
    is_noise: BoolArray = field(init=False)
    """The arrivals that others are ranked against, and that are slid: all but those of sure and likely events."""
    is_open: list[BoolArray] = field(init=False)
    """For each witness, the ticks with data that no sure event fills."""

    def __post_init__(self) -> None:
        self.times_s: FloatArray = np.ascontiguousarray(self.rows["time_s"])
        self.owner = np.full(len(self.rows), FREE)
        self.is_noise = np.ones(len(self.rows), bool)
        self.is_open = [witness.working > 0 for witness in self.witnesses.each]
        self._shadows: dict[tuple[int, int], tuple[IntArray, FloatArray, FloatArray]] = {}

    @classmethod
    def of(cls, evidence: Evidence, witnesses: Witnesses, clock: StageClock) -> "Arrivals":
        """Each witness's onsets, and an arrival at each witness of each detection."""
        parts = [_onset_arrivals(i, witness, evidence, clock) for i, witness in enumerate(witnesses.each)]
        rows = np.concatenate([*parts, _detection_arrivals(evidence.detections, witnesses, clock)])
        return cls(rows[np.argsort(rows["time_ns"], kind="stable")], evidence, witnesses, clock)

    @cached_property
    def onsets(self) -> list[list[IntArray]]:
        """The indices of the onsets, by witness and by the number of their scale."""
        own = np.flatnonzero(self.rows["seen_by"] == BY_ONSET)
        keys = self.rows["witness"][own] * len(SCALES) + self.rows["scale"][own]
        counts = np.bincount(keys, minlength=len(self.witnesses) * len(SCALES))
        parts: list[IntArray] = np.split(own[np.argsort(keys, kind="stable")], np.cumsum(counts)[:-1])
        return [parts[start : start + len(SCALES)] for start in range(0, len(parts), len(SCALES))]

    @cached_property
    def is_clear(self) -> BoolArray:
        """The onsets that steady noise seldom gives."""
        return np.asarray(self.rows["rise"] >= of_scales(self.rows["scale"], "clear_rise"))

    def shadows(self, witness: int, scale: Scale) -> tuple[IntArray, FloatArray, FloatArray]:
        """The clear onsets that keep a witness's noise from giving any on a scale, and when each begins and ends.

        After the onsets' times come those of the gaps and the edges of the data, which do the same.
        """
        if (witness, scale.number) not in self._shadows:
            casting = []
            for other in (other for other in SCALES if other.after_s <= scale.after_s):
                own = self.onsets[witness][other.number]
                least_rise = np.log1p(tuning.SHADOWING_SHARE * scale.before_s / other.after_s)
                casting.append(own[self.rows["rise"][own] >= max(least_rise, other.clear_rise)])
            own = np.concatenate(casting)
            lacks_data = np.concatenate(([False, True], self.witnesses[witness].working == 0, [True, False]))
            gaps_s = np.flatnonzero(np.diff(lacks_data)) * tuning.TICK_S
            begins_s = np.append(self.times_s[own], gaps_s[::2])
            ends_s = np.append(self.times_s[own] + self.rows["duration_s"][own], gaps_s[1::2] + scale.reach_s)
            self._shadows[witness, scale.number] = own, begins_s, ends_s
        return self._shadows[witness, scale.number]

    def between(self, start_s: float, end_s: float) -> IntArray:
        """The indices of the arrivals from one time to another."""
        return np.arange(self.times_s.searchsorted(start_s), self.times_s.searchsorted(end_s, "right"))

    def are_free(self, indices: IntArray) -> bool:
        """Whether no event explains any of these."""
        return bool((self.owner[indices] == FREE).all())

    def are_brief(self, indices: IntArray) -> bool:
        """Whether most of these onsets are over within a second, on witnesses that are near each other."""
        witnesses = self.rows["witness"][indices]
        is_near = self.witnesses.apart_m[np.ix_(witnesses, witnesses)].max() <= tuning.BRIEF_WIDTH_M
        return bool(is_near and np.median(self.rows["duration_s"][indices]) <= 2 * tuning.BRIEF_SPREAD_S)

    def detection(self, index: int) -> Detection:
        """The detection that saw an arrival which is no mere onset."""
        return self.evidence.detections[int(self.rows["source"][index])][1]

    def parts_of(self, index: int) -> IntArray:
        """The arrivals of one detection at all its witnesses, or of one match to a family's joint template."""
        return self._parts[self._whole_of[int(self.rows["source"][index])]]

    def joint_parts(self, index: int) -> list[int]:
        """If an arrival is part of a joint match, all its parts, which each have their own time. Else none."""
        if self.rows["seen_by"][index] != BY_MATCH or len(set(self.rows["source"][parts := self.parts_of(index)])) < 2:
            return []
        return list(parts.tolist())

    @cached_property
    def _whole_of(self) -> list[Hashable]:
        """For each detection, what it shares with no other but the parts of a joint match: one for each channel."""
        return [
            (scan, row.family, row.statistic, row.end_ns) if row.family and scan not in row.channels else i
            for i, (scan, row) in enumerate(self.evidence.detections)
        ]

    @cached_property
    def _parts(self) -> dict[Hashable, IntArray]:
        found = defaultdict[Hashable, list[int]](list)
        for index in np.flatnonzero(self.rows["seen_by"] != BY_ONSET).tolist():
            found[self._whole_of[self.rows["source"][index]]].append(index)
        return {whole: np.array(indices) for whole, indices in found.items()}

    def pick(self, index: int) -> Pick:
        """An onset as a pick."""
        row = self.rows[index]
        witness = self.witnesses[row["witness"]]
        channel = witness.channels[row["source"]]
        sizes = float(row["amplitude"]), self.evidence.onsets[channel].unit, float(row["snr_db"])
        return Pick(channel, witness.phase, int(row["time_ns"]), *sizes)

    def onset_at(self, index: int, scale: Scale) -> int:
        """The highest onset of a scale that goes with an arrival on its witness, or the arrival itself if none does."""
        own = self.onsets[self.rows["witness"][index]][scale.number]
        reach_s = 5 * scale.timing_s
        near = own[abs(self.times_s[own] - self.times_s[index]) <= reach_s]
        return int(near[np.argmax(self.rows["rise"][near])]) if len(near) else index

    def tick(self, index: int) -> int:
        """The tick just after an arrival."""
        return min(max(0, int(self.times_s[index] / tuning.TICK_S + 1)), self.clock.tick_count - 1)

    def set_aside(self, index: int, after_s: float) -> None:
        """Take an arrival out of the noise, with what follows it on its witness for so long."""
        near = self.between(self.times_s[index], self.times_s[index] + after_s)
        self.is_noise[near[self.rows["witness"][near] == self.rows["witness"][index]]] = False

    def close(self, witness: int, start_s: float, end_s: float) -> None:
        """Take a stretch of a witness's time out of the slides, unless too little would be left."""
        is_open = self.is_open[witness]
        if np.count_nonzero(is_open) > _LEAST_OPEN_TICKS:
            is_open[max(0, int(start_s / tuning.TICK_S)) : max(0, int(end_s / tuning.TICK_S))] = False


def _onset_arrivals(number: int, witness: Witness, evidence: Evidence, clock: StageClock) -> NDArray[np.void]:
    """A witness's onsets, with those of one arrival on its several channels pooled into the highest."""
    parts = [evidence.onsets.get(channel, NO_ONSETS).rows for channel in witness.channels]
    rows = np.zeros(sum(map(len, parts)), ARRIVAL)
    rows[list(ONSET.names or ())] = np.concatenate(parts)
    rows["source"] = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    rows = rows[np.argsort(rows["time_ns"], kind="stable")]
    _set_times(rows, clock)
    rises, reaches_s = rows["rise"].copy(), of_scales(rows["scale"], "pooled_s")
    squares = _pooled(rows["time_s"].copy(), rises, np.argsort(-rises, kind="stable"), reaches_s)
    present = witness.working.take((rows["time_s"] / tuning.TICK_S).astype(int), mode="clip")
    rows["witness"], rows["height"] = number, np.sqrt(squares / np.maximum(1, present))
    return rows[squares > 0]


def _detection_arrivals(
    detections: Sequence[ScanDetection], witnesses: Witnesses, clock: StageClock
) -> NDArray[np.void]:
    found = [
        (row.time_ns, (row.end_ns - row.time_ns) / SECOND, row.amplitude or 0, witness, _seen_by(row), number)
        for number, (_, row) in enumerate(detections)
        for witness in sorted({witnesses.number_of[name] for name in row.channels if name in witnesses.number_of})
    ]
    rows = np.zeros(len(found), ARRIVAL)
    rows[["time_ns", "duration_s", "amplitude", "witness", "seen_by", "source"]] = found or 0
    rows["hold_s"] = rows["duration_s"] * (rows["seen_by"] == BY_MATCH)
    _set_times(rows, clock)
    return rows


def _seen_by(row: Detection) -> int:
    if row.is_beam:
        return BY_BEAM
    return BY_MATCH if row.family else BY_COHERENCE if row.method == COHERENCE else BY_TRIGGER


def _set_times(rows: NDArray[np.void], clock: StageClock) -> None:
    rows["time_s"] = (rows["time_ns"] - clock.span.start_ns) / (SECOND * clock.time_scale)
    rows["hold_s"] /= clock.time_scale
    rows["duration_s"] /= clock.time_scale


@kernel
def _pooled(times_s: FloatArray, rises: FloatArray, highest_first: IntArray, reaches_s: FloatArray) -> FloatArray:
    """For the highest onset of each arrival, the sum of the squared rises on all channels. 0 for the others."""
    squares, is_used = np.zeros(len(rises)), np.zeros(len(rises), np.bool_)
    for i in highest_first:
        if not is_used[i]:
            for j in range(np.searchsorted(times_s, times_s[i] - reaches_s[i]), len(rises)):
                if times_s[j] > times_s[i] + reaches_s[i]:
                    break
                if not is_used[j] and reaches_s[j] == reaches_s[i]:
                    squares[i] += rises[j] ** 2
                    is_used[j] = True
    return squares
