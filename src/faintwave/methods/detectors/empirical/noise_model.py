"""The paper's first stage: finding noise as the random blocks whose autoregressive models are near the median."""

from dataclasses import dataclass

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, true_runs, unit_rows
from faintwave.base.signal.autoregression import best_models

_FEWEST_SHARE = 0.1  # A cluster with a smaller share of the blocks is widened.


@dataclass(frozen=True)
class Sampling:
    """How blocks of samples are drawn from a trace and modelled, to find its noise.

    There are `blocks` blocks of `length` samples. Their autoregressive models have up to `highest_order` coefficients,
    and those within `angle_deg` of the median model count as noise.
    """

    length: int
    blocks: int
    highest_order: int
    angle_deg: float

    def draw(self, allowed: BoolArray) -> IntArray:
        """Random start indices of blocks that lie wholly in allowed samples, all equally likely (equation 3)."""
        runs = true_runs(allowed)
        room = np.cumsum(np.maximum(0, runs[:, 1] - runs[:, 0] - self.length + 1))
        if not len(room) or not room[-1]:
            return np.empty(0, np.int64)
        draws = np.sort(np.random.default_rng(0).integers(0, room[-1], self.blocks))
        which = np.searchsorted(room, draws, "right")
        return np.asarray(runs[which, 1] - self.length + 1 - (room[which] - draws))

    def cut(self, samples: FloatArray, starts: IntArray) -> FloatArray:
        """The blocks that begin at `starts`, one in each row."""
        return np.lib.stride_tricks.sliding_window_view(samples, self.length)[starts]


@dataclass(frozen=True, eq=False)
class NoiseCluster:
    """The blocks that are taken for noise, because their autoregressive models are close to the median one."""

    starts: IntArray
    """The sample index at which each noise block starts."""
    model: FloatArray
    """The mean of their autoregressive coefficients: equation 10."""
    spreads: FloatArray
    """The coefficients' standard deviations, before and after clustering."""
    is_widened: bool
    """Whether the angle had to be widened for the cluster to hold enough blocks."""

    @classmethod
    def among(
        cls, samples: FloatArray, starts: IntArray, sampling: Sampling, least_share: float = _FEWEST_SHARE
    ) -> "NoiseCluster":
        """Model the blocks at `starts`, and keep those near the median model, at least `least_share` of them."""
        models, orders = best_models(sampling.cut(samples, starts), sampling.highest_order)
        models = models[:, : max(2, orders.max())]
        directions = _standardised(models)
        likeness = directions @ _standardised(np.median(directions, axis=0))  # Equation 7.
        asked, enough = np.cos(np.radians(sampling.angle_deg)), np.quantile(likeness, 1 - least_share)
        kept = likeness >= min(asked, enough)
        spreads = np.array([models.std(axis=0), models[kept].std(axis=0)])
        return cls(starts[kept], models[kept].mean(axis=0), spreads, bool(enough < asked))

    @property
    def curves(self) -> dict[str, tuple[float, float, FloatArray]]:
        """The mean model and its spreads by coefficient number, for the report."""
        rows = {
            "model": self.model,
            "model spread of all blocks": self.spreads[0],
            "model spread of noise": self.spreads[1],
        }
        return {name: (1.0, 1.0, row) for name, row in rows.items()}


def _standardised(rows: FloatArray) -> FloatArray:
    return unit_rows(rows - rows.mean(axis=-1, keepdims=True))


def density_curve(samples: FloatArray) -> tuple[float, float, FloatArray]:
    """A histogram of the samples for the report: the first bin's centre, the bins' width and the densities.

    Amplitudes are in standard deviations.
    """
    some = samples.ravel()[:8000]
    places = np.clip(25 + 5 * (some - some.mean()) / (some.std() or 1), 0, 49)
    counts = np.bincount(places.astype(np.intp), minlength=50)
    return -4.9, 0.2, counts / (0.2 * max(1, len(some)))
