"""Events that come ever faster until they merge into tremor, by the number of detections in each frame."""

import numpy as np

from faintwave.base.signal.arrays import BoolArray, IntArray
from faintwave.events.episodes import tuning

_BEFORE = 9  # The frames before tremor in which a train of events leads into it.


def is_busy(counts: IntArray) -> BoolArray:
    """Which frames lie in a train of events that are a few seconds apart at most."""
    length = tuning.TRAIN_FRAMES
    is_middle = (
        np.convolve(np.minimum(counts, 2 * tuning.BUSY_EVENTS), np.ones(length), "same") >= length * tuning.BUSY_EVENTS
    )
    return np.asarray(is_middle)


def follows_a_train(counts: IntArray, start: int) -> bool:
    """Whether tremor that begins at a frame grows out of such a train."""
    return bool(is_busy(counts)[max(0, start - _BEFORE) : start + tuning.SHORTEST_FRAMES].any())


def merging_frame(counts: IntArray, start: int, stop: int) -> int:
    """The first of some frames from which a train's events cannot be counted, or come too fast to be felt apart.

    It is `start` if they hold no train, and `stop` if its events stay apart throughout.
    """
    is_apart = is_busy(counts) & (np.convolve(counts, np.ones(3), "same") < 3 * tuning.MERGED_EVENTS)
    is_apart[:-1] |= is_apart[1:] & (counts[:-1] > 0)
    return start + int(np.append(is_apart[start:stop], False).argmin())
