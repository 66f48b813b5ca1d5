"""A learned model of an observatory's classes, and its file: a versioned `.npz` with no pickles."""

import io
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faintwave.base import limits
from faintwave.base.errors import InputError
from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.signal.compiled import kernel
from faintwave.events.classes.features import FEATURE_COUNT

FORMAT_VERSION = 1
_LEAST_SHARE = 0.005  # Added to each class's share of the votes, so that none is ever impossible.


@dataclass(frozen=True, eq=False)
class ClassModel:
    """A forest of decision trees, whose nodes lie in one table. A node's children come after it."""

    classes: tuple[str, ...]
    has_sound: bool
    """Whether it was taught any events in the air. If not, it does not name such. So too for the ground."""
    has_ground: bool
    roots: IntArray
    features: IntArray
    """For each node, the feature that it tests, or -1 for a leaf."""
    thresholds: FloatArray
    children: IntArray
    """For each node, where to go if the feature is at most the threshold, and where if it is more."""
    shares: FloatArray
    """For each node, the share of each class."""
    sharpness: float = 1.0
    """The power to which the votes are raised, so that the probabilities are true on days that were held out."""

    def votes(self, table: FloatArray) -> FloatArray:
        """For each row of features, the mean over the trees of each class's share."""
        nodes = self.roots, self.features, self.thresholds, self.children, self.shares
        return _votes(np.ascontiguousarray(table, np.float32), *nodes)

    def probabilities(self, table: FloatArray) -> FloatArray:
        """For each row of features, the probability of each class."""
        return calibrated(self.votes(table), self.sharpness)

    def to_bytes(self) -> bytes:
        """The contents of the model's file."""
        buffer = io.BytesIO()
        np.savez_compressed(buffer, class_model_version=FORMAT_VERSION, **vars(self))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, raw: bytes, origin: str) -> "ClassModel":
        """Parse and check the contents of a model's file. `origin` names it in error messages."""
        try:
            if not raw.startswith(b"PK"):
                raise ValueError("not an archive")
            with np.load(io.BytesIO(raw), allow_pickle=False) as arrays:
                if sum(entry.file_size for entry in arrays.zip.infolist()) > limits.DETECTOR_BYTES:
                    raise ValueError("too large")
                if (version := int(arrays["class_model_version"])) > FORMAT_VERSION:
                    raise InputError(
                        f"{origin} has model format {version}, and this faintwave reads up to {FORMAT_VERSION}. "
                        "Upgrade faintwave."
                    )
                return _checked(dict(arrays))
        except (
            ValueError,
            TypeError,
            KeyError,
            EOFError,
            OSError,
            NotImplementedError,
            zipfile.BadZipFile,
            zlib.error,
        ):
            raise InputError(
                f"{origin} is not a model of classes, or it is damaged. Make one with: "
                "faintwave classify RUN --labels FILE --save MODEL"
            ) from None


def calibrated(votes: FloatArray, sharpness: float) -> FloatArray:
    """Votes as probabilities."""
    raised = (votes + _LEAST_SHARE) ** sharpness
    return np.asarray(raised / raised.sum(axis=1, keepdims=True))


def _checked(arrays: dict[str, NDArray[Any]]) -> ClassModel:
    """The model in some arrays. It raises ValueError unless every walk down a tree stays in the table and ends."""
    roots, features, children = (arrays[name].astype(np.int64) for name in ("roots", "features", "children"))
    thresholds, shares = (arrays[name].astype(np.float32) for name in ("thresholds", "shares"))
    classes, count, sharpness = tuple(map(str, arrays["classes"])), len(features), float(arrays["sharpness"])
    shapes = roots.shape, features.shape, thresholds.shape, children.shape, shares.shape
    if shapes != ((max(1, len(roots)),), (count,), (count,), (count, 2), (count, len(classes))) or len(classes) < 2:
        raise ValueError("the arrays do not fit together")
    is_fork = features >= 0
    leads_on = (children[is_fork] > np.flatnonzero(is_fork)[:, None]) & (children[is_fork] < count)
    is_sound = leads_on.all() and (features < FEATURE_COUNT).all() and ((roots >= 0) & (roots < count)).all()
    if not (is_sound and ((shares >= 0) & (shares <= 1)).all() and 0 < sharpness < 100):
        raise ValueError("a value is out of range")
    kinds = bool(arrays["has_sound"]), bool(arrays["has_ground"])
    return ClassModel(classes, *kinds, roots, features, thresholds, children, shares, sharpness)


@kernel
def _votes(
    table: FloatArray,
    roots: IntArray,
    features: IntArray,
    thresholds: FloatArray,
    children: IntArray,
    shares: FloatArray,
) -> FloatArray:
    votes = np.zeros((len(table), shares.shape[1]))
    for root in roots:
        for row in range(len(table)):
            node = root
            while features[node] >= 0:
                node = children[node, int(table[row, features[node]] > thresholds[node])]
            for number in range(shares.shape[1]):
                votes[row, number] += shares[node, number] / len(roots)
    return votes
