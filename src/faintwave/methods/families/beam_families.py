"""Families that are learned on an array's beams. Each belongs to one direction, and so to one vent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from faintwave.base.signal.arrays import BoolArray, FloatArray, orthonormal_rows, unit_rows
from faintwave.data.waveforms.geometry import Slowness, azimuth_apart_deg
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.methods.families.family import Family

_MOST_TEMPLATES = 30  # Each is kept once for every element.


@dataclass(frozen=True)
class Directions:
    """Tells which waves on one array may be from one vent. On a single sensor, which knows no slowness, all may."""

    tolerance_deg: float = 180.0

    def agree(self, ones: Sequence[Slowness | None], others: Sequence[Slowness | None]) -> BoolArray:
        """For each of the first slownesses and each of the others, whether they do."""
        if not (ones and others and ones[0]):
            return np.ones((len(ones), len(others)), bool)
        return azimuth_apart_deg(np.array(ones)[:, None], np.array(others)) <= self.tolerance_deg

    def grouped(self, slownesses: Sequence[Slowness | None]) -> list[list[int]]:
        """Their indices, in groups that each agree with one of their members. The largest group comes first."""
        agree, groups = self.agree(slownesses, slownesses), []
        while agree.any():
            members = agree[agree.sum(axis=1).argmax()].copy()
            groups.append(np.flatnonzero(members).tolist())
            agree[members] = agree[:, members] = False
        return groups


def on_elements(family: Family, plan: ArrayPlan) -> Family:
    """A family of beams as the array's elements record it. So it is stored, and can scan them as any family."""
    assert family.slowness is not None
    subspace, step = family.subspace, -(-len(family.times_ns) // _MOST_TEMPLATES)
    delays = np.array(plan.positions_m) @ family.slowness * -family.grid.rate_hz
    offsets = np.rint(delays - delays[0]).astype(int)
    fractions = delays - delays[0] - offsets

    def delayed(rows: FloatArray) -> FloatArray:
        size = 2 * subspace.length
        turns = np.exp(-2j * np.pi * fractions[:, None] * fft.rfftfreq(size))
        return np.asarray(fft.irfft(fft.rfft(rows, size)[:, None] * turns)[..., : subspace.length]).reshape(
            len(rows), -1
        )

    over_all = replace(
        subspace,
        templates=unit_rows(delayed(subspace.templates[::step])),
        basis=orthonormal_rows(delayed(subspace.basis)),
        master=subspace.master // step,
        offsets=tuple((offsets - offsets.min()).tolist()),
        noise_powers=(1.0,) * len(offsets),
    )
    unaligned, times_ns = unit_rows(delayed(family.unaligned[::step])), family.times_ns[::step]
    return replace(family, channels=tuple(plan.elements), subspace=over_all, unaligned=unaligned, times_ns=times_ns)


def on_beam(family: Family) -> Family:
    """The inverse of `on_elements`. The first element has the beam's waveforms, since its delay is a whole number."""
    subspace = family.subspace
    templates, basis, unaligned = (
        subspace.by_channel(rows)[:, 0] for rows in (subspace.templates, subspace.basis, family.unaligned)
    )
    alone = replace(
        subspace, templates=unit_rows(templates), basis=orthonormal_rows(basis), offsets=(0,), noise_powers=(1.0,)
    )
    return replace(family, subspace=alone, unaligned=unit_rows(unaligned))
