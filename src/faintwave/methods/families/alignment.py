"""Aligning templates, and finding where their common waveform starts and ends."""

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray, unit_rows
from faintwave.base.signal.compiled import kernel
from faintwave.base.signal.peaks import rise_point
from faintwave.methods.families import tuning
from faintwave.methods.families.cutouts import CutoutGroup, TemplateSizes
from faintwave.methods.families.settings import Alignment


def align(group: CutoutGroup, method: Alignment, length: int, slack: int) -> CutoutGroup:
    """Align the cutouts by moving their anchors onto one point of the waveform. The median shift is zero."""
    if method == "picks":
        return group
    if method == "correlation":
        shifts = _correlation_shifts(group, length, slack)
    else:
        sign = 1 if method == "maximum" else -1
        shifts = np.argmax(sign * group.unit_windows(length), axis=1)
    return group.moved(shifts - int(np.median(shifts)))


def best_lags(group: CutoutGroup, reference: FloatArray, slack: int) -> tuple[IntArray, FloatArray]:
    """For each cutout, the shift in samples at which it best matches a template, and the correlation there."""
    (correlations,) = lagged_correlations(group, reference[None], slack)
    return np.argmax(correlations, axis=1) - slack, correlations.max(axis=1)


def lagged_correlations(group: CutoutGroup, references: FloatArray, slack: int) -> FloatArray:
    """The correlation of each template with each cutout, at each shift from `-slack` to `slack` samples."""
    length = references.shape[1]
    wide = group.windows(-TemplateSizes.lead(length) - slack, length + 2 * slack)
    shifted = np.zeros((len(references), 2 * slack + 1, wide.shape[1]))
    rows = unit_rows(references)
    for lag in range(2 * slack + 1):
        shifted[:, lag, lag : lag + length] = rows
    return np.asarray(wide @ shifted.transpose(0, 2, 1) * unit_scales(wide, length))


@kernel
def unit_scales(rows: FloatArray, length: int) -> FloatArray:
    """For each window of `length` samples of each row, the factor that gives it unit energy, or 1 if it has none."""
    scales = np.empty((len(rows), rows.shape[1] - length + 1))
    for i in range(len(rows)):
        for first in range(0, scales.shape[1], length):  # A window is one block's tail and the next one's head.
            tail = head = 0.0
            for t in range(first + length - 1, first - 1, -1):
                tail += rows[i, t] ** 2
                if t < scales.shape[1]:
                    scales[i, t] = tail
            for t in range(first, min(first + length, scales.shape[1])):
                head += rows[i, t + length - 1] ** 2 if t > first else 0.0
                scales[i, t] = 1 / np.sqrt(scales[i, t] + head) if scales[i, t] + head > 0 else 1.0
    return scales


def stack(group: CutoutGroup, length: int) -> FloatArray:
    """The mean of the group's normalised windows of `length` samples, scaled to unit energy."""
    return unit_rows(group.unit_windows(length).mean(axis=0))


def _correlation_shifts(group: CutoutGroup, length: int, slack: int) -> IntArray:
    """The shifts that align the cutouts, first with the most typical of a few members and then with the stack."""
    candidates = group.unit_windows(length)[:: max(1, len(group) // 8)]
    correlations = lagged_correlations(group, candidates, slack)
    shifts: IntArray = np.argmax(correlations[np.argmax(correlations.max(axis=2).mean(axis=1))], axis=1) - slack
    for _ in range(tuning.ALIGNMENT_PASSES):
        shifts, _ = best_lags(group, stack(group.moved(shifts - int(np.median(shifts))), length), slack)
    return shifts


def at_common_onset(group: CutoutGroup, length: int, slack: int) -> CutoutGroup:
    """Move an aligned group's anchors to the onset of its stack, which is clearer than that of any one member."""
    # No further back than the cutouts reach, or the step from nothing to their noise would pass for a first wave.
    earlier = 2 * slack + int(np.clip(group.anchors.min() - 2 * slack, 0, length // 2))
    power = np.median(_scaled_windows(group, length, -earlier, earlier + length), axis=0) ** 2
    stop = min(max(int(np.argmax(power)), earlier - slack), earlier + slack) + 1
    power += tuning.FAINTEST_ONSET * power.max()
    first = earlier - 2 * slack
    return group.moved(_first_rise(power, first + rise_point(power[first:stop]), slack) - earlier)


def past_any_quiet(group: CutoutGroup, length: int, slack: int) -> CutoutGroup:
    """An aligned group, with its anchors moved on to the first rise of its stack, if that shows nothing at them.

    Events that lie in others' waves may all have been triggered too soon.
    """
    power = np.median(_scaled_windows(group, length, -slack, slack + length), axis=0) ** 2
    power += tuning.FAINTEST_ONSET * power.max()
    if power[slack : 2 * slack].mean() > tuning.LEAST_STACK_RISE * power[:slack].mean():
        return group
    onset = _first_rise(power, rise_point(power[: int(np.argmax(power)) + 1]), slack)
    return group.moved(onset - slack) if onset > 2 * slack else group


def _first_rise(power: FloatArray, onset: int, slack: int) -> int:
    """The first clear rise in a stack's power up to `onset`, which may be the rise to a later, larger wave."""
    while (step := rise_point(power[:onset])) > slack // 2 and (
        power[step:onset].mean() > tuning.EARLIER_WAVE_RISE * power[:step].mean()
    ):
        onset = step
    return onset


def begins_with_an_onset(group: CutoutGroup, length: int, slack: int) -> bool:
    """Whether an aligned group's common waveform begins at its anchors, and begins with a rise in power.

    A repeating earthquake's coda repeats too, and so does the noise before one, if the window reaches into the event.
    Templates of either would give a second row for every event. The stronger half of the group decides.
    """
    stronger = np.argsort([-cutout.strength for cutout in group.cutouts])[: max(3, len(group) // 2)]
    own, first = at_common_onset(group, length, slack).take(stronger), min(2 * slack, length // 2)
    after, before = own.windows(0, first), own.windows(-first, first)
    rise = np.median((after**2).sum(axis=1) / np.maximum((before**2).sum(axis=1), np.finfo(np.float32).tiny))
    likeness = ((unit_rows(after).sum(axis=0) ** 2).sum() - len(own)) / (len(own) * (len(own) - 1))
    return bool(rise >= tuning.LEAST_ONSET_RISE and likeness >= tuning.LEAST_ONSET_LIKENESS)


def length_holding_energy(group: CutoutGroup, length: int, sizes: TemplateSizes) -> int:
    """The template length in samples that holds nearly all the energy that an aligned group has in common."""
    if len(group) < 2:
        return length
    rows = _scaled_windows(group, length, 0, sizes.longest)
    # The product of two halves' stacks keeps what they share. Their noise averages out of it.
    shared = np.median(rows[::2], axis=0) * np.median(rows[1::2], axis=0)
    # Among few members it does not quite, least of all where other events follow them.
    scatter = np.mean(np.minimum((rows - np.median(rows, axis=0)) ** 2, shared.max()), axis=0)
    shared = np.cumsum(shared - tuning.CHANCE_SHARED * scatter / len(rows))
    strength = np.median([cutout.strength for cutout in group.cutouts])
    share_left = np.clip(
        tuning.ENERGY_LEFT / (2 * sizes.slack * strength + 1e-30), tuning.LEAST_SHARE_LEFT, tuning.MOST_SHARE_LEFT
    )
    duration = int(np.argmax(shared >= (1 - share_left) * shared.max())) + 1
    return int(np.clip(duration + TemplateSizes.lead(duration), sizes.shortest, sizes.longest))


def _scaled_windows(group: CutoutGroup, event_length: int, start: int, length: int) -> FloatArray:
    norms = np.linalg.norm(group.windows(0, event_length), axis=1, keepdims=True)
    return np.asarray(group.windows(start, length) / np.where(norms > 0, norms, 1))
