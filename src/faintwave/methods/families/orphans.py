"""A channel's orphans: the recent cutouts that have no family, and from which the next one may be born."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faintwave.base.times import HOUR
from faintwave.methods.families import tuning
from faintwave.methods.families.beam_families import Directions
from faintwave.methods.families.building import FamilyBuilder
from faintwave.methods.families.cutouts import Cutout, CutoutGroup
from faintwave.methods.families.likeness import Comparison


@dataclass(eq=False)
class Orphans:
    """The cutouts, in order of time."""

    cutouts: list[Cutout]

    def groups_with(
        self, new: Sequence[Cutout], builder: FamilyBuilder, comparison: Comparison, directions: Directions
    ) -> list[CutoutGroup]:
        """The groups of like orphans that pass as families, now that these have joined the orphans. Largest first.

        Only those that are something like a new one are compared, whichever way up, so an epoch's work stays small.
        """
        settings = builder.settings
        if not new or len(self.cutouts) < settings.min_events:
            return []
        sizes = builder.sizes
        lengths = [min(max(cutout.duration + sizes.slack, sizes.shortest), sizes.longest) for cutout in self.cutouts]
        waveforms = [cutout.samples for cutout in self.cutouts]
        found = comparison.of([cutout.samples for cutout in new], waveforms, lengths, sizes.slack)
        has_company = (found.upright >= settings.similarity).sum(axis=1) >= settings.min_events
        likeness = np.maximum(found.upright, found.turned)[has_company].max(axis=0, initial=0)
        near = [self.cutouts[i] for i in np.flatnonzero(likeness >= tuning.NEAR_SHARE * settings.similarity)]
        vents = directions.grouped([cutout.slowness for cutout in near])
        groups = [group for vent in vents for group in builder.groups([near[i] for i in vent], among=len(self.cutouts))]
        return [group for group in groups if group.cutouts[-1].time_ns >= new[0].time_ns]

    def let_the_least_go(self, now_ns: int, most: int) -> None:
        """Keep no more than may be compared. The stronger an orphan is, the longer it waits for its like."""

        def claim(cutout: Cutout) -> float:
            return cutout.strength / (abs(now_ns - cutout.time_ns) + HOUR)

        recent = [cutout for cutout in self.cutouts if now_ns - cutout.time_ns < tuning.LONGEST_ORPHAN_NS]
        kept = sorted(recent, key=claim)[-min(most, tuning.MOST_ORPHANS) :]
        self.cutouts = sorted(kept, key=lambda cutout: cutout.time_ns)
