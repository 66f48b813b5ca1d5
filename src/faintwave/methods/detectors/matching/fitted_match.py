"""One match: a family's subspace, fitted to one window of the samples that other matches leave."""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.fir import dot
from faintwave.methods.detectors.base import Hit
from faintwave.methods.detectors.matching import tuning
from faintwave.methods.detectors.matching.match_statistic import MatchStatistic
from faintwave.methods.detectors.matching.residue import Residue, misfit_of
from faintwave.methods.detectors.matching.windows import Present


@dataclass(eq=False)
class FittedMatch:
    """A match whose window begins at the sample `start`. Methods that take `left` work on those samples in place."""

    statistic: MatchStatistic
    start: int
    present: Present
    value: float
    share: float
    """The plain share of the window's energy that lies in the subspace."""
    waveform: FloatArray
    """What the subspace explains of the window, with a row for each channel that has data."""
    is_on_trial: bool = False
    """Whether it did not pass when it was first subtracted."""

    def __post_init__(self) -> None:
        self._offsets: IntArray = self.statistic.windows.starts(self.present)
        """A row for each channel that has data: its number, and by how many samples its window is later."""
        self.onset, self.stop = 0, 0
        """The sample at which the event begins, and the sample after its last window."""
        self._move_to(self.start)

    @classmethod
    def at(cls, statistic: MatchStatistic, left: FloatArray, start: int, value: float, share: float) -> "FittedMatch":
        """The match for a peak of the statistic. It is not yet subtracted."""
        windows = statistic.windows
        match = cls(statistic, start, windows.channel_sets[windows.sets_at(np.array(start))], value, share, np.empty(0))
        match.waveform = match._projected(left)
        match.value = match._in_calm_terms(value, match._window(left))
        return match

    @property
    def energy(self) -> float:
        """The energy of the fitted waveform, in units of the noise's power."""
        return float(np.vdot(self.waveform, self.waveform))

    def passes(self, threshold: float, residue: Residue | None = None) -> bool:
        """Whether its statistic is enough. It needs more if it is on trial, or might be part of a residue."""
        doubt = 1.0 if self.is_on_trial else residue.doubt(self.waveform, self._places) if residue else 0.0
        evidence = 1 + (tuning.TRIAL_EVIDENCE - 1) * doubt
        return bool(1 - max(0, 1 - self.value) ** (1 / evidence) > threshold)

    def is_too_near(self, other: "FittedMatch") -> bool:
        """Whether two matches begin so nearly together that they cannot be told apart."""
        return abs(self.onset - other.onset) < max(self.statistic.matcher.nearest, other.statistic.matcher.nearest)

    def is_explained_by(self, residue: Residue) -> bool:
        """Whether what other events leave behind could give this match."""
        return residue.explains(self.waveform, self._places, len(self.statistic.projector.rows))

    def add_residue_to(self, residue: Residue, misfit: float) -> None:
        """Add what this event leaves behind, if the power of its misfit is this share of its own."""
        residue.add(self.waveform, self._places, misfit)

    def misfit(self, left: FloatArray) -> float:
        """The power that it leaves in its window, over its own."""
        return misfit_of(self.waveform, self._window(left))

    def subtract_from(self, left: FloatArray) -> None:
        """Fit the waveform to the window, and take it out."""
        self.waveform = self._projected(left)
        self._add(left, -self.waveform)

    def put_back(self, left: FloatArray) -> None:
        """Undo `subtract_from`."""
        self._add(left, self.waveform)

    def fit_again(self, left: FloatArray) -> None:
        """Fit the match anew, now that others have changed."""
        self.put_back(left)
        self.settle(left, self.statistic.matcher.nearest // 2)

    def settle(self, left: FloatArray, reach: int) -> None:
        """Move the match to the best start within `reach` samples, and subtract it there."""
        first, stop = self.statistic.windows.alike_around(self.start, reach)
        self._move_to(_best_start(left, self.statistic.projector.basis(self.present), self._offsets, first, stop))
        self.subtract_from(left)

    def score_again(self, left: FloatArray) -> None:
        """Take the statistic from the window as it would be with no other match in it."""
        window = self._window(left) + self.waveform
        value, self.share = self.statistic.of_window(window, self.present)
        self.value = self._in_calm_terms(value, window)

    def _in_calm_terms(self, value: float, window: FloatArray) -> float:
        return self.statistic.in_calm_terms(value, float(np.vdot(window, window)) / window.size * (1 - self.share))

    def hit(self) -> Hit:
        """The match as a detection."""
        fitted = self.statistic.projector.for_subtracting.unfiltered(self.waveform, self.present)
        claim_stop = self.start + self.statistic.matcher.separation
        return Hit(self.onset, self.stop, self.value, self.start, claim_stop, self.share, self.present, fitted)

    @property
    def _basis(self) -> FloatArray:
        return self.statistic.projector.for_subtracting.basis(self.present)

    def _move_to(self, start: int) -> None:
        self.start, self.onset = start, start + self.statistic.matcher.subspace.onset
        self.stop = start + self.statistic.windows.reach
        self._places: IntArray = self._offsets + np.array([0, start])

    def _window(self, left: FloatArray) -> FloatArray:
        return _cut(left, self._places, self.statistic.windows.length)

    def _projected(self, left: FloatArray) -> FloatArray:
        window, basis = self._window(left), self._basis.reshape(len(self._basis), -1)
        return np.asarray(basis @ window.ravel() @ basis).reshape(window.shape)

    def _add(self, left: FloatArray, waveform: FloatArray) -> None:
        for row, (channel, start) in zip(waveform, self._places.tolist(), strict=True):
            left[channel, start : start + len(row)] += row


@kernel
def _cut(samples: FloatArray, places: IntArray, length: int) -> FloatArray:
    window = np.empty((len(places), length), samples.dtype)
    for row in range(len(places)):
        for t in range(length):
            window[row, t] = samples[places[row, 0], places[row, 1] + t]
    return window


@kernel
def _best_start(samples: FloatArray, basis: FloatArray, offsets: IntArray, first: int, stop: int) -> int:
    """The start, from `first` to `stop`, of the window that has the most energy in the subspace.

    A wide subspace fits a ringing event nearly as well a cycle off. So the first basis vector, which is like the stack,
    counts twice where it is upright.
    """
    best, most = first, -1.0
    for start in range(first, stop):
        energy = 0.0
        for number, rows in enumerate(basis):
            product = 0.0
            for row in range(len(offsets)):
                product += dot(rows[row], samples[offsets[row, 0], start + offsets[row, 1] :][: basis.shape[2]])
            energy += product * product * (2 if number == 0 and product > 0 else 1)
        if energy > most:
            best, most = start, energy
    return best
