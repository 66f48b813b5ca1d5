"""From a window's energies to its statistic, and the law of that."""

from dataclasses import dataclass, field, replace

import numpy as np

from faintwave.detectors.matching.frame import Frame, Present
from faintwave.signal.arrays import FloatArray
from faintwave.thresholds import gaussian, paper
from faintwave.thresholds.tail import Tail
from faintwave.thresholds.texture import Texture


@dataclass(frozen=True, eq=False)
class Judge:
    """The statistic is the share of a window's energy that lies in the subspace, or with a texture the share that
    would say as much if nothing were known of the noise's level. Where channels are missing, it is the value that
    would be as rare with the usual ones."""

    frame: Frame
    texture: Texture | None
    _laws: dict[Present, tuple[Texture | None, Tail]] = field(default_factory=dict)

    @classmethod
    def fitted(cls, frame: Frame, inside_energies: FloatArray, outside_energies: FloatArray) -> "Judge":
        return cls(frame, Texture.fit(inside_energies, outside_energies, frame.freedoms(frame.usual)))

    @property
    def tail(self) -> Tail:
        return self._law(self.frame.usual)[1]

    def statistic(self, inside: FloatArray, total: FloatArray) -> FloatArray:
        out = np.full(len(total), np.nan, np.float32)
        for start, stop, present in self.frame.runs:
            out[start:stop] = self.of(inside[start:stop], total[start:stop], present)
        return out

    def of(self, inside: FloatArray, total: FloatArray, present: Present) -> FloatArray:
        texture, tail = self._law(present)
        if texture:
            values = _as_share(texture.log_ratio(inside, total), texture)
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = np.minimum(inside / total, 1)
        if tail is self.tail:
            return values
        return np.interp(-tail.log_chance(values), -self.tail.log_chances, self.tail.levels).astype(np.float32)

    def _law(self, present: Present) -> tuple[Texture | None, Tail]:
        if present not in self._laws:
            frame, noise = self.frame, self.frame.panel.noises[0]
            if self.texture:
                usual = present == frame.usual
                own = self.texture if usual else replace(self.texture, freedoms=frame.freedoms(present))
                self._laws[present] = own, Tail(_as_share(own.tail.levels, own), own.tail.log_chances)
            elif len(present) == 1 and noise:
                self._laws[present] = None, gaussian.projection_tail(frame.basis(present)[:, 0].astype(float), noise)
            else:
                freedoms = frame.freedoms(present)
                self._laws[present] = None, paper.subspace_tail(len(frame.rows), freedoms.total)
        return self._laws[present]


def _as_share(log_ratio: FloatArray, texture: Texture) -> FloatArray:
    # Very strong matches must still differ, in single precision.
    exponent = log_ratio * log_ratio.dtype.type(2 / texture.freedoms.total)
    return np.asarray(-np.expm1(-np.minimum(exponent, 15)))
