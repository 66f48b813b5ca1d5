"""A living family's joint template: its stacks on several channels, with the delays and sizes that its members show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import FloatArray, IntArray, unit_rows
from faintwave.base.signal.whitening import NO_WHITENING
from faintwave.base.times import SECOND
from faintwave.methods.detectors.base import DetectorSetup, Subspace
from faintwave.methods.families import tuning
from faintwave.methods.families.cutouts import TemplateSizes
from faintwave.methods.families.family import Family, correlation_histogram
from faintwave.methods.families.likeness import moved
from faintwave.methods.families.sources import common_delay


class ChannelStack(NamedTuple):
    """The mean waveform of a family's members on one channel, with each one's onset and size."""

    channel: str
    setup: DetectorSetup
    samples: FloatArray
    onset: int
    length: int
    onsets_ns: IntArray
    sizes: FloatArray
    strength: float
    """The members' usual power over the noise's."""


def joint_stack(name: str, stacks: Sequence[ChannelStack]) -> Family | None:
    """The joint template of those channels that share members with the one that has the most. None if none does."""
    if len(stacks) < 2:
        return None
    reference = max(stacks, key=lambda stack: (len(stack.onsets_ns), stack.strength))
    tied = [(stack, *tie) for stack in stacks if stack.setup == reference.setup and (tie := _tie(stack, reference))]
    tied = sorted(tied, key=lambda each: -each[0].strength)[: tuning.MOST_JOINT_CHANNELS]
    if len(tied) < 2:
        return None
    tied.sort(key=lambda each: each[0].channel)
    grid, length = reference.setup.grid, max(stack.length for stack, _, _ in tied)
    lead = TemplateSizes.lead(length)
    rows = unit_rows(
        np.concatenate([ratio * moved(s.samples, s.onset - lead)[:length] for s, _, ratio in tied], dtype=float)[None]
    )
    delays = np.array([round(delay_ns / grid.period_ns) for _, delay_ns, _ in tied])
    # On each channel, the noise is weaker than the stack by the members' strength.
    energies = (rows.reshape(len(tied), length) ** 2).sum(axis=1)
    noise_powers = tuple(
        float(energy / stack.strength) + 1e-30 for energy, (stack, _, _) in zip(energies, tied, strict=True)
    )
    return Family(
        channels=tuple(stack.channel for stack, _, _ in tied),
        band=reference.setup.preset.band,
        grid=grid,
        subspace=Subspace(name, rows, rows, 0, lead, tuple((delays - delays.min()).tolist()), noise_powers),
        event_count=len(reference.onsets_ns),
        times_ns=reference.onsets_ns[-1:],
        unaligned=rows,
        whitening=NO_WHITENING,
        dimension_rule="the stack of its members",
        effective_dimension=float(rows.size),
        noise_histogram=correlation_histogram(np.empty(0)),
    )


def _tie(stack: ChannelStack, reference: ChannelStack) -> tuple[float, float] | None:
    """How many nanoseconds later, and how many times larger, their common members are. None if they have too few."""
    count, delay_ns = common_delay(reference.onsets_ns, stack.onsets_ns) if stack is not reference else (1, 0)
    delays_ns = stack.onsets_ns[:, None] - reference.onsets_ns
    own, theirs = np.nonzero(abs(delays_ns - delay_ns) <= tuning.SAME_DELAY_S / 2 * SECOND)
    if not count or not len(own):
        return None
    return float(np.median(delays_ns[own, theirs])), float(np.median(stack.sizes[own] / reference.sizes[theirs]))
