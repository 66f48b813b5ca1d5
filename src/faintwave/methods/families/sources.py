"""Which families, learned on different channels, are one source, and whether a source is strictly periodic."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from faintwave.base.signal.arrays import IntArray
from faintwave.base.times import SECOND
from faintwave.methods.families import tuning
from faintwave.methods.families.family import Family


class SeenEvents(NamedTuple):
    """The events of a family on some channels. `times_ns` may be an even selection of all `event_count`."""

    channels: tuple[str, ...]
    name: str
    times_ns: IntArray
    event_count: int
    is_new: bool
    """Whether it has events that have not yet been compared with the other families'."""


def group_by_source(families: Sequence[SeenEvents]) -> list[list[int]]:
    """The families' indices, by source. Two are one source if they have one name, or their events come with one delay.

    The surest links are made first. A source has one family on a channel at most.
    """
    groups: dict[int, list[int]] = {}
    first_of: dict[str, int] = {}
    for i, family in enumerate(families):
        groups.setdefault(first_of.setdefault(family.name, i) if family.name else i, []).append(i)
    group_of = {i: key for key, group in groups.items() for i in group}
    channels_of = {key: {families[i].channels for i in group} for key, group in groups.items()}
    links = [
        (_shared_events(families[i], families[j]), i, j)
        for i, j in combinations([i for i, family in enumerate(families) if family.event_count], 2)
        if (families[i].is_new or families[j].is_new) and channels_of[group_of[i]].isdisjoint(channels_of[group_of[j]])
    ]
    for _, i, j in sorted((link for link in links if link[0]), key=lambda link: -link[0]):
        one, other = group_of[i], group_of[j]
        if channels_of[one].isdisjoint(channels_of[other]):
            group_of |= dict.fromkeys(groups[other], one)
            groups[one] += groups.pop(other)
            channels_of[one] |= channels_of.pop(other)
    return list(groups.values())


def common_delay(times_ns: IntArray, others_ns: IntArray) -> tuple[int, int]:
    """How many of the other times follow one of the first at one delay, and that delay. (0, 0) if by chance."""
    reach_ns, width_ns = round(tuning.LONGEST_DELAY_S * SECOND), round(tuning.SAME_DELAY_S * SECOND)
    delays_ns = np.subtract.outer(others_ns, times_ns).ravel()
    delays_ns = np.sort(delays_ns[abs(delays_ns) < reach_ns])
    counts = _counts_at_one_delay(delays_ns)
    if (count := int(counts.max(initial=0))) < 3:
        return 0, 0
    trials = 2 * reach_ns / width_ns
    by_chance = trials * special.gammainc(count - 1, max(1, len(delays_ns) - count) / trials)
    return (count, int(delays_ns[counts.argmax() + count // 2])) if by_chance < tuning.CHANCE_LINK else (0, 0)


def count_following(times_ns: IntArray, others_ns: IntArray, reach_ns: int) -> int:
    """The most of the other times that follow one of the first at one delay, of up to `reach_ns`."""
    delays_ns = np.subtract.outer(others_ns, times_ns).ravel()
    delays_ns = np.sort(delays_ns[(delays_ns > 0) & (delays_ns <= reach_ns)])
    return int(_counts_at_one_delay(delays_ns).max(initial=0))


def _counts_at_one_delay(delays_ns: IntArray) -> IntArray:
    """For each of some sorted delays, how many from it on are the same but for scatter."""
    return np.searchsorted(delays_ns, delays_ns + round(tuning.SAME_DELAY_S * SECOND)) - np.arange(len(delays_ns))


def _shared_events(one: SeenEvents, other: SeenEvents) -> int:
    """How many events the two have in common at their best delay, or 0 if chance or a small overlap explains that."""
    count, _ = common_delay(one.times_ns, other.times_ns)
    # A large family keeps only some of its events' times.
    kept = len(one.times_ns) / one.event_count * len(other.times_ns) / other.event_count
    return count if count / kept / min(one.event_count, other.event_count) >= tuning.SHARED_EVENTS else 0


def period_of(family: Family) -> float | None:
    """The seconds at whose whole multiples its events come, as a calibration pulse's or a machine's do, if any."""
    intervals_s = np.diff(np.sort(family.times_ns)).astype(float) / SECOND
    if len(intervals_s) < tuning.FEWEST_PERIODS:
        return None
    for divisor in range(1, 2 + family.event_count // len(family.times_ns)):
        period_s = float(np.quantile(intervals_s, 0.25, method="lower")) / divisor
        counts = np.maximum(1, np.rint(intervals_s / max(period_s, 1e-9)))
        errors_s = abs(intervals_s - counts * np.median(intervals_s / counts))
        if (
            period_s > 10 * tuning.PERIOD_ERROR_S
            and np.mean(errors_s <= tuning.PERIOD_ERROR_S) >= tuning.PERIODIC_SHARE
        ):
            return float(np.median(intervals_s / counts))
    return None
