"""One epoch of an array, with its margins: samples on a common grid, windows, and beams."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_high

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, true_runs, typical_size
from faintwave.base.times import Span
from faintwave.data.waveforms.bad_data import STUCK, ZERO_FILL
from faintwave.data.waveforms.traces import GriddedTrace
from faintwave.events.catalog.results import DataCondition
from faintwave.methods.beamforming import health
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.run.scans.preprocessing import PreprocessedTrace


@dataclass(frozen=True, eq=False)
class ArrayEpoch:
    """One epoch of an array's preprocessed samples, cut into windows, with the beams found in each.

    The samples start at sample `first` of the grid, and have been divided by `scale`.
    """

    plan: ArrayPlan
    first: int
    scale: float
    checked: health.CheckedBeams
    elements: Mapping[str, PreprocessedTrace]

    @property
    def centres_ns(self) -> IntArray:
        """The time at the centre of each window."""
        return (self.first + self.checked.windows.starts + self.plan.window // 2) * self.plan.period_ns

    @property
    def recorded(self) -> BoolArray:
        """For each window, whether any element has data in it."""
        return np.asarray((self.checked.states != health.MISSING).any(axis=1))

    def beam(self, windows: IntArray, slownesses: FloatArray) -> GriddedTrace:
        """The delay-and-sum trace of the given windows, each steered to its own slowness.

        It is in the recording's units. Windows with too few elements in use are left out.
        """
        chosen = self.checked.windows.take(windows)
        able = chosen.has_enough_elements
        samples = chosen.take(able).beam(self.plan.steering, slownesses[able])
        return GriddedTrace(self.plan.grid, self.first, self.scale * samples)

    def conditions(self, flags: BoolArray, kind: str, span: Span) -> Iterator[DataCondition]:
        """A data condition of this kind for each run of flagged windows, cut to the span.

        Each window stands for one hop (the step between windows) about its centre.
        """
        hop_ns, centres_ns = self.plan.hop * self.plan.period_ns, self.centres_ns.tolist()
        for start, stop in true_runs(flags):
            part = Span(centres_ns[start] - hop_ns // 2, centres_ns[stop - 1] + hop_ns - hop_ns // 2).within(span)
            if part.duration_ns:
                yield DataCondition(part, kind)

    def element_conditions(self, span: Span) -> dict[str, list[DataCondition]]:
        """Each element's state over time, wherever any element has data in the span.

        A channel that is stuck or filled with zeros counts as dead.
        """
        states, centres_ns = self.checked.states.copy(), self.centres_ns
        recorded = self.recorded
        half_ns = (self.plan.window // 2 + self.plan.steering.reach) * self.plan.period_ns
        found = {}
        for element, own in zip(self.plan.elements, states.T, strict=True):
            for bad_span in self.elements[element].bad_spans:
                if bad_span.kind in (STUCK, ZERO_FILL):
                    touched = bad_span.span.padded(half_ns)
                    during = (centres_ns > touched.start_ns) & (centres_ns < touched.end_ns)
                    own[during & (own == health.MISSING)] = health.DEAD
            kinds = np.unique(own[recorded]).tolist()
            found[element] = [c for kind in kinds for c in self.conditions(recorded & (own == kind), kind, span)]
        return found


def side_by_side(traces: Sequence[GriddedTrace], first: int, length: int) -> tuple[FloatArray, float]:
    """The traces as rows of one scaled 32-bit matrix, and the scale that they were divided by.

    Each row holds `length` samples, from sample `first` of the traces' grid on.
    """
    sizes = [typical_size(trace.samples) for trace in traces if np.isfinite(trace.samples).any()]
    scale = median_high(sizes) if sizes else 1.0
    rows = [np.clip(trace.cut(first, length) / scale, -1e15, 1e15).astype(np.float32) for trace in traces]
    return np.array(rows), scale


def window_starts(plan: ArrayPlan, first: int, length: int) -> IntArray:
    """The first sample of each beamforming window, counted from sample `first` of the grid.

    Windows are centred on whole hops since 1970. They keep far enough from both ends of the `length` samples to leave
    room for the steering delays.
    """
    reach = plan.steering.reach
    start = reach + -(first + reach + plan.window // 2) % plan.hop
    return np.arange(start, length - plan.window - reach + 1, plan.hop)
