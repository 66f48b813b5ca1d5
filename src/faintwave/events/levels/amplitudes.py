"""A channel's amplitudes minute by minute, and the RSAM, SSAM and DSAR of longer steps that follow from them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from faintwave.base.signal.arrays import FloatArray, IntArray
from faintwave.base.times import SECOND
from faintwave.events.levels.frames import OCTAVES_HZ, FrameRows

MINUTE_NS = 60 * SECOND
DSAR_BANDS_HZ = (4.5, 8.0), (8.0, 16.0)
SSAM = tuple(f"ssam_{low:g}_{high:g}_hz" for low, high in OCTAVES_HZ)
"""The name of each octave's mean absolute amplitude."""
MEANS = ("rsam", *SSAM)
MEDIANS = ("low_displacement", "high_displacement")
"""The median absolute displacement in each band of the DSAR."""
MINUTE = np.dtype([("time_ns", "<i8"), ("seconds", "u1"), *((name, "<i2") for name in (*MEANS, *MEDIANS))])
MinuteRows = NDArray[Any]
"""A structured array of `MINUTE`, in order of time. Amplitudes are in twentieths of a dB of counts."""
_STEPS_A_DECADE, _MISSING = 400, np.iinfo(np.int16).min
_MEDIAN_OVER_SIGMA = 0.6745


class ChannelLevels(NamedTuple):
    """What a scan has measured on one channel in one epoch."""

    minutes: MinuteRows
    frames: FrameRows


def minute_rows(times_ns: IntArray, seconds: IntArray, amplitudes: FloatArray) -> MinuteRows:
    """Minutes in the form in which they are stored. `amplitudes` has a column for each of `MEANS` and `MEDIANS`."""
    rows = np.zeros(len(times_ns), MINUTE)
    with np.errstate(divide="ignore"):
        steps = np.clip(np.rint(_STEPS_A_DECADE * np.log10(amplitudes)), _MISSING + 1, -_MISSING - 1)
    rows["time_ns"], rows["seconds"] = times_ns, seconds
    for name, column in zip((*MEANS, *MEDIANS), np.nan_to_num(steps, nan=_MISSING).T, strict=True):
        rows[name] = column
    return rows


def rsam_counts(rows: MinuteRows) -> FloatArray:
    """Each minute's RSAM in counts, or NaN where it has none."""
    return np.where(rows["rsam"] > _MISSING + 1, 10 ** (rows["rsam"] / _STEPS_A_DECADE), np.nan)


def in_steps(rows: MinuteRows, step_ns: int) -> dict[str, NDArray[Any]]:
    """The columns `time_ns`, `seconds`, each of `MEANS` in counts, and `dsar`, for each step that has data.

    Steps count from 1970, and are whole minutes.
    """
    numbers, step_of = np.unique(rows["time_ns"] // step_ns, return_inverse=True)

    def values_and_weights(name: str) -> tuple[FloatArray, FloatArray]:
        weights = rows["seconds"] * (rows[name] != _MISSING)
        totals = np.bincount(step_of, weights)
        return 10 ** (rows[name] / _STEPS_A_DECADE), weights / np.where(totals, totals, np.nan)[step_of]

    columns = {"time_ns": numbers * step_ns, "seconds": np.bincount(step_of, rows["seconds"]).astype(np.int64)}
    columns |= {name: np.bincount(step_of, np.multiply(*values_and_weights(name))) for name in MEANS}
    low, high = (_pooled_medians(*values_and_weights(name), step_of) for name in MEDIANS)
    return columns | {"dsar": low / high}


def _pooled_medians(medians: FloatArray, weights: FloatArray, step_of: IntArray) -> FloatArray:
    """The median of each step's samples, from those of its minutes, whose samples are taken to be Gaussian."""
    logs = np.bincount(step_of, weights * np.log(medians))
    for _ in range(30):  # Newton's method, held back where the minutes differ widely.
        scaled = np.minimum(_MEDIAN_OVER_SIGMA / np.sqrt(2) * np.exp(logs)[step_of] / medians, 20)
        below = np.bincount(step_of, weights * special.erf(scaled))
        slopes = np.bincount(step_of, weights * 2 / np.sqrt(np.pi) * scaled * np.exp(-(scaled**2)))
        logs = logs + np.clip((0.5 - below) / np.maximum(slopes, 0.1), -0.5, 0.5)
    return np.asarray(np.exp(logs))
