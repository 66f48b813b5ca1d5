"""Which families, learned on different channels, are one source, and whether a source is strictly periodic."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import special

from faintwave.base.times import SECOND
from faintwave.methods.families import tuning
from faintwave.methods.families.family import Family


def group_by_source(families: Sequence[Family]) -> list[list[int]]:
    """The families' indices, by source. Two are one source if their events come together, with one delay.

    The surest links are made first. A source has one family on a channel at most, and keeps any name that it has.
    """
    pairs = combinations(range(len(families)), 2)
    links = [
        (_shared_events(families[i], families[j]), i, j)
        for i, j in pairs
        if not (families[i].name and families[j].name)
    ]
    first_of = {family.name: i for i, family in reversed(list(enumerate(families))) if family.name}
    groups = {i: [i] for i, family in enumerate(families) if first_of.get(family.name, i) == i}
    for i, family in enumerate(families):
        if i not in groups:
            groups[first_of[family.name]].append(i)
    group_of = {i: key for key, group in groups.items() for i in group}
    for _, i, j in sorted((link for link in links if link[0]), key=lambda link: -link[0]):
        one, other = group_of[i], group_of[j]
        both = [families[k] for k in (*groups[one], *groups[other])]
        if len({family.channels for family in both}) == len(both) and len({f.name for f in both if f.name}) <= 1:
            group_of |= dict.fromkeys(groups[other], one)
            groups[one] += groups.pop(other)
    return list(groups.values())


def _shared_events(one: Family, other: Family) -> int:
    """How many events the two have in common at their best delay, or 0 if chance or a small overlap explains that."""
    if one.channels == other.channels:
        return 0
    times_ns, others_ns = np.sort(one.times_ns), np.sort(other.times_ns)
    reach_ns, width_ns = round(tuning.LONGEST_DELAY_S * SECOND), round(tuning.SAME_DELAY_S * SECOND)
    bounds = np.searchsorted(others_ns, times_ns - reach_ns), np.searchsorted(others_ns, times_ns + reach_ns)
    delays_ns = np.sort(np.concatenate([others_ns[a:b] - t for t, a, b in zip(times_ns, *bounds, strict=True)]))
    count = int((np.searchsorted(delays_ns, delays_ns + width_ns) - np.arange(len(delays_ns))).max(initial=0))
    if count < 3:
        return 0
    trials = 2 * reach_ns / width_ns
    by_chance = trials * special.gammainc(count - 1, max(1, len(delays_ns) - count) / trials)
    # A large family keeps only some of its events' times.
    kept = len(times_ns) / one.event_count * len(others_ns) / other.event_count
    share = count / kept / min(one.event_count, other.event_count)
    return count if by_chance < tuning.CHANCE_LINK and share >= tuning.SHARED_EVENTS else 0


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
