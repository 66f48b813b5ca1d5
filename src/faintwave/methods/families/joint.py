"""One family over several components and stations: the multiplexed subspace that the subspace paper proposes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray, orthonormal_rows, unit_rows
from faintwave.base.signal.sliding import sliding_sum
from faintwave.base.signal.whitening import NO_WHITENING, unwhiten
from faintwave.methods.detectors.base import Subspace
from faintwave.methods.families import tuning
from faintwave.methods.families.building import FamilyBuilder
from faintwave.methods.families.cutouts import TemplateSizes
from faintwave.methods.families.family import Family, correlation_histogram
from faintwave.methods.thresholds import paper
from faintwave.methods.thresholds.noise import Noise


@dataclass(frozen=True, eq=False)
class MultichannelCutouts:
    """Whitened waveforms by event, channel and sample, in units of each channel's noise. Missing data are NaN."""

    channels: Sequence[str]
    samples: FloatArray
    times_ns: IntArray
    """For each event, the time of sample `before`."""
    before: int
    filters: Sequence[FloatArray]
    """For each channel, the taps of the filter that made these samples from band-passed ones."""
    noises: Sequence[Noise]


def joint_family(name: str, cutouts: MultichannelCutouts, length: int, slack: int, builder: FamilyBuilder) -> Family:
    """Build one family over several channels, with templates of `length` samples on each.

    Each channel gets the window in which its events have most in common. A channel on which they have nothing in common
    is left out.
    """
    shifts: IntArray = np.zeros(len(cutouts.samples), np.int64)
    rows, starts, kept = _choose_windows(cutouts.samples, shifts, length, slack)
    for _ in range(0 if builder.settings.alignment == "picks" else tuning.JOINT_PASSES):
        shifts = _alignment_shifts(cutouts.samples[:, kept], rows, starts[kept], slack)
        rows, starts, kept = _choose_windows(cutouts.samples, shifts, length, slack)
    chosen = np.flatnonzero(kept).tolist()
    flat = unit_rows(_filled(rows).reshape(len(rows), -1))
    effective = sum(paper.effective_dimension(_filled(rows)[:, i], cutouts.noises[c]) for i, c in enumerate(chosen))
    basis, rule = builder.basis(flat, effective)
    first = min(int(starts[kept].min()), cutouts.before - TemplateSizes.lead(length))
    filters = [cutouts.filters[channel] for channel in chosen]
    templates = unit_rows(_unwhitened(flat, filters))
    offsets = tuple((starts[kept] - first).tolist())
    powers = tuple(float(taps[0] / filters[0][0]) ** -2 for taps in filters)
    master = int(np.argmax(flat @ basis[0]))
    subspace = Subspace(
        name, templates, orthonormal_rows(_unwhitened(basis, filters)), master, cutouts.before - first, offsets, powers
    )
    noise = np.concatenate([np.resize(cutouts.noises[c].samples, (2000, length)) for c in chosen], axis=1)
    return Family(
        channels=tuple(cutouts.channels[channel] for channel in chosen),
        band=builder.setup.preset.band,
        grid=builder.setup.grid,
        subspace=subspace,
        event_count=len(rows),
        times_ns=cutouts.times_ns + shifts * builder.setup.grid.period_ns,
        unaligned=templates,
        whitening=NO_WHITENING,
        dimension_rule=rule,
        effective_dimension=effective,
        noise_histogram=correlation_histogram(unit_rows(noise) @ flat.T),
    )


def _choose_windows(
    samples: FloatArray, shifts: IntArray, length: int, slack: int
) -> tuple[FloatArray, IntArray, BoolArray]:
    """Choose each channel's window. Returns the kept channels' waveforms, all starts, and which channels are kept."""
    moved = np.array([np.roll(event, -shift, axis=1) for event, shift in zip(samples, shifts, strict=True)])
    known = np.nan_to_num(moved)
    # Events get equal weight, except for the weak ones, which are mostly noise.
    sizes = np.sqrt(np.maximum(1, np.nanmean(moved**2, axis=(1, 2))))
    known /= sizes[:, None, None]
    counts = np.isfinite(moved).sum(axis=0)
    own = (known**2).sum(axis=0) / np.maximum(counts, 1)
    shared = (known.sum(axis=0) ** 2 - (known**2).sum(axis=0)) / np.maximum(counts * (counts - 1), 1)
    if len(samples) == 1:
        shared = own - 1 / sizes[0] ** 2
    energies = np.array([sliding_sum(row[slack:-slack], length) for row in shared])
    # Of the windows that hold nearly the most, the middle one.
    near = energies >= energies.max(axis=1, keepdims=True) - 0.05 * abs(energies.max(axis=1, keepdims=True))
    starts = slack + np.array([np.flatnonzero(row)[row.sum() // 2] for row in near])
    places = [(channel, slice(start, start + length)) for channel, start in enumerate(starts)]
    rows = np.array([moved[:, channel, part] for channel, part in places]).transpose(1, 0, 2)
    best, totals = energies.max(axis=1), np.array([own[place].sum() for place in places])
    often = np.isfinite(rows).all(axis=2).sum(axis=0) >= min(len(samples), max(2, len(samples) // 3))
    least = tuning.LEAST_COHERENCE + 4 / length**0.5 / np.maximum(1, np.median(counts, axis=1))
    kept = often & (best > least * totals) & (best > tuning.LEAST_CHANNEL_SHARE * best[often].max(initial=0))
    kept[np.argmax(np.where(often, best, -np.inf))] = True
    return rows[:, kept], starts, kept


def _alignment_shifts(samples: FloatArray, rows: FloatArray, starts: IntArray, slack: int) -> IntArray:
    """Each event's shift, the same on all channels, at which it is most like the strongest events' stack."""
    length, known = rows.shape[2], np.nan_to_num(rows)
    weights = 1 / np.maximum(np.sqrt((known**2).sum(axis=(1, 2))), 1e-30)
    stack = np.einsum("e,ecl->cl", weights, known)
    wide = np.nan_to_num([samples[:, c, start - slack : start + length + slack] for c, start in enumerate(starts)])
    # An event's own part of the stack would hold it where it is.
    others = stack[:, None] - (weights[:, None, None] * known).transpose(1, 0, 2) * (len(rows) > 1)
    size = wide.shape[2]
    products = fft.irfft((fft.rfft(wide) * fft.rfft(others, size).conj()).sum(axis=0), size)[:, : 2 * slack + 1]
    shifts = np.argmax(products, axis=1) - slack
    return np.asarray(np.clip(shifts - int(np.median(shifts)), -slack, slack))


def _filled(rows: FloatArray) -> FloatArray:
    """The waveforms with each missing channel filled by the other events' mean there, scaled to the event's size."""
    present = np.asarray(np.isfinite(rows).all(axis=2))
    known, sizes = np.where(present[:, :, None], rows, 0), np.ones(len(rows))
    mean = known.sum(axis=0)
    for _ in range(8):
        powers = present @ (mean**2).sum(axis=1)
        sizes = np.einsum("ecl,cl->e", known, mean) / np.where(powers > 0, powers, 1)
        mean = np.einsum("e,ecl->cl", np.sign(sizes), known) / np.maximum(abs(sizes) @ present, 1e-30)[:, None]
    return np.where(present[:, :, None], known, sizes[:, None, None] * mean)


def _unwhitened(flat: FloatArray, filters: Sequence[FloatArray]) -> FloatArray:
    """Multiplexed rows with each channel's whitening undone."""
    rows = flat.reshape(len(flat), len(filters), -1)
    return np.concatenate([unwhiten(rows[:, i], taps / filters[0][0]) for i, taps in enumerate(filters)], axis=1)
