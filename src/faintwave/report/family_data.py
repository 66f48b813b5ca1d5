"""The data of the report's overview of families: when each was active, and how alike they are."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import FloatArray, unit_rows
from faintwave.base.times import SECOND, Span
from faintwave.methods.families.family import Family
from faintwave.report.event_digest import CatalogDigest
from faintwave.report.event_table import EventTable
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.colours import colour_of

MOST_FAMILIES, _MOST_BINS, _MOST_STACKS = 60, 400, 6
_MILLISECOND = 10**6


def family_data(
    digest: CatalogDigest,
    table: EventTable,
    families: Sequence[Family],
    heirs: Mapping[str, str | None],
    span: Span,
    coloured: Sequence[str],
) -> dict[str, Any] | None:
    """The busiest families in order of their first events, with their similarities. None if no event has a family.

    The counts and the intervals come from the whole catalog, though `table` may hold a sample of it. `heirs` has the
    name into which each has merged, if any.
    """
    index, bins = digest.index, Bins.round(span, _MOST_BINS)
    counts = index.counts("family")
    counts.pop(None, None)
    busiest = dict(counts.most_common(MOST_FAMILIES))
    all_ns, places = (np.ascontiguousarray(index.entries[name]) for name in ("time_ns", "family"))
    times_ns = {name: all_ns[places == index.texts.index(name)] for name in counts if name in busiest}
    if not times_ns:
        return None
    intervals_s = np.full(len(digest.rows), np.nan)
    for name, own_ns in times_ns.items():
        is_own = places[digest.rows.indices] == index.texts.index(name)
        before = own_ns.searchsorted(digest.rows.times_ns[is_own]) - 1
        intervals_s[is_own] = np.where(before < 0, np.nan, (digest.rows.times_ns[is_own] - own_ns[before]) / SECOND)
    gauges, amplitudes = table.family_amplitudes()
    similar = similarities([[family for family in families if family.name == name] for name in times_ns])
    return {
        "start_ms": bins.start_ns // _MILLISECOND,
        "step_ms": bins.step_ns // _MILLISECOND,
        "rows": [
            {
                "name": name,
                "colour": colour_of(name, coloured),
                "count": len(own_ns),
                "stacks": _stacks([family for family in families if family.name == name]),
                "gauge": gauges.get(name or ""),
                "life_ms": (own_ns[[0, -1]] / _MILLISECOND).tolist(),
                "bins": np.column_stack(np.unique(bins.of_each(own_ns), return_counts=True)).tolist(),
            }
            for name, own_ns in times_ns.items()
        ],
        "merges": [f"{name} into {heir}" for name, heir in heirs.items() if heir],
        "left_out": len(counts) - len(times_ns),
        "intervals_s": [value if value == value else None for value in intervals_s.round(2).tolist()],
        "amplitudes": amplitudes,
        "similarity": [[round(value, 2) if value == value else None for value in row] for row in similar.tolist()],
    }


def _stacks(parts: Sequence[Family]) -> list[list[Any]]:
    """A family's stack on a few of its channels: the channel, the start and step in seconds, a scale and levels."""
    found = {}
    for part in sorted(parts, key=lambda each: -each.event_count):
        subspace, step_s = part.subspace, 1 / part.grid.rate_hz
        rows = subspace.by_channel(subspace.templates).mean(axis=0)
        for channel, offset, row in zip(part.channels, subspace.offsets, rows, strict=True):
            levels = np.rint(127 * row / (abs(row).max() or 1)).astype(np.int8).tobytes()
            found[channel] = [
                channel,
                float(offset - subspace.onset) * step_s,
                step_s,
                1,
                base64.b64encode(levels).decode(),
            ]
    return list(found.values())[:_MOST_STACKS]


def similarities(groups: Sequence[Sequence[Family]]) -> FloatArray:
    """For each two families, the peak cross-correlation of their stacks, averaged over the channels that both have.

    Each group holds one family's parts on several channels. NaN for two that share no channel.
    """
    stacks: dict[tuple[str, int], dict[int, FloatArray]] = {}
    for number, group in enumerate(groups):
        for part in group:
            rows = unit_rows(part.subspace.by_channel(part.subspace.templates).mean(axis=0))
            for channel, row in zip(part.channels, rows, strict=True):
                stacks.setdefault((channel, part.grid.period_ns), {})[number] = row
    totals, counts = np.zeros((2, len(groups), len(groups)))
    for own in stacks.values():
        size = fft.next_fast_len(2 * max(map(len, own.values())), real=True)
        spectra = np.array([fft.rfft(row.astype(np.float32), size) for row in own.values()])
        for number, spectrum in zip(own, spectra, strict=True):
            totals[number, list(own)] += fft.irfft(spectra * spectrum.conj(), size).max(axis=1)
            counts[number, list(own)] += 1
    return np.asarray(totals / np.where(counts, counts, np.nan))
