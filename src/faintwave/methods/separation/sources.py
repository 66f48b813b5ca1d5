"""Finding the sources among each frequency's components, when a source may lack most frequencies.

A part is one component at one frequency. Parts that swell and fade together are one source, however many of them a
frequency has. Steady sources have no envelope to share, and their parts stay free.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.optimize import linear_sum_assignment

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, unit_rows
from faintwave.methods.separation.transform import TIED_BINS

FREE = -1
_CLEAR_SIGMAS, _FAINT_SIGMAS, _FEWEST_BINS, _WIDE_BINS = 5.5, 3.5, 5, 30
_SEEDS, _SAME_SOURCE = 400, 0.75
_PERSISTENT = 0.2  # The envelope's correlation two frames on.
_IMPULSIVE_SKEW = 1.2
_DOUBT, _LOUDEST, _SKIRT_BINS, _SKIRT_RATIO = 30.0, 10.0, 6, 100.0


@dataclass(frozen=True, eq=False)
class Sources:
    """The sources found in an epoch, and which parts (one component at one frequency) belong to each."""

    owners: IntArray
    """The number of each part's source, or `FREE`, indexed by frequency and component."""
    likeness: FloatArray
    """The correlation of each part's envelope with each source's, indexed by frequency, component and source."""
    envelopes: FloatArray
    """Each source's power in each frame, with a mean of 1."""

    @classmethod
    def among(cls, powers: FloatArray, sizes: FloatArray, most: int) -> "Sources":
        """Find up to `most` sources, by grouping the parts whose envelopes are alike.

        `powers` are indexed by frequency, component and frame. `sizes` are the parts' mean powers at the stations.
        """
        bins, count, frames = powers.shape
        relative = (powers / powers.mean(axis=2, keepdims=True).clip(1e-30)).reshape(-1, frames)
        roots = np.sqrt(relative)
        shapes, places = unit_rows(roots - roots.mean(axis=1, keepdims=True)), np.repeat(np.arange(bins), count)
        centres = _centres(shapes, places, most)
        if not len(centres):
            return cls(np.full((bins, count), FREE), np.empty((bins, count, 0)), np.empty((0, frames)))
        likeness = shapes @ centres.T
        nearest, best = likeness.argmax(axis=1), likeness.max(axis=1)
        owners, envelopes = np.full(len(best), FREE), np.ones((len(centres), frames), np.float32)
        # A part's projection to the stations is uncertain by about its frequency's whole power, divided by
        # the number of frames.
        doubtful = (sizes < _DOUBT / frames * sizes.sum(axis=1, keepdims=True)).ravel()
        for number in range(len(centres)):
            own = (nearest == number) & (best > _FAINT_SIGMAS / frames**0.5)
            if own.any():
                # A loud part with only a hint of this envelope would bring far more of something else.
                sure = own & (best >= 0.7 * np.quantile(best[own], 0.9))
                loudest = _LOUDEST if is_impulsive(best[sure] @ relative[sure]) else 1
                usual = sure & ~doubtful if (sure & ~doubtful).sum() >= _FEWEST_BINS else sure
                own &= (sure & ~doubtful) | (sizes.ravel() <= loudest * np.quantile(sizes.ravel()[usual], 0.9))
                owners[own], envelopes[number] = number, best[own] ** 4 @ relative[own] / (best[own] ** 4).sum()
        by_bin = _without_leaks(owners.reshape(bins, count), sizes)
        return cls(by_bin, likeness.reshape(bins, count, -1), envelopes)

    def distinct(self) -> IntArray:
        """A copy of `owners` in which each frequency gives a part to each source that the frequencies nearby have."""
        present = (self.owners[:, :, None] == np.arange(len(self.envelopes))).any(axis=1)
        wanted, owners = scipy.ndimage.uniform_filter1d(present * 1.0, _WIDE_BINS, axis=0) > 0.5, self.owners.copy()
        # Rare events may hide under louder sources at the very frequencies where they are strongest.
        rare = np.array([is_impulsive(envelope) for envelope in self.envelopes])
        wanted |= rare & (np.arange(len(present)) > _WIDE_BINS)[:, None]
        for index in np.flatnonzero((wanted & ~present).any(axis=1)):
            numbers = np.flatnonzero(wanted[index] | present[index])
            parts, chosen = linear_sum_assignment(self.likeness[index][:, numbers] + rare[numbers], maximize=True)
            owners[index, parts] = numbers[chosen]
        return owners


def _without_leaks(owners: IntArray, sizes: FloatArray) -> IntArray:
    """`owners` without the sources that are mostly spectral leakage from a far louder steady peak beside them."""
    beside = scipy.ndimage.maximum_filter1d((sizes * (owners == FREE)).sum(axis=1), 2 * _SKIRT_BINS + 1)
    for number in np.unique(owners[owners != FREE]):
        own = (sizes * (owners == number)).sum(axis=1)
        if own[beside > _SKIRT_RATIO * own.max()].sum() > own.sum() / 2:
            owners = np.where(owners == number, FREE, owners)
    return owners


def is_impulsive(envelope: FloatArray) -> bool:
    """Whether a power envelope leaps from a floor, as that of short events does.

    The test is the skew of its logarithm. A level that swells and fades is symmetric about its mean logarithm.
    """
    logs = np.log(envelope + 0.1 * np.median(envelope) + 1e-6)
    return bool(np.mean((logs - logs.mean()) ** 3) > _IMPULSIVE_SKEW * logs.std() ** 3)


def _centres(shapes: FloatArray, places: IntArray, most: int) -> FloatArray:
    """The sources' normalised envelopes, found one by one from the part with the most like it at other frequencies."""
    clear = _CLEAR_SIGMAS / shapes.shape[1] ** 0.5
    skews = np.einsum("it,it,it->i", shapes, shapes, shapes)
    seeds = np.union1d(np.argsort(-skews)[: _SEEDS // 2], np.arange(0, len(shapes), 2 * len(shapes) // _SEEDS | 1))
    links = np.maximum(shapes[seeds] @ shapes.T - clear, 0) * (abs(places[seeds, None] - places) > TIED_BINS)
    left, centres = np.ones(len(shapes), bool), list[FloatArray]()
    for _ in range(4 * most):
        strengths = (links**2 @ left) * left[seeds]
        if len(centres) == most or not strengths.any():
            break
        seed = int(np.argmax(strengths))
        centre = unit_rows((links[seed] * left) ** 2 @ shapes)
        for _ in range(3):
            likeness = (shapes @ centre) * left
            members = likeness > max(clear, 0.5 * likeness.max())
            centre = unit_rows((likeness * members) ** 2 @ shapes)
        left &= shapes @ centre < max(clear, 0.35 * likeness.max())
        left[seeds[seed]] = False
        if _is_a_source(centre, members, places) and all(centre @ other < _SAME_SOURCE for other in centres):
            centres.append(centre)
    return np.array(centres, np.float32)


def _is_a_source(centre: FloatArray, members: BoolArray, places: IntArray) -> bool:
    """Whether a group of parts is wide, persistent or spiky enough to be a source, and not spectral leakage.

    A loud narrow peak leaks its own random envelope into the frequencies beside it, which does not persist.
    """
    width = len(np.unique(places[members]))
    return width >= _FEWEST_BINS and bool(
        width >= _WIDE_BINS or centre[2:] @ centre[:-2] > _PERSISTENT or centre.max() > 8 * centre.std()
    )
